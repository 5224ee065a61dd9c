"""What a run did, node by node."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from myograph._display import Display


@dataclass(slots=True)
class NodeSummary:
    """The counts of one node."""

    type: str
    samples_in: int = 0
    samples_out: int = 0
    events_in: int = 0
    events_out: int = 0
    gaps: int = 0
    """Gaps in what it received; for a source, in what it read."""
    lost: int = 0
    """The samples missing in those gaps."""
    drops: int = 0
    """Samples and events that never reached it: its mailbox was full, or another input had nothing to match."""
    errors: int = 0
    seconds: float = 0.0
    """Time spent inside the node; not counted for a live source."""
    counts: Mapping[str, int] = field(default_factory=dict)
    """Figures of the node's own, from `Context.count`."""


@dataclass(frozen=True, repr=False)
class Summary:
    """The state of a run. Printing it gives a table.

    Args:
        nodes: For each node: ``samples_in``, ``samples_out``, ``events_in``, ``events_out``, ``gaps``,
            ``lost``, ``drops``, ``errors``, ``seconds`` and its own ``counts``.
        seconds: Time on the clock since the first sample.
        signal_seconds: How much signal the sources have delivered.
        stopped: Whether it was stopped before the end of its input.
        files: The files that it wrote.
        changes: The changes of parameters that took effect, each as ``(node, time, params)``.
        warnings: What nodes warned of.
        notes: Caveats on the results, such as that the signals were simulated.
    """

    nodes: Mapping[str, NodeSummary]
    seconds: float
    signal_seconds: float
    stopped: bool
    files: tuple[Path, ...]
    changes: tuple[tuple[str, float, Mapping[str, Any]], ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        """The table of nodes, and what the run did. Warnings are left to the logger, which has told them."""
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(cell.ljust(widths[i]) if i < 2 else cell.rjust(widths[i]) for i, cell in enumerate(row))
            for row in rows
        ]
        return "\n".join([*lines, *self._details(), self._ending(), *self._remarks()])

    def __repr__(self) -> str:
        """As printed, with the warnings: at a prompt, the logger is silent."""
        return "\n".join([str(self), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        """The same, for a notebook."""
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return Display(self._ending(), [self._rows()], [*self._details(), *self._remarks(), *warnings]).html()

    def _rows(self) -> list[list[str]]:
        """The counts of each node, under a header."""
        rows = [["node", "type", "in", "out", "gaps", "drops", "errors", "time"]]
        for name, node in self.nodes.items():
            flow = [_amount(node.samples_in, node.events_in), _amount(node.samples_out, node.events_out)]
            gaps = f"{node.gaps:,} ({node.lost:,} lost)" if node.gaps else "0"
            spent = f"{node.seconds * 1e3:,.1f} ms"
            rows.append([name, node.type, *flow, gaps, f"{node.drops:,}", f"{node.errors:,}", spent])
        return rows

    def _details(self) -> list[str]:
        """The nodes' own counts, and the changes of parameters."""
        lines = []
        for name, node in self.nodes.items():
            lines += [f"{name}: {what}: {number:,}" for what, number in node.counts.items()]
        for name, time, params in self.changes:
            lines.append(f"{name}: changed {{at: {round(time, 9)}, set: {json.dumps(params)}}}")
        return lines

    def _ending(self) -> str:
        """How much ran, and in what time."""
        ending = "Stopped after" if self.stopped else "Ran"
        return f"{ending} {self.signal_seconds:,.2f} s of signal in {self.seconds:,.2f} s."

    def _remarks(self) -> list[str]:
        """The caveats, and the files."""
        return [*(f"Note: {note}" for note in self.notes), *(f"Wrote {file}" for file in self.files)]


def _amount(samples: int, events: int) -> str:
    parts = [f"{samples:,}"] * bool(samples) + [f"{events:,} event{'s' * (events != 1)}"] * bool(events)
    return " + ".join(parts) or "-"
