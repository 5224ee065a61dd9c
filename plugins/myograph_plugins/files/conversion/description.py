"""What ``info`` prints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import myograph
from myograph_plugins.files.conversion.survey import Surveyed
from myograph_plugins.files.writer import counted

_KINDS_SHOWN = 12


def as_data(tracks: Sequence[Surveyed]) -> dict[str, Any]:
    streams = [
        {
            "name": track.name,
            "rate": track.signal.rate,
            "samples": track.samples,
            "channels": [
                {"name": name, "unit": unit}
                for name, unit in zip(track.original.channels, track.original.units, strict=True)
            ],
            "start": track.signal.start,
            "gaps": track.gaps,
            "lost": track.stop - track.samples,
            "nan": track.nan,
            "notes": track.signal.caveats,
        }
        for track in tracks
    ]
    survived = "\n".join(dict.fromkeys(each for track in tracks for each in track.survived))
    damage = next((track.damage for track in tracks if track.damage), survived or None)
    return {
        "streams": streams,
        "events": len(tracks[0].events),
        "labels": len(tracks[0].labels),
        "damage": damage,
    }


def as_text(tracks: Sequence[Surveyed]) -> str:
    lines = []
    for track in tracks:
        signal = track.original
        facts = [
            f"{signal.rate:.10g} Hz",
            counted(track.samples, "sample"),
            f"{track.stop / signal.rate:.6g} s",
        ]
        facts += [f"from {signal.start:.12g} s"] * bool(signal.start)
        facts += [f"{len(axis.values)} {axis.name} per channel" for axis in signal.axes]
        facts += [f"{counted(track.gaps, 'gap')} ({track.stop - track.samples:,} lost)"] * bool(track.gaps)
        facts += [f"{track.nan:,} NaN"] * bool(track.nan) + ["then damaged"] * bool(track.damage)
        lines.append(f"{_shown(track.name)}: {', '.join(facts)}")
        names = [_shown(name) for name in signal.channels]
        width = max(map(len, ["channel", *names]))
        rows = [("#", "channel", "unit"), *zip(range(1, len(names) + 1), names, signal.units, strict=True)]
        lines += [f"{number:>5}  {name:<{width}}  {_shown(unit)}".rstrip() for number, name, unit in rows]
        lines += [*(f"  Note: {_shown(note)}" for note in signal.caveats), ""]
    lines += _tally(tracks[0].events, "event")
    if tracks[0].labels:
        lines += _tally(tracks[0].labels, "label change")
    return "\n".join(lines)


def _tally(events: Sequence[myograph.Event], noun: str) -> list[str]:
    kinds = Counter(event.label for event in events)
    lines = [f"{count:>5}  {_shown(label)[:100]}" for label, count in kinds.most_common(_KINDS_SHOWN)]
    more = [f"       and {counted(len(kinds) - len(lines), 'other kind')}"] * (len(kinds) > len(lines))
    return [counted(len(events), noun), *lines, *more]


def _shown(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)
