import { ALARM, classColour, GRID, INK, series } from "./shared/colours.js";
import { stateOf, withFrequency } from "./shared/text.js";

const SOUND = "#cfe3f0";
const STRIP = 18;

/** When each true label holds for a channel: for its duration if it has one, and else until the next. */
export function trueSpans(labels, channel) {
  const own = (labels?.events ?? []).filter((event) => !event.channel || channel === null || event.channel === channel);
  return own
    .map(({ time, duration, label }, at) => ({ label, from: time, to: duration ? time + duration : (own[at + 1]?.time ?? Infinity) }))
    .filter(({ label }) => label);
}

/** The classes over time, each decision as high as its confidence, over a strip with the true label. */
export function drawClasses(plot, track, view) {
  const { channels } = track.stream;
  const names = channels.length ? view.channels.map((at) => channels[at]) : [null];
  const truths = names.map((name) => trueSpans(view.labels, name));
  const strip = truths.some((spans) => spans.length) ? STRIP + 4 : 0;
  const lanes = plot.lanes(names.map((name) => ({ name: name ?? "class", note: "confidence" })), 44 + strip, 130 + strip);
  const seen = new Set();
  plot.timeAxis();
  lanes.forEach((lane, number) => {
    const events = track.events.filter((event) => names[number] === null || event.channel === names[number]);
    const [base, tall] = [lane.top + lane.height - strip, lane.height - strip - 18];
    // A decision sums up the time since the one before, but not across a gap.
    const hops = events.slice(1, 10).map((event, at) => event.time - events[at].time);
    const hop = hops.length ? Math.min(...hops) : plot.span / 100;
    plot.box(plot.left, base - tall, plot.width, 1, GRID);
    plot.text("100%", plot.right + 6, base - tall + 2);
    plot.text("0", plot.right + 6, base - 4);
    if (strip) plot.text("true", plot.right + 6, base + 4 + STRIP / 2, { bold: true });
    plot.within(lane.top, lane.height, () => {
      for (const { label, from, to } of truths[number].filter(({ to }) => to > plot.from)) {
        const [left, right] = [plot.x(Math.max(from, plot.from)), plot.x(Math.min(to, plot.now))];
        plot.box(left, base + 4, right - left, 4, classColour(label));
        plot.text(label, left + 2, base + 16, { colour: INK, room: right - left - 4, whole: true });
        seen.add(label);
      }
      let began = null;
      events.forEach((event, at) => {
        const [{ time, values }, label] = [event, stateOf(event)];
        if (time < plot.from) return;
        const [left, right] = [plot.x(time - hop), plot.x(time)];
        const height = Math.max(3, tall * (values.confidence || 0));
        plot.box(left, base - height, Math.max(1, right - left), height, classColour(label));
        seen.add(label);
        began ??= Math.max(left, plot.left);
        if (events[at + 1] && stateOf(events[at + 1]) === label) return;
        plot.text(withFrequency(event), began + 2, lane.top + 9, { colour: INK, room: right - began - 2, whole: true });
        began = null;
      });
    });
  });
  return [...seen].sort().map((label) => [label, classColour(label)]);
}

/** For each channel a strip, in which each fault has a row and a colour of its own. */
export function drawQuality(plot, track, view) {
  const { channels, axes, step } = track.stream;
  const faults = axes[0].values;
  const colour = (fault) => series([7, 5, 1, 6][fault] ?? fault);
  const lanes = plot.lanes(view.channels.map((at) => ({ name: channels[at] })), 16, 80);
  const points = track.points(plot);
  const reach = Math.ceil((step * plot.width) / plot.span);
  plot.timeAxis();
  lanes.forEach((lane, number) => {
    const first = view.channels[number] * track.depth;
    const row = lane.height / faults.length;
    plot.within(lane.top, lane.height, () => {
      for (const { x, high } of points) {
        const found = faults.map((_, fault) => high[first + fault] > 0);
        if (!found.includes(true)) plot.box(x - reach + 1, lane.top, reach, lane.height, SOUND);
        found.forEach((is, fault) => is && plot.box(x - reach + 1, lane.top + fault * row, reach, row, colour(fault)));
      }
    });
    const now = faultsNow(track, view.channels[number]);
    if (now) plot.text(now[0] ?? "good", plot.right + 6, lane.middle, now.length ? { colour: ALARM, bold: true } : {});
  });
  plot.gaps(track.gaps, step);
  return [["good", SOUND], ...faults.map((name, fault) => [name, colour(fault)])];
}

/** The names of a channel's present faults, or undefined before the first verdict. */
export function faultsNow(track, channel) {
  const sample = track.latest();
  return sample && track.stream.axes[0].values.filter((_, fault) => sample[channel * track.depth + fault] > 0);
}
