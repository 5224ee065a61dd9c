"""The measures, episodes and stretches of the therapist's report, as tables for a spreadsheet and for the page."""

import math
from collections.abc import Sequence

from myograph_plugins.files.times import tidy
from myograph_plugins.spasticity.report_findings import Findings
from myograph_plugins.toolkit.report import Page

NONE = "\N{EN DASH}"
_MOST_ROWS = 60
_STRETCH = ("direction", "start_angle", "end_angle", "speed", "reflex", "reflex_angle")


def number(value: float) -> str:
    return NONE if math.isnan(value) else f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def with_interval(value: float, low: float, high: float) -> str:
    return number(value) + ("" if math.isnan(low) else f" ({number(low)} to {number(high)})")


def interval_of(name: str, side: str, low: float, high: float) -> tuple[float, float]:
    """Cut to what is possible: only a change and an angle can be negative."""
    if side == "change" or "angle" in name or math.isnan(low):
        return low, high
    return max(low, 0.0), min(high, 100.0) if name == "involuntary time" else high


def tables_of(findings: Findings, notes: Sequence[str]) -> dict[str, tuple[list[str], list[list[object]]]]:
    measures: list[list[object]] = [
        [channel, name, unit, side, each.value, *interval_of(name, side, *each.interval), each.size]
        for channel, name, unit, sides in findings.measures
        for side, each in sides.items()
    ]
    stretches: list[list[object]] = [
        [each.time, each.duration, each.channel, each.label, *map(each.values.get, _STRETCH)]
        for each in findings.stretches
    ]
    tables = {
        "measure": (["channel", "measure", "unit", "side", "value", "low", "high", "count"], measures),
        "episode": (["time", "duration", "channel", "label", "frequency", "beats"], findings.episodes),
        "stretch": (["time", "duration", "channel", "label", *_STRETCH], stretches),
    }
    note = ["; ".join(dict.fromkeys(notes))] * bool(notes)
    return {
        name: (header + ["note"] * len(note), [[*map(_rounded, header, row), *note] for row in rows])  # type: ignore[attr-defined]
        for name, (header, rows) in tables.items()
    }


def add_measures(page: Page, findings: Findings) -> None:
    if not findings.measures:
        return
    sides = ["before", "after", "change"] if "change" in findings.measures[0].sides else ["whole"]
    rows = []
    for channel, name, unit, estimates in findings.measures:
        intervals = {side: interval_of(name, side, *estimates[side].interval) for side in sides}
        cells = [with_interval(estimates[side].value, *intervals[side]) for side in sides]
        low, high = intervals[sides[-1]]
        clear = " *" * (len(sides) > 1 and (low > 0 or high < 0))
        rows.append([f"{channel}: {name}" + f" ({unit})" * bool(unit), *cells[:-1], cells[-1] + clear])
    page.heading("Measures")
    page.table(
        ["Measure", *(sides if len(sides) > 1 else ["whole recording"])],
        rows,
        "Means, with a 95% interval where there is enough to tell. The involuntary level is the RMS beyond the noise, "
        "over all judged time but that of contractions."
        + " A star marks a change whose interval leaves out 0; about one in twenty gets it by chance."
        * (len(sides) > 1),
    )


def add_episodes(page: Page, findings: Findings) -> None:
    rows = [
        [
            channel,
            f"{time:.1f}",
            label,
            f"{frequency:.1f}".replace("nan", NONE),
            number(beats),
            f"{duration:.1f}",
        ]
        for time, duration, channel, label, frequency, beats in findings.episodes
    ]
    header = ["Channel", "from (s)", "state", "frequency (Hz)", "beats", "duration (s)"]
    _listed(page, "Rhythmic episodes", header, rows, "A rhythm of under a second or so is not found.")
    units = dict(zip(findings.signal.channels, findings.signal.units, strict=True))
    rows = [
        [
            str(each.channel),
            f"{each.time:.1f}",
            f"{each.values['start_angle']:.0f}° → {each.values['end_angle']:.0f}°",
            number(each.values["speed"]),
            f"{number(size)} {units.get(str(each.channel), '')}"
            if (size := each.values["reflex"])
            else "no reflex",
            f"{each.values['reflex_angle']:.0f}°" if size else NONE,
        ]
        for each in findings.stretches
        if each.label == "stretch"
    ]
    header = ["Channel", "from (s)", "angle", "speed (°/s)", "reflex size", "reflex starts at"]
    caption = "A movement that began with a muscle at work is no stretch, and is left out."
    _listed(page, "Stretches", header, rows, caption)
    if findings.stretches and not rows:
        page.text(
            "The joint moved, but always with a muscle at work beforehand, so no movement counts as a stretch."
        )


def _listed(page: Page, title: str, header: list[str], rows: list[list[str]], caption: str) -> None:
    if rows:
        page.heading(title)
        cut = f" These are the first {_MOST_ROWS} of {len(rows):,}." * (len(rows) > _MOST_ROWS)
        page.table(header, rows[:_MOST_ROWS], caption + cut)


def _rounded(column: str, value: object) -> object:
    if column == "time" and isinstance(value, float):
        return tidy(value)  # nine digits would not tell the samples of a long recording apart
    return (None if math.isnan(value) else float(f"{value:.9g}")) if isinstance(value, float) else value
