"""Level walking: eight muscles of one leg, and an accelerometer at its ankle."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

import myograph
from myograph_devices.simulator._interference import interference
from myograph_devices.simulator._scenario import BLOCK, Block, Scenario

# Each muscle's RMS at full effort in mV, its pitch, and its bursts: the centre and standard deviation, in
# cycles from heel strike, and the height. They follow textbook timing and are not fitted to recordings.
_MUSCLES = {
    "BF": (0.07, 0.95, [(-0.07, 0.055, 1.0), (0.07, 0.05, 0.4)]),
    "RF": (0.05, 1.0, [(0.05, 0.055, 1.0), (0.6, 0.045, 0.5)]),
    "CL": (0.08, 1.0, [(-0.09, 0.05, 1.0), (0.04, 0.05, 0.5)]),
    "TE": (0.06, 1.1, [(0.1, 0.06, 1.0), (0.36, 0.07, 0.5)]),
    "VL": (0.09, 0.85, [(0.06, 0.05, 1.0), (-0.05, 0.04, 0.35)]),
    "VM": (0.1, 0.85, [(0.05, 0.05, 1.0), (-0.05, 0.04, 0.4)]),
    "GL": (0.1, 1.1, [(0.41, 0.06, 1.0), (0.24, 0.07, 0.3)]),
    "GM": (0.15, 1.2, [(0.38, 0.065, 1.0), (0.22, 0.07, 0.4)]),
}
# What a brace of 1 does: the delay in seconds, and the factors on amplitude and on frequency.
_BRACE = {"RF": (0.0, 1.2, 1.0), "VL": (0.04, 0.95, 1.0), "VM": (0.0, 0.75, 1.0), "GL": (0.0, 1.0, 1.4)}
_TONE = 0.04  # the effort that is left between bursts
_TOE_OFF = 0.62  # cycles
_REACH = 2.0  # seconds before and after its heel strike that a step can be felt


@dataclass
class _Step:
    strike: float
    stride: float
    impact: float
    bursts: myograph.FloatArray
    """``(muscle, burst, 3)``: the centre and standard deviation in seconds, and the height."""


class Walking(Scenario):
    default_channels = len(_MUSCLES)
    own_params = ("brace", "day")

    def ports(self) -> dict[str, myograph.Signal | myograph.Events]:
        if self.channels > len(_MUSCLES):
            raise myograph.ParamError(
                "channels", f"channels is {self.channels}, but walking has 1 to {len(_MUSCLES)} muscles"
            )
        names = [*list(_MUSCLES)[: self.channels], "ankle_acc"]
        return {
            "signal": myograph.Signal(self.rate, names, ["mV"] * self.channels + ["g"]),
            "labels": myograph.Events(),
            "events": myograph.Events(),
        }

    def chance(self, purpose: str) -> np.random.Generator:
        return super().chance(f"{purpose} on day {self.params.day or 1}")

    def blocks(self) -> Iterator[Block]:
        traits, today, muscles = self.traits("muscles"), self._today("electrodes"), len(_MUSCLES)
        gain, pitch = np.array([muscle[:2] for muscle in _MUSCLES.values()]).T
        _, weaker, higher = self._brace()
        gain = gain * weaker * traits.lognormal(0, 0.25, muscles) * today.lognormal(0, 0.12, muscles)
        pitch = pitch * higher * traits.lognormal(0, 0.08, muscles) * today.lognormal(0, 0.03, muscles)
        noise = interference(self.rate, pitch, self.chance("interference"))
        steps = self._steps()
        near = [next(steps)]
        for start in count(0, BLOCK):
            time = (start + np.arange(BLOCK, dtype=np.float64)) / self.rate
            first, stop = start / self.rate, (start + BLOCK) / self.rate
            while near[-1].strike < stop + _REACH:
                near.append(next(steps))
            near = [step for step in near if step.strike > first - _REACH]
            effort, ankle = np.full((muscles, BLOCK), _TONE), np.ones(BLOCK)
            for step in near:
                span = slice(*np.searchsorted(time, step.strike + step.stride * np.array([-0.5, 1])))
                centre, width, height = step.bursts.transpose(2, 0, 1)[..., None]
                since = time[span] - step.strike
                effort[:, span] += np.sum(height * _bell(since, centre, width), axis=1)
                ankle[span] += _acceleration(since, step)
            emg = (gain[:, None] * effort * next(noise))[: self.channels]
            strikes = [myograph.Event(s.strike, "heel_strike") for s in near if first <= s.strike < stop]
            labels = [] if start else [myograph.Event(0.0, "walking")]
            yield Block({"signal": np.vstack([emg, ankle]).T}, {"labels": labels, "events": strikes})

    def _today(self, purpose: str) -> np.random.Generator:
        """Random numbers that stay the same in every take of a person on one day."""
        return self.traits(f"{purpose} on day {self.params.day or 1}")

    def _brace(self) -> myograph.FloatArray:
        """Each muscle's delay and factors. People respond differently, and the brace sits differently each day."""
        delay, amplitude, pitch = np.array([_BRACE.get(name, (0, 1, 1)) for name in _MUSCLES]).T
        response = self.traits("brace").uniform(0.8, 1.2, len(_MUSCLES))
        strength = (self.params.brace or 0) * response * self._today("brace").uniform(0.6, 1.4, len(_MUSCLES))
        return np.array([delay * strength, amplitude**strength, pitch**strength])

    def _steps(self) -> Iterator[_Step]:
        """Steps are independent of each other, so two takes of one day differ by chance alone."""
        traits, today, rng = self.traits("gait"), self._today("gait"), self.chance("steps")
        usual = traits.uniform(1.0, 1.15) * today.uniform(0.98, 1.02)
        impact = traits.uniform(2.5, 4) * today.uniform(0.9, 1.1)
        centre, width, height = np.array([muscle[2] for muscle in _MUSCLES.values()]).transpose(2, 0, 1)
        shape, delay = centre.shape, self._brace()[0][:, None]
        centre = centre + traits.normal(0, 0.012, shape) + today.normal(0, 0.005, shape)
        width = width * traits.uniform(0.85, 1.15, shape)
        height = height * traits.lognormal(0, 0.15, shape) * today.lognormal(0, 0.06, shape)
        strike = -0.3 * usual
        while True:
            stride = usual * rng.lognormal(0, 0.02)
            bursts = [
                stride * (centre + rng.normal(0, 0.01, shape)) + delay,
                stride * width * rng.lognormal(0, 0.08, shape),
                height * rng.lognormal(0, 0.12, shape),
            ]
            yield _Step(strike, stride, impact * rng.lognormal(0, 0.1), np.stack(bursts, axis=-1))
            strike += stride


def _bell(
    time: myograph.FloatArray, centre: myograph.FloatArray | float, width: myograph.FloatArray | float
) -> myograph.FloatArray:
    return np.asarray(np.exp(-0.5 * ((time - centre) / width) ** 2))


def _acceleration(since: myograph.FloatArray, step: _Step) -> myograph.FloatArray:
    """Along the shank, in g, less gravity: the impact rings at 25 Hz; push-off and swing are slow and smaller."""
    after, cycle = np.maximum(since, 0), since / step.stride
    ringing = 1.5 * step.impact * np.exp(-after / 0.022) * np.sin(2 * np.pi * 25 * after)
    return ringing + 0.7 * _bell(cycle, _TOE_OFF, 0.035) - 0.45 * _bell(cycle, 0.78, 0.05)
