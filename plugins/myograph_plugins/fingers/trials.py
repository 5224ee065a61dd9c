"""Dimensions sorted by finger, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from myograph import Chunk, Event, FloatArray
from myograph_plugins.fingers.memberships import EDGES, histogram

MAX_LABELS = 24
MAX_ROWS = 100
FINE_EDGES = np.linspace(0.5, 2.5, 401)
TOO_SHORT = (
    "the recording is shorter than one window{}, or has gaps in every one, so there is no dimension; "
    'record for longer, or shorten the window, as in --set window="250 samples"'
)
_FINGERS = ["thumb", "index", "middle", "ring", "little"]


class Labeller:
    """Names windows by the label that holds throughout them."""

    def __init__(self) -> None:
        self._starts: list[float] = []
        self._labels = [""]

    def __call__(self, chunk: Chunk, events: Iterable[Event]) -> list[str | None]:
        """Empty for a window without a label, and None for one that spans a change."""
        for event in events:
            if event.label != self._labels[-1]:
                self._starts.append(event.time)
                self._labels.append(event.label)
        ends = chunk.time + 1e-7
        first, last = np.searchsorted(self._starts, [ends - chunk.signal.span, ends]).tolist()
        labels = [self._labels[b] if a == b else None for a, b in zip(first, last, strict=True)]
        if first:
            del self._starts[: first[-1]], self._labels[: first[-1]]
        return labels


class Finger:
    """The first trials of one label, and the histograms and moments of them all."""

    def __init__(self, channels: int) -> None:
        self.trials = 0
        self.rows: list[list[float]] = []
        self.counts = np.zeros((channels, len(EDGES) - 1), np.int64)
        self.fine_counts = np.zeros((channels, len(FINE_EDGES) - 1), np.int64)
        self._sums = np.zeros((2, channels))

    def add(self, dimensions: FloatArray) -> None:
        dimensions = np.where(np.abs(dimensions) < 1e100, dimensions, np.nan)
        self.trials += len(dimensions)
        self.rows += dimensions[: MAX_ROWS - len(self.rows)].tolist()
        self.counts += [histogram(column) for column in dimensions.T]
        self.fine_counts += [histogram(column, FINE_EDGES) for column in dimensions.T]
        # One by one, so that rounding does not depend on the chunks.
        for row in np.nan_to_num(dimensions):
            self._sums += row, row**2

    def moments(self, channel: int) -> tuple[float, float]:
        """The mean and the sample standard deviation; NaN where there are too few trials."""
        count, (total, squares) = int(self.counts[channel].sum()), self._sums[:, channel]
        deviation = np.sqrt(max(0, squares - total**2 / count) / (count - 1)) if count > 1 else np.nan
        return total / count if count else np.nan, deviation


class Trials:
    def __init__(self, channels: tuple[str, ...]) -> None:
        self.channels = channels
        self._fingers: dict[str, Finger] = {}
        self._mixed = self._surplus = 0

    def add(self, dimensions: FloatArray, labels: list[str | None]) -> None:
        names = np.array(labels, object)
        for label in dict.fromkeys(labels):
            own = dimensions[names == label]
            if label is None:
                self._mixed += len(own)
            elif label in self._fingers or len(self._fingers) < MAX_LABELS:
                self._fingers.setdefault(label, Finger(len(self.channels))).add(own)
            else:
                self._surplus += len(own)

    def fingers(self) -> dict[str, Finger]:
        """From thumb to little finger, then numbers, then other labels. With no labels, the one column ``D``."""
        if set(self._fingers) == {""}:
            return {"D": self._fingers[""]}

        def order(label: str) -> tuple[int, int, str]:
            if label.casefold() in _FINGERS:
                return 0, _FINGERS.index(label.casefold()), label
            return (1, len(label), label) if label.isdecimal() else (2, 0, label)

        return {label: self._fingers[label] for label in sorted(filter(None, self._fingers), key=order)}

    def left_out(self) -> list[str]:
        unlabelled = self._fingers[""].trials if "" in self._fingers and len(self._fingers) > 1 else 0
        reasons = {
            "across a change of label": self._mixed,
            "without a label": unlabelled,
            f"with labels beyond the first {MAX_LABELS}": self._surplus,
        }
        return [f"{count:,} window{'s' * (count > 1)} {why}" for why, count in reasons.items() if count]

    def problems(self, window: str) -> list[str]:
        """What the user should hear of at once."""
        if not self._fingers and self._mixed:
            return [
                "every window spans a change of label, so the table is empty; shorten the window, or check label_column"
            ]
        if not self._fingers:
            return [TOO_SHORT.format(f" of {window}" if window else "")]
        counts = np.sum([finger.counts for finger in self._fingers.values()], axis=(0, 2))
        return [
            f"channel '{name}' has no dimension, as it is flat or has missing values in every window; check it"
            for name, count in zip(self.channels, counts, strict=True)
            if not count
        ] + [f"there are over {MAX_LABELS} labels; check label_column"] * bool(self._surplus)
