import { drawHeat, drawPattern } from "./heat.js";
import { Plot } from "./shared/plot.js";
import { drawClasses, drawQuality } from "./states.js";
import { byId, counted, element, say, short } from "./shared/text.js";
import { drawFeatures, drawMarkers, drawTraces } from "./shared/traces.js";
import { Track } from "./shared/track.js";

const DRAW = {
  traces: drawTraces,
  features: drawFeatures,
  heat: drawHeat,
  pattern: drawPattern,
  classes: drawClasses,
  quality: drawQuality,
};

/** The chosen node's output, with the controls for how it is drawn. */
export class Panel {
  #hidden = new Set();
  #held = new Map();
  #zoom = 1;
  #legend = "";

  constructor(graph, redraw) {
    this.graph = graph;
    this.redraw = redraw;
    byId("output").onchange = (event) => this.#show(event.target.value);
    byId("span").onchange = byId("stage").onscroll = redraw;
    byId("scale").onchange = () => this.#zoomTo(byId("scale").value === "fixed" ? this.#zoom : 1);
    byId("larger").onclick = () => this.#zoomTo(this.#zoom * 2);
    byId("smaller").onclick = () => this.#zoomTo(this.#zoom / 2);
    byId("all").onclick = () => this.#hide(this.#names, false);
    byId("none").onclick = () => this.#hide(this.#names, true);
  }

  choose(node) {
    this.node = node;
    const outputs = [...new Set(node.outputs.length ? node.outputs : node.inputs)];
    byId("output").replaceChildren(...outputs.map((name) => element("option", { value: name }, name)));
    byId("ports").hidden = outputs.length < 2;
    this.#show(outputs[0]);
  }

  /** The outputs that the picture needs. */
  get needs() {
    return [this.output, this.#drawn, ...this.graph.markers];
  }

  get #drawn() {
    return (this.kind === "events" && this.graph.beneath(this.output)) || this.output;
  }

  get #names() {
    return this.graph.outputs[this.#drawn].channels;
  }

  #show(output) {
    this.output = output;
    this.kind = this.graph.kind(output);
    const { rate, channels, axes } = this.graph.outputs[output];
    const sizes = axes?.map((axis) => ` × ${axis.values.length} (${axis.name})`).join("");
    const over = this.#drawn === output ? "" : `, shaded over ${this.#drawn}`;
    const what = rate ? `${counted(channels.length, "channel")}${sizes} at ${short(rate, 6)} Hz` : `${this.kind === "classes" ? "decisions" : "events"}${over}`;
    say(byId("title"), this.node.outputs.length ? output : `${this.node.name} ← ${output}`);
    say(byId("about"), what);
    byId("plot").ariaLabel = `${output}: ${what}`;
    byId("events").hidden = this.kind !== "events";
    byId("scaling").hidden = ["classes", "quality"].includes(this.kind);
    byId("choice").hidden = this.#names.length < 2;
    byId("channels").replaceChildren(
      ...this.#names.map((name) => {
        const onchange = (event) => this.#hide([name], !event.target.checked);
        return element("label", {}, element("input", { type: "checkbox", onchange }), " ", name);
      }),
    );
    this.#held.clear();
    this.#zoom = 1;
    this.#hide([], false);
  }

  #hide(names, hidden) {
    for (const name of names) this.#hidden[hidden ? "add" : "delete"](name);
    const shown = this.#names.map((name) => !this.#hidden.has(name));
    byId("channels").querySelectorAll("input").forEach((box, at) => (box.checked = shown[at]));
    const some = shown.includes(false) ? ` (${shown.filter(Boolean).length} of ${shown.length})` : "";
    say(byId("choice").firstElementChild, `Channels${some}`);
    this.redraw();
  }

  #zoomTo(zoom) {
    this.#zoom = Math.max(1 / 64, Math.min(4096, zoom));
    this.redraw();
  }

  /** `idle` is what to say if there is nothing to draw. */
  draw(tracks, now, idle) {
    const track = (name) => tracks.get(name) ?? new Track(this.graph.outputs[name]);
    const plot = new Plot(byId("plot"), now, Number(byId("span").value));
    const scale = byId("scale").value;
    const view = {
      scale,
      zoom: this.#zoom,
      channels: this.#names.flatMap((name, at) => (this.#hidden.has(name) && this.#names.length > 1 ? [] : [at])),
      hold: (lane, range) => {
        if (scale !== "fixed" || !this.#held.get(lane)) this.#held.set(lane, range);
        return this.#held.get(lane);
      },
    };
    const [drawn, { events }] = [track(this.#drawn), track(this.output)];
    const draw = DRAW[this.graph.kind(this.#drawn)];
    const markers = new Set(draw ? this.graph.markers : [...this.graph.markers, this.output]);
    if (!draw) {
      plot.lanes([{ name: "events" }]);
      plot.timeAxis();
    }
    this.#showLegend(draw?.(plot, drawn, view, events) ?? []);
    if (this.kind !== "pattern") {
      drawMarkers(plot, [...markers].flatMap((name) => track(name).events).sort((one, other) => one.time - other.time));
    }
    plot.pinTimeAxis();
    if (this.#names.length && !view.channels.length) plot.notice("No channel is chosen.");
    else if (!drawn.pieces.length && !drawn.events.length) plot.notice(idle);
    if (this.kind === "events") listEvents(events);
  }

  #showLegend(entries) {
    if (this.#legend === (this.#legend = JSON.stringify(entries))) return;
    byId("legend").replaceChildren(
      ...entries.map(([name, colour]) => {
        const swatch = element("span", { className: "swatch" });
        swatch.style.background = colour;
        return element("span", {}, swatch, name);
      }),
    );
  }
}

function listEvents(events) {
  const lines = events.slice(-4).reverse().map(({ time, label, channel, duration, values }) => {
    const details = Object.entries(values).map(([name, value]) => `${name} ${short(value, 5)}`);
    return [`${time.toFixed(3)} s`, label, channel, duration && `lasts ${short(duration)} s`, ...details].filter(Boolean).join(" · ");
  });
  const list = byId("events");
  if (!lines.length) lines.push("No event yet.");
  if (list.textContent !== lines.join("")) list.replaceChildren(...lines.map((line) => element("li", {}, line)));
}
