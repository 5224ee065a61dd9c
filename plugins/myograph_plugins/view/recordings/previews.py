"""Quick looks at a stretch of signal: filtered, as a spectrum, and for faults. They use the graphs' own nodes."""

from __future__ import annotations

from typing import Any

import numpy as np

import myograph
from myograph.commands import quiet_nodes
from myograph_plugins.view._taps import extremes
from myograph_plugins.view.recordings.samples import Samples

MOST_VALUES = 1 << 22
_SETTLING = 3  # periods of the lowest frequency, read beyond either end
_CHECKS = 60  # seconds that are checked for faults
_BAD_SHARE = 0.1


def filtered(
    samples: Samples, first: int, stop: int, total: int, points: int, how: dict[str, Any]
) -> dict[str, Any]:
    """Messages for the band-passed signal, and if asked its envelope."""
    signal, low = samples.signal, how["low"]
    if not low > 0:
        raise myograph.InputError("the filter's lower edge must be above 0 Hz")
    margin = round(signal.rate * min(30, max(1, _SETTLING / low)))
    if (stop - first + 2 * margin) * samples.width > MOST_VALUES:
        raise myograph.InputError("this is too much signal to filter at once, so it is shown raw; zoom in")
    begin = max(0, first - margin)
    data = samples.read(begin, min(total, stop + margin))
    band = myograph.apply(
        "bandpass", data, rate=signal.rate, names=signal.columns, low=low, high=how["high"], zero_phase=True
    )
    if how["mains"]:
        band = myograph.apply("notch", band, frequency=how["mains"], harmonics=3, zero_phase=True)
    results = {"signal": band} | (
        {"envelope": myograph.apply("envelope", band, zero_phase=True)} if how["envelope"] else {}
    )
    size = samples.bin_for(stop - first, points)
    return {
        name: samples.message(
            first - first % size, size, *extremes(each.data[first - begin : stop - begin], first, size)
        )
        for name, each in results.items()
    }


def spectrum(samples: Samples, first: int, stop: int) -> dict[str, Any]:
    """Welch's power density, with Hann windows that overlap by half. Windows with a NaN are left out."""
    rate, cut = samples.signal.rate, min(stop, first + MOST_VALUES // samples.width)
    if cut - first < 16:
        raise myograph.InputError("a spectrum needs 16 samples or more; select a longer stretch")
    size = min(2 * round(rate / 2) or 16, 4096, 2 * ((cut - first) // 8))
    size, data = max(16, size), samples.read(first, cut)
    taper, total, count = (
        np.hanning(size + 1)[:-1, None],
        np.zeros((size // 2 + 1, samples.width)),
        np.zeros(samples.width),
    )
    for at in range(0, len(data) - size + 1, size // 2):
        window = data[at : at + size]
        sound = np.isfinite(window).all(axis=0)
        window = np.where(sound, window, 0)
        total += np.abs(np.fft.rfft((window - window.mean(axis=0)) * taper, axis=0)) ** 2
        count += sound
    total[1:-1] *= 2
    density = total / (np.where(count, count, np.nan) * rate * np.sum(taper**2))
    return {"step": rate / size, "seconds": (cut - first) / rate, "density": density.astype("<f8").tobytes()}


def bad_channels(samples: Samples) -> dict[str, str]:
    """The commonest fault of each channel that often has one, by seconds that are spread over the recording."""
    signal, size = samples.signal, round(samples.signal.rate)
    if signal.axes or size < 8 or samples.stop < size:
        return {}
    count = max(1, min(_CHECKS, samples.stop // size, MOST_VALUES // (size * samples.width)))
    seconds = [samples.read(at, at + size) for at in np.linspace(0, samples.stop - size, count).astype(int)]
    rows = np.concatenate(seconds)
    rows = rows[np.isfinite(rows).any(axis=1)]  # a gap is no fault of a channel
    if len(rows) < size:
        return {}
    with quiet_nodes():
        found = myograph.apply("quality", rows, rate=size, names=signal.channels, window="1s", hop="1s")
    shares = found.data.mean(axis=0)
    return {
        channel: f"{found.axes[0].labels[own.argmax()]} {own.max():.0%} of the time"
        for channel, own in zip(signal.channels, shares, strict=True)
        if own.max() >= _BAD_SHARE
    }
