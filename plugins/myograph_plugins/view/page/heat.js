import { GRID, HEAT, TRACE } from "./shared/colours.js";
import { roundUp } from "./shared/plot.js";
import { short, unitText } from "./shared/text.js";
import { extent } from "./shared/track.js";

const DECADES = 3;
const scratch = document.createElement("canvas");

/** A map of time and frequency for each channel. */
export function drawHeat(plot, track, view) {
  const lanes = layOut(plot, track, view);
  const points = track.points(plot);
  const reach = Math.ceil((track.stream.step * plot.width) / plot.span);
  plot.timeAxis();
  scale(plot, track, view, lanes, points).forEach((level, number) => {
    paint(plot, lanes[number], plot.width, track.depth, (put) => {
      for (const point of points) {
        const x = point.x - plot.left;
        lanes[number].columns.forEach((column, row) => {
          const colour = level(point.high[column]);
          for (let at = Math.max(0, x - reach + 1); at <= x && at < plot.width; at++) put(at, row, colour);
        });
      }
    });
  });
  plot.gaps(track.gaps, track.stream.step);
}

/** A sample that is a picture in itself, such as the mean pattern of a step. The newest is shown. */
export function drawPattern(plot, track, view) {
  const [across, ...others] = track.stream.axes;
  const columns = across.values.length;
  (others.length ? drawMaps : drawCurves)(plot, track, view, columns);
  for (let at = 0; at < columns; at += Math.ceil((columns - 1) / 10) * (plot.width < 600 ? 2 : 1) || 1) {
    const x = plot.left + ((at + 0.5) * plot.width) / columns;
    plot.text(valueText(across, at), x, plot.bottom + 11, { align: "center" });
  }
}

function drawCurves(plot, track, view, columns) {
  const { channels, units } = track.stream;
  const lanes = plot.lanes(view.channels.map((at) => ({ name: channels[at], note: unitText(units[at]) })), 24);
  const sample = track.latest();
  if (!sample) return;
  const curves = view.channels.map((at) => [...sample.subarray(at * columns, (at + 1) * columns)]);
  const reach = (values) => values.reduce(([low, high], value) => [value < low ? value : low, value > high ? value : high], [0, 0]);
  lanes.forEach((lane, number) => {
    const alike = curves.filter((_, at) => (view.scale === "each" ? at === number : lanes[at].note === lane.note));
    const [low, high] = view.hold(lane.name, reach(alike.flat())).map((end) => end / view.zoom);
    const bottom = lane.top + lane.height;
    plot.box(plot.left, bottom, plot.width, 1, GRID);
    plot.text(short(high), plot.right + 6, lane.top + 6);
    plot.text(short(low), plot.right + 6, bottom - 5);
    plot.within(lane.top, lane.height, () => {
      const pen = Object.assign(plot.pen, { strokeStyle: TRACE, lineWidth: 2 });
      pen.beginPath();
      curves[number].forEach((value, at) => {
        pen.lineTo(plot.left + ((at + 0.5) * plot.width) / columns, bottom - 1 - ((value - low) / (high - low || 1)) * (lane.height - 2));
      });
      pen.stroke();
    });
  });
}

function drawMaps(plot, track, view, columns) {
  const lanes = layOut(plot, track, view);
  const rows = track.depth / columns;
  const sample = track.latest();
  scale(plot, track, view, lanes, sample ? [{ low: sample, high: sample }] : []).forEach((level, number) => {
    paint(plot, lanes[number], columns, rows, (put) => {
      lanes[number].columns.forEach((column, at) => put(Math.floor(at / rows), at % rows, level(sample?.[column])));
    });
  });
}

const valueText = (axis, at) => `${short(axis.values.at(at))} ${axis.unit}`.trim();

function layOut(plot, { stream, depth }, view) {
  const columns = (channel) => Array.from({ length: depth }, (_, at) => channel * depth + at);
  const lanes = plot.lanes(view.channels.map((at) => ({ name: stream.channels[at], columns: columns(at) })), 34);
  const axis = stream.axes.at(-1);
  const rows = axis.values.length;
  for (const lane of lanes) {
    const labels = Math.min(rows, Math.max(2, Math.floor(lane.height / 36)));
    for (let label = 0; label < labels; label++) {
      const row = Math.round((label * (rows - 1)) / Math.max(1, labels - 1));
      const y = Math.max(6, Math.min(lane.height - 6, lane.height * (1 - (row + 0.5) / rows)));
      plot.text(valueText(axis, row), plot.right + 6, lane.top + y, { room: 52 });
    }
  }
  return lanes;
}

/** For each lane, what gives a value's colour: logarithmic for powers, and linear if any value is negative. */
function scale(plot, track, view, lanes, points) {
  const whole = extent(points, lanes.flatMap((lane) => lane.columns));
  if (!whole) return [];
  const signed = whole[0] < 0;
  const tops = lanes.map((lane) => {
    const [low, high] = (view.scale === "each" && extent(points, lane.columns)) || whole;
    return view.hold(lane.name, roundUp(Math.max(high, -low) || 1)) / view.zoom;
  });
  const alike = new Set(tops).size === 1;
  const unit = alike ? unitText(track.stream.units[view.channels[0]]) : "× the channel's top";
  const top = alike ? tops[0] : 1;
  const highest = `${short(top)} ${unit}${signed ? "" : " (log)"}`;
  const end = plot.right - plot.text(highest, plot.right, plot.bottom + 30, { align: "right" }) - 6;
  for (let at = 0; at < 128; at++) plot.box(end - 128 + at, plot.bottom + 25, 1, 10, `rgb(${HEAT[2 * at].slice(0, 3)})`);
  plot.text(short(signed ? -top : top / 10 ** DECADES), end - 134, plot.bottom + 30, { align: "right" });
  return tops.map((most) => (value) => {
    if (!Number.isFinite(value)) return null;
    const share = signed ? 0.5 + value / most / 2 : 1 + Math.log10(value / most) / DECADES;
    return HEAT[Math.max(0, Math.min(255, Math.floor(share * 256)))];
  });
}

function paint(plot, lane, columns, rows, fill) {
  const image = new ImageData(columns, rows);
  fill((column, row, colour) => colour && image.data.set(colour, 4 * ((rows - 1 - row) * columns + column)));
  [scratch.width, scratch.height] = [columns, rows];
  scratch.getContext("2d").putImageData(image, 0, 0);
  plot.pen.imageSmoothingEnabled = false;
  plot.pen.drawImage(scratch, plot.left, lane.top, plot.width, lane.height);
}
