"""The graph that is run: the user's source alone, feeding a visit."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import myograph
from myograph_plugins.guide._protocol import REST
from myograph_plugins.guide._visit import Visit
from myograph_plugins.learning.recordings import source_of

LISTENER = "guided_recording"
_CHUNK = 0.02  # seconds
_IDLE = 60  # seconds of rest that are simulated at a time
_SHORTEST_STATE = 0.2  # seconds, the simulator's limit
_LAG = 0.1  # seconds by which the simulated person trails a course


def source_graph(graph: myograph.Graph, visit: Visit) -> myograph.Graph:
    name = _source_of(graph)
    node, alone = graph.nodes[name], myograph.Graph(plugins=graph.plugins)
    params = dict(node.params)
    if (simulator := _simulator(node.type, params)) is not None:
        alone.add(name, SimulatedPerson, runtime={"run_in": "inline"}, simulator=simulator, visit=visit)
    else:
        if "paced" in graph.plugins.get("nodes", node.type).Params.model_fields:
            params["paced"] = True
        alone.add(name, node.type, runtime=node.runtime, **params)
    alone.add(LISTENER, Listener, input=name, runtime={"run_in": "inline"}, visit=visit)
    return alone


def _source_of(graph: myograph.Graph) -> str:
    """The source that feeds the model, or else the first."""
    nodes = graph.nodes
    name = next(
        (name for name, node in nodes.items() if node.type in ("classify", "regress")), next(iter(nodes))
    )
    return source_of(graph, name)


def _simulator(kind: str, params: Mapping[str, Any]) -> dict[str, Any] | None:
    """The simulator's parameters, if that is what the source stands for."""
    if kind == "simulator":
        return {**params, "paced": True}
    origin = params.get("from") or {"type": "simulator"}
    if isinstance(origin, str) and origin.partition(":")[0] == "simulator":
        scenario = origin.partition(":")[2]
        origin = {"type": "simulator"} | ({"scenario": scenario} if scenario else {})
    if kind != "auto" or not isinstance(origin, Mapping) or origin.get("type") != "simulator":
        return None
    given = {key: params[key] for key in ("rate", "channels") if params.get(key) is not None}
    found = {**params.get("simulate", {}), **given, "paced": True, **origin}
    del found["type"]
    return found


class Listener(myograph.Sink):
    """Hands the signal to a visit."""

    class Params(myograph.Params):
        visit: Any

    inputs = {"signal": myograph.Port(myograph.Signal)}
    blocking = False
    _may_starve = True

    def setup(self, signal: myograph.Signal) -> None:
        self.params.visit.begin(signal)

    def write(self, chunk: myograph.Chunk) -> None:
        self.params.visit.feed(chunk)


class SimulatedPerson(myograph.Source):
    """Does what is prompted, a little late. Each attempt at a trial is a new take of the simulator.

    It runs inline with the `Listener`, so the protocol has seen each chunk before the next is made.
    """

    class Params(myograph.Params):
        simulator: Any
        visit: Any

    def setup(self) -> myograph.Signal:
        visit: Visit = self.params.visit
        asked: dict[str, Any]
        if visit.targets:
            asked = {"course": {name: [("1s", lowest)] for name, lowest in visit.targets.lowest.items()}}
        else:
            asked = {"script": [(label, "1s") for label in dict.fromkeys(t.label for t in visit.trials)]}
        try:
            source = self._take(**asked)
            signal: myograph.Signal = source.setup()["signal"]
        except myograph.ParamError as error:
            if error.param not in asked:
                raise
            option = "--targets" if visit.targets else "--labels"
            cause = (
                f"this simulated scenario follows no prompts of {option}"
                if "no meaning" in str(error)
                else error
            )
            raise myograph.InputError(
                f"{cause}; to record a person, name a device with --set input="
            ) from error
        self.paced, self._rate, self._seed = source.paced, signal.rate, source.params.seed
        return signal

    def open(self) -> None:
        self._opened([(REST, 1)], 1, 0).close()

    def read(self) -> Iterator[Any]:
        visit: Visit = self.params.visit
        protocol, timing = visit.protocol, visit.protocol.timing
        while protocol.phase != "finished":
            take, trial = protocol.take, protocol.trial
            if protocol.phase == "countdown" and trial:
                hold = timing.hold_of(trial)
                states = [(REST, timing.countdown + timing.reaction // 2), (trial.label, hold)]
                samples = timing.countdown + hold + timing.rest
            else:
                states = [(REST, samples := round(_IDLE * self._rate))]
            # Training refuses a recording that it has seen, so a later visit must not repeat this one.
            seed = zlib.crc32(f"{self._seed} {visit.folder.listed} {take}".encode())
            source = self._opened(states, samples, seed)
            for ports in source.read():
                yield ports["signal"]
                if protocol.take != take:
                    break
            source.close()

    def _opened(self, states: list[tuple[str, int]], samples: int, seed: int) -> Any:
        chunk = max(1, round(_CHUNK * self._rate))
        source = self._take(**self._asked(states), duration=f"{samples} samples", seed=seed, chunk=chunk)
        source.setup()
        source.open()
        return source

    def _asked(self, states: list[tuple[str, int]]) -> dict[str, Any]:
        """The simulator's parameter for these states, the second of which may have a course."""
        visit: Visit = self.params.visit
        if not visit.targets:
            least = math.ceil(_SHORTEST_STATE * self._rate)
            return {"script": [(state, f"{max(least, length)} samples") for state, length in states]}
        if len(states) == 1 or not visit.course:
            return {"course": {}}
        moves = [(visit.protocol.timing.countdown / self._rate + _LAG, 0.0), *visit.course.moves()]
        return {"course": {states[1][0]: [(f"{seconds:.6f}s", level) for seconds, level in moves]}}

    def _take(self, **params: Any) -> Any:
        return self.context.node(
            "simulator", **self.params.simulator | {"hold": None, "state": None} | params
        )
