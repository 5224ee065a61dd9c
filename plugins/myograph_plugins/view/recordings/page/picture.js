import { ALARM, classColour, GRID, INK, TRACE } from "./shared/colours.js";
import { Plot } from "./shared/plot.js";
import { byId, short, unitText } from "./shared/text.js";
import { drawColumn, drawMarkers, drawTraces } from "./shared/traces.js";
import { extent, Track } from "./shared/track.js";

const OVERLAY = "#d55e00";
const ENVELOPE = "#e8175d";
const SELECTED = "#1c263026";

function trackOf(stream, { time, step, count, low, high }, gaps = []) {
  const piece = { time, count, end: time + count * step, low: new Float64Array(low.buffer), high: new Float64Array((high ?? low).buffer) };
  return Object.assign(new Track({ channels: stream.channels, units: stream.units, step }), { pieces: [piece], gaps });
}

/** A pen for a canvas whose size the stylesheet sets, cleared. */
export function sized(canvas, plot) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const own = Object.assign(new Plot(canvas, plot?.now ?? 0, plot?.span ?? 1), { left: plot?.left, right: plot?.right, width: plot?.width });
  own.pen.scale(devicePixelRatio, devicePixelRatio);
  return [own, width, height];
}

export function drawPicture({ look, window: shown, hidden, held, selection, pointer }, marks) {
  const plot = new Plot(byId("plot"), shown.from + shown.span, shown.span);
  const { channels } = look.stream;
  const over = look.overlay?.signal && look.overlay.stream;
  const scale = byId("scale").value;
  const view = {
    scale,
    zoom: 1,
    channels: channels.flatMap((name, at) => (hidden.has(name) ? [] : [at])),
    extra: (over?.channels ?? []).flatMap((name, at) => (channels.includes(name) ? [] : [{ name, note: unitText(over.units[at]) }])),
    hold(lane, range) {
      if (scale !== "fixed" || !held.get(lane)) held.set(lane, range);
      return held.get(lane);
    },
  };
  const found = look.overlay?.events ?? [];
  const states = new Set(found.map(({ label }) => label)).size > 1 && found.every(({ duration }) => duration);
  drawTraces(plot, trackOf(look.stream, look.signal, look.gaps), view, states ? [] : found);
  if (look.envelope) lay(plot, trackOf(look.stream, look.envelope), ENVELOPE);
  if (over) lay(plot, trackOf(over, look.overlay.signal), OVERLAY);
  for (const lane of plot.drawn) {
    const own = ({ channel }) => channel === lane.name || !channels.includes(channel);
    if (states) ribbon(plot, lane, found.filter(own), lane.top + lane.height - Math.min(15, lane.height / 3));
    plot.within(lane.top, lane.height + 8, () => marks.filter(own).forEach((mark) => tint(plot, lane, mark)));
    const fault = look.bad[lane.name];
    if (fault && lane.height > 44) plot.text(fault.split(" ")[0], 0, lane.middle + 22, { colour: ALARM, bold: true, room: plot.left - 8 });
    else if (fault) plot.box(plot.left - 6, lane.top, 4, lane.height, ALARM);
  }
  if (plot.drawn.length) ribbon(plot, { top: plot.top, height: 15 }, look.labels, plot.top);
  drawMarkers(plot, look.events.filter(({ time }) => time <= plot.now));
  plot.within(0, plot.bottom, () => {
    if (selection) plot.box(plot.x(selection[0]), plot.top, plot.x(selection[1]) - plot.x(selection[0]), plot.bottom - plot.top, SELECTED);
    if (pointer !== null) plot.box(plot.x(shown.snap(plot.time(pointer))), plot.top, 1, plot.bottom - plot.top, "#1c263066");
  });
  plot.pinTimeAxis();
  if (!view.channels.length) plot.notice("No channel is chosen.");
  return plot;
}

function tint(plot, lane, { time, duration, label }) {
  if (time > plot.now || time + duration < plot.from) return;
  const left = Math.max(plot.left - 2, plot.x(time));
  const width = Math.min(plot.right, plot.x(time + duration)) - left;
  plot.box(left, lane.top, Math.max(1.5, width), lane.height + 8, classColour(label) + (duration ? "26" : ""));
}

