"""Checks a board's counter against the times at which its samples reached the computer.

A link may hold samples back, but then it catches up, and no sample arrives before it is taken. So the least delay
over a few seconds is steady, and it changes only where the counter is wrong about how many samples were lost.
"""

import re
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

import myograph
from myograph import FloatArray

RATES = (125.0, 200.0, 250.0, 256.0, 500.0, 512.0, 1000.0, 1600.0, 2000.0)

_WINDOW = 4.0
"""Seconds of arrivals over which the least delay is taken."""
_JITTER = 0.05
"""Seconds by which the least delay may vary."""
_PAUSE = 0.5
"""Seconds of lasting delay that are a pause even though the counter runs on unbroken."""
_DRIFT = 0.02
"""The share by which a board's rate may differ from the stated one."""

_DAY = 86_400
_MOST_REPORTS = 5
_TIME_OF_DAY = re.compile(r"(?<!\d)(\d\d?):(\d\d):(\d\d)[.,](\d{1,9})")

_Rows = TypeVar("_Rows")


def times_of_day(text: str, rows: int, *, is_whole: bool) -> FloatArray:
    """The seconds of the ``14:03:07.250`` in each row, or NaN throughout unless each has one."""
    found = _TIME_OF_DAY.findall(text)[: None if is_whole else rows]
    if len(found) != rows:
        return np.full(rows, np.nan)
    return np.array([3600 * int(h) + 60 * int(m) + float(f"{s}.{part}") for h, m, s, part in found])


class Arrivals:
    """``rate`` is the stated one, and ``turn`` the samples after which the counter starts again, if it does."""

    def __init__(self, rate: float, turn: float | None, warn: Callable[[str], None]) -> None:
        self._rate, self._turn, self._warn = rate, turn, warn
        self._past = np.empty(0, np.int64), np.empty(0)
        self._rows = self._shift = self._reports = 0

    def place(
        self, blocks: Iterator[tuple[_Rows, np.ndarray, FloatArray]]
    ) -> Iterator[tuple[_Rows, np.ndarray]]:
        """Correct the counter's indices by the times. Each block waits for the next, which may catch up."""
        held, fault = None, None
        try:
            for block in blocks:
                if held:
                    yield held[0], self._corrected(*held[1:], *block[1:])
                held = block
        except myograph.InputError as error:
            fault = error
        if held:
            yield held[0], self._corrected(*held[1:], held[1][:0], held[2][:0])
        if self._reports > _MOST_REPORTS:
            self._warn(f"the timestamps contradict the counter in {self._reports} places in all")
        if fault:
            raise fault

    def _corrected(
        self, own: np.ndarray, own_times: FloatArray, ahead: np.ndarray, ahead_times: FloatArray
    ) -> np.ndarray:
        begin, end = len(self._past[0]), len(self._past[0]) + len(own)
        index = np.concatenate([self._past[0], own + self._shift, ahead + self._shift])
        rows, waits = _waits(np.concatenate([self._past[1], own_times, ahead_times]))
        counted, is_own = index[rows], (rows >= begin) & (rows < end)
        rises = np.diff(counted, prepend=counted[:1])
        if not self._rows:
            self._check_rate(waits, rises)
        was_set = (waits < -2 * _JITTER) | (waits > _DAY)
        for at in np.flatnonzero(was_set & is_own).tolist():
            self._report(
                f"the computer's clock jumps by {waits[at]:+.6g} s after sample {self._rows + rows[at] - begin:,}, "
                "so only the counter shows what was lost there"
            )
        waits = np.where(was_set, rises / self._rate, waits)
        times, changes = np.maximum.accumulate(np.cumsum(waits)), np.zeros(len(own), np.int64)
        for at in np.flatnonzero(is_own & (np.abs(waits - rises / self._rate) > 2 * _JITTER)).tolist():
            if change := self._miscounted(times, counted, at):
                counted[at:] += change
                changes[rows[at] - begin] = change
                self._report_gap(self._rows + rows[at] - begin, waits[at], rises[at] - 1, change)
        corrected: np.ndarray = index[begin:end] + np.cumsum(changes)
        self._past = corrected, own_times
        self._rows, self._shift = self._rows + len(own), self._shift + int(changes.sum())
        return corrected

    def _miscounted(self, times: FloatArray, counted: np.ndarray, at: int) -> int:
        """How many more samples were lost before row ``at`` than the counter shows. It may be fewer."""
        rate, lost = self._rate, int(counted[at] - counted[at - 1]) - 1
        low, high = np.searchsorted(times, [times[at - 1] - _WINDOW, times[at] + _WINDOW])
        watched, sampled = times[at - 1] - times[low], (counted[at - 1] - counted[low]) / rate
        if not watched and sampled > _WINDOW:  # the times are too coarsely rounded
            return 0
        before, after = (times[part] - counted[part] / rate for part in (slice(low, at), slice(at, high)))
        late, wait = float(after.min() - before.min()), times[at] - times[at - 1]
        if late < -4 * _JITTER and watched >= sampled / 2 and wait < lost / rate:
            return round(late * rate) if late + lost / rate > _JITTER else -lost
        # Where the file ends in a burst, the rest of that burst might have caught up.
        doubt = np.ptp(before) if times[high - 1] - times[at] < 2 * _JITTER else 0
        if late < 2 * _JITTER + doubt or wait < lost / rate:
            return 0
        turns = round(late * rate / self._turn) * self._turn if self._turn else 0
        # After minutes, the drift between the clocks is as long as a turn, and any pause would pass for some.
        if turns and abs(late - turns / rate) < _JITTER + _DRIFT / 10 * min(wait, 60):
            return round(turns)
        return round(late * rate) if late > (4 * _JITTER if lost else _PAUSE) else 0

    def _check_rate(self, waits: FloatArray, rises: np.ndarray) -> None:
        """Both halves must contradict the rate, since a backlog at the start makes one of them seem fast."""
        if len(waits) < 20:
            return
        half = len(waits) // 2
        halves = [_rates(waits[part], rises[part]) for part in (slice(1, half), slice(half, None))]
        too_slow = all(most * (1 + _DRIFT) < self._rate for _, _, most in halves)
        if too_slow or all(least * (1 - _DRIFT) > self._rate for least, _, _ in halves):
            measured = halves[1][1]
            if 1e-3 < measured < 1e6:
                rate = next((r for r in RATES if abs(r / measured - 1) < _DRIFT), float(f"{measured:.3g}"))
                self._warn(
                    f"it is read at {self._rate:g} Hz, but the timestamps give {rate:g} Hz; "
                    f"if they are right, set rate={rate:g}"
                )
                self._rate = rate

    def _report_gap(self, row: int, wait: float, counted: int, change: int) -> None:
        gap = f"a gap of {counted + change:,} samples"
        if change > 0:
            self._report(
                f"nothing arrived for {round(wait, 1):g} s after sample {row:,}; this pause is {gap}"
            )
        else:
            self._report(
                f"the counter skips {counted:,} after sample {row:,}, but the timestamps show "
                f"{gap if counted + change else 'no gap'}, which counts"
            )

    def _report(self, message: str) -> None:
        self._reports += 1
        if self._reports <= _MOST_REPORTS:
            self._warn(message)


