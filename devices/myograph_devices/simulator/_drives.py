"""The drive to a muscle over one episode of each state, from 0 to 1, every `STEP` seconds."""

from dataclasses import dataclass, field

import numpy as np

import myograph
from myograph_devices.simulator._motor_units import STEP

_DEEP = 0.7  # the depth of modulation from which a tremor has bursts
_LONGEST_FADE = 0.4  # seconds


@dataclass
class Drive:
    level: myograph.FloatArray
    pulses: list[tuple[float, float]] = field(default_factory=list)
    """The start and width, in seconds, of each pulse that makes a burst of clonus or tremor."""


def drive_of(state: str, seconds: float, rhythm: float, rng: np.random.Generator) -> Drive:
    """``rhythm`` is the person's own frequency of clonus or tremor, in Hz."""
    time = np.arange(round(seconds / STEP), dtype=np.float64) * STEP
    if state == "clonic":
        return _clonus(time, rhythm, rng)
    if state == "tremor":
        return _tremor(time, rhythm, rng)
    if state == "tonic":
        return Drive(_sustained(time, rng))
    kinds = (_sustained, _ramps, _twitches, _phasic, _cyclic, _tapping)
    return Drive(kinds[rng.choice(len(kinds), p=(0.38, 0.1, 0.1, 0.12, 0.17, 0.13))](time, rng))


def tonic_reflex(seconds: float, rng: np.random.Generator) -> Drive:
    """Tonic activity that is there at once."""
    return Drive(drive_of("tonic", seconds + _LONGEST_FADE, 0, rng).level[round(_LONGEST_FADE / STEP) :])


def tendon_jerk(start: float, rng: np.random.Generator) -> Drive:
    level = np.zeros(round((start + 0.1) / STEP))
    _add_pulse(level, start, rng.uniform(0.015, 0.04), _between(0.1, 0.6, rng), 0.4)
    return Drive(level)


def _between(low: float, high: float, rng: np.random.Generator) -> float:
    """Evenly spread in the logarithm."""
    return float(low * (high / low) ** rng.random())


def _waver(
    time: myograph.FloatArray, spread: float, every: float, rng: np.random.Generator
) -> myograph.FloatArray:
    """A factor about 1 that takes a new value about ``every`` so many seconds."""
    knots = np.cumsum(rng.uniform(0.5, 1.5, 3 + int(2 * time[-1] / every))) * every - every
    return np.asarray(np.exp(np.interp(time, knots, rng.normal(0, spread, len(knots)))))


def _fade(time: myograph.FloatArray, seconds: float) -> myograph.FloatArray:
    return np.asarray(np.clip(np.minimum(time, time[-1] - time) / seconds, 0, 1))


def _add_pulse(level: myograph.FloatArray, start: float, width: float, height: float, peak: float) -> None:
    """``peak`` is the share of the width that the rise takes."""
    part = level[round(start / STEP) : round((start + width) / STEP)]
    part += height * np.sin(
        np.interp(np.arange(len(part)) * STEP / width, (0, peak, 1), (0, np.pi / 2, np.pi))
    )


