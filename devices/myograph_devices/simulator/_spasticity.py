"""Episodes of rest, voluntary contraction, tremor, and tonic and clonic spasticity, made of motor units."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

import myograph
from myograph_devices.simulator._disturbances import BAND, Disturbances
from myograph_devices.simulator._drives import Drive, drive_of, tendon_jerk, tonic_reflex
from myograph_devices.simulator._examination import ACTIVE, Step, steps
from myograph_devices.simulator._motor_units import REACH, Muscle
from myograph_devices.simulator._scenario import BLOCK, Block, Scenario

_HALFWAY, _CALIBRATION = 30.0, 60.0  # seconds
_VISIBLE = (2.7, 4.0)  # the least RMS of an episode, as a multiple of the resting level
_WINDOW = 2.0  # seconds over which that holds
_MIN_RATE, _MAX_CHANNELS = 640, 8
_BURST_ENERGY = (0.01, 0.99)
_SPREAD = 0.012  # seconds by which an action potential may lie before or after its discharge
_TIME = attrgetter("time")


@dataclass
class _Episode:
    start: int
    stop: int
    states: list[str]
    emg: myograph.FloatArray
    """``(time, channel)``, from ``start`` until the last action potential has died away, after ``stop``."""
    markers: list[myograph.Event]
    bursts: list[myograph.Event]
    angle: myograph.FloatArray | None = None
    """The joint's movement from ``start``, which may go on long after ``stop``."""


