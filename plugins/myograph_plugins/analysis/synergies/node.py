"""The `synergies` node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph import Event, Events, FloatArray, InputError, ParamError, Port, Signal
from myograph_plugins.analysis.synergies.factors import (
    MOST_FITTED,
    Factors,
    find_synergies,
    highest_rank,
    match_synergies,
    require_one_rule,
)
from myograph_plugins.analysis.synergies.tables import SUMMARY, key_of, read_weights
from myograph_plugins.toolkit.channels import require_plain

_THINNED = 100  # Hz
_FLAT = 1e-9  # of the widest muscle's range; a filter turns a constant into rounding errors, not into zero


class Synergies(myograph.Whole):
    """Factorise the envelopes into muscle synergies when the input ends, and give one event with the result.

    With `cycles`, which are the patterns of `epochs` on the same envelopes, these are joined end to end, each without
    its last point. If there is none, the envelopes are thinned to about 100 Hz. Samples with NaN are passed over, and a
    muscle that is flat or all NaN is left out with a warning.

    The event's values are `rank`, `r2`, `vaf`, `cycles` (how many), `trim` and `channels`; `weights` (muscle, synergy);
    `activations` (sample, synergy), with each sample's `time` and the `percent` of one cycle's points; `ranks` (rank,
    R2 and VAF); `muscle_vaf`; and `matches`, a name in `reference` for each of the first synergies, with `cosines`
    and `reference_weights`.
    """

    class Params(myograph.Params):
        rank: int | None = None
        """How many synergies. By default, the first rank from which the R2 curve is a straight line."""
        vaf: float | None = None
        """Or take the lowest rank that accounts for this share of the variability, such as 0.9."""
        reference: myograph.InputPath | None = None
        """The weights table of an earlier run. Synergies are then ordered like its, and not by their peaks."""
        scale: bool = True
        """Scale each muscle to 0-1 over the whole input. False is for envelopes that are normalised already."""
        trim: int = Field(1, ge=0)
        """How many cycles to leave out at each end. If none would remain, all are kept."""
        starts: int = Field(10, ge=1, le=1000)
        """How many random starts each rank gets; the best counts."""
        seed: int = Field(0, ge=0)
        """Picks the starts."""

    inputs = {"signal": Port(Signal), "cycles": Port(Events, optional=True)}
    examples = [{"starts": 1}, {"starts": 1, "rank": 2, "scale": False}]

    def setup(self, signal: Signal, cycles: Events | None = None) -> Events:
        require_plain(signal)
        params, self._signal = self.params, signal
        if len(signal.channels) < 2:
            raise InputError(
                "synergies are groups of muscles, but its input has one channel; give it several"
            )
        require_one_rule(params.rank, params.vaf, len(signal.channels))
        if cycles and (
            [axis.name for axis in cycles.axes] != ["cycle", "channel"]
            or tuple(cycles.axes[1].values) != signal.channels
        ):
            raise ParamError("input", "its cycles must come from epochs with cycle: true, on the same signal")
        self._percent = np.array(cycles.axes[0].values[:-1] if cycles else ())
        try:
            self._reference = read_weights(params.reference, signal.channels) if params.reference else {}
        except InputError as error:
            raise ParamError("reference", str(error)) from error
        return Events(SUMMARY, durations=True)

    def compute(self, samples: FloatArray, time: FloatArray, cycles: Sequence[Event] = ()) -> list[Event]:
        params, known = self.params, np.isfinite(samples)
        low = samples.min(axis=0, where=known, initial=np.inf).clip(0)
        span = samples.max(axis=0, where=known, initial=0) - low
        alive = span > _FLAT * max(0, span.max())
        names = tuple(name for name, good in zip(self._signal.channels, alive, strict=True) if good)
        if dead := [name for name in self._signal.channels if name not in names]:
            self.context.warn(f"left out as flat or without values: {', '.join(dead)}")
        trim = self._trim(len(cycles))
        cycles = cycles[trim : len(cycles) - trim]
        if cycles:
            data = np.concatenate([each.values["pattern"][:-1] for each in cycles])
            times = np.concatenate([_times(each, self._percent) for each in cycles])
        else:
            kept = np.flatnonzero(known[:, alive].all(axis=1))
            kept = kept[kept % _step(self._signal) == 0]
            data, times = samples[kept], time[kept]
        data = (data[:, alive] - low[alive]) / span[alive] if params.scale else data[:, alive]
        data = data.clip(0)
        if not max(2, params.rank or 0) <= len(names) <= len(data) or not np.ptp(data):
            self.context.warn(
                f"{len(names)} muscles with {len(data)} usable samples are too few for synergies"
            )
            return []
        if np.nansum(samples[::7]) < np.nansum(np.abs(samples[::7])) / 2:
            self.context.warn("its input swings below zero; give it envelopes, and not raw EMG")
        found, tried = find_synergies(
            data, params.rank, vaf=params.vaf, starts=params.starts, seed=params.seed, cycles=len(cycles) or 1
        )
        found, matching = self._matched(found, names)
        errors = np.square(data - found.activations @ found.weights.T).sum(axis=0)
        values = {
            "rank": found.rank,
            "r2": found.r2,
            "vaf": found.vaf,
            "cycles": len(cycles),
            "trim": trim,
            "channels": names,
            "weights": found.weights,
            "activations": found.activations,
            "time": times,
            "percent": self._percent if cycles else np.empty(0),
            "ranks": np.array([(each.rank, each.r2, each.vaf) for each in tried]),
            "muscle_vaf": 1 - errors / np.square(data).sum(axis=0).clip(1e-300),
        }
        return [Event(float(time[0]), "synergies", float(time[-1] - time[0]), values=values | matching)]

    @classmethod
    def in_words(cls, step: Any) -> str:
        params, signal = step.params, step.inputs[0]
        if len(step.inputs) == 1:
            taken = f"The envelopes were thinned to {signal.rate / _step(signal):.4g} Hz."
        else:
            ends = (
                f", less the first and last {params.trim},"
                if params.trim > 1
                else ", less the first and last,"
            )
            taken = (
                f"The cycles{ends * bool(params.trim)} were joined end to end, each without its last point."
            )
        if params.rank:
            rule = f"fixed at {params.rank}"
        elif params.vaf:
            rule = f"the lowest that accounted for {100 * params.vaf:g}% of the variability (VAF)"
        else:
            rule = (
                "the first from which a straight line fitted R², over ranks up to "
                f"{highest_rank(len(signal.channels))}, with a mean squared error of at most 0.0001"
            )
        order = (
            "matched to those of [the reference trial] by the assignment with the greatest sum of cosines"
            if params.reference
            else "ordered by the time of their peak activation"
        )
        if params.scale:
            taken = f"Each muscle's envelope was scaled from 0 to 1 over the recording. {taken}"
        return (
            f"{taken} Synergies were found by non-negative matrix factorisation with multiplicative updates (Lee and "
            f"Seung), as the best of {params.starts} random starts. Weights have unit length, and were fitted to all "
            f"samples, or to a random {MOST_FITTED:,} if there were more. "
            "R² was taken about the grand mean, and VAF about zero. "
            f"The number of synergies was {rule}. They were {order}."
        )

    def _trim(self, count: int) -> int:
        trim: int = self.params.trim
        if 0 < count <= 2 * trim:
            self.context.warn(f"too few cycles to leave out {trim} at each end, so all {count} are used")
        return trim if count > 2 * trim else 0

    def _matched(self, found: Factors, names: tuple[str, ...]) -> tuple[Factors, dict[str, Any]]:
        """The synergies in the reference's order, with those that have no partner last."""
        labels = list(self._reference)
        other = np.array(
            [[own.get(key_of(name), np.nan) for own in self._reference.values()] for name in names]
        )
        shared = np.isfinite(other).all(axis=1)
        pairs = match_synergies(found.weights[shared], other[shared]) if labels else []
        if labels and not shared.sum() == len(names) == len(self._reference[labels[0]]):
            self.context.warn(
                f"the reference has other muscles; cosines are over the {shared.sum()} that both have"
            )
        if labels and len(labels) != found.rank:
            self.context.warn(
                f"the reference has {len(labels)} synergies, and this trial {found.rank}; to pair all, set rank"
            )
        order = dict.fromkeys([*(pair[0] for pair in pairs), *range(found.rank)])
        return found.ordered(list(order)), {
            "matches": tuple(labels[pair[1]] for pair in pairs),
            "cosines": np.array([pair[2] for pair in pairs]),
            "reference_weights": other[:, [pair[1] for pair in pairs]],
        }


def _step(signal: Signal) -> int:
    return max(1, round(signal.rate / _THINNED))


def _times(cycle: Event, percent: FloatArray) -> FloatArray:
    shown, real = cycle.values.get("phase_at", 50), cycle.values.get("phase", 50)
    return np.asarray(cycle.time + cycle.duration * np.interp(percent, [0, shown, 100], [0, real / 100, 1]))
