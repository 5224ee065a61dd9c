"""Which output feeds which port, and in what order nodes can be set up."""

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from myograph._errors import Problem, suggest
from myograph._nodes import Node
from myograph._planning.spec import NodeSpec, as_list, node_of


@dataclass(frozen=True)
class Link:
    """One connection into a node: from ``ref``, as the graph wrote it, to ``port``."""

    port: str
    ref: str


def links_of(spec: NodeSpec, kind: type[Node], problems: list[Problem]) -> list[Link] | None:
    """Match a node's ``input`` to its ports. None if it does not fit."""
    ports, before = kind.inputs, len(problems)

    def report(message: str) -> None:
        problems.append(spec._problem(message, "input"))

    if not ports:
        if spec.input is not None:
            report("a source takes no input; remove it")
        return []
    given: Mapping[str, Any]
    first = next(iter(ports))
    if isinstance(spec.input, Mapping):
        given = spec.input
    elif ports[first].many or len(as_list(spec.input)) > len(ports):
        given = {first: spec.input}
    else:
        given = dict(zip(ports, as_list(spec.input), strict=False))
    for name in given:
        if name not in ports:
            report(f"unknown input port '{name}'; {suggest(str(name), ports)}")
    links = []
    for name, port in ports.items():
        refs = as_list(given.get(name))
        if not refs and not port.optional and len(problems) == before:
            example = "NODE" if len(ports) == 1 else "{" + ", ".join(f"{each}: NODE" for each in ports) + "}"
            report(f"{'input' if len(ports) == 1 else f'input {name!r}'} is missing; write  input: {example}")
        elif not all(isinstance(ref, str) for ref in refs):
            report("input must name nodes, as in  input: emg  or  input: emg.labels")
        elif len(refs) > 1 and not port.many:
            report(f"it has {len(refs)} inputs, but takes only {len(ports)}; a 'join' node makes signals one")
        elif len(set(refs)) < len(refs):
            report("the same input is listed twice; remove one")
        links += [Link(name, ref) for ref in refs]
    return links if len(problems) == before else None


def arguments(
    kind: type[Node], links: Sequence[Link], values: Iterable[Any]
) -> tuple[list[Any], dict[str, Any]]:
    """Arrange one value per link as a node's methods take them: the first port by position, others by name."""
    ports: dict[str, Any] = {}
    for link, value in zip(links, values, strict=True):
        if kind.inputs[link.port].many:
            ports.setdefault(link.port, {})[link.ref] = value
        else:
            ports[link.port] = value
    return ([ports.pop(next(iter(kind.inputs)), None)] if kind.inputs else []), ports


def in_order(specs: Mapping[str, NodeSpec], problems: list[Problem]) -> list[NodeSpec]:
    """Sort nodes so that each follows its inputs. Unknown inputs and cycles are reported and cut."""
    needs: dict[str, list[str]] = {}
    for name, spec in specs.items():
        needs[name] = [node for node in dict.fromkeys(map(node_of, spec.upstream)) if node in specs]
        for ref in spec.upstream:
            if node_of(ref) not in specs:
                remedy = suggest(node_of(ref), [other for other in specs if other != name])
                problems.append(spec._problem(f"its input '{node_of(ref)}' is not a node; {remedy}", "input"))
    while True:
        try:
            return [specs[name] for name in graphlib.TopologicalSorter(needs).static_order()]
        except graphlib.CycleError as error:
            cycle = error.args[1]
            message = f"it is part of the cycle {' -> '.join(cycle)}; feed one of them from elsewhere"
            problems.append(specs[cycle[1]]._problem(message, "input"))
            needs[cycle[1]].remove(cycle[0])


def needed_for(specs: Mapping[str, NodeSpec], refs: Iterable[str]) -> set[str]:
    """The nodes that the given outputs depend on, themselves included."""
    needed, pending = set(), [node_of(ref) for ref in refs]
    while pending:
        if (name := pending.pop()) in specs and name not in needed:
            needed.add(name)
            pending += map(node_of, specs[name].upstream)
    return needed
