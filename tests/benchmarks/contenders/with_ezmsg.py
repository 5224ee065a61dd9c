"""ezmsg: all units in one process, where messages are not copied, with a graph server of its own on 127.0.0.1."""

import asyncio
import itertools
import logging
import time

import ezmsg.core as ez
import numpy as np
import scipy.signal
from ezmsg.core.graphserver import GraphServer
from ezmsg.sigproc.filter import Filter, FilterTransformer
from ezmsg.sigproc.window import Window, WindowTransformer
from ezmsg.util.messages.axisarray import AxisArray
from protocol import CHUNK, HOP, RATE, RELAYS, WINDOW, Trial, serve

WINDOWS = {
    "newaxis": "win",
    "window_dur": WINDOW / RATE,
    "window_shift": HOP / RATE,
    "zero_pad_until": "none",
}


def rms(message):
    return np.sqrt(np.mean(message.data**2, axis=1))


class Relay(ez.Unit):
    INPUT_SIGNAL, OUTPUT_SIGNAL = ez.InputStream(AxisArray), ez.OutputStream(AxisArray)

    @ez.subscriber(INPUT_SIGNAL)
    @ez.publisher(OUTPUT_SIGNAL)
    async def relay(self, message):
        yield self.OUTPUT_SIGNAL, message


def stages(work, fused):
    if work == "relay":
        return [Relay() for _ in range(RELAYS)]
    band = scipy.signal.butter(4, [20, 450], "band", fs=RATE, output="sos")
    notch = scipy.signal.tf2sos(*scipy.signal.iirnotch(50, 30, fs=RATE))
    if fused:
        both = FilterTransformer(coefs=np.vstack([band, notch]), coef_type="sos")
        cut, before = WindowTransformer(**WINDOWS), []
    else:
        before = [*(Filter(coefs=each, coef_type="sos") for each in (band, notch)), Window(**WINDOWS)]

    class Level(ez.Unit):
        INPUT_SIGNAL, OUTPUT_SIGNAL = ez.InputStream(AxisArray), ez.OutputStream(AxisArray)

        @ez.subscriber(INPUT_SIGNAL)
        @ez.publisher(OUTPUT_SIGNAL)
        async def level(self, message):
            windows = cut(both(message)) if fused else message
            if windows.data.size:
                yield self.OUTPUT_SIGNAL, AxisArray(rms(windows), ["win", "ch"])

    return [*before, Level()]


def flow(path, work, paced=False, out=None, fused=True):
    """``fused`` calls ezmsg-sigproc's processors from one unit, which saves the messages between them."""
    trial = Trial(path, work)

    class Replay(ez.Unit):
        OUTPUT_SIGNAL = ez.OutputStream(AxisArray)

        @ez.publisher(OUTPUT_SIGNAL)
        async def replay(self):
            for number, chunk in enumerate(trial.chunks):
                if paced:
                    await asyncio.sleep(trial.wait())
                    trial.sent.append(time.perf_counter())
                axes = {"time": AxisArray.TimeAxis(RATE, number * CHUNK / RATE)}
                yield self.OUTPUT_SIGNAL, AxisArray(chunk, ["time", "ch"], axes, stream_dim="time")

    class Log(ez.Unit):
        INPUT_SIGNAL = ez.InputStream(AxisArray)

        @ez.subscriber(INPUT_SIGNAL)
        async def log(self, message):
            trial.receive(message.data)
            if len(trial.outputs) == trial.expected:
                raise ez.NormalTermination

    units, server = [Replay(), *stages(work, fused), Log()], GraphServer()
    server.start(("127.0.0.1", 0))
    try:
        ez.run(
            components={f"UNIT{number}": unit for number, unit in enumerate(units)},
            connections=[(a.OUTPUT_SIGNAL, b.INPUT_SIGNAL) for a, b in itertools.pairwise(units)],
            graph_address=server.address,
            force_single_process=True,
        )
    finally:
        server.stop()
    return trial.report(out)


logging.getLogger("ezmsg").setLevel(logging.ERROR)
serve(flow)
