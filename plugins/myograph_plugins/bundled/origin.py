"""The source that lets one graph take a recording, or run on the simulator when it is given none."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import Field

import myograph
from myograph_plugins.files.node import File

_SERIAL_PORT = re.compile(r"(\\\\\.\\)?(?i:com)\d+|/dev/(serial\d+|(tty|cu\.|serial/|pts/|rfcomm).+)")
_REMEDY = re.compile(
    r"(?<= )(bridge|partial|resample|stream|encoding|format|options)=(\{[^{}]*\}|true|[\d.]+ms|\.\.\.)"
)


def _flow(value: object) -> str:
    """A value as YAML on one line, without the double quotes that the shell needs for itself."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    text = "null" if value is None else str(value)
    return text if re.fullmatch(r"[\w./\\-]+", text) else "'" + text.replace("'", "''") + "'"


class Auto(myograph.Source):
    """The recording or device that `from` names, and simulated signals if it is not set.

    Its outputs are those of `file` and `simulator`: the signal, `labels`, `events` and any `targets`.
    """

    class Params(myograph.Params):
        origin: Any = Field(default=None, alias="from")
        """A recording, a serial port, `lsl:NAME`, `adc:BACKEND`, `trigno:HOST`, or a mapping with a source's `type`."""
        rate: myograph.Rate | None = None
        """Samples per second, if the recording does not say."""
        channels: myograph.Channels | None = None
        """The channels of the recording to use; by default all."""
        label_column: int | str | None = None
        """The recording's column of labels: its name, or its position from 1."""
        target_column: myograph.Channels | None = None
        """The recording's columns of continuous targets, by name or by position from 1, or a stream of them."""
        paced: bool = False
        """Deliver samples in real time, as a device would."""
        simulate: dict[str, Any] = {}
        """The parameters of the `simulator` that stands in when there is no recording."""

    examples = [{"simulate": {"scenario": "gestures", "channels": 8}}]

    _file: dict[str, Any] | None = None

    def setup(self) -> Any:
        kind, params = self._choose()
        try:
            source = self.context.node(kind, **params)
            if not isinstance(source, myograph.Source):
                raise myograph.ParamError("from", f"'{kind}' is not a source; see 'myograph nodes'")
            if isinstance(source, File):
                self._file = (
                    self.params.origin if isinstance(self.params.origin, dict) else {"path": params["path"]}
                )
                source.advise = self._advise
            with self._advising():
                described = source.setup()
        except myograph.ParamError as error:
            if error.param != "path":
                raise
            raise myograph.ParamError("from", str(error).replace("path is", "the input is", 1)) from error
        self._source = source
        self.live, self.paced, self.duration = source.live, source.paced, source.duration
        self.accompanies = source.accompanies
        ports = described if isinstance(described, dict) else {"signal": described}
        absent = {"labels": myograph.Events(), "events": myograph.Events(durations=True)}
        return ports | {port: stream for port, stream in absent.items() if port not in ports}

    def open(self) -> None:
        with self._advising():
            self._source.open()

    def read(self) -> Iterator[Any]:
        return self._source.read() if self._file is None else self._read_file()

    def close(self) -> None:
        self._source.close()

    def _read_file(self) -> Iterator[Any]:
        with self._advising():
            yield from self._source.read()

    @contextmanager
    def _advising(self) -> Iterator[None]:
        try:
            yield
        except myograph.InputError as error:
            if (message := self._advise(str(error))) == str(error):
                raise
            if isinstance(error, myograph.ParamError):
                raise myograph.ParamError("from", message) from error
            raise myograph.InputError(message) from error

    def _advise(self, message: str) -> str:
        """Add how to follow a remedy that names a parameter which only `file` has."""
        wanted = {match[1]: match[2] for match in _REMEDY.finditer(message)}
        if self._file is None or not wanted:
            return message
        kept = {key: _flow(value) for key, value in self._file.items()}
        mapping = ", ".join(f"{key}: {value}" for key, value in ({"type": "file"} | kept | wanted).items())
        return f'{message}. In a bundled graph, that is --set "input={{{mapping}}}"'

    def _choose(self) -> tuple[str, dict[str, Any]]:
        origin = self._as_device(self.params.origin) or self.params.origin
        given = self.params.model_dump(exclude_defaults=True, exclude={"origin", "simulate"})
        if origin is None:
            for key in ("channels", "label_column", "target_column"):
                if key in given:
                    raise myograph.ParamError(
                        key, f"{key} is set, but there is no recording; set the input too"
                    )
            return "simulator", self.params.simulate | given
        if not isinstance(origin, dict):
            return "file", {"path": origin, **given}
        if "type" not in origin:
            raise myograph.ParamError(
                "from", "a source given as a mapping needs a type, as in {type: file, ...}"
            )
        if origin["type"] != "file" and "target_column" in given:
            raise myograph.ParamError(
                "target_column",
                f"target_column is for recordings, but the input is '{origin['type']}'; "
                "leave it out, or record to a file first and give that as the input",
            )
        if origin["type"] not in ("simulator", "file"):
            given.pop("paced", None)  # a device paces itself
        if origin["type"] == "simulator":
            given = self.params.simulate | given
        return str(origin["type"]), given | {key: value for key, value in origin.items() if key != "type"}

    def _as_device(self, origin: object) -> dict[str, Any] | None:
        """The source that a port's name or ``TYPE:VALUE`` stands for. The value sets that type's first parameter."""
        if not isinstance(origin, str):
            return None
        if _SERIAL_PORT.fullmatch(origin):
            return {"type": "serial", "port": origin}
        kind, _, value = origin.partition(":")
        if kind not in self.context.plugins.names("nodes") or Path(origin).is_file():
            return None
        params = self.context.plugins.get("nodes", kind).Params.model_fields
        return {"type": kind, **({next(iter(params)): value} if value and params else {})}
