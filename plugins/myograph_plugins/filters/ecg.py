"""Removes the heartbeat from EMG."""

import numpy as np
from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, Event, EventBatch, Events, FloatArray, InputError, Port, Signal
from myograph_plugins.filters._beats import Beats, find_beats, moves_with_muscle
from myograph_plugins.filters._mean_beat import heart_wave
from myograph_plugins.filters._trace import Trace, prepare
from myograph_plugins.toolkit.channels import find_all, require_plain

__all__ = ["remove_ecg"]

_BEHIND, _BLOCK, _AHEAD = 12.0, 3.0, 5.0  # s: each block is cleaned by what surrounds it
_SHORTEST = 3.0  # s
_LOWEST_RATE = 200.0  # Hz
_SAME_BEAT = 0.2  # s


def remove_ecg(samples: ArrayLike, rate: float, *, lead: ArrayLike | None = None) -> FloatArray:
    """Raw EMG without its heartbeat, as the node `remove_ecg` gives it.

    Args:
        samples: ``(time,)`` or ``(time, channel)``. The result has the same shape.
        rate: In Hz.
        lead: An ECG lead with as many samples, to find the beats on.
    """
    data = _numbers("samples", samples)
    if not len(data):
        return data
    rows = data.reshape(len(data), -1)
    width = rows.shape[1]
    if lead is not None:
        ecg = _numbers("lead", lead)
        if not len(ecg) == ecg.size == len(data):
            raise InputError(
                f"lead has shape {ecg.shape}; give one channel of {len(data)} samples, as the EMG"
            )
        rows = np.column_stack([rows, ecg])
    _require_rate(rate)
    stream = _Stream(rate, None if lead is None else width)
    blocks = [*stream.push(rows, 0), *stream.flush()]
    return np.concatenate([chunk.data[:, :width] for chunk, _ in blocks]).reshape(data.shape)


class RemoveEcg(myograph.Transform):
    """Subtract the heartbeat from raw EMG, and leave a channel that has none exactly as it is.

    The beats are found in the EMG itself, or on an ECG lead: the input `lead`, or a channel of the signal, which
    then passes unchanged. Each channel's mean beat over 20 s is fitted to every beat and subtracted. Offset, drift
    and hum stay. The output `beats` has one event for each beat.

    Live output comes in blocks of 3 s, up to 8 s late, with its true times. NaN stays NaN, and a gap stays a gap.
    """

    class Params(myograph.Params):
        lead: int | str | None = None
        """The ECG's channel: one of the input `lead` (by default its first), or else one of the signal."""
        enabled: bool = True
        """False passes the input on at once, and gives no beats."""

    inputs = {"signal": Port(Signal), "lead": Port(Signal, optional=True)}
    examples = [{}, {"lead": "ch3"}, {"enabled": False}]

    def setup(self, signal: Signal, lead: Signal | None = None) -> dict[str, Signal | Events]:
        self._signal = signal
        if self.params.enabled:
            require_plain(signal)
            _require_rate(signal.rate)
            named, self._lead = self.params.lead, None
            if lead is not None:
                require_plain(lead)
                self._picked = 0 if named is None else find_all(lead, "lead", [named])[0]
                self._lead = len(signal.channels)
            elif named is not None:
                self._lead = find_all(signal, "lead", [named])[0]
            self.delay = _BLOCK + _AHEAD
        return {"signal": signal, "beats": Events(simulated=signal.simulated)}

    def open(self) -> None:
        # It is not made in reset: what came before a gap still tells the shape of the beats after it.
        self._stream = _Stream(self._signal.rate, self._lead) if self.params.enabled else None

    def process(self, chunk: Chunk, lead: Chunk | None = None) -> dict[str, object] | None:
        if self._stream is None:
            return {"signal": chunk, "beats": []}
        if not len(chunk):
            return None
        rows = chunk.data if lead is None else np.column_stack([chunk.data, lead.data[:, self._picked]])
        return self._send(self._stream.push(rows, chunk.index))

    def flush(self) -> dict[str, object] | None:
        return None if self._stream is None else self._send(self._stream.flush())

    def _send(self, blocks: list[tuple[Chunk, list[float]]]) -> dict[str, object] | None:
        if not blocks:
            return None
        signal = self._signal
        data = np.concatenate([chunk.data[:, : len(signal.channels)] for chunk, _ in blocks])
        events = [Event(signal.start + time, "beat") for _, times in blocks for time in times]
        until = signal.start + blocks[-1][0].stop / signal.rate
        return {"signal": Chunk(data, blocks[0][0].index), "beats": EventBatch(events, until)}


