"""National Instruments converters, through nidaqmx and the NI-DAQmx driver on this computer."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

import myograph
from myograph_devices.adc.backend import Backend, Block

_TERMINALS = {"differential": "DIFF", "pseudodifferential": "PSEUDO_DIFF", "rse": "RSE", "nrse": "NRSE"}
_DEFAULT_RATE = 2000.0
_BLOCK_SECONDS = 0.02
_TIMEOUT_SECONDS = 5.0
_MAX_BUFFER = 100_000_000
_MAX_RESTARTS = 3
# Samples were overwritten, or the device's own memory overflowed before the bus could empty it.
_OVERRUNS = (-200279, -200010, -200361, -200714)
_REMEDIES = {
    -50103: "close the program that is using it, such as a test panel of NI MAX",
    -200077: "change rate or range, or list fewer channels",
    -200081: "lower rate, or list fewer channels",
    -200332: "lower rate, or list fewer channels",
    **dict.fromkeys(_OVERRUNS, "lower rate, list fewer channels, or give it a USB port of its own"),
}


class NationalInstruments(Backend):
    """Analog inputs, timed by the device's clock, in volts. `device` is its name in NI MAX, such as `Dev1`."""

    class Params(Backend.Params):
        range: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
        """The largest voltage to expect. The narrowest range that holds it is used; by default the widest."""
        terminal: Literal["differential", "pseudodifferential", "rse", "nrse"] | None = None
        """How the inputs are wired; by default the first of these that the device has."""
        buffer: myograph.Length = myograph.Length("15s")
        """How much the driver holds before it overwrites."""

    _task: Any = None

    @classmethod
    def find(cls) -> list[tuple[str, dict[str, Any]]]:
        with _explained("NI-DAQmx"):
            return [
                (
                    f"{device.product_type}: up to {len(device.ai_physical_chans)} ch"
                    + (" (simulated)" if device.is_simulated else ""),
                    {"type": "adc", "backend": "ni", "device": name},
                )
                for name, device in _devices().items()
            ]

    def setup(self) -> myograph.Signal:
        self._library = _library()
        with _explained("NI-DAQmx"):
            device = self._choose()
        self._place = f"'{device.name}'"
        with _explained(self._place):
            self._terminal, self._inputs = self._wiring(device)
            self._range = self._choose_range(device)
            self._asked = self.params.rate or _DEFAULT_RATE
            names = [name.rpartition("/")[2] for name in self._inputs]
            offered = myograph.Signal(self._asked, names, "V", simulated=device.is_simulated)
            try:
                picked = [*dict.fromkeys(map(offered.find, self.params.channels or names))]
            except myograph.InputError as error:
                raise myograph.ParamError(
                    "channels",
                    f"{self._place} has {len(names)} inputs with terminal: {self._terminal}; {error}",
                ) from error
            # The rate depends on the channels. A task that is never committed reserves nothing.
            with self._library.Task() as task:
                self._rate = self._configure(task, picked)
        if not math.isclose(self._rate, self._asked, rel_tol=1e-4):
            self.context.warn(
                f"{self._place} cannot sample at {self._asked:g} Hz; it takes {self._rate:.7g} Hz, which is used"
            )
        return offered.replace(rate=self._rate)

    def open(self, picked: list[int]) -> None:
        constants = self._library.constants
        with _explained(self._place):
            self._task = task = self._library.Task()
            self._configure(task, picked)
            # The clock then runs on through an overrun, so the driver's count gives the length of the gap.
            task.in_stream.overwrite = constants.OverwriteMode.OVERWRITE_UNREAD_SAMPLES
            task.control(constants.TaskMode.TASK_COMMIT)
            if not math.isclose(rate := task.timing.samp_clk_rate, self._rate, rel_tol=1e-9):
                raise myograph.InputError(f"{self._place} now takes {rate:.10g} Hz; set rate to that")

    def read(self, picked: list[int]) -> Iterator[Block | None]:
        task, owed, failures = self._task, 0, 0
        with _explained(self._place):
            task.start()
            while True:
                self._unread = (time.perf_counter(), 0)
                try:
                    for data, skipped in self._acquire(task, len(picked)):
                        yield Block(data, owed + skipped)
                        owed = failures = 0
                except self._library.DaqError as error:
                    failures += 1
                    if error.error_code not in _OVERRUNS or failures > _MAX_RESTARTS:
                        raise
                task.stop()
                task.start()
                then, unread = self._unread
                owed += max(1, unread + round((time.perf_counter() - then) * self._rate))
                self.context.warn(
                    f"{self._place} overran and was started again, so the length of that gap is by the "
                    "computer's clock; lower rate, or list fewer channels"
                )

    def close(self) -> None:
        task, self._task = self._task, None
        if task is not None:
            with _explained(self._place):
                task.close()

    def _acquire(self, task: Any, width: int) -> Iterator[tuple[myograph.FloatArray, int]]:
        """The blocks of one start of the clock, each with the number of samples skipped before it."""
        stream, position = task.in_stream, 0
        reader = myograph.require("nidaqmx.stream_readers", "ni").AnalogMultiChannelReader(stream)
        size, least = stream.input_buf_size, math.ceil(_BLOCK_SECONDS * self._rate)
        while True:
            waiting = stream.total_samp_per_chan_acquired - position
            asked_at = time.perf_counter()
            # The oldest samples of a nearly full buffer would be overwritten while they are read.
            skipped = waiting - size // 2 if waiting > 0.9 * size else 0
            data = np.empty((width, max(least, waiting - skipped)))
            if skipped:
                stream.offset = skipped
            try:
                reader.read_many_sample(data, data.shape[1], _TIMEOUT_SECONDS + least / self._rate)
            finally:
                if skipped:
                    stream.offset = 0
            position += skipped + data.shape[1]
            self._unread = (asked_at, waiting - skipped - data.shape[1])
            yield data.T, skipped

    def _configure(self, task: Any, picked: list[int]) -> float:
        """Add the channels and the clock, and return the rate that the device takes."""
        constants = self._library.constants
        size = max(self.params.buffer.samples(self._asked), 10 * math.ceil(_BLOCK_SECONDS * self._asked))
        if size * len(picked) > _MAX_BUFFER:
            raise myograph.ParamError(
                "buffer",
                f"at {self._asked:g} Hz, buffer must be at most {_MAX_BUFFER // len(picked)} samples; "
                "lower it, or lower rate",
            )
        task.ai_channels.add_ai_voltage_chan(
            ",".join(self._inputs[position] for position in picked),
            terminal_config=constants.TerminalConfiguration[_TERMINALS[self._terminal]],
            min_val=self._range[0],
            max_val=self._range[1],
        )
        task.timing.cfg_samp_clk_timing(
            self._asked, sample_mode=constants.AcquisitionType.CONTINUOUS, samps_per_chan=size
        )
        return float(task.timing.samp_clk_rate)

    def _choose(self) -> Any:
        devices, wanted = _devices(), self.params.device
        if not devices:
            raise myograph.ParamError(
                "device", "there is no NI device with analog inputs; plug one in, and look for it in NI MAX"
            )
        matches = [name for name in devices if wanted is None or wanted.casefold() == name.casefold()]
        if len(matches) == 1:
            return devices[matches[0]]
        listed = ", ".join(f"{name} ({device.product_type})" for name, device in devices.items())
        cause = "there are several NI devices" if matches else f"there is no NI device '{wanted}'"
        raise myograph.ParamError("device", f"{cause}; set device to one of {listed}")

    def _wiring(self, device: Any) -> tuple[str, list[str]]:
        """One mode for all, and the inputs that have it: the other half of a differential pair is no input."""
        modes = {each.name: {mode.name for mode in each.ai_term_cfgs} for each in device.ai_physical_chans}
        inputs = {
            terminal: names
            for terminal, mode in _TERMINALS.items()
            if (names := [name for name in modes if mode in modes[name]])
        }
        terminal = self.params.terminal or next(iter(inputs), "differential")
        if terminal not in inputs:
            remedy = f"choose from {', '.join(inputs)}" if inputs else "use a device that measures voltage"
            raise myograph.ParamError("terminal", f"{self._place} has no {terminal} inputs; {remedy}")
        return terminal, inputs[terminal]

    def _choose_range(self, device: Any) -> tuple[float, float]:
        limits = device.ai_voltage_rngs
        ranges = sorted(zip(limits[::2], limits[1::2], strict=True), key=lambda pair: (pair[1], pair[0]))
        if not ranges:
            raise myograph.ParamError("device", f"{self._place} does not measure voltage; use one that does")
        widest = ranges[-1][1]
        if (wanted := self.params.range or widest) > widest:
            raise myograph.ParamError(
                "range", f"{self._place} measures up to {widest:g} V; set range to that or less, in volts"
            )
        return next(pair for pair in ranges if pair[1] >= wanted)


def _library() -> Any:
    return myograph.require("nidaqmx", "ni")


def _devices() -> dict[str, Any]:
    system = myograph.require("nidaqmx.system", "ni").System.local()
    return {device.name: device for device in system.devices if len(device.ai_physical_chans)}


@contextlib.contextmanager
def _explained(place: str) -> Iterator[None]:
    errors = _library().errors
    try:
        yield
    except errors.DaqNotFoundError as error:
        raise myograph.InputError(
            "the NI-DAQmx driver is missing; install it from ni.com/downloads"
        ) from error
    except errors.DaqNotSupportedError as error:
        raise myograph.InputError("NI-DAQmx has no driver for this system; use Windows or Linux") from error
    except errors.Error as error:
        remedy = _REMEDIES.get(getattr(error, "error_code", 0), "check its cable, and test it in NI MAX")
        raise myograph.InputError(f"{place}: {' '.join(str(error).split())}; {remedy}") from error
