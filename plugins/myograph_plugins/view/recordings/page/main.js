import { Marks } from "./marks.js";
import { navigate, Window } from "./navigation.js";
import { drawPicture, drawStrip, readout } from "./picture.js";
import { converse } from "./shared/socket.js";
import { byId, counted, element, say, short } from "./shared/text.js";
import { Spectrum } from "./spectrum.js";

const FIRST_SPAN = 30; // seconds; a recording of up to twice this opens whole
const [BUSY, IDLE] = [300, 1500]; // milliseconds between looks while nothing moves

/** What every part of the page reads. `look` is the server's latest picture, and `plot` how it was drawn. */
const page = { look: null, plot: null, hidden: new Set(), held: new Map(), pointer: null, selection: null, connected: false };
const socket = converse({ onMessage: begin, onLost });
page.window = new Window(want);
page.ask = async (request) => {
  const reply = await socket.ask({ ...request, version: marks.version });
  marks.take(reply);
  return reply;
};
page.redraw = redraw;
page.select = (selection, settled) => {
  page.selection = selection;
  if (settled) spectrum.ask();
  redraw();
};
const marks = new Marks(page, () => byId("with-marks").checked && want());
const spectrum = new Spectrum(page);
let [asking, wanted, drawing, timer] = [false, false, false, 0];

function begin(file) {
  page.connected = true;
  if (!page.file) {
    page.file = file;
    document.title = `${file.name} – Myograph`;
    say(byId("name"), file.name);
    fill(byId("stream"), file.streams);
    byId("stream").hidden = file.streams.length < 2;
    byId("overlaying").hidden = !file.graph;
    byId("rerun").hidden = !file.takesMarks;
    say(byId("graph"), `From ${file.graph}, show`);
    fill(byId("output"), file.outputs);
    byId("output").prepend(element("option", { value: "", selected: true }, "nothing"));
  }
  want();
}

function onLost() {
  page.connected = false;
  say(byId("state"), "Myograph has stopped. Your marks are saved.", "error");
  marks.show();
}

const fill = (select, names) => select.replaceChildren(...names.map((name) => element("option", { value: name }, name)));
const run = () => (byId("with-marks").checked ? marks.version : 0);

/** One request is under way at a time, and the next is made from where the window is by then. */
async function want() {
  wanted = true;
  redraw();
  if (asking || !page.connected) return;
  asking = true;
  clearTimeout(timer);
  while (wanted && page.connected) {
    wanted = false;
    const stream = byId("stream").value;
    const look = await page.ask({ do: "look", stream, ...(page.stream === stream ? request() : {}) });
    if (look.error) {
      if (page.connected) say(byId("state"), look.error, "error");
    } else if (stream === byId("stream").value) take(look, stream);
  }
  asking = false;
  timer = setTimeout(want, page.look?.read < 1 || page.look?.overlay?.done === false ? BUSY : IDLE);
}

function request() {
  const { from, span } = page.window;
  const number = (id) => Number(byId(id).value);
  const filter = { low: number("low"), high: number("high"), mains: number("mains"), envelope: Number(byId("envelope").checked) };
  if (byId("filter").checked && !page.look?.filtered) say(byId("state"), "Filtering…", "muted");
  return {
    from: from - span / 4,
    to: from + 1.25 * span,
    points: 1.5 * byId("stage").clientWidth,
    filter: byId("filter").checked ? filter : null,
    output: byId("output").value || null,
    part: Math.max(0, byId("part").selectedIndex),
    run: run(),
  };
}

function take(look, stream) {
  const { channels, rate } = look.stream;
  page.window.bound(look.start, look.end, rate);
  if (page.stream !== stream) {
    const length = look.end - look.start;
    if (!page.stream) page.window.restore(look.start, length && length <= 2 * FIRST_SPAN ? length : FIRST_SPAN);
    [page.stream, page.look] = [stream, null];
    [byId("low").value, byId("high").value] = [short(Math.min(20, rate / 10)), short(Math.min(450, 0.45 * rate))];
    offerChannels(channels);
    wanted = true;
    return;
  }
  page.look = { ...look, filtered: byId("filter").checked };
  say(byId("about"), `${counted(channels.length, "channel")} at ${short(rate, 7)} Hz, ${duration(look.end - look.start)}`);
  if (look.filterError) say(byId("state"), look.filterError, "error");
  else say(byId("state"), look.read < 1 ? `Reading, ${Math.floor(100 * look.read)}%` : "", "muted");
  const bad = Object.entries(look.bad).map(([name, fault]) => `${name} is ${fault.replace(/^hum/, "swamped by hum")}`);
  const notes = [...look.notes, ...(bad.length ? [bad.join("; ")] : [])];
  if (byId("caveats").textContent !== notes.join("")) {
    byId("caveats").replaceChildren(...notes.map((text) => element("p", { className: "caveat" }, text)));
  }
  showOverlay(look.overlay);
  redraw();
}

function showOverlay(overlay) {
  const parts = (overlay?.stream?.axes ?? []).reduce(
    (names, axis) => names.flatMap((name) => axis.values.map((value) => `${name} ${short(value)} ${axis.unit}`.trim())),
    [""],
  );
  if (byId("part").textContent !== parts.join("")) fill(byId("part"), parts);
  byId("part").hidden = parts.length < 2;
  byId("adopt").hidden = !overlay?.done || !overlay.stream || Boolean(overlay.stream.rate);
  say(byId("running"), overlay?.error ?? (overlay?.done === false ? "Running…" : ""), overlay?.error ? "error" : "muted");
}

function duration(seconds) {
  if (seconds < 120) return `${short(seconds, 5)} s`;
  return seconds < 7200 ? `${short(seconds / 60)} min` : `${short(seconds / 3600)} h`;
}

function offerChannels(channels) {
  const hide = (names, hidden) => {
    for (const name of names) page.hidden[hidden ? "add" : "delete"](name);
    byId("channels").querySelectorAll("input").forEach((box, at) => (box.checked = !page.hidden.has(channels[at])));
    spectrum.draw();
    redraw();
  };
  byId("channels").replaceChildren(
    ...channels.map((name) => {
      const onchange = (event) => hide([name], !event.target.checked);
      return element("label", {}, element("input", { type: "checkbox", onchange }), " ", name);
    }),
  );
  byId("all").onclick = () => hide(channels, false);
  byId("none").onclick = () => hide(channels, true);
  hide([], false);
  marks.offerChannels(channels);
}

function redraw() {
  if (drawing) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    if (!page.look) return;
    page.plot = drawPicture(page, marks.shown);
    drawStrip(page, marks.shown);
    marks.draw();
    say(byId("readout"), readout(page));
  });
}

for (const id of ["stream", "output", "part", "with-marks", "filter", "envelope", "low", "high", "mains"]) {
  byId(id).onchange = () => {
    if (["low", "high", "mains", "envelope"].includes(id) && (id !== "envelope" || byId(id).checked)) byId("filter").checked = true;
    if (!byId("filter").checked) byId("envelope").checked = false;
    page.held.clear();
    want();
  };
}
byId("adopt").onclick = () => {
  const [from, to] = page.selection ?? [-1e14, 1e14];
  const channels = (page.look.overlay.stream.channels ?? []).filter((name) => !page.hidden.has(name));
  marks.send({ do: "adopt", output: byId("output").value, run: run(), from, to, channels });
};
byId("scale").onchange = byId("stage").onscroll = redraw;
addEventListener("pointerdown", (event) => {
  if (!byId("choice").contains(event.target)) byId("choice").open = false;
});
navigate(page, marks);
new ResizeObserver(want).observe(byId("stage"));
