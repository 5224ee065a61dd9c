"""Any streams as a figure."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import Field, field_validator

import myograph
from myograph import Chunk, EventBatch, Events, ParamError, Signal
from myograph_plugins.sinks._panels import MAX_PANELS, panels_of
from myograph_plugins.sinks._sketch import Sketcher, choose


class Plot(myograph.Sink):
    """Draw signals and events as a figure for print, when the run ends. The same input gives the same file.

    A plain signal gets a panel for each channel. Inputs share a panel where a channel has the same name and
    unit, as raw EMG and its envelope do. A long signal is drawn as its least and greatest value in each
    stretch, so no peak is lost and memory is bounded. Gaps and NaN are grey.

    Named features get a panel each, with a line for each channel. A numeric axis, such as frequency, gives an
    image for each channel, of the greatest value in each stretch, or a curve if there is only one sample.
    Its colours are logarithmic if the values span decades. A signal with a `cycle` or `time` axis, such as
    the port `mean` of `epochs`, has its last sample drawn over that axis.

    With over 32 lines, the legend names only some of them.

    Events are spans and ticks over the signals, on their own channel if they have one. Alone, they get a lane
    for each label, and for each channel too if that makes no more than 32.

    The first 32 panels are drawn, and the first 100,000 events of each input. Under the figure stands what
    was left out, and the caveats of the streams, such as that they are simulated.
    """

    class Params(myograph.Params):
        path: myograph.OutputPath
        """The file to write: .png (300 dpi), .svg or .pdf."""
        title: str = Field(default="", max_length=300)
        """What stands above the figure."""
        width: float = Field(default=7.0, ge=3, le=30)
        """In inches."""
        height: float | None = Field(default=None, ge=1.5, le=40)
        """In inches; by default about one for each panel."""
        channels: myograph.Channels | None = None
        """The channels to draw, in this order; by default all. Each input gives those that it has."""

        @field_validator("path")
        @classmethod
        def _has_known_ending(cls, path: Path) -> Path:
            if path.suffix.lower() not in (".png", ".svg", ".pdf"):
                raise ValueError(f"is '{path}', whose ending names no format; end it in .png, .svg or .pdf")
            return path

    inputs = {"streams": myograph.Port(None, many=True)}
    examples = [{"path": "out/figure.svg", "title": "Biceps", "channels": [1]}]
    aligned = False

    def setup(self, streams: Mapping[str, Signal | Events]) -> None:
        self._streams, self._chosen = streams, choose(streams, self.params.channels)
        count = min(len(panels_of(streams, self._chosen)), MAX_PANELS)
        if self.params.height and self.params.height < (least := 1 + count / 4):
            raise ParamError(
                "height",
                f"height is {self.params.height:g} inches, but {count} panels need {least:g}; "
                "raise it, or pick fewer channels",
            )

    def open(self) -> None:
        self._sketchers = {name: Sketcher(each, self._chosen[name]) for name, each in self._streams.items()}
        self._file = self.context.create(self.params.path)

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        self._sketchers[name].push(item)

    def close(self) -> None:
        from myograph_plugins.sinks._drawing import draw
        from myograph_plugins.toolkit.figures import render

        params = self.params
        with self._file:
            sketches = {name: each.sketch() for name, each in self._sketchers.items()}
            figure, omissions = draw(sketches, params.title, params.width, params.height)
            for omission in omissions:
                self.context.warn(omission)
            self._file.write(render(figure, params.path.suffix[1:].lower(), dpi=300))
