import { classColour } from "./shared/colours.js";
import { faultsNow, trueSpans } from "./states.js";
import { counted, element, say, stateOf, withFrequency } from "./shared/text.js";

const STALE_SECONDS = 4;
const age = (time, now) => (now - time > STALE_SECONDS ? `, ${Math.round(now - time)}\u00a0s ago` : "");

/** Cards with the present class, signal quality and mean pattern. Returns what updates them from a moment. */
export function readouts(holder, graph, choose) {
  const updates = [];
  const cards = graph.readouts.map((output) => {
    const { channels } = graph.outputs[output];
    const classes = graph.kind(output) === "classes";
    const rows = (channels.length ? channels : [null]).map(classes ? decision : verdict);
    const labels = graph.labelsOf(output);
    updates.push(({ track, now }) => rows.forEach(({ update }) => update(track(output), now, labels && track(labels))));
    const alone = graph.readouts.filter((other) => graph.kind(other) === graph.kind(output)).length === 1;
    return element(
      "section",
      { className: classes ? "card decisions" : "card" },
      element("h2", {}, classes ? "Current class" : "Signal quality", alone ? "" : `: ${output}`),
      element("div", {}, ...rows.map(({ row }) => row)),
    );
  });
  for (const mean of graph.means) {
    const [count, node] = [element("p"), graph.nodeOf(mean)];
    const button = element("button", { onclick: () => choose(node) }, "Show the mean");
    const title = element("h2", {}, "Mean pattern", graph.means.length > 1 ? `: ${node.name}` : "");
    cards.push(element("section", { className: "card mean" }, title, count, button));
    updates.push(({ track }) => say(count, `of ${counted(track(mean).events.at(-1)?.values.patterns ?? 0, "pattern")} so far`));
  }
  holder.replaceChildren(...cards);
  holder.hidden = !cards.length;
  return (moment) => updates.forEach((update) => update(moment));
}

function decision(channel) {
  const [label, bar, detail] = [element("strong"), element("div"), element("small")];
  const truth = element("small", { className: "truth" });
  const meter = element("div", { className: "meter" }, bar);
  return {
    row: element("div", { className: "decision" }, element("small", {}, channel ?? ""), label, meter, detail, truth),
    update(track, now, labels) {
      const event = track.events.findLast((each) => channel === null || each.channel === channel);
      const percent = `${Math.round(100 * (event?.values.confidence || 0))}%`;
      say(label, event ? withFrequency(event).replace(/ Hz$/, "\u00a0Hz") : "–");
      const time = event?.time ?? now;
      const span = trueSpans(labels, channel).findLast(({ from, to }) => from <= time && time < to);
      say(truth, span ? `True label: ${span.label}` : "");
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
      const faults = faultsNow(track, number);
      say(text, faults ? (faults.join(", ") || "good") + age(track.pieces.at(-1).end, now) : "–", faults?.length ? "bad" : "");
    },
  };
}
