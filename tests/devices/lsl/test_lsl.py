"""Eight channels pass value for value, both ways, in test_every_node.py, through the same scenarios.py."""

import sys

import numpy as np
import pytest
from live import lsl_scenario

import myograph
from myograph_devices.lsl._losses import Numbering


def test_markers_losses_stalls_reconnects_and_wrong_names_against_pylsl():
    lsl_scenario("timing")


def test_checking_an_outlet_opens_no_stream(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", type(sys)("pylsl"))
    graph = myograph.Graph()
    graph.add("emg", "simulator")
    graph.add("out", "lsl_outlet", input="emg")
    assert "emg" in graph.check()


def numbered(true, stamps, size):
    numbering, pieces = Numbering(1000, 0.02), []
    for at in range(0, len(true), size):
        pieces += numbering.push(true[at : at + size, None] * 1.0, stamps[at : at + size])
    return np.concatenate([np.arange(chunk.index, chunk.stop) for chunk, _ in pieces + numbering.flush()])


@pytest.mark.parametrize("drift", [1, 1.005, 0.995])
@pytest.mark.parametrize("size", [7, 5000])
def test_steady_sender_is_held_to_the_single_sample(drift, size):
    true = np.delete(np.arange(9000), np.r_[2000, 2100:2103, 4000:6500, 8990])
    assert np.array_equal(numbered(true, true * drift / 1000, size), true)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("size", [1, 32, 200])
def test_jitter_and_a_backlog_are_no_loss_but_a_dropout_is(seed, size):
    true = np.delete(np.arange(12_800), np.s_[9600:10_400])
    last = true[size - 1 :: size] / 1000
    sent = last + np.random.default_rng(seed).exponential(0.002, len(last))
    sent[(last > 4) & (last < 6)] = 6
    stamps = (sent[:, None] - np.arange(size)[::-1] / 1000).ravel()
    steps = np.diff(numbered(true, stamps, 50))
    assert np.flatnonzero(steps != 1).tolist() == [9599]
    assert steps[9599] == pytest.approx(801, abs=5)


def in_bursts(true, delay, seed, spacing):
    """Half-second bursts, stamped when they reach the sender. The run begins within the first."""
    last = true[499::500] / 1000
    sent = last + np.random.default_rng(seed).uniform(0, delay, len(last))
    return (sent[:, None] - np.arange(500)[::-1] * spacing).ravel()[400:]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("delay", [0.016, 0.1])
@pytest.mark.parametrize("spacing", [1e-3, 1e-6], ids=["dated back", "stamped one by one"])
def test_half_second_bursts_are_no_loss_but_a_missing_burst_is(seed, delay, spacing):
    true = np.delete(np.arange(30_000), np.s_[20_000:20_500])
    steps = np.diff(numbered(true[400:], in_bursts(true, delay, seed, spacing), 300))
    assert np.flatnonzero(steps != 1).tolist() == [19_599]
    assert steps[19_599] == pytest.approx(501, abs=1000 * delay)


def test_losses_every_half_second_are_not_taken_for_bursts():
    true = np.flatnonzero(np.arange(10_450) % 550 < 500)
    assert np.array_equal(numbered(true, true / 1000, 50), true)
