"""A node that is set up, and what can be asked of it before it runs."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from myograph._context import build
from myograph._errors import InputError, suggest
from myograph._nodes import Node, Sink
from myograph._planning.clock import aligned_streams
from myograph._planning.spec import Placement
from myograph._planning.wiring import Link, arguments
from myograph._streams import Events, Signal, Stream
from myograph._validation import validate


@dataclass
class Planned:
    """A node that is set up. ``streams`` describes what arrives on each of its ``links``."""

    name: str
    type: str
    node: Node
    placement: Placement
    links: list[Link]
    streams: list[Stream]
    outputs: dict[str, Stream] = field(default_factory=dict)

    @property
    def aligns(self) -> bool:
        return len(self.links) > 1 and getattr(self.node, "aligned", True)

    @property
    def seen(self) -> list[Stream]:
        """The ``streams`` as the node gets them."""
        return aligned_streams(self.streams) if self.aligns else self.streams

    @property
    def lead(self) -> int:
        """The link that sets the node's clock."""
        return next((at for at, stream in enumerate(self.streams) if isinstance(stream, Signal)), 0)

    def setup_arguments(self) -> tuple[list[Any], dict[str, Any]]:
        return arguments(type(self.node), self.links, self.seen)

    def describe(self) -> dict[str, Stream]:
        """Call the node's ``setup``, and return its outputs."""
        first, others = self.setup_arguments()
        described = self.node.setup(*first, **others)
        return {} if isinstance(self.node, Sink) else _ports(described, self.streams)

    def retuned(self, params: Any, values: Mapping[str, Any]) -> Any:
        """``params`` with some values changed, if the node allows that and its outputs stay as described."""
        node = self.node
        tunable = getattr(node, "tunable", ())
        for name in values:
            if name not in tunable:
                remedy = suggest(name, tunable) if tunable else "none of this node's can"
                raise InputError(f"'{name}' cannot be changed while running; {remedy}")
        fields = type(params).model_fields
        kept = {fields[name].alias or name: getattr(params, name) for name in params.model_fields_set}
        changed, mistakes = validate(type(params), {**kept, **values}, node.context._surroundings)
        if mistakes:
            raise InputError("; ".join(mistake.message for mistake in mistakes))
        if replace(self, node=build(type(node), changed, node.context)).describe() != self.outputs:
            raise InputError("this change would alter the node's output streams; set it before the run")
        return changed

    def address(self) -> list[str]:
        """Where a worker process finds the node's class: its module, that module's file, and its name."""
        from myograph import wire

        kind = type(self.node)
        module = sys.modules.get(kind.__module__)
        if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__ or module is None:
            raise InputError(
                f"a worker process cannot import {kind.__name__}; define it at the top of a module or plugin file"
            )
        try:
            wire.pack(plain(self.node.params))
        except (ValueError, TypeError) as error:
            raise InputError(f"its parameters cannot be sent to a worker process ({error})") from error
        return [kind.__module__, getattr(module, "__file__", None) or "", kind.__qualname__]

    def as_written(self) -> dict[str, Any]:
        """The node as a graph file would have it, with every parameter."""
        ports: dict[str, Any] = {}
        for link in self.links:
            ports[link.port] = (
                [*ports.get(link.port, []), link.ref] if self.node.inputs[link.port].many else link.ref
            )
        runtime = self.placement.model_dump(mode="json", exclude_defaults=True)
        params = self.node.params.model_dump(mode="json", by_alias=True, fallback=repr, warnings=False)
        return {
            "type": self.type,
            **{key: value for key, value in (("input", ports), ("runtime", runtime)) if value},
            **params,
        }


def plain(params: Any) -> dict[str, Any]:
    """Parameters as a graph file would give them."""
    given: dict[str, Any] = params.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return given


def _ports(described: Any, inputs: Sequence[Stream]) -> dict[str, Stream]:
    """Name a node's outputs, and let them inherit where their inputs came from."""
    ports = described if isinstance(described, Mapping) else {"out": described}
    if not ports or not all(isinstance(stream, Signal | Events) for stream in ports.values()):
        raise InputError(f"its setup must return a Signal, an Events or a dict of them, not {described!r}")
    outputs = {}
    for port, stream in ports.items():
        simulated = any(each.simulated for each in [stream, *inputs])
        notes = tuple(dict.fromkeys(note for each in [*inputs, stream] for note in each.notes))
        # While a description stays the same object, chunks pass on without being stamped with a new one.
        same = (simulated, notes) == (stream.simulated, stream.notes)
        outputs[port] = stream if same else stream.replace(simulated=simulated, notes=notes)
    return outputs