def _waits(times: FloatArray) -> tuple[np.ndarray, FloatArray]:
    """The rows that have a believable time, and how long after the one before each of them arrived."""

    def steps(rows: np.ndarray) -> FloatArray:
        waits = np.diff(times[rows], prepend=times[rows[:1]])
        waits[(waits < -_DAY / 2) & (times[rows] < _DAY)] += _DAY  # a time of day passed midnight
        return np.asarray(waits)

    rows = np.flatnonzero(np.abs(times) < 1e12)
    waits = steps(rows)
    strays = (waits[:-1] * waits[1:] < 0) & (np.minimum(np.abs(waits[:-1]), np.abs(waits[1:])) > 2 * _JITTER)
    rows = np.delete(rows, np.flatnonzero(strays))
    return rows, steps(rows)


def _rates(waits: FloatArray, rises: np.ndarray) -> tuple[float, float, float]:
    """The least, likeliest and greatest rate, given that a long wait may be a pause or may be caught up."""
    waits = np.maximum(waits, 0)
    long = waits > 4 * _JITTER
    if long.sum() >= 4 and waits[~long].sum() < waits[long].sum() / 10:  # all comes in bursts
        long = waits > 3 * np.median(waits[long])
    count, span, burst = rises[~long].sum(), waits[~long].sum(), waits[~long].max(initial=0)
    if span <= max(2 * burst, 4 * _JITTER):
        return 0, 0, np.inf
    return count / (waits.sum() + burst), count / span, count / (span - burst)
