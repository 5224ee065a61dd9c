"""Times contenders in turn, so that a busy machine slows them alike."""

import os
import platform
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


@dataclass
class Figure:
    name: str
    value: float
    unit: str = "times"
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def missed(self):
        too_low = self.at_least is not None and not self.value >= self.at_least
        return too_low or (self.at_most is not None and not self.value <= self.at_most)

    def __str__(self):
        bounds = [
            f"{word} {x:.4g}"
            for word, x in (("at least", self.at_least), ("at most", self.at_most))
            if x is not None
        ]
        verdict = f" (target {' and '.join(bounds)}: {'MISSED' if self.missed else 'met'})" if bounds else ""
        return f"{self.name}: {rounded(self.value)} {self.unit}{verdict}" + (
            f"; {self.detail}" if self.detail else ""
        )


def rounded(value):
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def race(*contenders, rounds=5):
    """The median seconds of each function. Call each once beforehand, to warm it up and check its output."""
    seconds = [[] for _ in contenders]
    for _ in range(rounds):
        for contender, taken in zip(contenders, seconds, strict=True):
            started = time.perf_counter()
            contender()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken) for taken in seconds]


def describe_machine():
    return f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"