class _Stream:
    """Cuts a stream into blocks that do not depend on its chunks, and gives each cleaned, with its beats' times."""

    def __init__(self, rate: float, lead: int | None) -> None:
        self._rate, self._lead = rate, lead
        self._behind, self._block, self._ahead = (int(span * rate) for span in (_BEHIND, _BLOCK, _AHEAD))
        self._held: list[FloatArray] = []
        self._sent = self._stop = 0
        self._last_beat = -np.inf

    def push(self, rows: FloatArray, index: int) -> list[tuple[Chunk, list[float]]]:
        """Take samples. After a gap, `flush` must have been called."""
        if not self._held or not 0 <= index - self._stop < self._behind:
            self._held, self._sent = [], index
        elif index > self._stop:
            self._held.append(np.full((index - self._stop, rows.shape[1]), np.nan))
            self._sent = index
        self._held.append(rows)
        self._stop = index + len(rows)
        return self._blocks(self._stop - self._block - self._ahead + 1)

    def flush(self) -> list[tuple[Chunk, list[float]]]:
        return self._blocks(self._stop)

    def _blocks(self, limit: int) -> list[tuple[Chunk, list[float]]]:
        """The blocks that start before ``limit``."""
        if self._sent >= limit:
            return []
        data, blocks = np.concatenate(self._held), []
        origin, span = self._stop - len(data), self._behind + self._block + self._ahead
        while self._sent < limit:
            end = min(self._sent + self._block + self._ahead, self._stop)
            first, stop = max(origin, end - span), min(self._sent + self._block, self._stop)
            part = slice(self._sent - first, stop - first)
            cleaned, times = _clean(data[first - origin : end - origin], part, self._rate, self._lead)
            blocks.append((Chunk(cleaned, self._sent), self._new_beats(times + first / self._rate, stop)))
            self._sent = stop
        self._held = [data[-span:].copy()]
        return blocks

    def _new_beats(self, times: FloatArray, stop: int) -> list[float]:
        """Two blocks may place a beat on either side of their border. It is to be given once."""
        start = self._sent / self._rate
        due = (times > max(start - _SAME_BEAT / 4, self._last_beat + _SAME_BEAT)) & (
            times < stop / self._rate
        )
        self._last_beat = times[due].max(initial=self._last_beat)
        return [max(start, float(time)) for time in times[due]]


def _clean(data: FloatArray, part: slice, rate: float, lead: int | None) -> tuple[FloatArray, FloatArray]:
    """A part of a stretch without its heartbeat, and the times of all beats in the stretch, from its start."""
    cleaned = data[part].copy()
    if len(data) < _SHORTEST * rate:
        return cleaned, np.empty(0)
    traces = {c: made for c, column in enumerate(data.T) if (made := prepare(column, rate))}
    found = {
        c: beats
        for c, (trace, _) in traces.items()
        if lead in (None, c) and (beats := find_beats(trace, is_lead=c == lead))
    }
    ranked = sorted(found, key=lambda c: -found[c].clarity)
    while ranked and lead is None and _are_steps(found[ranked[0]], [trace for trace, _ in traces.values()]):
        del found[ranked.pop(0)]
    if not ranked:
        return cleaned, np.empty(0)
    clearest = ranked[0]
    time = np.arange(part.start, part.stop) / rate
    for c, (trace, unit) in traces.items():
        if c == lead:
            continue
        # The clearest channel serves as the lead of all that show its beats.
        wave = heart_wave(trace, found[clearest].positions, proven=c == clearest)
        if wave is None and c in found:
            wave = heart_wave(trace, found[c].positions, proven=True)
        if wave is not None:
            cleaned[:, c] -= unit * np.interp((time - trace.start) / trace.period, np.arange(len(wave)), wave)
    trace = traces[clearest][0]
    return cleaned, trace.start + found[clearest].positions * trace.period


def _are_steps(beats: Beats, traces: list[Trace]) -> bool:
    """A heel strike may look like a beat in one channel, but then the muscles of the others keep time with it."""
    return 2 * sum(moves_with_muscle(trace, beats.positions) for trace in traces) >= len(traces)


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    data = np.asarray(values)
    if data.dtype.kind not in "biuf" or data.ndim not in (1, 2):
        raise InputError(
            f"{name} holds {data.dtype} in shape {data.shape}; give numbers, as (time,) or (time, channel)"
        )
    return data.astype(np.float64)


def _require_rate(rate: float) -> None:
    if not _LOWEST_RATE <= rate < np.inf:
        raise InputError(
            f"the rate is {rate:g} Hz, but finding beats takes raw EMG at {_LOWEST_RATE:g} Hz or more; "
            "remove the heartbeat before resampling or taking features"
        )
