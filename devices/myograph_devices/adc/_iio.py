"""Linux Industrial I/O buffers, as described in the kernel's Documentation/ABI/testing/sysfs-bus-iio."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import re
import select
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import myograph
from myograph_devices.adc._chip_rate import CLOCK_ERROR, chip_rate
from myograph_devices.adc._losses import Timestamps, stretches
from myograph_devices.adc._scans import Element, scan_type
from myograph_devices.adc.backend import Backend, Block

_DEVICES = "sys/bus/iio/devices"
_UNITS = {"voltage": "mV", "current": "mA", "accel": "m/s^2", "anglvel": "rad/s", "pressure": "kPa"}
_MAX_SCANS = 1 << 16


class Iio(Backend):
    """An IIO device with a buffer. `device` is its name, such as `ads1015`, or its number."""

    class Params(Backend.Params):
        trigger: str | None = None
        """The name of the trigger that paces it; by default the one that it has."""
        buffer: myograph.Length = myograph.Length("15s")
        """How much the kernel holds before it drops samples; at most 65536 of them."""
        root: Path = Path("/")
        """The folder that holds sys and dev, for a container that mounts them elsewhere."""

    _file: int | None = None
    _changed: tuple[tuple[Path, str], ...] = ()

    @classmethod
    def find(cls) -> list[tuple[str, dict[str, Any]]]:
        names = _named(Path("/"), "iio:device*")
        return [
            (
                f"{name} ({folder.name})",
                {
                    "type": "adc",
                    "backend": "iio",
                    "device": name if [*names.values()].count(name) == 1 else folder.name,
                },
            )
            for folder, name in names.items()
            if (folder / "scan_elements").is_dir()
        ]

    def setup(self) -> myograph.Signal:
        self._folder, self._name = self._choose()
        elements = sorted(map(_element, self._folder.glob("scan_elements/in_*_en")), key=lambda e: e.index)
        self._stamp = next((element for element in elements if element.name == "timestamp"), None)
        self._columns = [(e, part) for e in elements if e is not self._stamp for part in range(e.repeat)]
        if not self._columns:
            raise myograph.ParamError(
                "device",
                f"{self._folder}: the driver of '{self._name}' has no buffer, so nothing would time its samples; "
                "read the chip with a microcontroller and the serial node, or use one that has, such as an ADS1115",
            )
        self._trigger = self._choose_trigger()
        self._rate = self.params.rate or next((_number(path) for path in self._rate_files([])), 0)
        if not self._rate:
            raise myograph.ParamError("rate", f"{self._folder} does not say how fast it samples; set rate")
        self._chip_rates([self._columns[0][0]])  # so that a check refuses what a run would
        names = [e.name if e.repeat == 1 else f"{e.name}_{part + 1}" for e, part in self._columns]
        units = [_UNITS.get(_kind(e), "") if self._attribute(e, "scale") else "" for e, _ in self._columns]
        return myograph.Signal(self._rate, names, units)

    def open(self, picked: list[int]) -> None:
        folder, wanted = self._folder, {self._columns[position][0] for position in picked}
        node = self.params.root / "dev" / folder.name
        if _read(folder / "buffer/enable") != "0":
            raise myograph.InputError(
                f"{folder}: its buffer is running; close the program that uses it, or write 0 to buffer/enable"
            )
        with _explained(node):
            self._file = os.open(node, os.O_RDONLY | os.O_NONBLOCK)
        if self._trigger:
            self._set(folder / "trigger/current_trigger", _read(self._trigger / "name"))
        self._set_rates(list(wanted))
        if self._stamp:
            wanted.add(self._stamp)
            if (folder / "current_timestamp_clock").exists():
                self._set(folder / "current_timestamp_clock", "monotonic")  # the default clock can jump
        else:
            self.context.warn(f"{folder.name} has no timestamp channel, so lost samples go unseen")
        switches = {folder / f"scan_elements/in_{element.name}_en" for element in wanted}
        # Off before on: some drivers refuse a second channel.
        for path in sorted(folder.glob("scan_elements/in_*_en"), key=lambda path: path in switches):
            self._set(path, "1" if path in switches else "0")
        self._set(
            folder / "buffer/length", str(min(max(2, self.params.buffer.samples(self._rate)), _MAX_SCANS))
        )
        self._scan = scan_type(wanted)

    def read(self, picked: list[int]) -> Iterator[Block | None]:
        assert self._file is not None
        columns = [self._columns[position] for position in picked]
        offsets = [_number(p) if (p := self._attribute(e, "offset")) else 0.0 for e, _ in columns]
        scales = [_number(p) if (p := self._attribute(e, "scale")) else 1.0 for e, _ in columns]
        timestamps, size, held = Timestamps(self._rate), self._scan.itemsize, b""
        self._set(self._folder / "buffer/enable", "1")
        while True:
            fresh = self._wait(size * 4096)
            held += fresh or b""
            scans = np.frombuffer(held, self._scan, len(held) // size)
            lost = np.zeros(len(scans), np.int64)
            if self._stamp:
                lost = timestamps.lost(self._stamp.counts(scans)[:, 0].astype(np.int64), bool(fresh))
            held = held[len(lost) * size :]
            counts = np.column_stack([e.counts(scans)[:, part].astype(float) for e, part in columns])
            values = (counts + offsets) * scales
            for stretch, missing in stretches(lost):
                yield Block(values[stretch], missing)
            if not len(lost):
                yield None
            if fresh == b"":
                return

    def close(self) -> None:
        changed, self._changed = self._changed, ()
        for path, value in reversed(changed):
            try:
                path.write_text(f"{value}\n")
            except OSError as error:
                self.context.warn(f"{path} could not be set back to '{value}': {error.strerror}")
        file, self._file = self._file, None
        if file is not None:
            os.close(file)

    def _wait(self, size: int) -> bytes | None:
        assert self._file is not None
        with _explained(self._folder), contextlib.suppress(BlockingIOError):
            if select.select([self._file], [], [], 0.2)[0]:
                return os.read(self._file, size)
        return None

    def _set(self, path: Path, value: str) -> None:
        if (old := _read(path)) != value:
            with _explained(path, value):
                path.write_text(f"{value}\n")
            self._changed += ((path, old),)

    def _choose(self) -> tuple[Path, str]:
        names, wanted = _named(self.params.root, "iio:device*"), self.params.device
        if not names:
            raise myograph.ParamError(
                "device",
                "there is no IIO device; on Linux, load the converter's driver or device tree overlay",
            )
        matches = [
            folder
            for folder, name in names.items()
            if wanted in (None, name, folder.name, folder.name.removeprefix("iio:device"))
        ]
        if len(matches) == 1:
            return matches[0], names[matches[0]]
        listed = ", ".join(f"{folder.name} ({names[folder]})" for folder in matches or names)
        cause = "there are several IIO devices" if matches else f"there is no IIO device '{wanted}'"
        raise myograph.ParamError("device", f"{cause}; set device to one of {listed}")

    def _choose_trigger(self) -> Path | None:
        current = self._folder / "trigger/current_trigger"
        if not current.exists():
            if self.params.trigger:
                raise myograph.ParamError("trigger", f"{self._folder} takes no trigger; leave it out")
            return None
        triggers = {name: folder for folder, name in _named(self.params.root, "trigger*").items()}
        wanted = self.params.trigger or _read(current)
        if wanted in triggers:
            return triggers[wanted]
        cause = f"there is no trigger '{wanted}'" if wanted else f"{self._folder.name} needs a trigger"
        make = "make one with: sudo mkdir /sys/kernel/config/iio/triggers/hrtimer/myograph"
        raise myograph.ParamError(
            "trigger", f"{cause}; {myograph.suggest(wanted, triggers) if triggers else make}"
        )

    def _set_rates(self, elements: list[Element]) -> None:
        for path in self._rate_files(elements)[:1]:
            if _number(path) != self._rate:
                self._set(path, f"{self._rate:.10g}")
            if not math.isclose(actual := _number(path), self._rate, rel_tol=0.005):
                raise myograph.InputError(f"{path}: the driver chose {actual:g} Hz; set rate to that")
        for path, rate in self._chip_rates(elements).items():
            if _number(path) != rate:
                self._set(path, f"{rate:.10g}")
            self._refuse_repeats(actual := _number(path))
            if (safe := actual * (1 - CLOCK_ERROR)) < self._rate:
                self.context.warn(
                    f"'{self._name}' converts at {actual:g} Hz by a clock of its own, so some samples may be "
                    f"repeats; set rate to {safe:g} or less"
                )

    def _chip_rates(self, elements: list[Element]) -> dict[Path, float]:
        """What to set the chip to under a timer, which only fetches the latest conversion, new or not."""
        rates = {}
        if self._trigger and (self._trigger / "sampling_frequency").exists():
            for element in elements:
                if path := self._attribute(element, "sampling_frequency"):
                    listed = self._attribute(element, "sampling_frequency_available")
                    available = _read(listed) if listed else ""
                    rates[path] = chip_rate(self._rate, _number(path), available, self._name, element.bits)
                    self._refuse_repeats(rates[path])
        return rates

    def _refuse_repeats(self, fastest: float) -> None:
        if fastest < self._rate:
            raise myograph.ParamError(
                "rate",
                f"'{self._name}' converts at most {fastest:g} times a second, so at {self._rate:g} Hz samples "
                f"would repeat; set rate to {fastest * (1 - CLOCK_ERROR):g} or less",
            )

    def _rate_files(self, elements: list[Element]) -> list[Path]:
        """Where the rate may be set, in order of precedence: a timer paces the scans whatever the chip's rate."""
        paths = [folder / "sampling_frequency" for folder in (self._trigger, self._folder) if folder]
        own = [
            self._attribute(element, "sampling_frequency") for element in elements or [self._columns[0][0]]
        ]
        return [path for path in [*paths, *own] if path and path.exists()]

    def _attribute(self, element: Element, what: str) -> Path | None:
        """The channel's own attribute, or else the one that it shares with its kind, or with all."""
        shared = re.sub(r"\d+", "", element.name)
        names = [f"in_{prefix}_{what}" for prefix in (element.name, shared, _kind(element))] + [
            f"in_{what}",
            what,
        ]
        return next((self._folder / name for name in names if (self._folder / name).exists()), None)


