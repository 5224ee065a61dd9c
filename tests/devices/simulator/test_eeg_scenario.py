import numpy as np
import pytest
from scipy import signal

import myograph
from myograph.testing import check_node


def simulate(**params):
    return myograph.apply("simulator", scenario="eeg", rate=256, **params)


def test_background_falls_as_one_over_f_in_microvolts():
    eeg = simulate(hold="120s", duration="120s", noise=0, hum=0)
    frequency, density = signal.welch(eeg.data[:, 0], 256, nperseg=512)
    kept = (frequency >= 2) & (frequency <= 100) & (abs(frequency - 10) > 4)
    assert np.polyfit(np.log(frequency[kept]), np.log(density[kept]), 1)[0] == pytest.approx(-1, abs=0.05)
    assert (eeg.channels, eeg.signal.units) == (["O1", "O2"], ("uV", "uV"))
    assert 9 < eeg.data.std() < 25


@pytest.mark.parametrize("person", range(3))
def test_alpha_follows_the_labels_and_is_strongest_at_the_back(person):
    params = {"person": person, "duration": "120s", "channels": 22}
    eeg, labels = simulate(**params), simulate(port="labels", **params)
    assert [event.label for event in labels.events[:3]] == ["eyes_open", "eyes_closed", "eyes_open"]
    closed = np.searchsorted(labels.time, eeg.time, "right") % 2 == 0
    alpha = signal.sosfiltfilt(signal.butter(4, [8, 12], "band", fs=256, output="sos"), eeg.data, axis=0) ** 2
    assert alpha[closed, 0].mean() > 5 * alpha[~closed, 0].mean()
    assert alpha[closed, 0].mean() > 4 * alpha[closed, eeg.signal.find("Fz")].mean()
    assert list(simulate(port="events", **params).time) == list(labels.time[1::2])


def test_eeg_does_not_depend_on_chunks():
    check_node("simulator", {"scenario": "eeg", "rate": 1100, "hold": "1s"})