/** Spans side by side, each with its name if there is room. */
function ribbon(plot, lane, spans, top) {
  const height = lane.top + lane.height - top;
  plot.within(top, height, () => {
    for (const { time, duration, label } of spans) {
      const left = Math.max(plot.left, plot.x(time));
      const width = Math.min(plot.right, plot.x(time + duration)) - left;
      if (width < 0) continue;
      plot.box(left, top, Math.max(1, width), height, "#ffffffcc");
      plot.box(left, top, Math.max(1, width), height, `${classColour(label)}66`);
      if (height > 10) plot.text(label, left + 3, top + height / 2 + 1, { colour: INK, room: width - 4, whole: true });
    }
  });
}

/** Over the lanes of the same names: on their scale if it is in their unit and fits, and else on one of its own. */
function lay(plot, track, colour) {
  const points = track.points(plot);
  const { channels, units } = track.stream;
  for (const lane of plot.drawn) {
    const column = channels.indexOf(lane.name);
    const range = column >= 0 && extent(points, [column]);
    if (!range) continue;
    const [low, high] = range;
    const inside = (value) => Math.abs(lane.y(value) - lane.middle) <= lane.height / 2;
    const alike = lane.y && unitText(units[column]) === lane.note && inside(low) && inside(high);
    const y = alike ? lane.y : (value) => lane.top + 2 + (lane.height - 4) * (high > low ? (high - value) / (high - low) : 0.5);
    drawColumn(plot, lane, track, points, column, y, colour);
    if (!lane.y) plot.box(plot.left, lane.top + lane.height, plot.width, 1, GRID);
    if (!alike && lane.height > 40) {
      plot.text(short(high), plot.right + 6, lane.top + (lane.y ? 20 : 6), { colour });
      plot.text(short(low), plot.right + 6, lane.top + lane.height - (lane.y ? 19 : 5), { colour });
    }
  }
}

export function drawStrip({ look, window: shown, plot: main }, marks) {
  const [plot, , height] = sized(byId("strip"), main);
  const x = (time) => plot.left + ((time - shown.start) / (shown.end - shown.start || 1)) * plot.width;
  const pitch = plot.width / look.strip.length;
  plot.text("whole", 0, height / 2);
  plot.box(plot.left, 0, plot.width, height, "#f4f6f8");
  look.strip.forEach((level, at) => {
    const tall = Math.max(1, level * (height - 8));
    if (level >= 0) plot.box(plot.left + at * pitch, (height - tall) / 2, pitch + 0.3, tall, "#9aa6b1");
  });
  plot.within(0, height, () => {
    for (const { time, duration, label } of marks) plot.box(x(time), 0, Math.max(1.5, x(time + duration) - x(time)), 4, classColour(label));
  });
  const [left, width] = [x(shown.from), Math.max(3, x(shown.from + shown.span) - x(shown.from))];
  plot.box(left, 0, width, height, SELECTED);
  Object.assign(plot.pen, { strokeStyle: TRACE, lineWidth: 1.5 });
  plot.pen.strokeRect(left, 1, width, height - 2);
}

/** The values under the pointer: exact where single samples are drawn, and else the range of that pixel's bin. */
export function readout({ look, plot, pointer, hidden, window: shown }) {
  if (pointer === null || pointer < plot.left || pointer > plot.right) {
    return "Wheel or + − zoom. Drag or ← → move. Shift-drag selects. Drag in the row of marks to add a span; double-click there for a marker.";
  }
  const time = shown.snap(plot.time(pointer));
  const { channels, units, rate } = look.stream;
  const [piece] = trackOf(look.stream, look.signal).pieces;
  const row = Math.floor((time - piece.time) / look.signal.step + 1e-4);
  const exact = (value) => String(+value.toPrecision(9)).replace("-", "−");
  const values = channels.flatMap((name, at) => {
    const [low, high] = [piece.low, piece.high].map((each) => each[row * channels.length + at]);
    const text = !Number.isFinite(low) ? "no value" : `${look.signal.high ? `${short(low, 4)} to ${short(high, 4)}` : exact(low)} ${unitText(units[at])}`;
    return hidden.has(name) ? [] : [`${name} ${text.trim()}`];
  });
  const near = (3 * shown.span) / plot.width;
  const here = [...look.labels, ...look.events, ...(look.overlay?.events ?? [])].filter(
    (event) => event.time - near <= time && time <= event.time + event.duration + near,
  );
  const names = [...new Set(here.map(({ label, channel }) => (channel ? `${label} (${channel})` : label)))].slice(0, 4);
  return [`${time.toFixed(Math.max(3, Math.ceil(Math.log10(rate)) + 1))} s`, ...names, ...values].join(" · ");
}
