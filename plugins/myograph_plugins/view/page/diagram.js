import { counted, element, say, short } from "./shared/text.js";

const ROW = matchMedia("(pointer: coarse)").matches ? 44 : 37;
const RAIL = 11;
const BEND = 9;

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/** A row for each node. Its output runs down a rail, which is free again after the last node that takes it. */
export class Diagram {
  #rows = new Map();
  #shapes = [];
  #earlier = [];

  constructor(holder, graph, onChoose) {
    this.graph = graph;
    const rowOf = (output) => graph.nodes.indexOf(graph.nodeOf(output));
    const feeders = graph.nodes.map((node) => [...new Set(node.inputs.map(rowOf))]);
    const busyUntil = [];
    const rails = graph.nodes.map((_, row) => {
      let rail = 0;
      while (busyUntil[rail] > row) rail++;
      busyUntil[rail] = Math.max(row, feeders.findLastIndex((rows) => rows.includes(row)));
      return rail;
    });
    const place = (row) => [12 + RAIL * rails[row], ROW * (row + 0.5)];
    const width = 14 + RAIL * busyUntil.length;
    const dots = graph.nodes.map((node, row) => {
      const [x, y] = place(row);
      for (const feeder of feeders[row]) {
        const [fromX, fromY] = place(feeder);
        const d = `M${fromX} ${fromY}V${y - BEND}q0 ${BEND} ${Math.sign(x - fromX) * BEND} ${BEND}H${x}`;
        this.#shapes.push([shape("path", { d }), node]);
      }
      const dot = node.outputs.length
        ? shape("circle", { cx: x, cy: y, r: 4, class: node.inputs.length ? "" : "source" })
        : shape("rect", { x: x - 3.5, y: y - 3.5, width: 7, height: 7 });
      return [dot, node];
    });
    this.#shapes.push(...dots);
    this.picture = shape("svg", { width, height: ROW * graph.nodes.length, "aria-hidden": true });
    holder.style.setProperty("--rails", `${width}px`);
    holder.style.setProperty("--row", `${ROW}px`);
    holder.replaceChildren(...graph.nodes.map((node) => this.#row(node, onChoose)), this.picture);
    holder.onkeydown = (event) => {
      const next = { ArrowDown: event.target.nextElementSibling, ArrowUp: event.target.previousElementSibling }[event.key];
      if (!next?.matches("button")) return;
      event.preventDefault();
      next.focus();
      next.click();
    };
  }

  #row(node, onChoose) {
    const figures = Array.from({ length: 4 }, () => element("span"));
    const from = node.inputs.length ? `, from ${node.inputs.join(", ")}` : "";
    const button = element(
      "button",
      { className: "node", title: `${node.name}: ${node.type}${from}`, onclick: () => onChoose(node) },
      element("span", {}, element("b", {}, node.name), " ", element("span", { className: "muted" }, node.type)),
      element("span", { className: "figures" }, ...figures),
    );
    this.#rows.set(node, { button, figures });
    return button;
  }

  choose(chosen) {
    for (const [node, { button }] of this.#rows) {
      button.setAttribute("aria-current", node === chosen);
      button.tabIndex = node === chosen ? 0 : -1;
    }
    for (const [drawn, node] of this.#shapes) drawn.classList.toggle("lit", node === chosen);
    const layer = (drawn) => (drawn.tagName === "path" ? Number(drawn.classList.contains("lit")) : 2);
    this.picture.replaceChildren(...this.#shapes.map(([drawn]) => drawn).sort((one, other) => layer(one) - layer(other)));
  }

  /** Load and rates of events are means over the last few seconds. */
  update(status) {
    const then = this.#earlier[0];
    this.#earlier = [...this.#earlier.slice(-9), status];
    const seconds = status.seconds - (then?.seconds ?? 0);
    const pace = (name, key) => (seconds > 0 ? (status.nodes[name][key] - (then?.nodes[name][key] ?? 0)) / seconds : 0);
    for (const [node, { figures }] of this.#rows) {
      const { gaps, drops } = status.nodes[node.name];
      const shown = node.outputs.find((name) => !this.graph.means.includes(name)) ?? node.inputs[0];
      const { rate } = this.graph.outputs[shown];
      const load = 100 * pace(node.name, "seconds");
      say(figures[0], rate ? `${short(rate, 5)} Hz` : `${short(pace(this.graph.nodeOf(shown).name, "events_out"), 2)} ev/s`);
      say(figures[1], `${load.toFixed(load < 10 ? 1 : 0)}% load`, load > 80 ? "bad" : "");
      say(figures[2], counted(gaps, "gap"), gaps ? "bad" : "");
      say(figures[3], counted(drops, "drop"), drops ? "bad" : "");
    }
  }
}
