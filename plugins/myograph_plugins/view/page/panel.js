import { drawHeat, drawPattern } from "./heat.js";
import { Plot } from "./shared/plot.js";
import { drawClasses, drawQuality } from "./states.js";
import { byId, counted, element, say, short } from "./shared/text.js";
import { drawFeatures, drawMarkers, drawTraces } from "./shared/traces.js";

const DRAW = {
  traces: drawTraces,
  features: drawFeatures,
  heat: drawHeat,
  pattern: drawPattern,
  classes: drawClasses,
  quality: drawQuality,
};

/** A plot whose time axis can be made to begin further right, to line up with another's. */
class AlignedPlot extends Plot {
  margin = 0;

  lanes(...given) {
    const lanes = super.lanes(...given);
    this.left = Math.max(this.left, this.margin);
    this.width = Math.max(1, this.right - this.left);
    return lanes;
  }
}

/** The chosen node's output and one to compare it with, with the controls for how they are drawn. */
export class Panel {
  #hidden = new Set();
  #held = new Map();
  #zoom = 1;
  #margin = 0;

  constructor(graph, redraw) {
    this.graph = graph;
    this.redraw = redraw;
    byId("output").onchange = (event) => this.#show(event.target.value);
    const others = Object.keys(graph.outputs).map((name) => element("option", { value: name }, name));
    byId("other").replaceChildren(element("option", { value: "" }, "nothing"), ...others);
    byId("other").value = graph.first === graph.source ? "" : (graph.beneath(graph.first) ?? "");
    byId("other").onchange = () => this.#show(this.output);
    byId("span").onchange = byId("stage").onscroll = byId("other-stage").onscroll = redraw;
    byId("scale").onchange = () => this.#zoomTo(byId("scale").value === "fixed" ? this.#zoom : 1);
    byId("larger").onclick = () => this.#zoomTo(this.#zoom * 2);
    byId("smaller").onclick = () => this.#zoomTo(this.#zoom / 2);
    byId("all").onclick = () => this.#hide(this.#names, false);
    byId("none").onclick = () => this.#hide(this.#names, true);
  }

  choose(node) {
    this.node = node;
    const outputs = this.graph.offered(node);
    byId("output").replaceChildren(...outputs.map((name) => element("option", { value: name }, name)));
    byId("ports").hidden = outputs.length < 2;
    this.#show(outputs[0]);
  }

  /** The outputs that the picture needs. */
  get needs() {
    return [this.output, this.#other].filter(Boolean).flatMap((name) => [name, this.#drawn(name)]).concat(this.graph.markers);
  }

  get #other() {
    return byId("other").value === this.output ? "" : byId("other").value;
  }

  #drawn(output) {
    return (this.graph.kind(output) === "events" && this.graph.beneath(output)) || output;
  }

  get #names() {
    return this.graph.outputs[this.#drawn(this.output)].channels;
  }

  #show(output) {
    this.output = output;
    this.kind = this.graph.kind(output);
    const { rate, channels, axes, running } = this.graph.outputs[output];
    const sizes = axes?.map((axis) => ` × ${axis.values.length} (${axis.name})`).join("");
    const over = this.#drawn(output) === output ? "" : `, shaded over ${this.#drawn(output)}`;
    const pace = running ? "" : ` at ${short(rate, 6)} Hz`;
    const what = rate ? `${counted(channels.length, "channel")}${sizes}${pace}` : `${this.kind === "classes" ? "decisions" : "events"}${over}`;
    say(byId("title"), this.node.outputs.length ? output : `${this.node.name} ← ${output}`);
    say(byId("about"), what);
    byId("plot").ariaLabel = `${output}: ${what}`;
    byId("comparison").hidden = !this.#other;
    say(byId("other-title"), this.#other);
    byId("other-plot").ariaLabel = this.#other;
    byId("events").hidden = this.kind !== "events";
    byId("scaling").hidden = ["classes", "quality"].includes(this.kind) && !this.#other;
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
    this.#margin = 0;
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
  draw(moment, idle) {
    const plots = [this.#drawOne("", this.output, moment, idle)];
    if (this.#other) plots.push(this.#drawOne("other-", this.#other, moment, idle));
    this.#margin = Math.max(...plots.map(({ left }) => left));
    if (plots.some(({ left }) => left < this.#margin)) this.redraw();
    if (this.kind === "events") listEvents(moment.track(this.output).events);
  }

  /** `place` is what the ids of its canvas and its legend begin with. */
  #drawOne(place, output, { track, now }, idle) {
    const plot = new AlignedPlot(byId(`${place}plot`), now, Number(byId("span").value));
    plot.margin = this.#margin;
    const scale = byId("scale").value;
    const [drawn, { events }] = [track(this.#drawn(output)), track(output)];
    const names = drawn.stream.channels;
    const labels = this.graph.labelsOf(output);
    const view = {
      scale,
      zoom: this.#zoom,
      labels: labels && track(labels),
      channels: names.flatMap((name, at) => (this.#hidden.has(name) && names.length > 1 ? [] : [at])),
      hold: (lane, range) => {
        if (scale !== "fixed" || !this.#held.get(place + lane)) this.#held.set(place + lane, range);
        return this.#held.get(place + lane);
      },
    };
    const draw = DRAW[this.graph.kind(this.#drawn(output))];
    const markers = new Set(draw ? this.graph.markers : [...this.graph.markers, output]);
    if (!draw) {
      plot.lanes([{ name: "events" }]);
      plot.timeAxis();
    }
    showLegend(byId(`${place}legend`), draw?.(plot, drawn, view, events) ?? []);
    if (this.graph.kind(output) !== "pattern") {
      drawMarkers(plot, [...markers].flatMap((name) => track(name).events).sort((one, other) => one.time - other.time));
    }
    plot.pinTimeAxis();
    if (names.length && !view.channels.length) plot.notice("No channel is chosen.");
    else if (!drawn.pieces.length && !drawn.events.length) plot.notice(idle);
    return plot;
  }
}

function showLegend(holder, entries) {
  if (holder.dataset.shown === JSON.stringify(entries)) return;
  holder.dataset.shown = JSON.stringify(entries);
  holder.replaceChildren(
    ...entries.map(([name, colour]) => {
      const swatch = element("span", { className: "swatch" });
      swatch.style.background = colour;
      return element("span", {}, swatch, name);
    }),
  );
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
