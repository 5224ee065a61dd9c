"""Numbers a table's rows by its time column or counter, so that a jump in it becomes a gap."""

import itertools
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from myograph_plugins.files.reader import Block, Reader
from myograph_plugins.files.text.columns import Timing
from myograph_plugins.files.text.rows import Rows

_LONGEST_GAP = 2**40
_FAR = 86_400  # seconds; a first row that lies further from the second has a clock that was not yet set


class Follower:
    """A block that starts its times anew, or has none, follows the one before it after a gap of a second."""

    def __init__(self, reader: Reader, timing: Timing | None, rate: float) -> None:
        self._reader, self._timing, self._rate = reader, timing, rate
        self._starting = False
        self._shift, self._pause = 0.0, max(1, round(rate))
        self._index = 0
        self._first: float | None = None
        self._last = self._checked = self._last_seen = np.nan

    def check(self, rows: Rows) -> tuple[int, str | None]:
        """How many of the rows have a sound time, and what is wrong with the next."""
        self._join(rows)
        timing, times = self._timing, rows.times
        if timing is None or times is None or timing.counter:
            return len(rows.data), None
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(times, prepend=self._checked)
        previous, self._checked = self._checked, times[-1] if len(times) else self._checked
        clock = timing.clock
        backward = steps <= 0 if clock.exact else steps < (0 if clock.even else -clock.longest)
        faults = np.flatnonzero(backward | ~np.isfinite(times) | (steps > _LONGEST_GAP * clock.period))
        if (
            np.isnan(previous)
            and len(times) > 2
            and 0 <= steps[2] <= clock.longest
            and (backward[1] or steps[1] > _FAR * self._rate * clock.period)
        ):
            return 0, "the time is far from that of the next rows; mend or delete the row"
        if not len(faults):
            return len(times), None
        at = int(faults[0])
        if (
            backward[at]
            and at > 1
            and steps[at - 1] > clock.longest
            and 0 < times[at] - times[at - 2] <= 2 * clock.longest
        ):
            return at - 1, "the time is far from that of the rows around; mend or delete the row"
        if not backward[at]:
            return at, "the time is missing or out of range; fill it in or delete the row"
        before = times[at - 1] if at else previous
        return (
            at,
            f"the time goes from {before:.12g} to {times[at]:.12g}; it must rise, so split or mend the file here",
        )

    def _join(self, rows: Rows) -> None:
        """Move the times of each new block to after those before it. Keep only the starts that need a gap."""
        starts = sorted({*rows.starts, *[0] * self._starting})
        self._starting = len(rows.data) in starts
        rows.starts = starts[: len(starts) - self._starting]
        if self._timing and rows.times is not None and (self._shift or rows.starts):
            rows.times, period = rows.times + self._shift, self._timing.clock.period
            for at in list(rows.starts):
                before = rows.times[at - 1] if at else self._last_seen
                if rows.times[at] <= before:
                    shift = before + (1 + self._pause) * period - rows.times[at]
                    rows.times[at:] += shift
                    self._shift += shift
                else:
                    rows.starts.remove(at)
        if rows.times is not None and len(rows.times):
            self._last_seen = rows.times[-1]
        if rows.starts:
            self._reader.warn(
                f"{self._reader.path}: it has several blocks, and their times do not say how far apart; each "
                "follows the one before after a gap of 1 s"
            )

    def blocks(self, rows: Rows, sound: int) -> Iterator[Block]:
        """The first ``sound`` rows, as one block for each stretch between gaps."""
        self._placed = [(-1, self._index - 1)]
        if not sound:
            return
        lost = {at: self._pause for at in rows.starts if at < sound}
        if self._timing and rows.times is not None:
            clock = self._timing.clock
            with np.errstate(invalid="ignore", over="ignore"):
                steps = np.diff(rows.times[:sound], prepend=self._last)
            gaps = np.flatnonzero((steps > clock.longest) & (steps <= _LONGEST_GAP * clock.period))
            lost = {int(at): round(steps[at] / clock.period) - 1 for at in gaps}
            self._last = rows.times[sound - 1]
        for begin, end in itertools.pairwise(sorted({0, *lost, sound})):
            self._index += lost.get(begin, 0)
            low, high = (bisect_left(rows.labels, (row,)) for row in (begin, end))
            yield Block(
                rows.data[begin:end], self._index, [(at - begin, text) for at, text in rows.labels[low:high]]
            )
            self._placed.append((begin, self._index))
            self._index += end - begin
        if self._timing and rows.times is not None:
            self._watch_drift(self._timing, float(rows.times[0]))

    def index_of(self, rows: Rows, row: int) -> float:
        """Where a row of those last placed lies."""
        begin, index = self._placed[bisect_left(self._placed, (row + 1,)) - 1]
        return max(0, index + row - begin)

    def _watch_drift(self, timing: Timing, first: float) -> None:
        """The rate comes from the first rows, so say if later ones depart from it."""
        self._first = first if self._first is None else self._first
        if timing.counter or not timing.clock.even:
            return
        drift = (self._last - self._first) / timing.clock.period - (self._index - 1)
        if abs(drift) > 2 * timing.clock.longest / timing.clock.period + self._index * timing.clock.error:
            self._reader.warn(
                f"{self._reader.path}: later times depart from the rate of the first rows; "
                "the samples are taken as evenly spaced, unless you set resample=true"
            )
