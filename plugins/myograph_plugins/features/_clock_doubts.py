"""Signs that a signal's rate is not what it is said to be: hum beside its frequency, and repeated samples."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from myograph import Chunk, FloatArray, Length, Signal, Windower

_BLOCK = 4.0  # seconds
_BLOCKS, _FEWEST = 8, 2  # that are judged together, once; and the fewest, if the signal ends before
_CHANNELS = 16
_SOUGHT = (40.0, 75.0)  # Hz; further off, a line may as well be a harmonic or a stimulator
_STANDS_OUT = 20.0  # times the power around it
_GRID = 0.15  # Hz by which a large grid strays
_HELD = 0.25  # of the large steps are followed by a repeat; by chance, a few percent are


class ClockDoubts:
    def __init__(self, signal: Signal, electrodes: Sequence[int]) -> None:
        self._signal, self._windower = (
            signal,
            Windower(signal.replace(channels=1, units=""), Length(f"{_BLOCK}s")),
        )
        self._columns = list(electrodes[:: 1 + (len(electrodes) - 1) // _CHANNELS or 1])
        self._blocks: list[FloatArray] = []
        self.judged = not electrodes

    def add(self, chunk: Chunk) -> bool:
        """Whether there is enough to judge."""
        if ready := self._windower.push(Chunk(chunk.data[:, self._columns], chunk.index)):
            self._blocks += list(self._windower.split(ready[1]))
        return len(self._blocks) >= _BLOCKS

    def judge(self, notched: Collection[float]) -> Iterator[str]:
        """``notched`` are the mains frequencies that the graph expects."""
        blocks, self._blocks, self.judged, rate = self._blocks[:_BLOCKS], [], True, self._signal.rate
        if len(blocks) < _FEWEST:
            return
        samples = np.nan_to_num(np.array(blocks), posinf=0, neginf=0).clip(-1e100, 1e100)
        for at, column in zip(self._columns, np.moveaxis(samples, 2, 0), strict=True):
            if share := _repeated(column):
                yield (
                    f"{share:.0%} of the samples of '{self._signal.channels[at]}' repeat the one before, as if it "
                    f"were sampled at {rate * (1 - share):.3g} Hz and read at {rate:g} Hz; set the converter's own rate"
                )
                break
        lines = _lines(samples, rate)
        found = [mains for mains in (50, 60) if any(abs(line - mains) <= _GRID for line in lines)]
        if found and notched and not set(found) & set(notched):
            yield f"the hum lies at {found[0]} Hz, but the graph expects {min(notched):g} Hz; set mains={found[0]}"
        elif lines and not found:
            nearest, other = sorted((50, 60), key=lambda mains: abs(mains / lines[0] - 1))
            yield (
                f"a steady line lies at {lines[0]:.2f} Hz, which a notch for the mains misses. If it is hum, the true "
                f"rate is not {rate:g} Hz but {rate * nearest / lines[0]:.4g} Hz (with {other} Hz mains, "
                f"{rate * other / lines[0]:.4g} Hz), and all times are off; set rate to that"
            )


def _lines(blocks: FloatArray, rate: float) -> list[float]:
    """The frequencies of the narrow peaks that most of ``(block, time, channel)`` have, the clearest first."""
    size = blocks.shape[1]
    frequency, around = np.fft.rfftfreq(size, 1 / rate), round(2 * _BLOCK)
    low, high = np.searchsorted(frequency, _SOUGHT)
    if (high := min(high, len(frequency) - around)) <= low:
        return []
    spectra = np.fft.rfft((blocks - blocks.mean(axis=1, keepdims=True)) * np.hanning(size)[:, None], axis=1)
    power = np.abs(spectra[:, low - around : high + around]) ** 2
    floor = np.median(np.lib.stride_tricks.sliding_window_view(power, 2 * around + 1, axis=1), axis=-1)
    heights = np.sort(power[:, around:-around] / (floor + 1e-300), axis=0)[(len(blocks) - 1) // 2]
    lines: dict[float, float] = {}
    for at, channel in np.argwhere(heights > _STANDS_OUT):
        before, here, after = np.log(
            power[:, around + at - 1 : around + at + 2, channel].mean(axis=0) + 1e-300
        )
        if before < here >= after:
            shift = (after - before) / (2 * (2 * here - before - after))
            lines[float(frequency[low + at] + shift * rate / size)] = heights[at, channel]
    return sorted(lines, key=lines.__getitem__, reverse=True)


def _repeated(blocks: FloatArray) -> float:
    """The share of repeats in one channel, if large steps too are followed by them. A quiet signal has its own."""
    steps = np.abs(np.diff(blocks))
    if not steps.any():
        return 0.0
    reached = blocks[:, 1:-1]
    large = (
        (steps[:, :-1] > 4.5 * np.quantile(steps[steps > 0], 0.1))
        & (blocks.min() < reached)
        & (reached < blocks.max())
    )
    held = large.mean() > 0.02 and (steps[:, 1:][large] == 0).mean() > _HELD
    return float((steps == 0).mean()) if held else 0.0