def _kind(element: Element) -> str:
    return re.split(r"[^a-z]", element.name)[0]


def _named(root: Path, pattern: str) -> dict[Path, str]:
    folders = sorted((root / _DEVICES).glob(pattern))
    return {
        folder: _read(folder / "name") if (folder / "name").exists() else folder.name for folder in folders
    }


def _element(switch: Path) -> Element:
    stem = switch.name.removesuffix("_en")
    index, path = _number(switch.with_name(f"{stem}_index")), switch.with_name(f"{stem}_type")
    text = _read(path)
    try:
        return Element.parse(stem.removeprefix("in_"), int(index), text)
    except ValueError as error:
        raise myograph.InputError(f"{path}: {error}; this device needs a back end of its own") from error


def _read(path: Path) -> str:
    with _explained(path):
        return path.read_text(errors="replace").strip()


def _number(path: Path) -> float:
    text = _read(path)
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise myograph.InputError(f"{path}: holds '{text[:40]}' in place of a number; check the device's driver")


@contextlib.contextmanager
def _explained(path: Path, value: str | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "check that the device is connected and its driver loaded"
        if isinstance(error, PermissionError):
            remedy = "give your group access to the device with the udev rule in docs/adc.md"
        elif error.errno == errno.EBUSY:
            remedy = "close the program that is using the device"
        elif error.errno == errno.EINVAL and path.name.endswith(("_en", "enable")):
            remedy = "check the trigger, and list fewer channels: some drivers (ADS1x15) stream one at a time"
        elif error.errno == errno.EINVAL and value:
            remedy = f"the driver refuses '{value}'; see {path.name}_available for what it takes"
        raise myograph.InputError(f"{path}: {error.strerror}; {remedy}") from error
