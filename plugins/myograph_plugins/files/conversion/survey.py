"""Takes each signal of a file through the ``file`` node, so that commands and graphs read alike."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from pydantic import TypeAdapter

import myograph
from myograph.commands import quiet_nodes
from myograph_plugins.files.bids.layout import refuse_dataset
from myograph_plugins.files.node import File
from myograph_plugins.files.reader import Stream, damage_survived, rate_agreed
from myograph_plugins.files.writer import Track

Show = Callable[[float, float | None], None]


class Surveyed(Track):
    """A track that counts its chunks. Given a ``spool``, a scratch file, it also keeps their samples there."""

    gaps = nan = 0
    damage: str | None = None
    survived: Sequence[str] = ()
    """Damage that did not end the reading."""

    def add(self, chunk: myograph.Chunk) -> None:
        self.gaps += chunk.index != self.stop
        self.samples, self.stop = self.samples + len(chunk), chunk.stop
        self.nan += int(np.count_nonzero(np.isnan(chunk.data)))
        if self._spool is not None and len(chunk):
            self._spool.write(chunk.data.data)
            joined = self._stretches and self._stretches[-1][1] == chunk.index
            self._stretches.append([self._stretches.pop()[0] if joined else chunk.index, chunk.stop])

    def damage_error(self) -> myograph.InputError:
        if not self.samples:
            return myograph.InputError(f"{self.damage}. No sample before this could be read")
        return myograph.InputError(
            f"{self.damage}. The {self.samples:,} samples ({self.samples / self.signal.rate:g} s) before this are "
            "sound; to keep them, run myograph convert with --partial"
        )


class Survey:
    """``rate`` serves only if the file states none, whereas a rate among ``params`` overrides the file's."""

    def __init__(
        self, path: Path, rate: str | None, params: dict[str, Any], plugins: myograph.Plugins
    ) -> None:
        refuse_dataset(path)
        self._params: dict[str, Any] = {"changes": False, **params, "path": path}
        self._plugins, self._sizes = plugins, dict[str, int | None]()
        self.streams: list[str] = []
        """The signals that were asked for, the main one first."""
        self.unread: list[str] = []
        """Remarks on what else the file holds."""
        self._agreed = False
        if rate is not None and "rate" not in params:
            self._offer_rate(rate)
        self._probe()

    def node(self, name: str) -> tuple[File, myograph.Signal]:
        """The node for one signal, set up, and that signal."""
        made: list[File] = []

        class Kept(File):
            def close(self) -> None:
                made.append(self)

        graph = myograph.Graph(plugins=self._plugins)
        signal = graph.check(graph.add("file", Kept, **{**self._params, "stream": name}))["file"]
        assert isinstance(signal, myograph.Signal)
        return made[0], signal

    def track(
        self,
        name: str,
        show: Show,
        spool: IO[bytes] | None = None,
        watch: Callable[[Surveyed, myograph.Chunk], None] = lambda track, chunk: None,
    ) -> Surveyed:
        """Read one signal to its end, or to the damage that the track then names."""
        graph = myograph.Graph(plugins=self._plugins)
        params: dict[str, Any] = {**self._params, "stream": name}

        class Watched(File):
            def close(self) -> None:
                if hasattr(self, "reader"):
                    survived[:] = damage_survived(self.reader)

        survived: list[str] = []
        graph.add("file", Watched, **params)
        signal = graph.check("file")["file"]
        assert isinstance(signal, myograph.Signal)
        track = Surveyed(name, signal, spool)

        def take(chunk: myograph.Chunk) -> None:
            track.add(chunk)
            watch(track, chunk)
            show(track.samples, self._sizes[name])

        graph.add("samples", _Tap, input="file", take=take)
        graph.add("events", _Tap, input="file.events", take=track.events.extend)
        graph.add("labels", _Tap, input="file.labels", take=track.labels.extend)
        try:
            graph.run()
        except myograph.RunError as error:
            if isinstance(error.__cause__, OSError) and error.node == "samples":
                raise error.__cause__ from None
            if not isinstance(error.__cause__, myograph.InputError):
                raise
            track.damage = _cause(error.__cause__)
        except myograph.InputError as error:
            track.damage = _cause(error)
        track.survived = survived
        return track

    def _offer_rate(self, text: str) -> None:
        try:
            rate = TypeAdapter(myograph.Rate).validate_python(text)
        except ValueError:
            raise myograph.InputError(
                f"--rate {text}: give the samples per second, as in --rate 2000"
            ) from None
        try:
            with quiet_nodes():
                own = self._probe().rate
        except myograph.InputError:
            self._params["rate"] = rate
            return
        if not math.isclose(own, rate, rel_tol=1e-3):
            self._params["rate"] = rate
            with quiet_nodes(), suppress(myograph.InputError):
                if self._probe().rate == rate and self._agreed:
                    return
            del self._params["rate"]
            logging.getLogger("myograph").warning(
                "%s",
                f"{self._params['path']}: the file says {own:g} Hz, so --rate is not used and nothing is "
                f"resampled; if the file is wrong, pass --set rate={rate:g}",
            )

    def _probe(self) -> myograph.Signal:
        survey = self

        class Probe(File):
            def choose_stream(self, streams: dict[str, Stream]) -> str:
                narrowed = self.params.stream is not None or self.params.channels or not streams
                survey.streams = [super().choose_stream(streams)] if narrowed else list(streams)
                survey._sizes = {name: stream.samples for name, stream in streams.items()}
                survey._agreed = rate_agreed(self.reader)
                survey.unread = list(self.reader.left_out(survey.streams))
                return survey.streams[0]

        graph = myograph.Graph(plugins=self._plugins)
        try:
            graph.add("file", Probe, **self._params)
            signal = graph.check("file")["file"]
        except myograph.GraphError as error:
            message = "\n".join(problem.message for problem in error.problems)
            raise myograph.InputError(message.replace("with rate=...", "with --rate HZ")) from None
        assert isinstance(signal, myograph.Signal)
        return signal


class _Tap(myograph.Sink):
    """Hand each chunk or batch to a function."""

    class Params(myograph.Params):
        take: Any

    blocking = False
    _may_starve = True

    def write(self, item: myograph.Chunk | myograph.EventBatch) -> None:
        self.params.take(item)


def _cause(error: myograph.InputError) -> str:
    """The reader's own words, without the node's advice, which is meant for a graph."""
    while isinstance(error.__cause__, myograph.InputError):
        error = error.__cause__
    return str(error)
