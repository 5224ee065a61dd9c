"""What the page is told about the graph: its shape once, and its counts as they grow."""

from __future__ import annotations

import graphlib
from typing import Any

import myograph
from myograph_plugins.view._captions import graph_name, input_names, parameters
from myograph_plugins.view._history import History
from myograph_plugins.view._taps import MeanTap, SignalTap, bin_size


class Overview:
    def __init__(self, run: myograph.Run, history: History) -> None:
        self._run, self.outputs, self._taps = run, history.streams, history.taps
        self._values: tuple[int, dict[str, dict[str, Any]]] = -1, {}
        self._start = min(
            (stream.start for stream in source_outputs(run).values() if isinstance(stream, myograph.Signal)),
            default=0.0,
        )

    def shape(self) -> dict[str, Any]:
        graph = self._run.graph
        nodes = {
            name: {
                "name": name,
                "type": node["type"],
                "inputs": [self._output(ref) for ref in _refs(node.get("input"))],
                "outputs": [output for output in self.outputs if node_of(output) == name],
                "parameters": parameters(self._run.nodes[name], self._fed(node)),
            }
            for name, node in graph["nodes"].items()
        }
        return {
            "name": graph_name(self._run),
            "inputs": input_names(self._run),
            "start": self._start,
            "nodes": [nodes[name] for name in _feeders_first(nodes)],
            "outputs": {name: self._described(name) for name in self.outputs},
        }

    def now(self) -> float:
        return self._start + self._run.summary.signal_seconds

    def status(self) -> dict[str, Any]:
        summary = self._run.summary
        if self._values[0] != len(summary.changes):
            nodes = self._run.graph["nodes"]
            values = {
                node: {name: nodes[node].get(name) for name in names}
                for node, names in self._run.tunable.items()
            }
            self._values = len(summary.changes), values
        counts = "events_out", "gaps", "drops", "errors", "seconds"
        return {
            "seconds": summary.seconds,
            "nodes": {
                name: {key: getattr(node, key) for key in counts} for name, node in summary.nodes.items()
            },
            "tunable": self._values[1],
            "notes": summary.notes,
            "warnings": summary.warnings,
        }

    def _described(self, name: str) -> dict[str, Any]:
        stream, tap = self.outputs[name], self._taps[name]
        if isinstance(tap, SignalTap) and isinstance(stream, myograph.Signal):
            return described(stream) | {"step": tap.size / stream.rate}
        return described(stream) | {"running": isinstance(tap, MeanTap)}

    def _fed(self, node: dict[str, Any]) -> myograph.Signal | None:
        streams = (self.outputs[self._output(ref)] for ref in _refs(node.get("input")))
        return next((stream for stream in streams if isinstance(stream, myograph.Signal)), None)

    def _output(self, ref: str) -> str:
        """A node's first port may be named or not."""
        return ref if ref in self.outputs else node_of(ref)


def node_of(output: str) -> str:
    return output.partition(".")[0]


def source_outputs(run: myograph.Run) -> dict[str, myograph.Signal | myograph.Events]:
    nodes = run.graph["nodes"]
    return {name: stream for name, stream in run.outputs.items() if not nodes[node_of(name)].get("input")}


def _refs(given: Any) -> list[str]:
    if isinstance(given, str):
        return [given]
    return [
        ref for each in (given.values() if isinstance(given, dict) else given or ()) for ref in _refs(each)
    ]


def _feeders_first(nodes: dict[str, dict[str, Any]]) -> list[str]:
    """The order of the graph file, as far as every node then comes after its inputs."""
    sorter = graphlib.TopologicalSorter({name: map(node_of, node["inputs"]) for name, node in nodes.items()})
    sorter.prepare()
    order: list[str] = []
    ready: list[str] = []
    while sorter.is_active():
        ready = sorted([*ready, *sorter.get_ready()], key=list(nodes).index)
        order.append(ready.pop(0))
        sorter.done(order[-1])
    return order


def described(stream: myograph.Signal | myograph.Events) -> dict[str, Any]:
    if isinstance(stream, myograph.Events):
        return {"channels": stream.channels, "values": stream.values}
    return {
        "channels": stream.channels,
        "units": stream.units,
        "rate": stream.rate,
        "step": bin_size(stream) / stream.rate,
        "axes": [{"name": axis.name, "values": axis.values, "unit": axis.unit} for axis in stream.axes],
    }
