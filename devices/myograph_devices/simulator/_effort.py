"""How hard each muscle works over time, and the true state that goes with it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

import myograph
from myograph_devices.simulator._scenario import BLOCK

_WAVER = 0.12  # standard deviation of log effort while it is held
_WAVER_SECONDS = 0.3


@dataclass
class Phase:
    """A stretch in one state. Effort, ``(knot, muscle)``, runs straight from knot to knot, also across phases."""

    label: str
    samples: int
    knots: myograph.FloatArray
    """In samples from the start of the phase."""
    effort: myograph.FloatArray


def held(
    label: str, samples: int, effort: myograph.FloatArray, ramp: float, rate: float, rng: np.random.Generator
) -> Phase:
    """An effort held unsteadily. The first and last ``ramp`` seconds belong to the changes from and to others."""
    margin = min(ramp * rate, samples / 3)
    knots = np.linspace(margin, samples - margin, 2 + int(samples / rate / _WAVER_SECONDS))
    together = rng.lognormal(0, _WAVER, (len(knots), 1))
    apart = rng.lognormal(0, _WAVER / 2, (len(knots), len(effort)))
    return Phase(label, samples, knots, effort * together * apart)


def in_blocks(
    phases: Iterator[Phase], rate: float
) -> Iterator[tuple[myograph.FloatArray, list[myograph.Event]]]:
    """For each block the effort, ``(muscle, time)``, and an event for each phase that begins in it."""
    ahead: list[tuple[int, Phase]] = []
    start = planned = 0
    while True:
        stop = start + BLOCK
        while not ahead or ahead[-1][0] < stop:
            phase = next(phases)
            ahead.append((planned, phase))
            planned += phase.samples
        knots = np.concatenate([onset + phase.knots for onset, phase in ahead])
        levels = np.concatenate([phase.effort for _, phase in ahead])
        index = np.arange(start, stop, dtype=np.float64)
        yield (
            np.array([np.interp(index, knots, level) for level in levels.T]),
            [
                myograph.Event(onset / rate, phase.label, phase.samples / rate)
                for onset, phase in ahead
                if start <= onset < stop
            ],
        )
        # The phase under way stays, and so does the one before it, whose last knot the ramp starts from.
        ahead, start = ahead[-3:], stop


def changes(begun: list[myograph.Event]) -> list[myograph.Event]:
    """The phases as labels, each of which holds until the next."""
    return [myograph.Event(event.time, event.label) for event in begun]


def rounds(states: Iterable[str], rng: np.random.Generator) -> Iterator[str]:
    """Every state once per round, and none twice in a row."""
    labels, last = list(states), None
    while True:
        rng.shuffle(labels)
        if labels[0] != last:
            yield from labels
            last = labels[-1]
