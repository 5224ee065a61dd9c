"""The figures behind the therapist's report."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myograph import Event, FloatArray, Signal
from myograph_plugins.events.markers import Span
from myograph_plugins.spasticity.report_measures import Episode, Measure, episodes_of, measures_of
from myograph_plugins.spasticity.report_record import RHYTHMIC, Markers, Record, Stretch
from myograph_plugins.toolkit.outline import Outline

UNKNOWN = "unknown"
STATES = ("rest", "contraction", "tremor", RHYTHMIC, "tonic", "clonic")
LONGEST_BEAT = 1 / 3  # seconds; clonus and tremor are faster than 3 Hz
_COLUMNS = 480


@dataclass(frozen=True)
class States:
    """Seconds of decisions. A side is 0 before the marker and 1 after; without a marker all is before."""

    labels: list[str]
    seconds: FloatArray
    """``(side, channel, label)``."""
    edges: FloatArray
    course: FloatArray
    """``(column, channel, label)``, between ``edges``."""
    reasons: dict[str, FloatArray]
    """For each reason for ``unknown``, the seconds on each channel."""


@dataclass(frozen=True)
class Bursts:
    """The first three are shaped ``(side, channel)``."""

    counts: FloatArray
    sizes: FloatArray
    """The mean size; NaN if there is none."""
    rhythms: FloatArray
    """Bursts per second within runs of them; NaN if there is none."""
    course: FloatArray
    """The onsets in each column of the outline, ``(column, channel)``."""
    close_ups: list[tuple[Stretch, list[tuple[float, float]]] | None]
    """For each channel, a stretch with the onset and duration of its bursts."""


@dataclass(frozen=True)
class Findings:
    signal: Signal
    outline: Outline
    recorded: FloatArray
    """Seconds of finite samples, ``(side, channel)``."""
    markers: Markers
    states: States
    bursts: Bursts
    spans: list[Span]
    episodes: list[Episode]
    stretches: list[Event]
    measures: list[Measure]


def findings_of(record: Record) -> Findings:
    outline = record.decimator.outline()
    split = record.markers.split.time if record.markers.split else math.inf
    before = np.clip((split - outline.edges[:-1]) / np.diff(outline.edges), 0, 1)
    recorded = np.stack([before, 1 - before]) @ outline.seconds
    hop, lag = _timing(record, outline)
    states, bursts = _states(record, outline, split, hop, lag), _bursts(record, outline, split)
    spans, episodes = record.markers.spans(record.lasts, record.stretches), episodes_of(record, hop, lag)
    measures = measures_of(record, episodes, split, lag)
    return Findings(
        record.signal,
        outline,
        recorded,
        record.markers,
        states,
        bursts,
        spans,
        episodes,
        record.stretches,
        measures,
    )


def ratio(above: FloatArray, below: FloatArray) -> FloatArray:
    """NaN where there is nothing to divide by."""
    return np.asarray(above / np.where(below > 0, below, np.nan))


def _tally(into: FloatArray, places: tuple[NDArray[np.generic], ...], weights: ArrayLike) -> None:
    np.add.at(into, tuple(place.astype(np.intp) for place in places), np.asarray(weights, np.float64))


def _column(edges: FloatArray, times: FloatArray) -> NDArray[np.intp]:
    return np.searchsorted(edges[1:-1], times, side="right")


def _timing(record: Record, outline: Outline) -> tuple[float, float]:
    """The seconds that a decision stands for, and by how many its window's middle lies before it."""
    if record.windows:
        return 1 / record.windows.rate, record.windows.span / 2
    steps = np.diff(np.unique(next(record.states.blocks(), np.zeros((1, 1)))[0]))
    return float(np.median(steps)) if len(steps) else float(np.ptp(outline.edges)) or 1.0, 0.0


def _states(record: Record, outline: Outline, split: float, hop: float, lag: float) -> States:
    for block in record.states.blocks() if np.isfinite(record.misjudged).any() else ():
        record.revised(block)  # which may add a label and a reason
    channels, labels = len(record.signal.channels), list(record.labels)
    first = next(record.states.blocks(), np.zeros((1, 1)))[0]
    begin = first[0] - lag - hop / 2
    hops = max(1, math.ceil((outline.edges[-1] - begin) / hop))
    edges = begin + hop * math.ceil(hops / _COLUMNS) * np.arange(min(hops, _COLUMNS) + 1.0)
    seconds, course = np.zeros((2, channels, len(labels))), np.zeros((len(edges) - 1, channels, len(labels)))
    reasons = np.zeros((len(record.reasons), channels))
    for time, channel, label, reason, _ in map(record.revised, record.states.blocks()):
        _tally(seconds, (time - lag >= split, channel, label), hop)
        _tally(course, (_column(edges, time - lag), channel, label), hop)
        _tally(reasons, (reason, channel), hop * (label == record.labels.get(UNKNOWN, -1)))
    shown = [*(s for s in STATES if s in labels), *sorted(set(labels) - {*STATES, UNKNOWN})]
    shown += [UNKNOWN] * (UNKNOWN in labels)
    order = [labels.index(label) for label in shown]
    why = {str(name): reasons[code] for name, code in record.reasons.items() if reasons[code].any()}
    return States(shown, seconds[..., order], edges, course[..., order], why)


def _bursts(record: Record, outline: Outline, split: float) -> Bursts:
    channels = len(record.signal.channels)
    counts, sized, sizes, beats, beating = np.zeros((5, 2, channels))
    course, latest = np.zeros((max(1, len(outline.low)), channels)), np.full(channels, -np.inf)
    candidates = [[(s, list[tuple[float, float]]()) for s in own] for own in record.close_ups.candidates()]
    for onset, channel, duration, size in record.bursts.blocks():
        place, intervals = (onset >= split, channel), np.zeros(len(onset))
        for at in range(channels):
            if not (own := channel == at).any():
                continue
            onsets, lengths = onset[own], duration[own]
            intervals[own], latest[at] = np.diff(onsets, prepend=latest[at]), onsets[-1]
            for stretch, within in candidates[at]:
                end = stretch.start + len(stretch.samples) / record.signal.rate
                inside = (onsets < end) & (onsets + lengths >= stretch.start)
                within.extend(zip(onsets[inside].tolist(), lengths[inside].tolist(), strict=True))
        in_run, known = (intervals > 0) & (intervals <= LONGEST_BEAT), np.isfinite(size)
        _tally(counts, place, 1.0)
        _tally(sized, place, known * 1.0)
        _tally(sizes, place, np.where(known, size, 0))
        _tally(beats, place, in_run * 1.0)
        _tally(beating, place, np.where(in_run, intervals, 0))
        _tally(course, (_column(outline.edges, onset), channel), 1.0)
    close_ups = [max(own, key=lambda pair: len(pair[1]), default=None) for own in candidates]
    return Bursts(counts, ratio(sizes, sized), ratio(beats, beating), course, close_ups)
