"""Wavelet intensity of 8 channels by 60 s at full rate, against one complex FFT per wavelet with SciPy's smoothing"""

import numpy as np
import scipy.fft
import scipy.ndimage
from timing import Figure, race

import myograph
from myograph_plugins.wavelets.bank import time_resolutions, wavelets


def full_length(samples, rate):
    # Time runs along the last axis, where both the FFT and the filter are quickest.
    spectrum = scipy.fft.fft(np.ascontiguousarray(samples.T))
    bank = np.sqrt(2) * wavelets(scipy.fft.fftfreq(len(samples), 1 / rate)).T.copy()
    intensity = np.empty((len(bank), *spectrum.shape))
    for psi, resolution, out in zip(bank, time_resolutions(), intensity, strict=True):
        band = scipy.fft.ifft(spectrum * psi, overwrite_x=True)
        scipy.ndimage.gaussian_filter1d(band.real**2 + band.imag**2, 3 / 8 * resolution * rate, output=out)
    return intensity.T


def through_graph(samples, rate):
    return myograph.apply("wavelet_intensity", samples, rate=rate).data


def measure():
    for rate in (1000, 2000):
        given = np.random.default_rng(0).standard_normal((60 * rate, 8)), rate
        expected = full_length(*given)[rate:-rate]
        assert np.abs(through_graph(*given)[rate:-rate] - expected).max() < 1e-3 * expected.max()
        ours, theirs = race(
            lambda given=given: through_graph(*given), lambda given=given: full_length(*given)
        )
        detail = f"{60 / ours:,.0f} against {60 / theirs:,.0f} times real time"
        yield Figure(f"{rate} Hz", theirs / ours, at_least=2, detail=detail)
