"""The ``record`` node."""

from __future__ import annotations

import myograph
from myograph_plugins.files.myo.writer import Writer, check_streams


class Record(myograph.Sink):
    """Record one or several inputs in a .myo file, which the `file` node replays with the same numbers.

    Gaps, NaN, changes of parameters, the graph and the package versions are kept. Everything is on the disk
    within a second, and the file opens even after a crash. To keep a source's labels and markers too, list
    them: `input: [emg, emg.labels, emg.events]`.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The file to write, ending in .myo."""

    params: Params
    inputs = {"streams": myograph.Port(None, many=True)}
    aligned = False
    examples = [{"path": "out/take.myo"}]

    def setup(self, streams: dict[str, myograph.Signal | myograph.Events]) -> None:
        check_streams(streams)
        if not any(isinstance(stream, myograph.Signal) for stream in streams.values()):
            raise myograph.InputError(
                "events are replayed along with a signal; add one to the inputs, or use jsonl"
            )
        self._streams = streams

    def open(self) -> None:
        graph = self.context.graph()
        self._writer = Writer(self.context.create(self.params.path), self._streams, graph=graph)
        self._noted = 0

    def write(self, item: myograph.Chunk | myograph.EventBatch, name: str) -> None:
        self._note_changes()
        self._writer.write(name, item)

    def close(self) -> None:
        with self._writer:
            self._note_changes()

    def _note_changes(self) -> None:
        for change in self.context.changes()[self._noted :]:
            self._writer.change(*change)
            self._noted += 1
