"""Episodes of rest, voluntary contraction, tremor, and tonic and clonic spasticity, made of motor units."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

import myograph
from myograph_devices.simulator._disturbances import BAND, Disturbances
from myograph_devices.simulator._drives import drive_of
from myograph_devices.simulator._motor_units import REACH, Muscle
from myograph_devices.simulator._scenario import BLOCK, Block, Scenario

_ACTIVE = ("contraction", "tremor", "tonic", "clonic")
_MARKED = {"rest": 0.3, "contraction": 0.0, "tremor": 0.4, "tonic": 1.0, "clonic": 0.6}  # share of episodes
_LEAD_IN, _HALFWAY, _CALIBRATION = 2.0, 30.0, 60.0  # seconds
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


class Spasticity(Scenario):
    default_channels = 2
    own_params = ("state", "snr", "script")
    states = ("rest", *_ACTIVE)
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
        self._names = myograph.Signal(self.rate, self.channels).channels
        may_differ = self.channels > 1 and not (self.params.state or self.params.script)
        return super().ports() | {
            "labels": myograph.Events(channels=self._names if may_differ else ()),
            "bursts": myograph.Events(channels=self._names, durations=True),
        }

    def open(self) -> None:
        traits = self.traits("muscles")
        amplitude, tissue = 0.07 * 6 ** traits.random(), 32 * 10 ** traits.random()
        spacing = traits.uniform(0.008, 0.022)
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
        sounding: list[_Episode] = []
        states: list[str] = []
        planned = 0
        for number, noise in enumerate(self._disturbances.blocks()):
            start, stop = number * BLOCK, (number + 1) * BLOCK
            while planned < stop:
                episode = next(episodes)
                if episode.states != states:
                    ahead["labels"] += self._labels(episode)
                ahead["events"] = sorted(ahead["events"] + episode.markers, key=_TIME)
                ahead["bursts"] = sorted(ahead["bursts"] + episode.bursts, key=_TIME)
                sounding.append(episode)
                planned, states = episode.stop, episode.states
            samples = noise * self._noise_gain
            for episode in sounding:
                part = episode.emg[max(0, start - episode.start) : stop - episode.start]
                samples[max(0, episode.start - start) :][: len(part)] += part
            sounding = [episode for episode in sounding if episode.start + len(episode.emg) > stop]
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

    def _plan(self, held: str | None) -> Iterator[tuple[str, float]]:
        """Each episode's state and seconds. Every active state comes once per round."""
        rng = self.chance("plan")
        yield "rest", _LEAD_IN if held else rng.uniform(3, 5)
        while True:
            for state in [held] if held else rng.permutation(_ACTIVE).tolist():
                yield state, rng.uniform(5, 12)
                if not held and rng.random() < 0.65:
                    yield "rest", rng.uniform(2, 6)

    def _episodes(self, held: str | None, scripted: bool = False) -> Iterator[_Episode]:
        rng, context, firing = self.chance("drive"), self.chance("context"), self.chance("firing")
        time = 0.0
        script = ((state, samples / self.rate) for state, samples in self.scripted())
        for state, seconds in script if scripted else self._plan(held):
            start, stop = round(time * self.rate), round((time + seconds) * self.rate)
            emg = np.zeros((stop - start + math.ceil(REACH * self.rate), self.channels))
            episode = _Episode(start, stop, ["rest"] * self.channels, emg, [], [])
            if context.random() < _MARKED[state]:
                label = "relax" if state == "rest" or context.random() < 0.5 else "stretch"
                episode.markers.append(myograph.Event(start / self.rate, label, (stop - start) / self.rate))
            if state != "rest":
                drive = drive_of(state, seconds, self._rhythms.get(state, 0.0), rng)
                for channel in self._involved(state if scripted else held, rng):
                    level = np.minimum(drive.level * rng.uniform(0.8, 1.2), 1)
                    episode.states[channel] = state
                    emg[:, channel] = self._muscles[channel].emg(level, len(emg), firing)
                    episode.bursts.extend(self._bursts(episode, channel, drive.pulses))
            yield episode
            time += seconds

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
            frequency = np.fft.rfftfreq(size := 1024 * math.ceil(len(episode.emg) / 1024), 1 / self.rate)
            within = (BAND[0] <= frequency) & (frequency <= BAND[1])
            power = np.fft.irfft(np.fft.rfft(episode.emg.T, size) * within) ** 2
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
