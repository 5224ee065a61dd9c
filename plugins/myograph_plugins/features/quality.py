"""Signal quality: which channels are flat, clipped or swamped by mains hum."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_plugins.features._clock_doubts import ClockDoubts

_BAND = (20.0, 450.0)  # Hz
_LINE_BINS = 3  # holds a Hann window's main lobe and first side lobe
_LINE_DRIFT = 0.004  # the share by which a grid's frequency may be off
_MIN_WINDOW = 0.2  # seconds; in a shorter window the lines cover most of the band
_ELECTRICAL = re.compile(
    r"(?:[nuμmk]|nano|micro|milli)? ?v(?:olts?)?|(?:мк|м)?в"
    r"|(?:ad[cu] ?)?(?:counts?|units?)?|bits?|lsb|raw|digital|a\.? ?u\.?|n/?a|none|unknown|[-?1]"
)


def is_electrical(unit: str) -> bool:
    """Whether a channel in this unit may come from an electrode: a voltage, a count, or nothing known."""
    return bool(_ELECTRICAL.fullmatch(unit.strip().casefold()))


def hum_share(
    samples: myograph.FloatArray, rate: float, mains: Sequence[float] = (50, 60)
) -> myograph.FloatArray:
    """The share of the power within 20 to 450 Hz that lies at a mains frequency and its harmonics.

    Time is the last axis. Of several ``mains``, the largest share counts. It is 0 without power, and with NaN.
    """
    size = samples.shape[-1]
    frequency = np.fft.rfftfreq(size, 1 / rate)
    band = slice(*np.searchsorted(frequency, _BAND))
    frequency = frequency[band]
    with np.errstate(invalid="ignore", over="ignore"):
        centred = samples - samples.mean(axis=-1, keepdims=True)
        spectrum = np.fft.rfft(centred * np.hanning(size))[..., band]
        power = spectrum.real**2 + spectrum.imag**2
        hum = np.zeros(samples.shape[:-1])
        for fundamental in mains:
            line = np.maximum(np.round(frequency / fundamental), 1) * fundamental
            near = np.abs(frequency - line) <= _LINE_BINS * rate / size + _LINE_DRIFT * line
            hum = np.maximum(hum, power[..., near].sum(axis=-1))
        return np.asarray(np.nan_to_num(hum / power.sum(axis=-1)))


class Quality(myograph.Windowed):
    """For each window and channel, 1 where it is `flat`, `clipped` or swamped by `hum`, and otherwise 0.

    Give it the raw signal, since a filter hides all three. The unit and the offset do not matter.

    - `flat`: one value is held for half of the window or more, or the window has NaN or infinity.
    - `clipped`: `clipped_share` of the samples lie at or beyond `rails`, or are piled up at the window's
      highest or lowest value. A pile has 5 samples or more, and no fewer than the next 5% of the range. A signal
      that spans under 32 steps of its converter has none, so a quiet, coarse one is not clipped.
    - `hum`: `hum_share` of the power within 20 to 450 Hz lies at the mains frequency and its harmonics. By
      default hum must be 30 dB above all else. A resting channel often has 20 dB, which a notch removes.
    - `pulses`, only if that input is connected: one of its events lies in the window, on this channel or on none.

    No window spans a gap. From the first 32 s it also warns of signs of a wrong rate: a steady line between 40 and
    75 Hz that is over 0.15 Hz from 50 and 60, and samples that repeat. So it does of hum that the graph's notch misses.
    """

    class Params(myograph.Windowed.Params):
        window: myograph.Length = myograph.Length("1s")
        """How much signal each verdict is about: at least 200 ms."""
        mains: myograph.Rate | None = None
        """The frequency of the mains, 50 or 60 Hz. By default both are tried."""
        rails: tuple[float, float] | None = None
        """The lowest and highest value that the amplifier gives, in the signal's unit, such as [0, 1023]."""
        clipped_share: float = Field(0.01, gt=0, le=1)
        """The share of samples at the limits from which a window is clipped."""
        hum_share: float = Field(0.999, gt=0, le=1)
        """The share of power from which hum swamps a window."""

    compiles = True
    inputs = {"signal": myograph.Port(), "pulses": myograph.Port(myograph.Events, optional=True)}
    examples = [{}, {"window": "500ms", "hop": "250ms", "mains": 60, "rails": [-2.5, 2.5]}]

    def setup(self, signal: myograph.Signal, pulses: myograph.Events | None = None) -> myograph.Signal:
        self._faults = ("flat", "clipped", "hum", *["pulses"] * (pulses is not None))
        self._pulses: list[myograph.Event] = []
        return super().setup(signal)

    def process(
        self, chunk: myograph.Chunk, pulses: myograph.EventBatch | None = None
    ) -> myograph.Chunk | None:
        judged = super().process(chunk)
        if not self._doubts.judged and self._doubts.add(chunk):
            self._voice_doubts()
        if pulses is None:
            return judged
        self._pulses += pulses
        if judged is None:
            return None
        output, flags = self.windower.output, np.zeros((*judged.data.shape[:2], 1))
        ends = output.start + np.arange(judged.index, judged.stop) / output.rate + 1e-8
        for pulse in self._pulses:
            windows = slice(*np.searchsorted(ends, [pulse.time, pulse.time + output.span]))
            flags[windows, [pulse.channel in (None, name) for name in output.channels]] = 1
        self._pulses = [pulse for pulse in self._pulses if pulse.time > ends[-1] - output.span]
        return judged.with_data(np.concatenate([judged.data, flags], axis=2))

    def describe(self, signal: myograph.Signal) -> dict[str, Any]:
        params = self.params
        if signal.axes:
            raise myograph.InputError(
                f"quality needs a raw signal, but gets {signal}; connect it to the source"
            )
        if params.window.seconds(signal.rate) < _MIN_WINDOW or self.windower.size < 8:
            raise myograph.ParamError(
                "window", f"window is {params.window}; it needs 200ms and 8 samples or more"
            )
        if params.mains not in (None, 50, 60):
            raise myograph.ParamError("mains", f"mains is {params.mains:g} Hz; it must be 50 or 60")
        if params.rails and params.rails[0] >= params.rails[1]:
            raise myograph.ParamError("rails", f"rails is {list(params.rails)}; give the lower one first")
        named = zip(signal.channels, signal.units, strict=True)
        if odd := [f"'{name}' is in {unit}" for name, unit in named if not is_electrical(unit)]:
            more = f" and {len(odd) - 4} more are alike" * (len(odd) > 4)
            self.context.warn(
                f"{', '.join(odd[:4])}{more}: no voltage or count, yet judged as if from an electrode; "
                "keep only the electrodes with the var channels, as in --set channels=1,2"
            )
        electrodes = [at for at, unit in enumerate(signal.units) if is_electrical(unit)]
        self._rate, self._doubts = signal.rate, ClockDoubts(signal, electrodes)
        return {"units": "", "axes": (myograph.Axis("fault", self._faults),)}

    def open(self) -> None:
        from myograph_plugins.features._levels_kernel import flat_and_clipped

        self._flat_and_clipped = flat_and_clipped
        self.compute(np.zeros((1, 8, 1)))

    def close(self) -> None:
        self._voice_doubts()

    def _voice_doubts(self) -> None:
        nodes = self.context.graph().get("nodes", {}).values()
        expected = [self.params.mains, *(node.get("frequency") for node in nodes if node["type"] == "notch")]
        for doubt in self._doubts.judge([each for each in expected if each in (50, 60)]):
            self.context.warn(doubt)

    def compute(self, windows: myograph.FloatArray) -> myograph.FloatArray:
        params = self.params
        rows = windows.transpose(0, 2, 1).copy().reshape(-1, windows.shape[1])
        stuck = self._flat_and_clipped(rows, params.clipped_share, *(params.rails or (-np.inf, np.inf)))
        hum = hum_share(rows, self._rate, [params.mains] if params.mains else [50, 60]) >= params.hum_share
        return np.column_stack([stuck, hum]).reshape(len(windows), -1, 3)
