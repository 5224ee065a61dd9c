"""A wrist and a grip that move smoothly and at once, as the armband of the gestures sees them."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

import myograph
from myograph_devices.simulator._gestures import EFFORTS, TONE, Forearm
from myograph_devices.simulator._scenario import BLOCK, Block

_LOWEST = {"wrist": -1.0, "grip": 0.0}
_LEAD = (0.05, 0.1)  # seconds from a muscle's activity to the movement
_MOVE, _STAY = (0.6, 2.0), (0.3, 1.5)  # seconds
_AT_REST = 0.3  # the share of moves that end at 0
_WAVER, _WAVER_SECONDS = 0.12, 0.4  # standard deviation of log effort, and how quickly it changes

_Moves = Iterator[tuple[float, Any]]


class Control(Forearm):
    own_params = ("course",)

    def __init__(self, params: Any) -> None:
        super().__init__(params)
        for target, moves in (params.course or {}).items():
            if target not in _LOWEST:
                raise myograph.ParamError(
                    "course", f"the simulated person cannot move '{target}', only {', '.join(_LOWEST)}"
                )
            for _, level in moves:
                if not _LOWEST[target] <= level <= 1:
                    raise myograph.ParamError(
                        "course",
                        f"the simulated {target} goes from {_LOWEST[target]:g} to 1, not to {level:g}",
                    )

    def ports(self) -> dict[str, myograph.Signal | myograph.Events]:
        return super().ports() | {"targets": myograph.Signal(self.rate, tuple(_LOWEST))}

    def blocks(self) -> Iterator[Block]:
        traits = self.traits("control")
        lead, bend = traits.uniform(*_LEAD), traits.uniform(1, 1.4)
        efforts = np.array([EFFORTS[each] for each in ("flexion", "extension", "fist")])
        habits = efforts * traits.lognormal(0, 0.2, efforts.shape)
        noise, pickup = self.interference(), self.pickup()
        paths = [_Path(self._moves(target), 0.0) for target in _LOWEST]
        waver = _Path(self._wavering(len(pickup)), np.ones(len(pickup)))
        for start in itertools.count(0, BLOCK):
            time = np.arange(start, start + BLOCK) / self.rate
            targets = np.column_stack([path.at(time) for path in paths])
            wrist, grip = (path.at(time + lead) for path in paths)
            drives = np.array([wrist, -wrist, grip]).clip(0) ** bend
            effort = (habits.T @ drives + TONE) * waver.at(time)
            for path in (*paths, waver):
                path.forget(time[-1])
            yield Block({"signal": (effort * next(noise)).T @ pickup, "targets": targets}, {})

    def _moves(self, target: str) -> _Moves:
        if self.params.course is not None:
            for length, level in self.params.course.get(target, ()):
                yield length.seconds(self.rate), level
            yield from itertools.repeat((1.0, 0.0))
        rng, level = self.chance(target), 0.0
        while True:
            yield rng.uniform(*_STAY), level
            level = 0.0 if rng.random() < _AT_REST else rng.uniform(_LOWEST[target], 1)
            yield rng.uniform(*_MOVE), level

    def _wavering(self, muscles: int) -> _Moves:
        rng = self.chance("effort")
        while True:
            yield _WAVER_SECONDS, rng.lognormal(0, _WAVER / 2) * rng.lognormal(0, _WAVER, muscles)


class _Path:
    """Goes from level to level along half a cosine. Each move is its seconds and the level that it reaches."""

    def __init__(self, moves: _Moves, first: Any) -> None:
        self._moves, self._times, self._levels = moves, [0.0], [first]

    def at(self, time: myograph.FloatArray) -> myograph.FloatArray:
        """The levels, with time as the last axis."""
        while self._times[-1] <= time[-1]:
            seconds, level = next(self._moves)
            self._times.append(self._times[-1] + seconds)
            self._levels.append(level)
        times, levels = np.array(self._times), np.array(self._levels).T
        move = np.searchsorted(times, time, side="right") - 1
        share = (1 - np.cos(np.pi * (time - times[move]) / np.diff(times)[move])) / 2
        return np.asarray(levels[..., move] + share * np.diff(levels)[..., move])

    def forget(self, before: float) -> None:
        past = int(np.searchsorted(self._times, before, side="right")) - 1
        del self._times[:past], self._levels[:past]
