/** The running graph, and what suits each of its outputs. */
export class Graph {
  constructor({ nodes, outputs }) {
    this.nodes = nodes;
    this.outputs = outputs;
    const fromOutside = nodes.filter((node) => !node.inputs.length).flatMap((node) => node.outputs);
    this.source = fromOutside.find((name) => this.kind(name) === "traces") ?? fromOutside[0];
    this.markers = fromOutside.filter((name) => this.kind(name) === "events" && /^[^.]+(\.events)?$/.test(name));
    this.labels = fromOutside.filter((name) => name.endsWith(".labels"));
    this.means = Object.keys(outputs).filter((name) => outputs[name].running);
    // Raw EEG says little to the eye, so a graph that has the bands opens on them.
    this.first = Object.keys(outputs).find((name) => outputs[name].axes?.[0]?.values.includes("alpha")) ?? this.source;
    this.readouts = Object.keys(outputs)
      .filter((name) => ["classes", "quality"].includes(this.kind(name)))
      .sort((one, other) => this.kind(one).localeCompare(this.kind(other)));
  }

  nodeOf(output) {
    return this.nodes.find((node) => node.outputs.includes(output));
  }

  kind(output) {
    const { axes, values, running } = this.outputs[output];
    if (running || ["time", "cycle"].includes(axes?.[0]?.name)) return "pattern";
    if (!axes) return values.includes("confidence") ? "classes" : "events";
    if (axes.length !== 1) return axes.length ? "pattern" : "traces";
    if (axes[0].name === "fault") return "quality";
    return typeof axes[0].values[0] === "number" ? "heat" : "features";
  }

  /** What a node can show. A sink shows its inputs, with a running mean in front of one that comes at the end. */
  offered(node) {
    const running = (input) => this.means.filter((mean) => input.endsWith(".mean") && this.nodeOf(mean) === this.nodeOf(input));
    return [...new Set(node.outputs.length ? node.outputs : node.inputs.flatMap((input) => [...running(input), input]))];
  }

  /** The labels of the nearest source that some decisions stem from. */
  labelsOf(output) {
    const near = new Set([this.nodeOf(output)]);
    for (const node of near) {
      const labels = node.outputs.find((name) => this.labels.includes(name));
      if (labels) return labels;
      for (const input of node.inputs) near.add(this.nodeOf(input));
    }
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
