"""NeuroKit2's emg_activation."""

import warnings

import neurokit2
import numpy as np
from protocol import serve


def onsets(samples, rate, cutoff=None, share=None):
    """With its defaults, or with a quicker envelope and a threshold between that envelope's extremes."""
    samples = np.array(samples)
    if cutoff is None:
        amplitude, settings = neurokit2.emg_amplitude(samples), {}
    else:
        amplitude = neurokit2.signal_filter(np.abs(samples), sampling_rate=rate, highcut=cutoff, order=2)
        low, high = np.percentile(amplitude, [10, 90])
        settings = {"threshold": low + share * (high - low), "duration_min": round(0.015 * rate)}
    _, found = neurokit2.emg_activation(emg_amplitude=amplitude, sampling_rate=rate, **settings)
    return (np.asarray(found["EMG_Onsets"]) / rate).tolist()


warnings.simplefilter("ignore")
serve(onsets)
