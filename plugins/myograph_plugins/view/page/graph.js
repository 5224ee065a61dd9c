/** The running graph, and what suits each of its outputs. */
export class Graph {
  constructor({ nodes, outputs }) {
    this.nodes = nodes;
    this.outputs = outputs;
    const fromOutside = nodes.filter((node) => !node.inputs.length).flatMap((node) => node.outputs);
    this.source = fromOutside.find((name) => this.kind(name) === "traces") ?? fromOutside[0];
    this.markers = fromOutside.filter((name) => this.kind(name) === "events" && /^[^.]+(\.events)?$/.test(name));
    this.readouts = Object.keys(outputs)
      .filter((name) => ["classes", "quality"].includes(this.kind(name)))
      .sort((one, other) => this.kind(one).localeCompare(this.kind(other)));
  }

  nodeOf(output) {
    return this.nodes.find((node) => node.outputs.includes(output));
  }

  kind(output) {
    const { axes, values } = this.outputs[output];
    if (!axes) return values.includes("confidence") ? "classes" : "events";
    if (axes.length !== 1) return axes.length ? "pattern" : "traces";
    if (axes[0].name === "fault") return "quality";
    return typeof axes[0].values[0] === "number" ? "heat" : "features";
  }

  /** The nearest plain signal that some events stem from, to draw them over. */
  beneath(output) {
    const node = this.nodeOf(output);
    const near = new Set([...node.outputs, ...node.inputs]);
    for (const name of near) {
      if (this.kind(name) === "traces") return name;
      for (const input of this.nodeOf(name).inputs) near.add(input);
    }
    return this.kind(this.source) === "traces" ? this.source : null;
  }
}
