"""A pool of motor units under a bipolar electrode.

Recruitment and rate coding follow Fuglevand, Winter and Patla (1993), J Neurophysiol 70:2470. The electrode
pair is the filter sin(pi f spacing / velocity) of Lindström and Magnusson (1977), Proc IEEE 65:653.
"""

import numpy as np

import myograph

STEP = 0.001
"""Seconds between the values of a drive, whatever the sample rate."""

REACH = 0.064
"""Seconds that hold an action potential, which lies about their middle."""

_UNITS = 100
_SHAPE_RATE = 8000.0
_COMMON_INPUTS = 25.0  # per second
_FULL_RATE = 25.0  # Hz: about the mean firing rate at full drive


class Muscle:
    """``amplitude`` is about the RMS at full drive, in mV; ``tissue`` is a corner in Hz; ``spacing`` is in m."""

    def __init__(
        self, rate: float, amplitude: float, tissue: float, spacing: float, traits: np.random.Generator
    ) -> None:
        self._rate = rate
        rank = np.linspace(0, 1, _UNITS)
        self._thresholds = traits.uniform(0.5, 0.8) * 50.0 ** (rank - 1)
        self._variability, self._synchrony = traits.uniform(0.12, 0.28), traits.uniform(0.02, 0.2)

        depth = traits.uniform(0.6, 1.6, (_UNITS, 1))
        velocity = (
            traits.uniform(3.5, 4.6) * (0.85 + 0.3 * rank[:, None]) * traits.lognormal(0, 0.1, depth.shape)
        )
        taps = round(REACH * _SHAPE_RATE)
        frequency = np.fft.rfftfreq(taps, 1 / _SHAPE_RATE)
        spectra = np.sin(np.pi * frequency * spacing / velocity) / (1 + (frequency * depth / tissue) ** 2)
        spectra /= np.hypot(1, (frequency / 450) ** 4)
        spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
        spectra *= traits.uniform(4, 10) ** rank[:, None] / depth
        # In some muscles a few units lie right under the electrode, and stand out as spikes.
        spectra *= traits.lognormal(0, max(0.0, traits.uniform(-0.4, 0.7)), depth.shape)
        # The phase turns a shape from biphasic to triphasic; end plates lie at different distances.
        delay = REACH / 2 + traits.uniform(-0.004, 0.004, depth.shape)
        spectra = spectra * np.exp(2j * np.pi * (traits.random(depth.shape) - frequency * delay))
        power = _FULL_RATE * np.sum(np.fft.irfft(spectra) ** 2) / _SHAPE_RATE
        anti_alias = 1 / np.hypot(1, (frequency / (0.47 * rate)) ** 24)
        self._shapes = np.fft.irfft(spectra * anti_alias) * np.hanning(taps) * amplitude / np.sqrt(power)

    def emg(self, drive: myograph.FloatArray, samples: int, rng: np.random.Generator) -> myograph.FloatArray:
        """The noise-free signal for a drive from 0 to 1. It lags the drive by half of `REACH`."""
        from myograph_devices.simulator._discharges import discharges, superpose

        recruited = self._thresholds[self._thresholds < drive.max()]
        synchrony = np.where(rng.random(len(drive)) < _COMMON_INPUTS * STEP, self._synchrony, 0.0)
        fired = discharges(drive, STEP, recruited, self._variability, synchrony, rng)
        signal = np.zeros(samples)
        superpose(fired, self._shapes, _SHAPE_RATE, float(self._rate), signal)
        return signal
