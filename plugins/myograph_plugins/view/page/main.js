import { offerMarkers, offerRecording, Tuning } from "./actions.js";
import { Diagram } from "./diagram.js";
import { Graph } from "./graph.js";
import { History } from "./history.js";
import { Panel } from "./panel.js";
import { readouts } from "./readouts.js";
import { converse } from "./shared/socket.js";
import { byId, element, say } from "./shared/text.js";

let graph, history, diagram, panel, showReadouts;
let ended = false;
let drawing = false;
let frameWanted = false;

const socket = converse({ onMessage, onLost });
const tuning = new Tuning(socket.ask);
const showRecording = offerRecording(socket.ask);
offerMarkers(socket.ask);

function onMessage(message) {
  if (message.kind === "frame") takeFrame(message);
  else {
    if (graph) history.startAgain();
    else build(message);
    showState("live", "Live");
  }
  frameWanted = !ended;
  redraw();
}

function onLost() {
  if (ended) socket.close();
  else showState("lost", "No connection to the run. Trying again…");
}

function build(description) {
  const { name, inputs, start } = description;
  graph = new Graph(description);
  history = new History(graph, start);
  panel = new Panel(graph, redraw);
  diagram = new Diagram(byId("diagram"), graph, choose);
  showReadouts = readouts(byId("readouts"), graph, choose);
  say(byId("name"), name || "Myograph");
  say(byId("input"), (byId("input").title = `Input: ${inputs.join(", ") || "none"}`));
  document.title = [name, inputs[0], "Myograph"].filter(Boolean).join(" · ");
  choose(graph.nodeOf(graph.first));
}

function choose(node) {
  for (const part of [diagram, panel, tuning]) part.choose(node);
}

function takeFrame({ now, news, more, status, ending }) {
  history.add(news, now, more);
  if (status) {
    diagram.update(status);
    tuning.update(status.tunable);
    showRecording(status.recording);
    showCaveats([...status.notes, ...status.warnings]);
  }
  if (ending) {
    ended = true;
    if (!more) socket.close();
    showState(ending.state, ending.text);
    byId("afterwards").hidden = false;
    byId("marking").hidden = byId("record").hidden = true;
  }
}

function showCaveats(caveats) {
  if (byId("caveats").textContent === caveats.join("")) return;
  byId("caveats").replaceChildren(...caveats.map((text) => element("p", { className: "caveat" }, text)));
}

function showState(state, text) {
  say(byId("state"), text, state);
  for (const button of document.querySelectorAll(".acts")) button.disabled = state !== "live";
}

// The next frame is asked for only here. A hidden tab gets no animation frames, and so asks for nothing.
function redraw() {
  if (drawing || !graph) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    const needs = [...panel.needs, ...graph.readouts, ...graph.labels, ...graph.means];
    if (frameWanted) socket.send({ do: "frame", outputs: history.wanted(needs) });
    frameWanted = false;
    const moment = history.moment();
    const { paused } = history;
    showReadouts(moment);
    panel.draw(moment, paused || ended ? "This output has nothing here." : "Waiting for this output…");
    say(byId("clock"), `${history.now.toFixed(1)} s${paused ? `, picture paused at ${moment.now.toFixed(1)} s` : ""}`);
    say(byId("pause"), paused ? (ended ? "To the end" : "Resume") : "Pause", paused ? "primary" : "");
    byId("pause").disabled = ended && !paused;
    const [min, max] = history.reach;
    Object.assign(byId("moment"), { min, max, value: moment.now, ariaValueText: `${moment.now.toFixed(1)} s` });
  });
}

byId("pause").onclick = () => {
  if (history?.paused) history.resume();
  else history?.pause();
  redraw();
};

byId("moment").oninput = (event) => {
  history?.pause(event.target.valueAsNumber);
  redraw();
};

addEventListener("keydown", (event) => {
  if (event.key === "Escape") byId("choice").open = false;
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input[type=text], select")) return;
  const button = { p: "#pause", m: "#marking button", "+": "#larger", "=": "#larger", "-": "#smaller" }[event.key.toLowerCase()];
  if (button && !event.repeat) document.querySelector(button).click();
});
addEventListener("pointerdown", (event) => {
  if (!byId("choice").contains(event.target)) byId("choice").open = false;
});
new ResizeObserver(redraw).observe(byId("stage"));
