"""OpenBCI and other boards, through BrainFlow."""

from __future__ import annotations

import contextlib
import importlib.resources
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

import myograph
from myograph_devices.adc._losses import Counter, Counts, lost_by_counter, stretches
from myograph_devices.adc.backend import Backend, Block

# From BrainFlow's drivers and the OpenBCI GUI's packet loss tracker. A Ganglion counts in one hundred or the
# next, depending on its accelerometer, and sends two samples a packet.
_COUNTERS = {
    "synthetic": Counter(256),
    "cyton": Counter(256),
    "cyton_wifi": Counter(256),
    "cyton_daisy": Counter(256, step=2),
    "ganglion": Counter(100, samples=2),
    "ganglion_native": Counter(100, samples=2),
}
_BIOPOTENTIALS = ("eeg", "emg", "ecg", "eog")
# BrainFlow promises microvolts for biopotentials, and no unit for these.
_OTHERS = ("accel", "gyro", "magnetometer", "analog", "eda", "ppg", "temperature", "resistance", "other")
_DONGLES = {(0x0403, 0x6015): "cyton", (0x2458, 0x0001): "ganglion"}
_MAX_BUFFER = 10_000_000
_POLL_SECONDS = 0.01
_BURST_SECONDS = 0.1
_AS_WRITTEN = "use the file as BrainFlow wrote it, or read it with the file node"
_REMEDIES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "check the port, your permission to use it, and that no other program has it",
    "INVALID_ARGUMENTS_ERROR": "give the port or address that BrainFlow's list of boards asks for",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "it is in use already; read each board with one node",
}


