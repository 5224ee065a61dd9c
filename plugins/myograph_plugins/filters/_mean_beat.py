"""Estimates what the heart adds to a channel, given the times of its beats."""

import numpy as np

from myograph import FloatArray
from myograph_plugins.filters._trace import RATE, Trace, above, cut, smooth

_BEFORE, _AFTER = 450, 750  # ms at most; otherwise a beat ends where the next begins
_QRS = 60  # ms to either side
_FADE = 40  # ms
_PADDED = 1536  # ms: the longest beat, and room for filters to ring
_BANDS = (12, 30, 70, 150)  # Hz
_SIZE_SPREAD = 0.1  # how much breathing changes a beat
_SIGNIFICANT = 8.0  # the mean beat's power over that of its error, which is 1 with no heartbeat


def heart_wave(trace: Trace, positions: FloatArray, *, proven: bool) -> FloatArray | None:
    """The mean beat, fitted at each position. Unless ``proven``, None if the channel does not show those beats."""
    period = float(np.median(np.diff(positions)))
    before = min(_BEFORE, round(0.38 * period) + _FADE // 2)
    after = min(_AFTER, round(0.62 * period) + _FADE // 2)
    qrs = slice(before - _QRS, before + _QRS + 1)
    rows = cut(trace.wave, positions, before, after)
    known = cut(trace.known.astype(float), positions, before, after) == 1
    whole = known[:, qrs].all(axis=1)
    if whole.sum() < 4:
        return None
    rows -= ((rows * known).sum(axis=1) / known.sum(axis=1).clip(1))[:, None]
    # Beats in a pause count for more than those in a contraction. The floor keeps a few from deciding alone.
    noise = smooth((rows - np.median(rows[whole], axis=0)) ** 2, 80)
    weights = known / (noise + np.quantile(noise[whole], 0.3) + 1e-18)
    weights /= weights.sum(axis=0).clip(1e-18)
    mean = (weights * rows).sum(axis=0)
    errors = weights * (rows - mean)
    if not proven and not _stands_out(mean[qrs], errors[:, qrs], int(whole.sum())):
        return None
    beat = _denoise(mean, errors)
    beat -= (beat[:_FADE].mean() + beat[-_FADE:].mean()) / 2
    offsets = np.arange(-before, after + 1)
    beat *= (np.minimum(offsets + before, after - offsets) / _FADE).clip(0, 1)
    sizes = np.where(whole, _sizes(rows[:, qrs], beat[qrs]), 1.0)
    wave, grid = np.zeros(len(trace.wave)), np.arange(len(trace.wave))
    for position, size in zip(positions, sizes, strict=True):
        span = slice(max(0, int(position) - before), int(position) + after + 1)
        wave[span] += size * np.interp(grid[span] - position, offsets, beat)
    return wave


def _stands_out(mean: FloatArray, errors: FloatArray, count: int) -> bool:
    """Whether a mean is far more than the chance remainder of averaging."""
    chance = errors.var(axis=1).sum() * count / (count - 1)
    # The error of a few beats is itself uncertain.
    return bool(mean.var() > _SIGNIFICANT * chance * (1 + 4 / count))


def _denoise(mean: FloatArray, errors: FloatArray) -> FloatArray:
    """Keep each band of the mean where it exceeds its error: the QRS stays sharp, and the rest adds no EMG."""
    count = len(mean)
    hertz = np.fft.rfftfreq(_PADDED, 1 / RATE)
    gains = -np.diff([above(hertz, cutoff) for cutoff in _BANDS], axis=0, append=0)
    spectra = np.fft.rfft(np.vstack([mean, errors]), _PADDED)
    beat = mean.copy()
    for gain, cutoff in zip(gains, _BANDS, strict=True):
        parts = np.fft.irfft(spectra * gain)[:, :count]
        reach = max(8, RATE // (2 * cutoff))
        power, chance = smooth(parts[0] ** 2, reach), smooth((parts[1:] ** 2).sum(axis=0), reach)
        beat -= parts[0] * (2 * chance / (power + 1e-30)).clip(0, 1)
    return beat


def _sizes(rows: FloatArray, shape: FloatArray) -> FloatArray:
    """Each beat's size by least squares, drawn towards 1 as far as EMG makes it doubtful."""
    rows, shape = rows - rows.mean(axis=1, keepdims=True), shape - shape.mean()
    energy = shape @ shape + 1e-30
    fitted = rows @ shape / energy
    # EMG is correlated over about ten samples.
    doubt = 10 * (rows - fitted[:, None] * shape).var(axis=1) / energy
    sizes: FloatArray = 1 + (fitted - 1).clip(-0.5, 0.5) * _SIZE_SPREAD**2 / (_SIZE_SPREAD**2 + doubt)
    return sizes
