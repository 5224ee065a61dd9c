"""The simulator as a source: it records a scenario as an amplifier would."""

from bisect import bisect_left
from collections.abc import Iterator
from operator import attrgetter
from typing import Literal

import numpy as np
from pydantic import Field

import myograph
from myograph_devices.simulator._contractions import Contractions
from myograph_devices.simulator._control import Control
from myograph_devices.simulator._disturbances import USUAL_NOISE
from myograph_devices.simulator._eeg import Eeg
from myograph_devices.simulator._fingers import Fingers
from myograph_devices.simulator._gestures import Gestures
from myograph_devices.simulator._scenario import BLOCK, Block, Scenario
from myograph_devices.simulator._spasticity import Spasticity
from myograph_devices.simulator._walking import Walking

_SCENARIOS: dict[str, type[Scenario]] = {
    "contractions": Contractions,
    "gestures": Gestures,
    "fingers": Fingers,
    "spasticity": Spasticity,
    "eeg": Eeg,
    "walking": Walking,
    "control": Control,
}
_PACED_CHUNK = 0.02  # seconds
_HOLD = (0.2, 3600)  # seconds


class Simulator(myograph.Source):
    """Simulated surface EMG, in mV, with its true labels. It has no gaps and no NaN.

    The figures are plausible but not fitted to recordings, so a result on them says little about people.
    Except in `spasticity`, each muscle gives Gaussian noise of about 20 to 450 Hz, scaled by its effort.

    - `contractions`: `rest` for 1 to 2 s, then a `contraction` of 0.8 to 2 s, on all channels together.
    - `gestures`: `rest`, `flexion`, `extension`, `radial`, `ulnar`, `fist` and `open`, in shuffled rounds.
      An armband picks up six forearm muscles, with cross-talk. Effort varies between repetitions and people.
    - `control`: the same forearm moves `wrist` (-1 is extension, 1 flexion) and `grip` (0 to 1) smoothly and at
      once. The port `targets` has both, and the EMG leads them by 50 to 100 ms. It has no labels or markers.
    - `fingers`: `thumb`, `index`, `middle`, `ring` and `little`, in shuffled rounds of trials that last exactly
      2.5 s. Neighbouring fingers move along, and every electrode sees every finger's muscle.
    - `spasticity`: `rest`, then episodes of 5 to 12 s of `contraction`, `tremor`, `tonic` and `clonic`, many
      with a rest between. It has 1 to 8 channels, at 640 Hz or more, each over its own 100 motor units.
    - `walking`: the leg muscles BF, RF, CL, TE, VL, VM, GL and GM, and a last channel `ankle_acc`, in g. A stride
      takes about 1.1 s, and `events` has each `heel_strike`. A `brace` of 1 delays VL by about 40 ms and
      weakens it by 5%, weakens VM by 25%, strengthens RF by 20% and raises GL's frequencies; the other muscles
      do not change. Takes that differ only in `seed` are statistically equal.
    - `eeg`: no EMG but resting EEG, in uV, at up to 5000 Hz: `eyes_open` and `eyes_closed` in turn, for 10 to 20 s
      each or for `hold`. Alpha of 9 to 11 Hz grows out of a 1/f background when the eyes close, most at O1, O2
      and Oz, the first channels. `events` has each closing. There are no blinks or other artefacts.

    The port `signal` has the samples. `labels` has an event at the first sample and at each change of state,
    which holds until the next. `events` has markers with a duration: one for each contraction, and none for
    gestures or fingers. A shorter run is the beginning of a longer one, so the last marker may outlast it.

    In `spasticity` the states overlap, and people span the spectra, spikiness and levels of real recordings.

    - Clonus beats at 5 to 8 Hz. Tremor has 4 to 12 Hz, or 4 to 7 Hz with bursts like those of clonus; a fifth
      of takes begin in one. A contraction is sustained, ramped, twitching, irregular or cyclic (0.5 to 3.3 Hz),
      and `tonic` is the very same signal as a sustained one.
    - At the default `noise`, 2 s of activity have about 2.5 times the resting
      level or more, heartbeat aside. Where some channels stay at rest, each channel gets its own label.
    - `events` has a `stretch`, brief or lasting, from the start of all clonus, which lies between rests unless
      `state` or `script` says otherwise. Tonic episodes have `stretch` or `relax` throughout, tremor at most
      `relax`, and contractions neither. Rest may have either, and a stretch may draw one jerk from it. Only
      scripted clonus is stretched within 4 s before a tremor. `halfway`, at 30 s, changes nothing.
    - With `angle`, each stretch moves the joint by 40 to 80 degrees at 20 to 300 deg/s, and 4 s of rest are added
      for its return. Tonic activity and clonus begin at the person's threshold angle less a constant times the
      speed (Levin and Feldman). The marker's values hold `speed` and, unless the muscle rests, `reflex_angle`.
    - `bursts` has each beat of clonus and deep tremor, from when 1% of its noise-free energy has reached the
      electrode until 99% has.
    - People have 0.25 to 2 times `noise` (taken as the RMS per 500 Hz, and scaling the artefacts too) and 0.125
      to 2 times `hum`, with harmonics. In some the noise is coloured, drifts, or holds stray motor units.
    - `snr` is each channel's noise-free power within bursts, or within activity that has none, over that of
      noise and hum, both within 30 to 300 Hz, over the episodes that begin in the first minute. The noise then
      has no drift or stray units. With `state: rest`, it is as without `state`.
    """

    class Params(myograph.Params):
        scenario: Literal[
            "contractions", "gestures", "fingers", "spasticity", "eeg", "walking", "control"
        ] = "contractions"
        """What the person does."""
        rate: myograph.Rate = Field(1000, ge=200, le=100_000)
        """Samples per second. Below 1000, the band ends at 0.45 times the rate."""
        channels: int | None = Field(None, ge=1, le=256)
        """How many electrodes: by default 8 for gestures, control and walking, 3 for fingers, and otherwise 2."""
        duration: myograph.Length = myograph.Length("60s")
        """How much signal to make."""
        paced: bool = False
        """Deliver in real time, as a device would."""
        chunk: int | None = Field(None, ge=1, le=100_000)
        """Samples per chunk: by default 4096, or 20 ms if paced. It does not change the output."""
        seed: int = Field(0, ge=0, lt=2**32)
        """Picks the take: timing, effort and noise."""
        person: int = Field(0, ge=0, lt=2**32)
        """Picks the person: muscles, habits and where the electrodes sit."""
        noise: float = Field(USUAL_NOISE, ge=0, le=100)
        """The RMS of the amplifier's white noise, in mV."""
        hum: float = Field(0.005, ge=0, le=100)
        """The amplitude of mains hum, in mV. Each channel gets 0.5 to 1 times this."""
        mains: myograph.Rate = 50
        """The frequency of the hum: 50 or 60 Hz."""
        hold: myograph.Length | None = None
        """How long each gesture (about 2 s by default) or finger (2.5 s) lasts, from 0.2 s to 1 h."""
        state: Literal["rest", "contraction", "tremor", "tonic", "clonic"] | None = None
        """For spasticity: hold this state on all channels, after 2 s of rest."""
        script: tuple[tuple[str, myograph.Length], ...] | None = Field(None, min_length=1, max_length=10_000)
        """For gestures and spasticity: states of 0.2 s to 1 h, as in [[rest, 2s], [fist, 3s]]. Rest follows."""
        course: dict[str, tuple[tuple[myograph.Length, float], ...]] | None = None
        """For control: each target's moves from 0, as the time taken and the level reached, as in
        {grip: [[2s, 0.5], [1s, 0.5]]}. Rest follows, and other targets stay at 0."""
        snr: float | None = Field(None, ge=-20, le=80)
        """For spasticity: scale noise and hum to this signal-to-noise ratio, in dB."""
        heartbeat: bool | None = None
        """For spasticity: 45 to 150 beats a minute, up to 30 dB above the noise. By default a quarter of people
        have one, and none with `snr`."""
        stimulation: float | None = Field(None, ge=1, le=100)
        """For spasticity: stimuli per second, each with an artefact and an evoked wave on every electrode."""
        angle: bool | None = None
        """For spasticity, without `script`: add a last channel `angle`, in deg, which each stretch moves."""
        brace: float | None = Field(None, ge=0, le=3)
        """For walking: how strongly a knee brace acts. By default 0, which is no brace."""
        day: int | None = Field(None, ge=1, lt=2**32)
        """For walking: picks the day, with its pace and the seat of the electrodes. By default 1."""

    examples = [
        {"duration": "10s"},
        {"scenario": "gestures", "person": 3, "seed": 1, "mains": 60},
        {"scenario": "fingers", "duration": "10s"},
        {"scenario": "eeg", "rate": 256},
        {"scenario": "control", "duration": "10s"},
        {"scenario": "spasticity", "state": "clonic", "snr": 10, "duration": "10s"},
        {"scenario": "spasticity", "heartbeat": True, "stimulation": 30, "angle": True, "duration": "10s"},
        {"scenario": "walking", "brace": 1, "day": 2, "duration": "10s"},
    ]

    def setup(self) -> dict[str, myograph.Signal | myograph.Events]:
        params = self.params
        _check(params)
        self._scenario = _SCENARIOS[params.scenario](params)
        self._samples = params.duration.samples(params.rate)
        self.duration, self.paced = self._samples / params.rate, params.paced
        return {port: stream.replace(simulated=True) for port, stream in self._scenario.ports().items()}

    def open(self) -> None:
        self._scenario.open()

    def read(self) -> Iterator[dict[str, object]]:
        rate = self.params.rate
        size = self.params.chunk or (round(_PACED_CHUNK * rate) if self.paced else BLOCK)
        blocks = self._scenario.blocks() if self._scenario.own_noise else _recorded(self._scenario)
        ahead = next(blocks)
        for start in range(0, self._samples, size):
            stop = min(start + size, self._samples)
            while len(ahead.signals["signal"]) < stop - start:
                _extend(ahead, next(blocks))
            yield _take(ahead, stop - start, stop / rate)


