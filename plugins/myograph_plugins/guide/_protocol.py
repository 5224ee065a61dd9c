"""What is asked of the person, and when. It counts in samples, and knows no clock, screen or file."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

REST = "rest"

Phase = Literal["ready", "countdown", "hold", "rest", "paused", "fault", "done", "finished"]


@dataclass(frozen=True)
class Trial:
    label: str
    repetition: int
    """From 1. The calibration has 0."""

    @property
    def calibrates(self) -> bool:
        return not self.repetition

    def __str__(self) -> str:
        return "the calibration" if self.calibrates else self.label


@dataclass(frozen=True)
class Timing:
    """Lengths in samples. ``reaction`` is the first part of a hold, and of the calibration."""

    countdown: int
    hold: int
    rest: int
    reaction: int
    calibration: int

    def hold_of(self, trial: Trial) -> int:
        return self.calibration if trial.calibrates else self.hold


def plan(labels: Sequence[str], repetitions: int, seed: int) -> list[Trial]:
    """The calibration, then every label once per repetition, so that an early finish leaves them balanced."""
    chance, trials = random.Random(seed), [Trial(REST, 0)]
    for repetition in range(1, repetitions + 1):
        trials += [Trial(label, repetition) for label in chance.sample(labels, len(labels))]
    return trials


class Protocol:
    """Each trial goes through countdown, hold and rest. The other phases last until the person acts.

    If nobody ``attends``, it never waits: it starts at once, and asks for a faulty trial one more time.
    """

    def __init__(self, trials: Sequence[Trial], timing: Timing, attended: bool) -> None:
        self.trials, self.timing, self.attended = trials, timing, attended
        self.phase: Phase = "ready"
        self.now = self.began = 0
        self.ends: int | None = None
        """The sample at which the phase is over, if time ends it."""
        self.take = 0
        """Counts each time that the person has to begin something anew."""
        self.position = 0
        """The trial under way, or else the next."""
        self._last: int | None = None
        self._reached = 0
        self._retried: set[int] = set()
        if not attended:
            self.start()

    @property
    def trial(self) -> Trial | None:
        return self.trials[self.position] if self.position < len(self.trials) else None

    @property
    def following(self) -> Trial | None:
        """What comes after the trial under way, or after the break."""
        if self.phase not in ("countdown", "hold"):
            return self.trial
        position = max(self._reached, self.position + 1)
        return self.trials[position] if position < len(self.trials) else None

    @property
    def redoable(self) -> Trial | None:
        position = self._to_redo()
        return None if position is None else self.trials[position]

    def advance(self, now: int) -> None:
        """Let time pass. After a gap the next phase gets its whole length. A hold is ended by `held`."""
        self.now = now
        if self.ends is None or now < self.ends:
            return
        if self.phase == "countdown":
            self._enter("hold", self.timing.hold_of(self.trials[self.position]))
        elif self.phase == "rest":
            self._go_on()

    @property
    def hold_is_over(self) -> bool:
        return self.phase == "hold" and self.ends is not None and self.now >= self.ends

    def held(self, faulty: bool) -> None:
        """End a hold, with the verdict on its signal."""
        self._last = self.position
        self.position = self._reached = max(self._reached, self.position + 1)
        if faulty and self.attended:
            self._wait("fault")
            return
        if faulty and self._last not in self._retried:
            self._retried.add(self._last)
            self.position = self._last
        self._enter("rest", self.timing.rest)

    def start(self) -> None:
        if self.phase in ("ready", "paused", "fault"):
            self._go_on()

    def pause(self) -> None:
        """A trial that is interrupted begins again with its countdown."""
        if self.ends is not None:
            self._wait("paused")

    def redo(self) -> None:
        """Ask again for the trial being held, or else for the last that was."""
        if (position := self._to_redo()) is not None:
            self.position = position
            self._go_on()

    def finish(self) -> None:
        self._wait("finished")

    def _to_redo(self) -> int | None:
        if self.phase == "finished":
            return None
        return self.position if self.phase == "hold" else self._last

    def _go_on(self) -> None:
        if self.trial is None:
            self._wait("done" if self.attended else "finished")
        else:
            self.take += 1
            self._enter("countdown", self.timing.countdown)

    def _wait(self, phase: Phase) -> None:
        self.take += 1
        self.phase, self.began, self.ends = phase, self.now, None

    def _enter(self, phase: Phase, samples: int) -> None:
        self.phase, self.began, self.ends = phase, self.now, self.now + samples