class Spasticity(Scenario):
    default_channels = 2
    own_params = ("state", "snr", "script", "heartbeat", "stimulation", "angle")
    states = ("rest", *ACTIVE)
    own_noise = True

    def ports(self) -> dict[str, myograph.Signal | myograph.Events]:
        if self.rate < _MIN_RATE:
            raise myograph.ParamError(
                "rate", f"rate is {self.rate:g} Hz; spasticity needs {_MIN_RATE} or more"
            )
        if self.channels > _MAX_CHANNELS:
            raise myograph.ParamError(
                "channels", f"channels is {self.channels}; spasticity has 1 to {_MAX_CHANNELS}"
            )
        if self.params.snr is not None and not self.params.noise:
            raise myograph.ParamError("snr", "snr scales the noise, but noise is 0; remove one of the two")
        if self.params.angle and self.params.script:
            raise myograph.ParamError(
                "angle", "angle times its own stretches, so it cannot follow a script; remove one of the two"
            )
        self._names = myograph.Signal(self.rate, self.channels).channels
        may_differ = self.channels > 1 and not (self.params.state or self.params.script)
        names, units = list(self._names), ["mV"] * self.channels
        if self.params.angle:
            names, units = [*names, "angle"], [*units, "deg"]
        return super().ports() | {
            "signal": myograph.Signal(self.rate, names, units),
            "labels": myograph.Events(channels=self._names if may_differ else ()),
            "bursts": myograph.Events(channels=self._names, durations=True),
        }

    def open(self) -> None:
        traits = self.traits("muscles")
        amplitude, tissue = 0.07 * 8 ** traits.random(), 32 * 32 ** traits.random()
        spacing = traits.uniform(0.004, 0.022)
        self._muscles = [
            Muscle(
                self.rate,
                amplitude * traits.uniform(0.6, 1.2),
                tissue * traits.uniform(0.85, 1.15),
                spacing,
                traits,
            )
            for _ in range(self.channels)
        ]
        rhythms = self.traits("rhythms")
        self._rhythms = {"clonic": rhythms.uniform(5, 8), "tremor": rhythms.uniform(4, 12)}
        self._muscles[0].emg(np.ones(2), 2, self.chance("compiling"))
        self._disturbances = Disturbances(self)
        self._noise_gain = np.ones(self.channels)
        if self.params.snr is not None:
            wanted = self._active_power() / 10 ** (self.params.snr / 10)
            self._noise_gain = np.sqrt(wanted / self._disturbances.band_power())

    def blocks(self) -> Iterator[Block]:
        episodes = self._episodes(self.params.state, scripted=bool(self.params.script))
        ahead: dict[str, list[myograph.Event]] = {
            "labels": [],
            "events": [myograph.Event(_HALFWAY, "halfway")],
            "bursts": [],
        }
        sounding: list[tuple[int, slice, myograph.FloatArray]] = []  # first sample, columns and samples
        states: list[str] = []
        planned = 0
        for number, noise in enumerate(self._disturbances.blocks(self._noise_gain)):
            start, stop = number * BLOCK, (number + 1) * BLOCK
            while planned < stop:
                episode = next(episodes)
                if episode.states != states:
                    ahead["labels"] += self._labels(episode)
                ahead["events"] = sorted(ahead["events"] + episode.markers, key=_TIME)
                ahead["bursts"] = sorted(ahead["bursts"] + episode.bursts, key=_TIME)
                sounding.append((episode.start, slice(self.channels), episode.emg))
                if episode.angle is not None:
                    sounding.append((episode.start, slice(-1, None), episode.angle[:, None]))
                planned, states = episode.stop, episode.states
            samples = np.column_stack([noise, np.zeros(BLOCK)]) if self.params.angle else noise
            for first, columns, whole in sounding:
                part = whole[max(0, start - first) : stop - first]
                samples[max(0, first - start) :][: len(part), columns] += part
            sounding = [
                (first, columns, whole) for first, columns, whole in sounding if first + len(whole) > stop
            ]
            due = {port: bisect_left(events, stop / self.rate, key=_TIME) for port, events in ahead.items()}
            yield Block({"signal": samples}, {port: ahead[port][:count] for port, count in due.items()})
            ahead = {port: ahead[port][count:] for port, count in due.items()}

    def _labels(self, episode: _Episode) -> list[myograph.Event]:
        time = episode.start / self.rate
        if len(set(episode.states)) == 1:
            return [myograph.Event(time, episode.states[0])]
        return [
            myograph.Event(time, state, 0, name)
            for state, name in zip(episode.states, self._names, strict=True)
        ]

    def _episodes(self, held: str | None, scripted: bool = False) -> Iterator[_Episode]:
        rng, firing = self.chance("drive"), self.chance("firing")
        time = 0.0
        for step in steps(self, held, scripted):
            start, stop = round(time * self.rate), round((time + step.seconds) * self.rate)
            emg = np.zeros((stop - start + math.ceil(REACH * self.rate), self.channels))
            episode = _Episode(start, stop, ["rest"] * self.channels, emg, [], [])
            if marker := step.marker:
                first, last = (round((time + marker.time + at) * self.rate) for at in (0, marker.duration))
                episode.markers.append(
                    replace(marker, time=first / self.rate, duration=(last - first) / self.rate)
                )
            if step.course:
                since = np.arange(math.ceil(step.course[0][-1] * self.rate)) / self.rate
                episode.angle = np.interp(since, *step.course)
            if drive := self._drive(step, rng):
                for channel in self._involved(step.state if scripted else held, rng):
                    level = np.minimum(drive.level * rng.uniform(0.8, 1.2), 1)
                    episode.states[channel] = step.state
                    emg[:, channel] = self._muscles[channel].emg(level, len(emg), firing)
                    if step.state != "rest":
                        least = rng.uniform(*_VISIBLE) * self._disturbances.usual_level()[channel]
                        emg[:, channel] *= self._gain_to(least, emg[:, channel])
                    episode.bursts.extend(self._bursts(episode, channel, drive.pulses))
            yield episode
            time += step.seconds

    def _drive(self, step: Step, rng: np.random.Generator) -> Drive | None:
        if step.state == "rest":
            return tendon_jerk(step.marker.time, rng) if step.marker and step.jerk else None
        if step.state == "tonic" and step.abrupt:
            return tonic_reflex(step.seconds, rng)
        return drive_of(step.state, step.seconds, self._rhythms.get(step.state, 0.0), rng)

    def _gain_to(self, least: float, emg: myograph.FloatArray) -> float:
        """What lifts the weakest window to an RMS of ``least``, without lifting the whole out of all measure."""
        energy = np.cumsum(self._band_power(emg))
        size = min(round(_WINDOW * self.rate), len(emg) - 1)
        weakest = max(np.min(energy[size:] - energy[:-size]) / size, energy[-1] / len(emg) / 200)
        return max(1.0, least / math.sqrt(weakest)) if weakest else 1.0

    def _band_power(self, emg: myograph.FloatArray) -> myograph.FloatArray:
        """The square of what lies within `BAND`, along the last axis."""
        frequency = np.fft.rfftfreq(size := 1024 * math.ceil(emg.shape[-1] / 1024), 1 / self.rate)
        within = (BAND[0] <= frequency) & (frequency <= BAND[1])
        return np.asarray(np.fft.irfft(np.fft.rfft(emg, size) * within)[..., : emg.shape[-1]] ** 2)

    def _involved(self, held: str | None, rng: np.random.Generator) -> list[int]:
        if held or self.channels == 1 or rng.random() < 0.7:
            return list(range(self.channels))
        return sorted(rng.permutation(self.channels)[: rng.integers(1, self.channels)].tolist())

    def _bursts(
        self, episode: _Episode, channel: int, pulses: list[tuple[float, float]]
    ) -> Iterator[myograph.Event]:
        for start, width in pulses:
            first = round((start + REACH / 2 - _SPREAD) * self.rate)
            energy = np.cumsum(
                episode.emg[first : first + round((width + 2 * _SPREAD) * self.rate), channel] ** 2
            )
            if energy[-1] > 0:
                onset, offset = np.searchsorted(energy, energy[-1] * np.array(_BURST_ENERGY)).tolist()
                time = (episode.start + first + onset) / self.rate
                yield myograph.Event(time, "burst", (offset + 1 - onset) / self.rate, self._names[channel])

    def _active_power(self) -> myograph.FloatArray:
        """Each channel's power in `BAND` within bursts, or within activity that has none, in the first minute."""
        held = None if self.params.state == "rest" else self.params.state
        energy, count = np.zeros(self.channels), np.zeros(self.channels)
        episodes = self._episodes(held)
        while (episode := next(episodes)).start < _CALIBRATION * self.rate or not count.all():
            power = self._band_power(episode.emg.T)
            for channel, name in enumerate(self._names):
                spans = [
                    (round(burst.time * self.rate) - episode.start, round(burst.duration * self.rate))
                    for burst in episode.bursts
                    if burst.channel == name
                ]
                if not spans and episode.states[channel] != "rest":
                    spans = [(0, episode.stop - episode.start)]
                for first, samples in spans:
                    energy[channel] += power[channel, first : first + samples].sum()
                    count[channel] += samples
        return energy / count
