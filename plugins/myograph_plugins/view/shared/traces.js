import { BURST, EVENT, GRID, MARKER, series, TRACE } from "./colours.js";
import { roundUp } from "./plot.js";
import { short, unitText } from "./text.js";
import { extent } from "./track.js";

/** A lane for each channel, and `view.extra` lanes left empty. `marked` events are shaded behind the signal. */
export function drawTraces(plot, track, view, marked = []) {
  const { channels, units } = track.stream;
  const own = view.channels.map((at) => ({ name: channels[at], note: unitText(units[at]), columns: [at] }));
  plot.drawn = plot.lanes([...own, ...(view.extra ?? [])]);
  const lanes = plot.drawn.slice(0, own.length);
  const points = track.points(plot);
  eachMarked(plot, lanes, marked, channels, (lane, _, x, width) => plot.box(x, lane.top, width, lane.height, BURST));
  drawLanes(plot, track, view, lanes, points, view.scale !== "each", () => TRACE);
  // A strong signal covers the shading, so each event also gets a cap in front of it.
  eachMarked(plot, lanes, marked, channels, (lane, { label, duration }, x, width, room) => {
    plot.box(x, lane.top, width, duration ? 4 : 16, EVENT);
    if (!duration && lane.height > 60) plot.text(label, x + 6, lane.top + 8, { room: room - 8, whole: true });
  });
}

/** A lane for each feature, since their sizes differ, with a line for each channel. */
export function drawFeatures(plot, track, view) {
  const { channels, units, axes } = track.stream;
  const unit = new Set(units).size === 1 ? unitText(units[0]) : "";
  const lanes = plot.lanes(
    axes[0].values.map((name, at) => ({
      name: short(name),
      note: unit,
      columns: view.channels.map((channel) => channel * track.depth + at),
    })),
    24,
  );
  drawLanes(plot, track, view, lanes, track.points(plot), false, series);
  return view.channels.map((channel, at) => [channels[channel], series(at)]);
}

/** Markers are named along the top, with a bar for as long as they last. */
export function drawMarkers(plot, events) {
  const shown = events.filter((event) => event.time + event.duration >= plot.from);
  plot.within(0, plot.bottom, () => {
    shown.forEach((event, at) => {
      const x = plot.x(event.time);
      const left = Math.max(x, plot.left);
      const next = at + 1 < shown.length ? plot.x(shown[at + 1].time) : Infinity;
      plot.box(x, 2, 1, plot.bottom - 2, MARKER);
      plot.box(left, plot.top - 4, Math.min(plot.right, plot.x(event.time + event.duration)) - left, 2, MARKER);
      if (next - left > 30) plot.text(event.label, left + 4, 8, { colour: MARKER, room: next - left - 6 });
    });
  });
}

function eachMarked(plot, lanes, events, channels, draw) {
  const shown = events.filter(({ time, duration }) => time + duration >= plot.from);
  for (const lane of lanes) {
    const own = shown.filter(({ channel }) => channel === lane.name || !channels.includes(channel));
    plot.within(lane.top, lane.height, () => {
      own.forEach((event, at) => {
        const x = plot.x(event.time);
        const room = at + 1 < own.length ? plot.x(own[at + 1].time) - x : Infinity;
        draw(lane, event, x, Math.max(3, plot.x(event.time + event.duration) - x), room);
      });
    });
  }
}

function drawLanes(plot, track, view, lanes, points, shared, colour) {
  plot.timeAxis();
  plot.gaps(track.gaps);
  const ranges = fit(lanes, points, shared);
  lanes.forEach((lane, number) => {
    plot.box(plot.left, lane.top + lane.height, plot.width, 1, GRID);
    const range = view.hold(lane.name, ranges[number]);
    if (!range) {
      if (points.length) plot.text("no numbers (NaN)", plot.left + 8, lane.middle);
      return;
    }
    const half = range.half / view.zoom;
    const middle = range.grounded ? half : range.middle;
    const y = (value) => lane.middle - Math.max(-2, Math.min(2, (value - middle) / half)) * (lane.height / 2 - 1);
    const digits = Math.min(8, 3 + Math.max(0, Math.ceil(Math.log10(Math.abs(middle) / half))));
    if (lane.height >= 22) {
      plot.text(short(middle + half, digits), plot.right + 6, lane.top + 6);
      plot.text(short(middle - half, digits), plot.right + 6, lane.top + lane.height - 5);
    } else plot.text(`±${short(half)}`, plot.right + 6, lane.middle);
    lane.y = y;
    lane.columns.forEach((column, at) => drawColumn(plot, lane, track, points, column, y, colour(at)));
  });
}

export function drawColumn(plot, lane, track, points, column, y, colour) {
  const dense = (track.stream.step * plot.width) / plot.span <= 1;
  plot.within(lane.top, lane.height, () => (dense ? band : line)(plot.pen, points, column, y, colour));
}

/** Round ranges, which change seldom. Each lane keeps its own middle, as converters have offsets. */
function fit(lanes, points, shared) {
  const extents = lanes.map((lane) => extent(points, lane.columns));
  const ranges = extents.map((found) => {
    if (!found) return null;
    const [low, high] = found;
    const steps = [1, 1.5, 2, 3, 5, 7.5, 10];
    if (low >= 0 && low < high / 4) return { half: roundUp(high, steps) / 2, grounded: true };
    const grain = roundUp((high - low) / 4 || Math.abs(high) / 4 || 1);
    const aboutZero = low < 0 && high > 0 && Math.max(-low, high) < 4 * Math.min(-low, high);
    const middle = aboutZero ? 0 : Math.round((low + high) / 2 / grain) * grain;
    return { middle, half: roundUp(Math.max(high - middle, middle - low) || grain, steps) };
  });
  if (!shared) return ranges;
  // A flat channel has no size of its own to impose on the others.
  const sizes = (note) => ranges.filter((each, at) => each && lanes[at].note === note && extents[at][0] < extents[at][1]);
  return ranges.map((range, at) => {
    const halves = sizes(lanes[at].note).map((each) => each.half);
    return range && halves.length ? { ...range, half: Math.max(...halves) } : range;
  });
}

/** Several samples to a pixel: a bar from the lowest to the highest, which reaches its neighbour. */
function band(pen, points, column, y, colour) {
  pen.fillStyle = colour;
  let before = null;
  for (const point of points) {
    let [low, high] = [point.low[column], point.high[column]];
    if (low > high) {
      before = null;
      continue;
    }
    if (before && point.joined) {
      low = Math.min(low, before.high[column]);
      high = Math.max(high, before.low[column]);
    }
    pen.fillRect(point.x, y(high) - 0.6, 1, y(low) - y(high) + 1.2);
    before = point;
  }
}

function line(pen, points, column, y, colour) {
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.4, lineJoin: "bevel" });
  pen.beginPath();
  let drawing = false;
  points.forEach((point, at) => {
    const [low, high] = [point.low[column], point.high[column]];
    if (low <= high) {
      const joined = drawing && point.joined;
      pen[joined ? "lineTo" : "moveTo"](point.x, y(low));
      if (high > low) pen.lineTo(point.x, y(high));
      if (!joined || point.x - points[at - 1].x > 25) pen.fillRect(point.x - 2, y(high) - 2, 4, 4);
    }
    drawing = low <= high;
  });
  pen.stroke();
}
