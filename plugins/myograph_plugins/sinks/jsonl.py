"""Streams as JSON Lines, for other programs to read."""

import dataclasses
import json
import math
from collections.abc import Mapping

import numpy as np
from pydantic_core import to_json

import myograph
from myograph_plugins.files.times import sample_times, tidy
from myograph_plugins.sinks._spool import BATCH, Spool, is_continued, show

_VERSION = 1


class JsonLines(myograph.Sink):
    """Write one or several inputs as JSON Lines, each as it arrives. NaN and infinity are written `null`.

    Every line has a `type`. The first is the `header`, with `format`, `version` and the description of each
    input under `streams`. All others name their `stream` and have a `time`, in seconds. A `sample` has
    `values`, nested by channel and further axes. An `event` has `label`, `duration`, `channel` and `values`.
    A `gap` has the time of the first sample missing, and the number `lost`.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath | None = None
        """The file to write. Without one, the lines go to standard output."""

    inputs = {"streams": myograph.Port(None, many=True)}
    aligned = False
    examples = [{"path": "out/streams.jsonl"}]

    def setup(self, streams: dict[str, myograph.Signal | myograph.Events]) -> None:
        self._streams = streams

    def open(self) -> None:
        self._file = self.context.create(self.params.path) if self.params.path else None
        self._expected: dict[str, int] = {}
        self._openings = {
            name: f'{{"type":"sample","stream":{json.dumps(name)},"time":'.encode() for name in self._streams
        }
        if not (self._file and is_continued(self._file)):
            self._expected = dict.fromkeys(self._streams, 0)
            streams = {name: _description(stream) for name, stream in self._streams.items()}
            self._write_lines([_line(type="header", format="myograph", version=_VERSION, streams=streams)])
        self._spool = Spool(self._write_lines)

    def write(self, item: myograph.Chunk | myograph.EventBatch, name: str) -> None:
        if isinstance(item, myograph.Chunk):
            self._note_gap(item, name)
            self._put_samples(item, self._openings[name])
            return
        for event in item:
            times = {"time": tidy(event.time), "duration": tidy(event.duration)}
            self._put(
                _line(
                    type="event",
                    stream=name,
                    **times,
                    label=event.label,
                    channel=event.channel,
                    values=event.values,
                )
            )

    def close(self) -> None:
        try:
            self._spool.close()
        finally:
            if self._file:
                self._file.close()

    def _note_gap(self, chunk: myograph.Chunk, name: str) -> None:
        expected = self._expected.get(name, chunk.index)
        self._expected[name] = chunk.stop
        if lost := chunk.index - expected:
            time = tidy(chunk.signal.start + expected / chunk.signal.rate)
            self._put(_line(type="gap", stream=name, time=time, lost=lost))

    def _put_samples(self, chunk: myograph.Chunk, opening: bytes) -> None:
        times = sample_times(chunk.signal, chunk.index, chunk.stop)
        step = max(1, BATCH // math.prod(chunk.data.shape[1:]))
        for at in range(0, len(chunk), step):
            samples = zip(times[at : at + step].tolist(), chunk.data[at : at + step].tolist(), strict=True)
            records = to_json(
                [{"t": time, "values": values} for time, values in samples], inf_nan_mode="null"
            )
            self._put(records[1:-1].replace(b"},", b"}\n").replace(b'{"t":', opening) + b"\n")

    def _put(self, lines: bytes) -> None:
        self._spool.put(lines, len(lines) // 16)  # a value takes about 16 bytes

    def _write_lines(self, lines: list[bytes]) -> None:
        if self._file:
            self._file.write(b"".join(lines))
            self._file.flush()
        else:
            show(b"".join(lines).decode())


def _description(stream: myograph.Signal | myograph.Events) -> dict[str, object]:
    fields = dataclasses.asdict(stream)
    fields |= {key: tidy(fields[key]) for key in ("start", "span") if key in fields}
    for axis in fields["axes"]:
        if axis["unit"] == "s":
            axis["values"] = [tidy(each) if isinstance(each, float) else each for each in axis["values"]]
    return {"kind": "signal" if isinstance(stream, myograph.Signal) else "events", **fields}


def _line(**record: object) -> bytes:
    return json.dumps(_plain(record), separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _plain(value: object) -> object:
    """A value in the types that JSON has. What has no counterpart there becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if value is None or isinstance(value, str | int) else str(value)