def _check(params: Simulator.Params) -> None:
    own = _SCENARIOS[params.scenario].own_params
    for name, scenario in _SCENARIOS.items():
        for param in scenario.own_params:
            if param not in own and getattr(params, param) is not None:
                raise myograph.ParamError(
                    param,
                    f"{param} has no meaning for '{params.scenario}'; remove it, or set scenario: {name}",
                )
    if params.mains not in (50, 60):
        raise myograph.ParamError("mains", f"mains is {params.mains:g} Hz; it must be 50 or 60")
    if params.hold and not _HOLD[0] <= params.hold.seconds(params.rate) <= _HOLD[1]:
        raise myograph.ParamError("hold", f"hold is {params.hold}; it must be from 0.2s to 1h")
    if params.script and (params.hold or params.state):
        raise myograph.ParamError(
            "script", "a script says what is held and for how long; remove hold and state"
        )
    states = _SCENARIOS[params.scenario].states
    for state, length in params.script or ():
        if state not in states:
            raise myograph.ParamError(
                "script", f"the simulated person cannot do '{state}', only {', '.join(states)}"
            )
        if not _HOLD[0] <= length.seconds(params.rate) <= _HOLD[1]:
            raise myograph.ParamError("script", f"'{state}' lasts {length}; it must be from 0.2s to 1h")


