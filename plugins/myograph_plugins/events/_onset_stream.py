"""Holds the samples that the onset detector looks at, and hands them over in steps of a fixed size."""

import math
from typing import NamedTuple

import numpy as np

from myograph import FloatArray
from myograph_plugins.toolkit.kernels import as_rows

METHODS = ("likelihood", "sd", "teager", "double")

_BLOCK, _BLOCKS = 0.05, 10  # seconds in a block, and blocks in a step
_PAST = 60  # blocks before a step in which rest is sought
_PROOF = 0.1  # seconds above the upper threshold that make an activation certain
_MARGIN, _REACH = 0.1, 1.0  # seconds in which an edge is sought: outside a crossing, and inside it


class Plan(NamedTuple):
    """The detector's settings, with lengths in samples."""

    rate: float
    method: str
    k: float
    window: int
    shortest: int
    gap: int
    longest: int
    ahead: int
    learning: int

    @property
    def block(self) -> int:
        return max(4, round(_BLOCK * self.rate))

    @property
    def lead(self) -> int:
        """How far past its start a step looks."""
        return self.block * (_BLOCKS + math.ceil(max(self.ahead, self.window + 2) / self.block))

    @property
    def back(self) -> int:
        """How far before its start a step can place an onset."""
        return math.ceil((_MARGIN + _REACH) * self.rate) + 1

    @property
    def wait(self) -> int:
        """The most that an onset can lie behind the input when it becomes known."""
        return max(self.lead, self.learning + self.block) + self.back

    @property
    def held(self) -> int:
        return self.wait + self.gap + self.window + 2 * _BLOCKS * self.block


class Baseline:
    """Each channel's rest and recent peak. It outlasts a gap."""

    def __init__(self, channels: int, method: str, rms: FloatArray | None) -> None:
        self.levels = np.tile([np.nan, np.nan, np.nan, 0.0, 0.0], (channels, 1))
        self.stated = np.full((channels, 3), np.nan)
        self._sums = np.zeros((channels, 4))
        if rms is not None:  # the moments of white Gaussian noise
            shape = (rms**2, 4 * rms**4) if method == "teager" else (rms * math.sqrt(2 / math.pi), rms**2)
            self.stated = np.column_stack([rms**2, *shape])

    def add(self, moments: FloatArray, count: int) -> None:
        """Take in ``count`` samples of the stated span."""
        sound = np.isfinite(moments).all(axis=1)
        self._sums[sound] += count * np.column_stack([moments, np.ones(len(moments))])[sound]
        self.stated = self._sums[:, :3] / np.maximum(self._sums[:, 3:], 1)


class Detector:
    """Works through one stretch without a gap. Positions count samples from its start."""

    def __init__(self, plan: Plan, baseline: Baseline, span: tuple[int, int] | None) -> None:
        from myograph_plugins.events import _baseline, _edges, _onset_step

        self._store, self._measure = _baseline.store, _baseline.measure
        self._step, self._onset = _onset_step.step, _edges.ONSET
        self._plan, self._baseline, self._span = plan, baseline, span or (0, 0)
        channels, refined = len(baseline.levels), plan.method == "likelihood"
        unknown = np.isnan(baseline.levels[:, 0]) & np.isnan(baseline.stated[:, 0])
        self._learning = self._span[1] if span else plan.learning * int(unknown.all())
        self._ring = np.full((channels, 1 << plan.held.bit_length()), np.nan)
        self._blocks = np.empty((0, channels, 3))
        self._state = np.zeros((channels, 8))
        self._state[:, [_edges.ONSET, _edges.BEGAN]] = np.nan
        proof, reach = min(plan.shortest, math.ceil(_PROOF * plan.rate)), round(_REACH * plan.rate)
        margin = round(_MARGIN * plan.rate) * refined
        self._lengths = plan.window, proof, plan.gap, plan.longest, margin, reach
        self._received = self._measured = self._position = 0

    @property
    def settled(self) -> float:
        """No activation that begins before this is still to come."""
        return float(np.fmin.reduce(self._state[:, self._onset], initial=self._position - self._plan.back))

    def warm_up(self) -> None:
        """Load the compiled loops, so that a device's first samples do not wait for them."""
        self.push(np.zeros((self._plan.block, len(self._ring))))
        self.finish()

    def push(self, samples: FloatArray) -> list[list[float]]:
        """Rows of onset, channel, offset and open, for the activations that are now over."""
        rows, block, samples = [], self._plan.block, as_rows(samples)
        while len(samples):
            due = max(self._position + self._plan.lead, math.ceil(self._learning / block) * block)
            part, samples = samples[: due - self._received], samples[due - self._received :]
            self._store(part, self._ring, self._received)
            self._received += len(part)
            if self._received == due:
                self._take_stock()
                while self._position + self._plan.lead <= due:
                    rows += self._advance(_BLOCKS * block)
        return rows

    def finish(self) -> list[list[float]]:
        rows, end, size = [], self._received, _BLOCKS * self._plan.block
        self._ring[:, np.arange(end, end + self._plan.window + 3) % self._ring.shape[1]] = np.nan
        self._take_stock()
        while self._position <= end:
            rows += self._advance(min(size, end + 1 - self._position))
        return rows

    def _take_stock(self) -> None:
        """Measure the samples that have come since the last time."""
        teager, block = self._plan.method == "teager", self._plan.block
        first, last = max(self._measured, self._span[0]), min(self._received, self._span[1])
        for start in range(first, last, block):  # block by block, so that NaN spoils only its own
            size = min(block, last - start)
            self._baseline.add(self._measure(self._ring, start, size, 1, teager)[0], size)
        fresh = self._measure(
            self._ring, self._measured, block, (self._received - self._measured) // block, teager
        )
        self._blocks, self._measured = np.concatenate([self._blocks, fresh]), self._received

    def _advance(self, size: int) -> list[list[float]]:
        plan, baseline = self._plan, self._baseline
        self._blocks = self._blocks[-(_PAST + max(0, self._received - self._position) // plan.block) :]
        settings = (
            float(plan.rate),
            METHODS.index(plan.method),
            plan.k,
            self._lengths,
            baseline.stated,
            baseline.levels,
        )
        rows = self._step(self._ring, self._blocks, self._position, size, *settings, self._state)
        self._position += size
        return [row for row in rows.tolist() if row[2] - row[0] >= plan.shortest]
