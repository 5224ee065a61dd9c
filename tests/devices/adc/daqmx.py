"""A stand-in for the C library of NI-DAQmx, under the real nidaqmx. As a plugin, it installs itself.

Attribute numbers, error codes and the rules for reading are those of NI's C reference. Dev1 is like a USB-6210: 16
inputs or 8 pairs on one converter of 250 kHz, and a clock that divides 20 MHz. Mod1 is like a 9234, whose rates are
51.2 kHz divided by 1 to 31.
"""

import os
import time
from types import SimpleNamespace

import numpy as np
from nidaqmx import _lib

RSE, NRSE, DIFFERENTIAL, PSEUDO = 10083, 10078, 10106, 12529
BITS = {RSE: 1, NRSE: 2, DIFFERENTIAL: 4, PSEUDO: 8}
DEVICES = {
    "Dev1": ("USB-6210", [7] * 8 + [3] * 8, [-0.2, 0.2, -1, 1, -5, 5, -10, 10]),
    "Mod1": ("NI 9234", [8] * 4, [-5, 5]),
    "Chassis": ("cDAQ-9171", [], []),
}


def volts(index, pins, rate):
    """What is on the pins: mains at 50 Hz, and a pattern that tells every pin and sample apart."""
    index, pins = np.asarray(index)[:, None], np.asarray(pins)
    return 0.1 * np.sin(2 * np.pi * 50 * index / rate) + 0.02 * np.sin(index**2.0 * (pins + 1) + pins)


class Refusal(Exception):
    pass


class Function:
    """Like a function of ctypes, it takes only what its ``argtypes`` allow, and returns a status."""

    argtypes = None

    def __init__(self, driver, body):
        self.driver, self.body = driver, body

    def __call__(self, *arguments):
        for kind, argument in zip(self.argtypes or (), arguments, strict=False):
            kind.from_param(argument)
        try:
            return self.body(*arguments) or 0
        except Refusal as refusal:
            code, self.driver.error = refusal.args
            return code


def give(value, into, size=None):
    if size is None:
        into._obj.value = value
    elif not size:
        return len(value) + isinstance(value, str)
    elif isinstance(value, str):
        into.value = value.encode()
    else:
        np.ctypeslib.as_array((np.ctypeslib.as_ctypes_type(float) * size).from_address(into.value))[:] = value
    return 0


class Driver:
    def __init__(self, devices=("Dev1", "Chassis"), paced=False):
        self.devices, self.paced = devices, paced
        self.tasks, self.made, self.reads, self.error = {}, [], 0, ""
        self.reserved = self.simulated = False
        self.before_read = lambda task: None
        self.functions = SimpleNamespace(
            **{f"DAQmx{name}": Function(self, getattr(self, name)) for name in dir(self) if name[0].isupper()}
        )

    def install(self, assign=setattr):
        for name in ("_windll", "_cdll"):
            assign(_lib.lib_importer, name, _lib.DaqFunctionImporter(self.functions))
        assign(_lib.lib_importer, "_encoding", "utf-8")
        return self

    def acquired(self, task):
        if self.paced:
            task.acquired = int((time.perf_counter() - task.starts[-1]) * task.rate)
        return task.acquired

    def GetExtendedErrorInfo(self, into, size):
        give(self.error, into, size)

    def GetSystemInfoAttribute(self, attribute, *into):
        return give(", ".join(self.devices) if attribute == 0x193B else 24, *into)

    def GetDeviceAttribute(self, name, attribute, *into):
        product, modes, ranges = DEVICES[name]
        inputs = ", ".join(f"{name}/ai{pin}" for pin in range(len(modes)))
        return give(
            {0x0631: product, 0x231E: inputs, 0x2990: ranges, 0x22CA: self.simulated}[attribute], *into
        )

    def GetPhysicalChanAttribute(self, name, attribute, into):
        device, pin = name.split("/ai")
        give({0x2342: DEVICES[device][1][int(pin)]}[attribute], into)

    def CreateTask(self, name, into):
        self.made.append(
            SimpleNamespace(pins=[], settings={0x190B: 0}, starts=[], running=False, committed=False)
        )
        self.tasks[len(self.made)] = self.made[-1]
        give(len(self.made), into)

    def ClearTask(self, handle):
        del self.tasks[handle.value]

    def GetTaskAttribute(self, handle, attribute, *into):
        return give({0x1276: f"_unnamedTask<{handle.value}>"}[attribute], *into)

    def CreateAIVoltageChan(self, handle, names, alias, terminal, low, high, units, scale):
        task = self.tasks[handle.value]
        task.terminal, task.range = terminal, (low, high)
        for name in names.split(","):
            task.device, pin = name.split("/ai")
            if not DEVICES[task.device][1][int(pin)] & BITS[terminal]:
                raise Refusal(-200077, "Requested value is not supported.\nProperty: DAQmx_AI_TermCfg")
            task.pins.append(int(pin))

    def CfgSampClkTiming(self, handle, source, rate, edge, mode, size):
        assert (source, mode) == ("", 10123)
        task = self.tasks[handle.value]
        task.size, task.rate = size, 20e6 / int(20e6 / rate)
        if task.device == "Mod1":
            task.rate = 51200 / min(31, int(51200 / rate))

    def GetTimingAttribute(self, handle, attribute, into):
        task = self.tasks[handle.value]
        if task.rate * len(task.pins) > 250e3:
            raise Refusal(-200081, "Sample rate is too high.\n\nMaximum Sample Rate: 15625")
        give({0x1344: task.rate}[attribute], into)

    def TaskControl(self, handle, action):
        if self.reserved:
            raise Refusal(-50103, "The specified resource is reserved.")
        self.tasks[handle.value].committed = True

    def StartTask(self, handle):
        task = self.tasks[handle.value]
        assert not task.running
        task.running, task.position, task.acquired = True, 0, 0
        task.starts.append(time.perf_counter())

    def StopTask(self, handle):
        self.tasks[handle.value].running = False

    def GetBufferAttribute(self, handle, attribute, into):
        give({0x186C: self.tasks[handle.value].size}[attribute], into)

    def SetReadAttribute(self, handle, attribute, value):
        self.tasks[handle.value].settings[attribute] = value.value

    def GetReadAttribute(self, handle, attribute, into):
        task = self.tasks[handle.value]
        give({0x217B: len(task.pins), 0x192A: self.acquired(task)}[attribute], into)

    def ReadAnalogF64(self, handle, count, timeout, layout, array, size, done, reserved):
        task = self.tasks[handle.value]
        assert task.running
        assert (layout, size) == (0, count * len(task.pins))
        first = task.position + task.settings[0x190B]
        oldest = first if task.settings.get(0x1211) == 10252 else task.position
        if self.acquired(task) - oldest > task.size:
            raise Refusal(-200279, "The application is not able to keep up.")
        self.reads += 1
        self.before_read(task)
        time.sleep(max(0, (first + count - task.acquired) / task.rate) if self.paced else 0.001)
        task.position = first + count
        task.acquired = max(task.acquired, task.position)
        array[:] = volts(np.arange(first, task.position), task.pins, task.rate).T.clip(*task.range)
        give(count, done)


if os.environ.get("DAQMX_STAND_IN"):
    Driver(paced=True).install()
