"""Checks a graph and sets up its nodes, finding every mistake that can be found before the first sample."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from myograph._context import Context, Shared, Step, build
from myograph._errors import GraphError, InputError, ParamError, Problem, closest, explain, suggest
from myograph._nodes import Node, Sink, Source, Transform
from myograph._params import Surroundings
from myograph._planning.file import VERSION
from myograph._planning.outputs import check_outputs
from myograph._planning.planned import Planned
from myograph._planning.spec import MAX_NODES, NodeSpec, Placement
from myograph._planning.variables import not_set
from myograph._planning.wiring import Link, in_order, links_of, needed_for
from myograph._streams import Events, Signal, Stream
from myograph._validation import validate

_NAME = re.compile(r"[^\W\d][\w/-]*")
_KINDS = {Signal: "a signal", Events: "events"}


class Plan:
    """The nodes of a graph, each after its inputs.

    Args:
        only: Plan just what these outputs need.
        shallow: Check names, values and wiring only; touch no file or device and let vars be unset.
        writing: The graph is about to run, so an output file that exists is a mistake.
    """

    def __init__(
        self,
        specs: Mapping[str, NodeSpec],
        shared: Shared,
        *,
        only: Sequence[str] = (),
        shallow: bool = False,
        writing: bool = False,
    ) -> None:
        self.shared = shared
        self.nodes: dict[str, Planned] = {}
        self.problems: list[Problem] = []
        self._specs, self._shallow = specs, shallow
        self._outputs: dict[str, dict[str, Stream]] = {}
        self._presumed: set[str] = set()
        self._files: list[tuple[NodeSpec, Surroundings]] = []
        shared.graph = lambda: {
            "version": VERSION,
            "nodes": {n: each.as_written() for n, each in self.nodes.items()},
        }
        if not 0 < len(specs) <= MAX_NODES:
            file = next((spec._file for spec in specs.values()), None)
            raise GraphError([Problem(f"a graph has 1 to {MAX_NODES} nodes, not {len(specs)}", file)])
        for ref in only:
            if (name := ref.partition(".")[0]) not in specs:
                raise InputError(f"there is no node '{name}'; {suggest(name, specs)}")
        needed = needed_for(specs, only) if only else set(specs)
        for spec in in_order(specs, self.problems):
            if spec.name in needed:
                self._add(spec)
        shared.name = next((spec._file for spec in specs.values() if spec._file), "")
        shared.reads = list(dict.fromkeys(path for _, around in self._files for path in around.reads))
        if not shallow:
            own = {*(spec._file for spec in specs.values() if spec._file), *shared.plugins._files}
            self.problems += check_outputs(self._files, own, writing, shared.overwrite)

    def output(self, ref: str) -> tuple[str, str]:
        """The node and port that ``node`` or ``node.port`` stands for."""
        name, _, port = ref.partition(".")
        if name not in self._outputs:
            raise InputError(f"there is no node '{name}'; {suggest(name, self._outputs)}")
        ports = self._outputs[name]
        if not ports:
            raise InputError(f"'{name}' is a sink and has no output; name the node that feeds it")
        if port and port not in ports:
            raise InputError(f"'{name}' has no output '{port}'; {suggest(port, ports)}")
        return name, port or next(iter(ports))

    def outputs(self) -> dict[str, Stream]:
        return {
            f"{name}.{port}" if position else name: stream
            for name, planned in self.nodes.items()
            for position, (port, stream) in enumerate(planned.outputs.items())
        }

    def release(self) -> None:
        """Close the sources of a plan that will not run."""
        for planned in self.nodes.values():
            if isinstance(planned.node, Source):
                with contextlib.suppress(Exception):
                    planned.node.close()

    def require_sound(self) -> None:
        if self.problems:
            self.release()
            raise GraphError(self.problems)

    def _add(self, spec: NodeSpec) -> None:
        if not _NAME.fullmatch(spec.name):
            self._report(spec, "a name starts with a letter and has only letters, digits, _ and -; rename it")
        for key, reason in spec._broken.items():
            if reason and not (self._shallow and "is not set" in reason):
                self._report(spec, reason, key)
        placement = self._placement(spec)
        kind, certain = self._kind(spec)
        if kind is None:
            return
        links = links_of(spec, kind, self.problems if certain and "input" not in spec._broken else [])
        streams = [self._arriving(spec, kind, link) for link in links or []]
        known = [stream for stream in streams if stream is not None]
        around = Surroundings(check_files=not self._shallow)
        if links and isinstance(streams[0], Signal):
            around.rate, around.upstream = streams[0].rate, f"'{links[0].ref}'"
        params = self._params(spec, kind, around) if certain else None
        self._files.append((spec, around))
        if issubclass(kind, Sink):
            self._outputs[spec.name] = {}
        if self._shallow or links is None or len(known) < len(links):
            return
        presumed = any(link.ref.partition(".")[0] in self._presumed for link in links)
        if params is not None:
            node = build(kind, params, Context(spec.name, self.shared, around))
            node.context._upstream = partial(self._upstream, links)
            label = spec.type if isinstance(spec.type, str) else kind.__name__
            if self._set_up(spec, Planned(spec.name, label, node, placement, links, known), quiet=presumed):
                self._presumed |= {spec.name} if presumed else set()
                return
        if issubclass(kind, Transform) and known and (kind.keeps_timing or kind.setup is Transform.setup):
            # The rate is certain, though the channels are not: enough to check frequencies and kinds behind it.
            self._outputs[spec.name] = {"out": known[0]}
            self._presumed.add(spec.name)

    def _upstream(self, links: Sequence[Link], port: str) -> list[Step]:
        refs = [link.ref for link in links if port in (link.port, f"{link.port}:{link.ref}")]
        needed = needed_for(self._specs, refs)
        return [
            Step(name, planned.type, planned.node.params, planned.streams, planned.outputs)
            for name, planned in self.nodes.items()
            if name in needed
        ]

    def _kind(self, spec: NodeSpec) -> tuple[type[Node] | None, bool]:
        """The node's class, and whether that is certain or just the likeliest reading of a slip."""
        kind, plugins = spec.type, self.shared.plugins
        if kind is None:
            if "type" not in spec._broken:
                message = "it has no type; write  {type: NAME, ...}  with a name from 'myograph nodes'"
                self._report(spec, not_set(spec._unset["type"]) if "type" in spec._unset else message)
            return None, False
        certain = True
        if not isinstance(kind, type):
            try:
                kind = plugins.get("nodes", str(kind))
            except InputError as error:
                self._report(spec, str(error), "type")
                try:
                    kind, certain = (
                        plugins.get("nodes", closest(str(kind), plugins.names("nodes")) or ""),
                        False,
                    )
                except InputError:
                    return None, False
        if not (isinstance(kind, type) and issubclass(kind, Source | Transform | Sink)):
            self._report(
                spec, f"{kind!r} is no node; derive it from myograph.Source, Transform or Sink", "type"
            )
            return None, False
        if not hasattr(kind.Params, "model_fields"):
            self._report(spec, f"{kind.__name__}.Params must derive from myograph.Params", "type")
            return None, False
        return kind, certain

    def _placement(self, spec: NodeSpec) -> Placement:
        if not isinstance(spec.runtime, Mapping | None):
            self._report(spec, "runtime must be a mapping, as in {run_in: thread}", "runtime")
            return Placement()
        placement, mistakes = validate(Placement, spec.runtime or {}, Surroundings(), "runtime key")
        for mistake in mistakes:
            self._report(spec, mistake.message, "runtime")
        return placement or Placement()

    def _arriving(self, spec: NodeSpec, kind: type[Node], link: Link) -> Stream | None:
        if link.ref.partition(".")[0] not in self._outputs:
            return None
        try:
            name, port = self.output(link.ref)
        except InputError as error:
            self._report(spec, str(error), "input")
            return None
        stream, wanted = self._outputs[name][port], kind.inputs[link.port].kind
        if wanted is None or isinstance(stream, wanted):
            return stream
        fitting = [other for other, each in self._outputs[name].items() if isinstance(each, wanted)]
        remedy = f"did you mean '{name}.{fitting[0]}'?" if fitting else "connect it to another node"
        self._report(
            spec,
            f"it needs {_KINDS[wanted]}, but '{link.ref}' gives {_KINDS[type(stream)]}; {remedy}",
            "input",
        )
        return None

    def _params(self, spec: NodeSpec, kind: type[Node], around: Surroundings) -> Any:
        given = {**spec.params, **_stray(spec, kind)}
        if self.shared.paced and issubclass(kind, Source) and "paced" in kind.Params.model_fields:
            given["paced"] = True  # the source then also picks chunks as small as a device's
        params, mistakes = validate(kind.Params, given, around)
        for mistake in mistakes:
            if mistake.missing and mistake.param in spec._unset:
                if not self._shallow:
                    self._report(spec, not_set(spec._unset[mistake.param]), mistake.param)
            elif not (mistake.missing and mistake.param in spec._broken):
                self._report(spec, mistake.message, mistake.param)
        return None if spec._broken else params

    def _set_up(self, spec: NodeSpec, planned: Planned, quiet: bool) -> bool:
        try:
            planned.outputs = planned.describe()
            self.nodes[spec.name] = planned
            if planned.placement.run_in == "process":
                planned.address()
            params = planned.node.params
            for change in sorted(planned.placement.changes, key=lambda change: change.at):
                params = planned.retuned(params, change.set)
        except Exception as error:
            key = error.param if isinstance(error, ParamError) else ""
            if not quiet:
                var = spec._unset.get(key)
                hint = f" (var '{var}' is not set; pass --set {var}=...)" if var else ""
                self._report(spec, explain(error) + hint, key)
            return False
        self._outputs[spec.name] = planned.outputs
        if isinstance(planned.node, Source):
            if planned.placement.on_error == "skip":
                self._report(
                    spec, "a source cannot skip what it failed to read; use restart or stop", "runtime"
                )
            if planned.node.live and planned.placement.overflow == "block":
                self._report(
                    spec, "a live source cannot be paused; give it a larger mailbox instead", "runtime"
                )
        return True

    def _report(self, spec: NodeSpec, message: str, key: str = "") -> None:
        self.problems.append(spec._problem(message, key))


def _stray(spec: NodeSpec, kind: type[Node]) -> dict[str, None]:
    """Unknown keys whose var is unset; they are mistakes all the same."""
    known = {field.alias or name for name, field in kind.Params.model_fields.items()}
    return dict.fromkeys(set(spec._unset) - known - {"type", "input", "runtime"})
