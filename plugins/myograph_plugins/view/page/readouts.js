import { classColour } from "./colours.js";
import { faultsNow } from "./states.js";
import { element, say } from "./text.js";

/** Cards with the present class and signal quality. Returns what updates them from the tracks. */
export function readouts(holder, graph) {
  const updates = [];
  const cards = graph.readouts.map((output) => {
    const { channels } = graph.outputs[output];
    const classes = graph.kind(output) === "classes";
    const rows = (channels.length ? channels : [null]).map(classes ? decision : verdict);
    updates.push((tracks) => rows.forEach(({ update }) => update(tracks.get(output))));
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
  return (tracks) => updates.forEach((update) => update(tracks));
}

function decision(channel) {
  const [label, bar, detail] = [element("strong"), element("div"), element("small")];
  const meter = element("div", { className: "meter" }, bar);
  return {
    row: element("div", { className: "decision" }, element("small", {}, channel ?? ""), label, meter, detail),
    update(track) {
      const event = track?.events.findLast((each) => channel === null || each.channel === channel);
      const percent = `${Math.round(100 * (event?.values.confidence || 0))}%`;
      say(label, event?.label ?? "–");
      say(detail, event ? event.values.reason || `${percent} confidence` : "no decision yet");
      Object.assign(bar.style, { width: percent, background: event ? classColour(event.label) : "" });
    },
  };
}

function verdict(channel, number) {
  const text = element("span");
  return {
    row: element("p", { className: "verdict" }, element("span", { className: "muted" }, channel), text),
    update(track) {
      const faults = track && faultsNow(track, number);
      say(text, faults ? faults.join(", ") || "good" : "–", faults?.length ? "bad" : "");
    },
  };
}
