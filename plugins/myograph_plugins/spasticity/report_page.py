"""The words and tables of the therapist's report."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from myograph import FloatArray
from myograph_plugins.spasticity import report_figures as figures
from myograph_plugins.spasticity.report_figures import clock, short
from myograph_plugins.spasticity.report_findings import STATES, UNKNOWN, Findings, ratio
from myograph_plugins.spasticity.report_record import RHYTHMIC
from myograph_plugins.spasticity.report_tables import NONE, add_episodes, add_measures, number
from myograph_plugins.toolkit.report import Page

_MEANINGS = {
    "rest": "the muscle is quiet",
    "contraction": "steady activity, taken as voluntary",
    "tremor": "a rhythm that is taken for tremor",
    RHYTHMIC: "a rhythm, with nothing to tell whether a stretch brought it on",
    "tonic": "steady activity that is not meant, as during a stretch or when asked to relax",
    "clonic": "a rhythm that is taken for clonus",
    UNKNOWN: "no state could be named",
}
_REASONS = {
    "unsure": "No state was likely enough",
    "novel": "Unlike anything the model learnt from",
    "missing": "Samples were missing",
    "flat": "Flat signal: check the electrodes and leads",
    "clipped": "Clipped signal: lower the gain",
    "hum": "Mains hum: check skin contact and the reference electrode",
    "pulses": "Stimulation pulses: run again with --set stimulation=true",
    "misjudged": "Taken for rest, but a later pause was far quieter: begin with rest, or set calibration",
    "": "No reason was given",
}


def compose(findings: Findings, notes: Sequence[str]) -> Page:
    page = Page("Spasticity report", ["this method has not been validated on patients", *notes])
    if not len(findings.outline.low):
        page.text("No signal arrived, so there is nothing to report. Check the recording or the device.")
        return page
    _summary(page, findings)
    if findings.states.labels:
        _time_in_states(page, findings)
    _comparison(page, findings)
    add_measures(page, findings)
    add_episodes(page, findings)
    _channels(page, findings)
    _unknown(page, findings)
    return page


def _length(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s".replace(".0 ", " ")
    if seconds < 3599.5:
        return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")
    return "{} h {} min".format(*divmod(round(seconds / 60), 60)).removesuffix(" 0 min")


def _percent(share: float) -> str:
    if math.isnan(share):
        return NONE
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def _listing(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def _shares(seconds: FloatArray) -> FloatArray:
    return ratio(seconds, seconds.sum(axis=-1, keepdims=True))


def _summary(page: Page, findings: Findings) -> None:
    channels, length = findings.signal.channels, float(np.ptp(findings.outline.edges))
    text = (
        f"The recording lasts {_length(length)} and has {len(channels)} channel{'s' * (len(channels) > 1)}."
    )
    lost = length - findings.recorded.sum(axis=0)
    if lost.max() > 0.5 / findings.signal.rate:
        amount = _length(lost.max()) if lost.max() >= 0.1 else "under 0.1 s"
        text += f" Samples are missing for {amount}{' on the worst channel' if np.ptp(lost) > 1e-6 else ''}."
    if findings.markers.split and findings.recorded.any(axis=1).all():
        text += (
            f" The marker “{findings.markers.split.label}” at {clock(findings.markers.split.time)} splits it."
        )
    page.text(text)
    if findings.states.labels:
        page.bullets(f"{name}: {_verdict(findings, at)}" for at, name in enumerate(channels))
    else:
        page.warning("No state was named. The recording may be shorter than one window of the classifier.")


def _verdict(findings: Findings, channel: int) -> str:
    labels, seconds = findings.states.labels, findings.states.seconds[:, channel]
    if not seconds.any():
        return "no state was named."
    share = dict(zip(labels, _shares(seconds.sum(axis=0)).tolist(), strict=True))
    unknown = share.get(UNKNOWN, 0.0)
    if unknown > 1 - 1e-9:
        return "no window could be judged; the reasons are at the end of this page."
    signs = [label for label in labels if label not in ("rest", "contraction", UNKNOWN) and share[label]]
    signs.sort(key=lambda label: -share[label])
    if signs:
        names = {"tonic": "tonic activity", "clonic": "clonic activity"}
        for label in signs:
            own = (
                e
                for e in findings.episodes
                if (e.channel, e.label) == (findings.signal.channels[channel], label)
            )
            if rhythms := [episode.frequency for episode in own if math.isfinite(episode.frequency)]:
                names[label] = f"{names.get(label, label)}, {np.median(rhythms):.1f} Hz,"
        parts = [f"{names.get(label, label)} for {_percent(share[label])}" for label in signs[:5]]
        text = f"{_listing([f'{parts[0]} of the time', *parts[1:]])}."
    else:
        found = _listing([label for label in labels if label != UNKNOWN and share[label]])
        text = f"only {found} {'were' if ' and ' in found else 'was'} found."
    spastic = np.isin(labels, ["tonic", "clonic"])
    if seconds[:, spastic].any() and seconds.any(axis=1).all():
        before, after = map(_percent, _shares(seconds)[:, spastic].sum(axis=1))
        text += f" Tonic and clonic together: {before} before the marker, {after} after."
    if unknown >= 0.2:
        text += f" Take care: {_percent(unknown)} of the time could not be judged."
    return text


def _time_in_states(page: Page, findings: Findings) -> None:
    labels, seconds, channels = (
        findings.states.labels,
        findings.states.seconds.sum(axis=0),
        findings.signal.channels,
    )
    page.heading("Time in each state")
    page.figure(
        figures.shares(labels, [short(name) for name in channels], seconds),
        " ".join(f"{label.capitalize()}: {_MEANINGS[label]}." for label in labels if label in _MEANINGS)
        or "The share of time in each state.",
    )
    counts = findings.bursts.counts.sum(axis=0)
    page.table(
        ["Channel", *labels, "bursts"],
        ([name, *map(_length, seconds[at]), f"{counts[at]:,.0f}"] for at, name in enumerate(channels)),
        "States are judged on whole windows, so the start, the end and the time around a gap have none.",
    )
    if RHYTHMIC in labels:
        page.text(
            "One channel cannot tell tremor from clonus. Mark each “stretch”, and “relax” where there is none, or "
            "record the joint angle."
        )
    if "tonic" not in labels and "contraction" in labels and set(labels) <= {*STATES, UNKNOWN}:
        page.text(
            "The signal alone seldom tells tonic spasticity from a voluntary contraction. Outside a “relax” or "
            "“stretch” marker it may have been counted as contraction."
        )


def _comparison(page: Page, findings: Findings) -> None:
    split, states, bursts = findings.markers.split, findings.states, findings.bursts
    page.heading(f"Before and after “{short(split.label, 60)}”" if split else "Before and after")
    if split is None:
        absence = findings.markers.absence()
        page.text(f"T{absence[1:]}{'' if absence.endswith('?') else '.'}")
        return
    if not findings.recorded.any(axis=1).all():
        side = "after" if findings.recorded[0].any() else "before"
        page.text(
            f"Nothing was recorded {side} this marker at {clock(split.time)}, so there is no comparison."
        )
        return
    start, end = findings.outline.edges[[0, -1]]
    page.text(
        f"The marker is at {clock(split.time)}, with {_length(split.time - start)} before it and "
        f"{_length(end - split.time)} after. A difference means something only if the person did the same in both."
    )
    channels = findings.signal.channels
    if states.labels:
        names = [f"{short(name)}, {side}" for name in channels for side in ("before", "after")]
        rows = states.seconds.swapaxes(0, 1).reshape(len(names), -1)
        page.figure(figures.shares(states.labels, names, rows, group=2), "The share of time in each state.")
    shares, rates = _shares(states.seconds), 60 * ratio(bursts.counts, findings.recorded)
    measures = [(label, shares[..., at], _percent) for at, label in enumerate(states.labels)]
    page.table(
        ["Channel", *states.labels],
        (
            [name, *(_change(*map(show, v[:, at])) for _, v, show in measures)]
            for at, name in enumerate(channels)
        ),
        "Share of time, before → after.",
    )
    columns = rates, bursts.rhythms.round(1), bursts.sizes
    table = [[name, *(_change(*map(number, v[:, at])) for v in columns)] for at, name in enumerate(channels)]
    for row, unit, sizes in zip(table, findings.signal.units, bursts.sizes.T, strict=True):
        row[-1] += f" {unit}" if unit and np.isfinite(sizes).any() else ""
    page.table(
        ["Channel", "bursts per minute", "rhythm (Hz)", "mean burst size"],
        table,
        "Bursts, before → after. Rhythm counts only bursts that follow another within a third of a second.",
    )


def _change(before: str, after: str) -> str:
    return f"{before}\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}{after}"


def _channels(page: Page, findings: Findings) -> None:
    page.heading("Each channel over time")
    if findings.markers.count and not findings.markers.drawn:
        page.text(f"The {findings.markers.count:,} markers are too many to draw.")
    for at, name in enumerate(findings.signal.channels):
        page.heading(name, 3)
        caption = f"{name}: the signal with its markers, the bursts found in it, and its state."
        page.figure(figures.course(findings, at), caption, "png")


def _unknown(page: Page, findings: Findings) -> None:
    if not (reasons := findings.states.reasons):
        return
    page.heading("Why some windows are unknown")
    totals = findings.states.seconds.sum(axis=(0, 2))
    page.table(
        ["Reason", *findings.signal.channels],
        (
            [_REASONS.get(reason, reason), *map(_percent, ratio(reasons[reason], totals))]
            for reason in sorted(reasons, key=lambda reason: (-reasons[reason].sum(), reason))
        ),
        "Share of all windows of each channel.",
    )
