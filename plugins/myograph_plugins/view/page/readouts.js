import { classColour } from "./shared/colours.js";
import { faultsNow } from "./states.js";
import { element, say, stateOf, withFrequency } from "./shared/text.js";

const STALE_SECONDS = 4;
const age = (time, now) => (now - time > STALE_SECONDS ? `, ${Math.round(now - time)} s ago` : "");

/** Cards with the present class and signal quality. Returns what updates them from the tracks. */
export function readouts(holder, graph) {
  const updates = [];
  const cards = graph.readouts.map((output) => {
    const { channels } = graph.outputs[output];
    const classes = graph.kind(output) === "classes";
    const rows = (channels.length ? channels : [null]).map(classes ? decision : verdict);
    updates.push((tracks, now) => rows.forEach(({ update }) => update(tracks.get(output), now)));
    const alone = graph.readouts.filter((other) => graph.kind(other) === graph.kind(output)).length === 1;
    return element(
      "section",
      { className: classes ? "card decisions" : "card" },
      element("h2", {}, classes ? "Current class" : "Signal quality", alone ? "" : `: ${output}`),
      element("div", {}, ...rows.map(({ row }) => row)),
    );
  });
  holder.replaceChildren(...cards);
  holder.hidden = !cards.length;
  return (tracks, now) => updates.forEach((update) => update(tracks, now));
}

function decision(channel) {
  const [label, bar, detail] = [element("strong"), element("div"), element("small")];
  const meter = element("div", { className: "meter" }, bar);
  return {
    row: element("div", { className: "decision" }, element("small", {}, channel ?? ""), label, meter, detail),
    update(track, now) {
      const event = track?.events.findLast((each) => channel === null || each.channel === channel);
      const percent = `${Math.round(100 * (event?.values.confidence || 0))}%`;
      say(label, event ? withFrequency(event) : "–");
      say(detail, event ? (event.values.reason || `${percent} confidence`) + age(event.time, now) : "no decision yet");
      Object.assign(bar.style, { width: percent, background: event ? classColour(stateOf(event)) : "" });
    },
  };
}

function verdict(channel, number) {
  const text = element("span");
  return {
    row: element("p", { className: "verdict" }, element("span", { className: "muted" }, channel), text),
    update(track, now) {
      const faults = track && faultsNow(track, number);
      say(text, faults ? (faults.join(", ") || "good") + age(track.pieces.at(-1).end, now) : "–", faults?.length ? "bad" : "");
    },
  };
}
