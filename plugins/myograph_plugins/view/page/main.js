import { offerMarkers, offerRecording, Tuning } from "./actions.js";
import { Diagram } from "./diagram.js";
import { Graph } from "./graph.js";
import { Panel } from "./panel.js";
import { readouts } from "./readouts.js";
import { connect } from "./shared/socket.js";
import { byId, element, say } from "./shared/text.js";
import { Track } from "./shared/track.js";

const live = { tracks: new Map(), now: 0 };
const replies = new Map();
let graph, diagram, panel, showReadouts;
let paused = null;
let ended = false;
let requests = 0;
let drawing = false;
let frameWanted = false;

const socket = connect({ onMessage, onLost });
const tuning = new Tuning(ask);
const showRecording = offerRecording(ask);
offerMarkers(ask);

function ask(request) {
  return new Promise((resolve) => {
    if (socket.send({ ...request, id: ++requests })) replies.set(requests, resolve);
    else resolve({ error: "There is no connection to the run." });
  });
}

function onMessage(message) {
  if (message.kind === "reply") {
    replies.get(message.id)?.(message);
    replies.delete(message.id);
    return;
  }
  if (message.kind === "frame") takeFrame(message);
  else {
    if (!graph) build(message);
    showState("live", "Live");
  }
  frameWanted = !ended;
  redraw();
}

function onLost() {
  showState("lost", "No connection to the run. Trying again…");
  for (const resolve of replies.values()) resolve({ error: "The connection broke before the run answered." });
  replies.clear();
}

function build(description) {
  graph = new Graph(description);
  panel = new Panel(graph, redraw);
  diagram = new Diagram(byId("diagram"), graph, choose);
  showReadouts = readouts(byId("readouts"), graph);
  if (description.description) document.title = `Myograph: ${description.description}`;
  choose(graph.nodeOf(graph.source));
}

function choose(node) {
  for (const part of [diagram, panel, tuning]) part.choose(node);
}

function takeFrame({ now, news, status, ending }) {
  live.now = now;
  for (const [name, added] of Object.entries(news)) {
    if (!live.tracks.has(name)) live.tracks.set(name, new Track(graph.outputs[name]));
    live.tracks.get(name).add(added, now);
  }
  if (status) {
    diagram.update(status);
    tuning.update(status.tunable);
    showRecording(status.recording);
    showCaveats([...status.notes, ...status.warnings]);
  }
  if (ending) {
    ended = true;
    socket.close();
    showState(ending.state, ending.text);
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
    if (frameWanted) socket.send({ do: "frame", outputs: [...panel.needs, ...graph.readouts] });
    frameWanted = false;
    const { tracks, now } = paused ?? live;
    const idle = paused || ended ? "This output was not being watched." : "Waiting for this output…";
    showReadouts(tracks, now);
    panel.draw(tracks, now, idle);
    say(byId("clock"), `${live.now.toFixed(1)} s${paused ? `, picture paused at ${now.toFixed(1)} s` : ""}`);
  });
}

byId("pause").onclick = () => {
  const copies = [...live.tracks].map(([name, track]) => [name, track.copy()]);
  paused = paused ? null : { tracks: new Map(copies), now: live.now };
  say(byId("pause"), paused ? "Resume" : "Pause", paused ? "primary" : "");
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