def _unsteady(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    """No one holds still: effort drifts, flutters, and has a trace of physiological tremor."""
    phase = 2 * np.pi * np.cumsum(rng.uniform(8, 12) * _waver(time, 0.15, 0.2, rng)) * STEP
    drift = _waver(time, rng.uniform(0.04, 0.25), rng.uniform(0.4, 1.5), rng)
    return (
        drift
        * _waver(time, _between(0.005, 0.12, rng), 0.06, rng)
        * (1 + rng.uniform(0, 0.06) * np.sin(phase))
    )


def _sustained(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    return _between(0.04, 0.9, rng) * _unsteady(time, rng) * _fade(time, rng.uniform(0.05, _LONGEST_FADE))


def _ramps(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    knots = np.linspace(0, time[-1], rng.integers(2, 7))
    high = (np.arange(len(knots)) + rng.integers(2)) % 2
    levels = np.where(high, rng.uniform(0.3, 1, len(knots)), rng.uniform(0.03, 0.1, len(knots)))
    return np.interp(time, knots, levels) * _unsteady(time, rng) * _fade(time, 0.1)


def _irregular(
    time: myograph.FloatArray,
    widths: tuple[float, float],
    pauses: tuple[float, float],
    rng: np.random.Generator,
) -> myograph.FloatArray:
    level = np.full(len(time), rng.choice([0, _between(0.015, 0.08, rng)]))
    start, height = 0.0, _between(0.2, 0.9, rng)
    while start < time[-1]:
        width = _between(*widths, rng)
        _add_pulse(level, start, width, height * rng.lognormal(0, 0.35), rng.uniform(0.2, 0.7))
        start += width + _between(*pauses, rng)
    return np.asarray(level * _unsteady(time, rng) * _fade(time, 0.02))


def _twitches(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    return _irregular(time, (0.06, 0.25), (0.25, 1.2), rng)


def _phasic(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    return _irregular(time, (0.15, 1.5), (0.04, 0.8), rng) * _waver(time, 0.3, 0.15, rng)


def _cyclic(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    """Walking or other repeated movement: one burst in a cycle, or two unlike ones."""
    period, height = 1 / _between(0.5, 3, rng), _between(0.15, 0.9, rng)
    bursts = [(0.0, rng.uniform(0.15, 0.6), 1.0)]
    if rng.random() < (0.55 if period > 0.6 else 0.2):
        bursts = [
            (0.0, rng.uniform(0.1, 0.35), 1.0),
            (rng.uniform(0.25, 0.65), rng.uniform(0.1, 0.3), rng.uniform(0.2, 1)),
        ]
    level = np.full(len(time), rng.choice([0, height * _between(0.03, 0.25, rng)], p=(0.3, 0.7)))
    start, peak = 0.0, rng.uniform(0.25, 0.75)
    while start < time[-1]:
        for phase, duty, share in bursts:
            width = duty * period * rng.lognormal(0, 0.12)
            _add_pulse(level, start + phase * period, width, height * share * rng.lognormal(0, 0.2), peak)
        start += period * rng.lognormal(0, 0.05)
    return np.asarray(
        level * _unsteady(time, rng) * _waver(time, rng.uniform(0.05, 0.3), 0.05, rng) * _fade(time, 0.02)
    )


def _tapping(time: myograph.FloatArray, rng: np.random.Generator) -> myograph.FloatArray:
    """The quickest rhythm that people keep up at will."""
    beats = _beats(time, rng.uniform(2, 3.3), rng.uniform(0.03, 0.09), rng.uniform(0.2, 0.6), 0.4, rng)
    tone = rng.choice([0, _between(0.03, 0.2, rng)])
    return np.asarray(_between(0.15, 0.8, rng) * (beats.level + tone * _fade(time, 0.05)))


def _beats(
    time: myograph.FloatArray,
    frequency: float,
    jitter: float,
    duty: float,
    peak: float,
    rng: np.random.Generator,
) -> Drive:
    """Pulses with a height of about 1."""
    beats = Drive(np.zeros(len(time)))
    heights, pace = _waver(time, 0.12, 1.5, rng), _waver(time, 0.025, 2, rng)
    start = 0.0
    while start + 1 / frequency < time[-1]:
        at = int(start / STEP)
        width = duty / frequency * rng.lognormal(0, 0.06)
        _add_pulse(beats.level, start, width, heights[at] * rng.lognormal(0, 0.05 + jitter), peak)
        beats.pulses.append((start, width))
        start += pace[at] / frequency * rng.lognormal(0, jitter)
    return beats


def _clonus(time: myograph.FloatArray, rhythm: float, rng: np.random.Generator) -> Drive:
    """Each beat is a stretch reflex: a brief volley, with silence or a little tone until the next."""
    return _volleys(time, np.clip(rhythm * rng.lognormal(0, 0.04), 5, 8), rng)


def _volleys(time: myograph.FloatArray, frequency: float, rng: np.random.Generator) -> Drive:
    beats = _beats(
        time, frequency, rng.uniform(0.01, 0.05), rng.uniform(0.22, 0.5), rng.uniform(0.2, 0.5), rng
    )
    tone = rng.choice([0, rng.uniform(0.02, 0.08)], p=(0.65, 0.35))
    beats.level = _between(0.35, 0.8, rng) * (beats.level + tone * _fade(time, 0.05))
    return beats


def _tremor(time: myograph.FloatArray, rhythm: float, rng: np.random.Generator) -> Drive:
    """The depth is the share of the peak drive that comes and goes; the rest is a background contraction."""
    frequency = np.clip(rhythm * rng.lognormal(0, 0.06), 4, 12)
    if rng.random() < 0.35:
        # As in Parkinson's disease: slower, and with bursts like those of clonus.
        return _volleys(time, float(np.interp(frequency, (4, 12), (4, 7))), rng)
    depth = min(1.0, rng.uniform(0.5, 1.1))
    duty = rng.uniform(0.35, 0.7) if depth >= _DEEP else rng.uniform(0.5, 0.85)
    beats = _beats(time, frequency, rng.uniform(0.015, 0.07), duty, rng.uniform(0.35, 0.6), rng)
    background = (1 - depth) * _unsteady(time, rng) * _fade(time, 0.1)
    level = _between(0.2, 0.8, rng) * (depth * beats.level + background)
    return Drive(level, beats.pulses if depth >= _DEEP else [])
