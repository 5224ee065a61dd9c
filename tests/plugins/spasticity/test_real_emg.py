"""The starter model on public recordings of people without spasticity."""

from collections import Counter

import numpy as np
import pytest

import myograph


def read(path, **params):
    result = myograph.apply("file", path=path, **params)
    return result.data, result.rate


def walk_13_muscles(data):
    return read(data / "gait/walk_13_muscles.csv")


def spikerbox_biceps(data):
    return read(data / "formats/spikerbox_biceps.wav")


def walk_goniometer(data):
    return read(data / "gait/walk_goniometer.txt", rate=1000, channels=[1, 2, 3, 4])


def walk_force_plates(data):
    return read(data / "gait/walk_force_plates.c3d", channels=list(range(13, 29)))


def biosemi_thumbs(data):
    leads, rate = read(data / "formats/biosemi_thumbs.bdf")
    return leads[:, ::2] - leads[:, 1::2], rate


def decisions(load, data, folder):
    samples, rate = load(data)
    np.save(folder / "emg.npy", np.asarray(samples, float))
    graph = myograph.load("spasticity", input=folder / "emg.npy", rate=rate)
    return graph.collect("classes")["classes"].events


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RECORDINGS = [walk_13_muscles, walk_goniometer, walk_force_plates, biosemi_thumbs, spikerbox_biceps]


@pytest.mark.parametrize("load", RECORDINGS)
def test_healthy_muscles_are_seldom_called_spastic_and_mostly_named(load, data, tmp_path):
    counts = Counter(event.label for event in decisions(load, data, tmp_path))
    assert counts.total()
    assert counts["tonic"] + counts["clonic"] <= 0.05 * counts.total()
    assert counts["unknown"] <= 0.5 * counts.total()
