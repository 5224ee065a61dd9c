"""The quality check on signals whose rate is not the stated one."""

import re

import numpy as np
import pytest

import myograph


def recorded(true_rate, mains=50, seconds=12):
    time = np.arange(round(seconds * true_rate)) / true_rate
    noise = np.random.default_rng(0).normal(size=len(time)) * (1 + 9 * (time % 3 < 1))
    return noise + 3 * np.sin(2 * np.pi * mains * time)


def warnings(samples, rate, **params):
    return myograph.apply("quality", samples, rate=rate, **params).warnings


@pytest.mark.parametrize(
    ("true", "stated", "mains"), [(250, 256, 50), (2e6 / 199, 10_000, 50), (1024, 1000, 60), (960, 1000, 50)]
)
def test_hum_off_its_frequency_tells_the_true_rate(true, stated, mains):
    (warning,) = warnings(recorded(true, mains), stated)
    assert float(re.search(r"Hz but (\S+) Hz", warning)[1]) == pytest.approx(true, rel=1e-3)
    assert not warnings(recorded(true, mains), true)


def test_hum_that_the_graphs_notch_misses_names_the_setting(tmp_path):
    np.save(tmp_path / "emg.npy", recorded(1000, 60))
    for mains, count in [(50, 1), (60, 0), ("off", 0)]:
        graph = myograph.load("analysis", input=tmp_path / "emg.npy", rate=1000, mains=mains)
        said = graph.collect("quality", "clean")["quality"].summary.warnings
        assert sum("set mains=60" in each for each in said) == count


@pytest.mark.parametrize("rate", [200, 500, 1000])
def test_a_converter_that_is_read_faster_than_it_samples_is_noticed(rate):
    counts = np.round(30 * np.random.default_rng(0).normal(size=128 * 12))
    (warning,) = warnings(counts[np.arange(12 * rate) * 128 // rate], rate)
    assert float(re.search(r"sampled at (\S+) Hz", warning)[1]) == pytest.approx(128, abs=3)


@pytest.mark.parametrize("noise", [0.2, 1, 30])
def test_quiet_coarse_and_clipped_signals_repeat_without_a_warning(noise):
    level = noise * (1 + 40 * (np.arange(12_000) % 3000 < 1000))
    assert not warnings(np.round(level * np.random.default_rng(0).normal(size=12_000)).clip(-50, 50), 1000)


@pytest.mark.parametrize(
    ("name", "rate"),
    [("formats/biosemi_thumbs.bdf", None), ("gait/walk_goniometer.txt", 1000), ("states/hum.npy", 2000)],
)
def test_real_recordings_at_their_true_rate_raise_no_doubt(data, name, rate):
    graph = myograph.Graph()
    graph.add("emg", "file", path=data / name, rate=rate)
    graph.add("quality", "quality", input="emg")
    assert not [each for each in graph.run().warnings if "steady line" in each or "repeat" in each]


def test_real_hum_tells_the_true_rate(data):
    (warning,) = warnings(np.load(data / "states/hum.npy"), 2048)
    assert float(re.search(r"Hz but (\S+) Hz", warning)[1]) == pytest.approx(2000, abs=3)
