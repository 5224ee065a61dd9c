"""A stand-in for the Trigno Control Utility, on ports of 127.0.0.1 that the system picks."""

import contextlib
import select
import socket
import threading
import time

import numpy as np

import myograph
from myograph_devices.trigno.source import Trigno

INTERVAL = 0.0135
IMU = (["Volts"], ["g"] * 3 + ["?/s"] * 3)
PORTS = ("command_port", "emg_port", "motion_port")


def counted(index, width):
    """Each value tells its sample and its column, and is exact in 32 bits up to sample 65,535."""
    return (index[:, None] * 256 + np.arange(width)) / 2**30


class Utility:
    """It sends a frame every 13.5 ms, in pieces that end anywhere, even inside a float.

    `sensors` maps a slot to the units of its EMG and of its motion channels. `faults` lists, for one start after
    another, what goes wrong after how many frames. `replies` overrides answers; None is no answer.
    """

    def __init__(
        self, sensors=None, *, samples=(27, 2), base=1, order="<", replies=(), faults=(), emg=counted
    ):
        self.sensors = dict.fromkeys(range(1, 17), IMU) if sensors is None else sensors
        self.samples, self.base, self.order, self.emg = samples, base, order, emg
        self.replies, self.faults = dict(replies), list(faults)
        self.compatible, self.heard, self.starts, self.after_fault = True, [], [], {}
        self._listeners = [socket.create_server(("127.0.0.1", 0)) for _ in PORTS]
        self.ports = {name: each.getsockname()[1] for name, each in zip(PORTS, self._listeners, strict=True)}
        self._clients, self._text, self._frame, self._done = {}, b"", None, False
        self._random = np.random.default_rng(0)
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        for each in [*self._listeners, *self._clients.values()]:
            each.close()

    def graph(self, **params):
        graph = myograph.Graph()
        graph.add("emg", Trigno, **{"host": "127.0.0.1", **self.ports, **params})
        return graph

    def _serve(self):
        while not self._done:
            commands = self._clients.get(0)
            ready = select.select(self._listeners + [commands] * bool(commands), [], [], 0.003)[0]
            try:
                if commands in ready:
                    self._listen(commands)
                for port, listener in enumerate(self._listeners):
                    if listener in ready:
                        self._accept(port)
                while self._frame is not None and time.perf_counter() > self.starts[-1] + self._due:
                    self._send_frame()
            except OSError:
                self._hang_up()

    @property
    def _due(self):
        return (self._frame + 1) * INTERVAL

    def _accept(self, port):
        if port == 0:
            self._hang_up()
        self._clients[port] = client = self._listeners[port].accept()[0]
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 14)
        client.settimeout(0.5)  # it hangs up on a client that does not read
        if port == 0:
            self._say(self.replies.get("greeting", "Delsys Trigno System Digital Protocol Version 3.6.0 "))

    def _hang_up(self):
        for client in self._clients.values():
            client.close()
        self._clients, self._text, self._frame = {}, b"", None

    def _listen(self, commands):
        if not (data := commands.recv(4096)):
            raise ConnectionError
        *packets, self._text = (self._text + data).split(b"\r\n\r\n")
        for command in map(bytes.decode, packets):
            self.heard.append(command)
            self._say(self.replies[command] if command in self.replies else self._answer(command))

    def _say(self, reply):
        if reply is not None:
            self._ragged(self._clients[0], f"{reply}\r\n\r\n".encode())

    def _ragged(self, client, data):
        cut = self._random.integers(len(data) + 1)
        client.sendall(data[:cut])
        client.sendall(data[cut:])

    def _answer(self, command):
        match command.split():
            case ["START"]:
                self.starts.append(time.perf_counter())
                self._frame, self._held = 0, {1: b"", 2: b""}
                self._fault = self.faults.pop(0) if self.faults else (None, None)
                return "OK"
            case ["STOP"]:
                self._frame = None
                return "OK\r\n\r\nSTOPPED"
            case ["BACKWARDS", "COMPATIBILITY", state]:
                self.compatible = state == "ON"
                return "OK"
            case ["SENSOR", slot, "PAIRED?" | "ACTIVE?"]:
                return "YES" if int(slot) in self.sensors else "NO"
            case ["SENSOR", slot, "STARTINDEX?"]:
                return int(slot) - 1 + self.base
            case ["SENSOR", slot, "EMGCHANNELCOUNT?" | "AUXCHANNELCOUNT?" as which]:
                return len(self.sensors[int(slot)][which.startswith("AUX")])
            case ["SENSOR", slot, "CHANNEL", number, "UNITS?"]:
                emg, motion = self.sensors[int(slot)]
                return [*emg, *motion][int(number) - 1]
        return {
            "BACKWARDS COMPATIBILITY?": "YES" if self.compatible else "NO",
            "ENDIANNESS?": "LITTLE" if self.order == "<" else "BIG",
            "FRAME INTERVAL?": INTERVAL,
            "MAX SAMPLES EMG?": self.samples[0],
            "MAX SAMPLES AUX?": self.samples[1],
            "QUIT": "BYE",
        }.get(command, "INVALID COMMAND")

    def _send_frame(self):
        counts = (27, 2) if self.compatible else self.samples  # in that mode, whatever it reports
        for port, count, width, values in zip((1, 2), counts, (16, 144), (self.emg, counted), strict=True):
            block = values(self._frame * count + np.arange(count), width)
            data = self._held[port] + block.astype(f"{self.order}f4").tobytes()
            cut = len(data) - 1 - self._random.integers(4 * width + 40)
            self._held[port] = data[cut:]
            if port in self._clients:
                self._ragged(self._clients[port], data[:cut])
        self._frame += 1
        kind, frames = self._fault
        if self._frame == frames:
            self._frame = None
            self.replies |= self.after_fault
            if kind == "cut":
                self._hang_up()


@contextlib.contextmanager
def deaf_port():
    """A port that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def assert_as_sent(chunk, columns, width):
    """Check an unbroken stretch value for value, and return the stand-in's number for its first sample."""
    first = int(chunk.data[0, 0] * 2**30) // 256
    assert np.array_equal(chunk.data, counted(first + np.arange(len(chunk)), width)[:, columns])
    return first


def sixteen_channels_pass():
    with Utility() as utility:
        got = utility.graph().collect("emg", "emg.motion", duration="540ms")
    (emg,), (motion,) = got["emg"].chunks(), got["emg.motion"].chunks()
    assert (emg.data.shape, motion.data.shape) == ((1080, 16), (80, 96))
    first = assert_as_sent(emg, list(range(16)), 16)
    first_motion = assert_as_sent(motion, [9 * slot + i for slot in range(16) for i in range(6)], 144)
    assert first * 2 == first_motion * 27
    return got
