"""The `spectrum_report` sink."""

from __future__ import annotations

import numpy as np

import myograph
from myograph import Chunk, Event, EventBatch, Events, ParamError, Port, Signal
from myograph_plugins.spectra.bands import _EDGE, _RELATIVE, _frequencies_of
from myograph_plugins.toolkit.outline import Decimator
from myograph_plugins.toolkit.report import Page, Report

_MAX_CHANNELS, _MAX_BINS, _MAX_FEATURES = 16, 8192, 32
_COLUMNS = 1024
_DRAWN, _LISTED = 2000, 60  # events
_SHORTEST = 5.0  # seconds that are worth a figure


class SpectrumReport(Report):
    """Write an HTML page with each channel's spectrogram and band powers over time, and the events among them.

    It takes a `spectrum`, the `bands` that `band_power` makes of it, and optionally `events`, as from `threshold`,
    and the recording's own `labels`. The page is written when the run ends; gaps and NaN stay blank. Memory does
    not grow with the run: a long one is drawn from the extremes of 1,024 stretches, with its first 2,000 events.
    It shows up to 16 channels.
    """

    class Params(Report.Params):
        high: myograph.Rate = 45
        """The highest frequency of the spectrogram, in Hz."""

    inputs = {
        "spectrum": Port(Signal),
        "bands": Port(Signal),
        "events": Port(Events, optional=True),
        "labels": Port(Events, optional=True),
    }

    def setup(
        self, spectrum: Signal, bands: Signal, events: Events | None = None, labels: Events | None = None
    ) -> None:
        frequencies = _frequencies_of(spectrum)
        shown = frequencies[: max(2, np.count_nonzero(frequencies <= self.params.high))]
        if len(spectrum.channels) > _MAX_CHANNELS or len(spectrum.channels) * len(shown) > _MAX_BINS:
            raise ParamError(
                "input",
                f"its spectrum is {spectrum}, but it shows up to {_MAX_CHANNELS} channels and {_MAX_BINS} bins "
                "in all; select fewer channels, or lower high",
            )
        if bands.channels != spectrum.channels or len(bands.axes) != 1 or bands.shape[1] > _MAX_FEATURES:
            raise ParamError(
                "input",
                f"its bands are {bands}; give it up to {_MAX_FEATURES} from a band_power of its spectrum",
            )
        self._spectrum = spectrum.replace(axes=[myograph.Axis("frequency", tuple(shown), "Hz")])
        self._bands, self._has_events = bands, events is not None
        self._notes = [note for each in (spectrum, bands, events, labels) if each for note in each.caveats]

    def open(self) -> None:
        super().open()
        self._spectra, self._powers = Decimator(self._spectrum, _COLUMNS), Decimator(self._bands, _COLUMNS)
        self._sums, self._counts = np.zeros(self._bands.shape), np.zeros(self._bands.shape)
        self._kept: dict[str, list[Event]] = {"events": [], "labels": []}
        self._event_count = 0

    def write(self, item: Chunk | EventBatch, name: str) -> None:
        if isinstance(item, EventBatch):
            self._kept[name] += item.events[: _DRAWN - len(self._kept[name])]
            self._event_count += len(item) * (name == "events")
        elif name == "spectrum":
            self._spectra.push(item.with_data(item.data[..., : self._spectrum.shape[1]]))
        else:
            self._powers.push(item)
            finite = np.isfinite(item.data)
            self._sums += item.data.sum(axis=0, where=finite)
            self._counts += finite.sum(axis=0)

    def compose(self) -> Page:
        page = Page("Spectra and band powers", self._notes)
        if self._counts.any():
            self._add_means(page)
            self._add_figures(page)
            self._add_events(page)
        else:
            page.warning("There is no signal to show: the input was empty, very short, or all NaN.")
        return page

    def _add_means(self, page: Page) -> None:
        names = self._bands.axes[0].labels
        rows = []
        for i, channel in enumerate(self._bands.channels):
            cells = [
                _number(total / count, name) if count else "-"
                for name, total, count in zip(names, self._sums[i], self._counts[i], strict=True)
            ]
            seconds = self._counts[i].max() / self._bands.rate
            rows.append([channel, f"{seconds:.1f} s", _unit(self._spectrum, i) or "unknown", *cells])
        header = ["channel", "signal", "unit of power", *(name.replace("_", " ") for name in names)]
        page.table(header, rows, "Means over the whole run.")

    def _add_figures(self, page: Page) -> None:
        if self._counts.max() / self._bands.rate < _SHORTEST:
            page.text(f"With less than {_SHORTEST:g} s of signal, there is no course over time to draw.")
            return
        from myograph_plugins.spectra._figure import channel_figure

        spectra, powers = self._spectra.outline(), self._powers.outline()
        caption = "Spectrogram and bands. Blank stretches are gaps, NaN or no power."
        if len(powers.low) < self._counts.max():
            caption += (
                f" For each {powers.edges[1] - powers.edges[0]:.3g} s, the spectrogram has the highest value,"
                " and the curves span lowest to highest."
            )
        for i, channel in enumerate(self._bands.channels):
            page.heading(channel)
            if not (spectra.high[:, i] > 0).any():
                page.warning("This channel is flat or has no valid samples.")
                continue
            events, labels = (
                [e for e in kept if e.channel in (None, channel)] for kept in self._kept.values()
            )
            axes = (self._spectrum.axes[0], self._bands.axes[0])
            figure = channel_figure(i, spectra, powers, *axes, _unit(self._spectrum, i), events, labels)
            page.figure(figure, caption, "png")

    def _add_events(self, page: Page) -> None:
        if not self._has_events:
            return
        page.heading("Events")
        events, count = self._kept["events"][:_LISTED], self._event_count
        if not events:
            page.text("There were none.")
            return
        caption = f"The first {_LISTED} of {count:,} events." if count > _LISTED else ""
        caption += f" The figures have the first {_DRAWN:,}." if count > _DRAWN else ""
        rows = [[f"{event.time:.2f} s", event.channel or "all", event.label] for event in events]
        page.table(["time", "channel", "event"], rows, caption)


def _unit(signal: Signal, channel: int) -> str:
    return signal.units[channel].replace("^2", "²")


def _number(value: float, feature: str) -> str:
    if feature.startswith(_RELATIVE):
        return f"{value:.0%}"
    if feature == _EDGE:
        return f"{value:.1f} Hz"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"