class BrainFlow(Backend):
    """A BrainFlow board. `device` is its name, such as `cyton`; by default `synthetic`."""

    class Params(Backend.Params):
        port: str = ""
        """The serial port of the board or its dongle."""
        mac_address: str = ""
        """The Bluetooth address, for a board that needs one."""
        ip_address: str = ""
        """The network address, for a board that needs one."""
        ip_port: int = Field(default=0, ge=0, le=65535)
        """The network port, for a board that needs one."""
        serial_number: str = ""
        """Which board, if several are in reach."""
        other_info: str = ""
        """BrainFlow's parameter of that name."""
        commands: tuple[str, ...] = ()
        """Sent to the board before it starts."""
        path: Path | None = None
        """A file that BrainFlow recorded from this kind of board, to play in its place."""
        buffer: myograph.Length = myograph.Length("60s")
        """How much BrainFlow holds before it overwrites."""

    _board: Any = None

    @classmethod
    def find(cls) -> list[tuple[str, dict[str, Any]]]:
        from serial.tools.list_ports import comports

        _library()
        node = {"type": "adc", "backend": "brainflow"}
        return [
            (
                f"{port.device}: perhaps an OpenBCI {board} dongle",
                node | {"device": board, "port": port.device},
            )
            for port in comports()
            if (board := _DONGLES.get((port.vid, port.pid)))
        ] + [("BrainFlow's synthetic board (simulated)", node | {"device": "synthetic"})]

    def setup(self) -> myograph.Signal:
        self._library = _library()
        boards = {_plain(board.name): int(board) for board in self._library.BoardIds if board >= -1}
        self._name = _plain(self.params.device or "synthetic")
        if self._name not in boards:
            remedy = myograph.suggest(self._name, boards)
            raise myograph.ParamError("device", f"BrainFlow has no board '{self.params.device}'; {remedy}")
        self._id = boards[self._name]
        with self._explained():
            self._layout = self._library.BoardShim.get_board_descr(self._id)
        self._rate = self.params.rate or self._layout["sampling_rate"]
        if self._rate != self._layout["sampling_rate"] and not (self.params.commands or self.params.path):
            raise myograph.ParamError(
                "rate",
                f"'{self._name}' samples at {self._layout['sampling_rate']} Hz; leave rate out, "
                f"or add the commands that switch the board to {self._rate:g} Hz",
            )
        self._size = max(2, self.params.buffer.samples(self._rate))
        if self._size > _MAX_BUFFER:
            raise myograph.ParamError("buffer", f"buffer must be at most {_MAX_BUFFER} samples")
        self._clocks = [self._layout.get("package_num_channel", 0), self._layout["timestamp_channel"]]
        self._recorded_markers: dict[tuple[float, ...], float] = {}
        self._final = self._survey(self.params.path.expanduser()) if self.params.path else None
        channels = self._channels()
        self._rows = list(channels)
        names, units = zip(*channels.values(), strict=True)
        return myograph.Signal(self._rate, names, units, simulated=self._name == "synthetic")

    def open(self, picked: list[int]) -> None:
        params, given, board = self.params, self._library.BrainFlowInputParams(), self._id
        commands = params.commands
        if params.path:
            given.file, given.master_board = str(params.path.expanduser()), self._id
            board, commands = self._library.BoardIds.PLAYBACK_FILE_BOARD.value, ("old_timestamps",)
        else:
            given.serial_port = params.port
            for key in ("mac_address", "ip_address", "ip_port", "serial_number", "other_info"):
                setattr(given, key, getattr(params, key))
        if params.path or self._name == "synthetic":
            given.other_info = str(id(self))  # BrainFlow allows one session for each set of parameters
        if self._name not in _COUNTERS:
            self.context.warn(f"the packet counter of '{self._name}' is not known; losses by radio go unseen")
        with self._explained():
            self._board = self._library.BoardShim(board, given)
            self._board.prepare_session()
            for command in commands:
                self._board.config_board(command)

    def read(self, picked: list[int]) -> Iterator[Block | None]:
        rows = [self._rows[position] for position in picked]
        before, counter = None, _COUNTERS.get(self._name)
        with self._explained():
            self._board.start_stream(self._size)
            while True:
                time.sleep(_POLL_SECONDS)
                table = self._board.get_board_data().T
                if not len(table):
                    yield None
                    continue
                overran = len(table) >= self._size - 1
                lost = self._lost(before, table, overran)
                # The rest of a burst shows whether the pause before it was a delay or a turn of the counter.
                if counter and not overran and lost.max() >= counter.turn - 1:
                    time.sleep(min(_BURST_SECONDS, self._size / self._rate / 2))
                    table = np.vstack([table, self._board.get_board_data().T])
                    lost = self._lost(before, table, overran)
                before = table[-1]
                for stretch, missing in stretches(lost):
                    marks = table[stretch, self._layout["marker_channel"]]
                    if self._recorded_markers:
                        keys = map(tuple, table[stretch, self._clocks].tolist())
                        marks = np.array([self._recorded_markers.pop(key, 0.0) for key in keys])
                    markers = [(int(row), f"{marks[row]:.15g}") for row in np.flatnonzero(marks)]
                    yield Block(table[stretch, rows], missing, markers)
                # The playback board falls silent at the end of its file, and does not say so.
                if self._final is not None and np.array_equal(before, self._final, equal_nan=True):
                    return

    def close(self) -> None:
        board, self._board = self._board, None
        if board is not None and board.is_prepared():
            with self._explained():
                board.release_session()

    def _lost(self, before: myograph.FloatArray | None, table: myograph.FloatArray, overran: bool) -> Counts:
        numbers, times = np.vstack([table[0] if before is None else before, table])[:, self._clocks].T
        return lost_by_counter(numbers, times, self._rate, _COUNTERS.get(self._name), overran)

    def _channels(self) -> dict[int, tuple[str, str]]:
        """The name and unit of each row on offer: the biopotentials, and the rest if channels are listed."""
        layout = self._layout
        rows = sorted({row for kind in _BIOPOTENTIALS for row in layout.get(f"{kind}_channels", [])})
        named = dict(
            zip(layout.get("eeg_channels", []), layout.get("eeg_names", "").split(","), strict=False)
        )
        channels = {row: (named.get(row) or f"ch{number}", "uV") for number, row in enumerate(rows, 1)}
        if self.params.channels or not channels:
            for kind in _OTHERS:
                for number, row in enumerate(layout.get(f"{kind}_channels", []), 1):
                    channels.setdefault(row, (f"{kind}{number}", ""))
        return channels

    def _survey(self, path: Path) -> myograph.FloatArray:
        """Note a file's markers, which playback blanks, and return the last sample that it will play."""
        width, last = self._layout["num_rows"], None
        try:
            with path.open("rb") as file:
                for number, line in enumerate(iter(lambda: file.readline(8192), b""), 1):
                    cells = line.rstrip(b"\n").rstrip(b"\t,").split(b"\t" if b"\t" in line else b",")
                    if len(cells) != width:
                        continue  # as BrainFlow does
                    try:
                        last = [float(cell) for cell in cells]
                    except ValueError as error:  # BrainFlow would silently repeat the value before it
                        raise myograph.ParamError(
                            "path",
                            f"{path}:{number}: holds something other than plain numbers; {_AS_WRITTEN}",
                        ) from error
                    if marker := last[self._layout["marker_channel"]]:
                        self._recorded_markers[tuple(last[i] for i in self._clocks)] = marker
        except OSError as error:
            raise myograph.ParamError("path", f"{path}: {error.strerror}; check the path") from error
        if last is None:
            raise myograph.ParamError(
                "path",
                f"{path}: no line has the {width} numbers of a '{self._name}'; "
                f"set device to the board that recorded it, {_AS_WRITTEN}",
            )
        return np.array(last)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._library.BrainFlowError as error:
            code = str(error).partition(":")[0]
            remedy = _REMEDIES.get(code, "check that the board is switched on and in reach")
            raise myograph.InputError(f"board '{self._name}': BrainFlow reports {code}; {remedy}") from error


def _plain(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace(" ", "_").removesuffix("_board")


def _library() -> Any:
    library: Any = myograph.require("brainflow.board_shim", "brainflow")
    if sys.version_info < (3, 12) and hasattr(library, "files"):
        # BrainFlow asks for the files of a module, which Python 3.11 refuses, and then falls back on
        # pkg_resources, which setuptools no longer has.
        library.files = lambda module: importlib.resources.files("brainflow")
    try:
        library.BoardShim.disable_board_logger()
    except OSError as error:
        raise myograph.InputError(
            f"BrainFlow's library does not load ({error}); install a build for this processor"
        ) from error
    return library