def _recorded(scenario: Scenario) -> Iterator[Block]:
    """The scenario's blocks, with noise and hum on the port ``signal``."""
    params, channels = scenario.params, len(scenario.ports()["signal"].channels)
    amplifier, leads = scenario.chance("amplifier"), scenario.chance("hum")
    hum = params.hum * leads.uniform(0.5, 1, channels) * np.exp(2j * np.pi * leads.random(channels))
    step = 2 * np.pi * params.mains / params.rate
    # One block of cosine and sine serves for all: only the phase at its start moves on.
    waves = np.column_stack([np.cos(step * np.arange(BLOCK)), np.sin(step * np.arange(BLOCK))])
    for number, block in enumerate(scenario.blocks()):
        phasor = hum * np.exp(1j * step * BLOCK * number)
        samples = amplifier.standard_normal((BLOCK, channels))
        samples *= params.noise
        samples += waves @ np.array([phasor.imag, phasor.real])
        samples += block.signals["signal"]
        block.signals["signal"] = samples
        yield block


def _extend(ahead: Block, block: Block) -> None:
    for port, samples in block.signals.items():
        left = ahead.signals[port]
        ahead.signals[port] = np.concatenate([left, samples]) if len(left) else samples
    for port, events in block.events.items():
        ahead.events.setdefault(port, []).extend(events)


def _take(ahead: Block, size: int, until: float) -> dict[str, object]:
    """Remove the first samples, and the events among them."""
    taken: dict[str, object] = {}
    for port, samples in ahead.signals.items():
        first, ahead.signals[port] = samples[:size], samples[size:]
        first.setflags(write=False)  # the runtime would copy an array that may still change
        taken[port] = first
    for port, events in ahead.events.items():
        due = bisect_left(events, until, key=attrgetter("time"))
        taken[port], ahead.events[port] = events[:due], events[due:]
    return taken
