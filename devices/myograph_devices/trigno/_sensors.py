"""Asks the utility which sensors it has, and where their values lie in its two streams."""

from __future__ import annotations

from dataclasses import dataclass

import myograph
from myograph_devices.trigno._station import Station, Waiting

SLOTS = 16
MOTION_PER_SLOT = 9
_KINDS = {"g": "acc", "°/s": "gyro", "uT": "mag"}
# The utility writes ASCII, so a degree or micro sign arrives as a question mark.
_UNITS = {"volts": "V", "v": "V", "g": "g", "?/s": "°/s", "deg/s": "°/s", "?t": "uT", "ut": "uT"}


@dataclass(frozen=True)
class Channel:
    slot: int
    name: str
    unit: str
    column: int


@dataclass(frozen=True)
class Stream:
    """What is taken from one data port. The base station sends `per_frame` samples every `interval` seconds."""

    channels: list[Channel]
    per_frame: int
    interval: float

    @property
    def rate(self) -> float:
        return self.per_frame / self.interval

    @property
    def signal(self) -> myograph.Signal:
        return myograph.Signal(self.rate, [c.name for c in self.channels], [c.unit for c in self.channels])


def survey(station: Station) -> Waiting[tuple[Stream, Stream, list[int]]]:
    """The EMG stream, the motion stream, and the slots whose sensors are paired but off."""
    starts, off = {}, []
    for slot in range(1, SLOTS + 1):
        if (yield from station.flag(f"SENSOR {slot} PAIRED?")):
            if (yield from station.flag(f"SENSOR {slot} ACTIVE?")):
                starts[slot] = int((yield from station.number(f"SENSOR {slot} STARTINDEX?", 0, SLOTS)))
            else:
                off.append(slot)
    # Clients disagree on whether this index counts from 0 or 1, so the replies decide.
    from_zero = 0 in starts.values() or all(start == slot - 1 for slot, start in starts.items())
    emg: list[Channel] = []
    motion: list[Channel] = []
    for slot, start in starts.items():
        primary, further = yield from _channels(station, slot, start if from_zero else start - 1)
        emg += primary
        motion += further
    if not emg:
        found = "every paired sensor is off" if off and not starts else "no sensor with EMG is paired"
        raise myograph.InputError(
            f"{station.host}: {found}; switch the sensors on, and pair them in the Trigno Control Utility"
        )
    for channels in (emg, motion):
        if len({channel.column for channel in channels}) < len(channels):
            raise myograph.InputError(
                f"{station.host}: two sensors claim the same place in the data; pair them again, and leave "
                "free slots after a sensor with several channels"
            )
    interval = yield from station.number("FRAME INTERVAL?", 1e-3, 1)
    emg_samples = yield from station.number("MAX SAMPLES EMG?", 1, 1000)
    motion_samples = (yield from station.number("MAX SAMPLES AUX?", 1, 1000)) if motion else 1
    return Stream(emg, int(emg_samples), interval), Stream(motion, int(motion_samples), interval), off


def _channels(station: Station, slot: int, start: int) -> Waiting[tuple[list[Channel], list[Channel]]]:
    ask, name = f"SENSOR {slot}", f"sensor{slot}"
    primary = int((yield from station.number(f"{ask} EMGCHANNELCOUNT?", 0, SLOTS - start)))
    further = int(
        (yield from station.number(f"{ask} AUXCHANNELCOUNT?", 0, (SLOTS - start) * MOTION_PER_SLOT))
    )
    units = []
    for number in range(1, primary + further + 1):
        reply = yield from station.ask(f"{ask} CHANNEL {number} UNITS?")
        units.append(
            "" if reply in ("INVALID COMMAND", "CANNOT COMPLETE") else _UNITS.get(reply.lower(), reply)
        )
    emg = [
        Channel(slot, name if primary == 1 else f"{name}_{i + 1}", unit, start + i)
        for i, unit in enumerate(units[:primary])
    ]
    motion, units = [], units[primary:]
    for i, unit in enumerate(units):
        spatial = unit in _KINDS and units.count(unit) == 3
        label = f"{_KINDS[unit]}_{'xyz'[units[:i].count(unit)]}" if spatial else f"aux{i + 1}"
        motion.append(Channel(slot, f"{name}_{label}", unit, start * MOTION_PER_SLOT + i))
    return emg, motion
