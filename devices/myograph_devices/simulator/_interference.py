"""The interference pattern of surface EMG: Gaussian noise with a muscle's spectrum."""

import math
from collections.abc import Iterator

import numpy as np

import myograph
from myograph_devices.simulator._scenario import BLOCK

_RESPONSE = 0.25  # seconds of impulse response, which resolve the spectrum to 4 Hz
_LOW, _HIGH = 50.0, 120.0  # the corners of the spectrum, in Hz


def interference(
    rate: float, pitch: myograph.FloatArray, rng: np.random.Generator
) -> Iterator[myograph.FloatArray]:
    """Blocks, ``(muscle, time)``, of independent noise with an RMS of 1.

    ``pitch`` scales each muscle's frequencies, as the conduction velocity of its fibres does.
    """
    taps = 2 * round(_RESPONSE * rate / 2)
    size = BLOCK + 512 * math.ceil(taps / 512)  # a length that the FFT is quick at
    response = np.fft.rfft(_impulse_response(rate, pitch, taps), size)
    white = rng.standard_normal((len(pitch), size))
    while True:
        # Overlap-save: the start of each transform repeats the end of the last, so blocks join seamlessly.
        yield np.fft.irfft(np.fft.rfft(white) * response, size)[:, -BLOCK:]
        white = np.concatenate([white[:, BLOCK:], rng.standard_normal((len(pitch), BLOCK))], axis=1)


def _impulse_response(rate: float, pitch: myograph.FloatArray, taps: int) -> myograph.FloatArray:
    """The power is f² / ((f² + low²)(f² + high²)²), within an amplifier's band of 20 to 450 Hz.

    The model is that of Shwedyk, Balasubramanian and Scott (1977), IEEE Trans Biomed Eng 24:417.
    """
    frequency = np.fft.rfftfreq(taps, 1 / rate)
    scaled = frequency / pitch[:, None]
    muscle = scaled / np.hypot(scaled, _LOW) / (scaled**2 + _HIGH**2)
    high_pass = frequency**2 / np.hypot(frequency**2, 20.0**2)
    low_pass = 1 / np.hypot(1, (frequency / min(450, 0.45 * rate)) ** 8)
    response = np.fft.fftshift(np.fft.irfft(muscle * high_pass * low_pass), axes=1) * np.hanning(taps)
    return np.asarray(response / np.linalg.norm(response, axis=1, keepdims=True))
