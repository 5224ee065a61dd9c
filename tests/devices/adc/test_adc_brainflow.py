import importlib.util
import os
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parts import cli, need

import myograph
from myograph_devices.adc._brainflow import _COUNTERS, BrainFlow
from myograph_devices.adc._losses import lost_by_counter


@pytest.fixture
def brainflow():
    need(importlib.util.find_spec("brainflow"), "BrainFlow")


def cyton_file(path, index, rate=250):
    """Rows as in BrainFlow's description of the Cyton: counter 0, biopotentials 1 to 8, time 22, marker 23."""
    table = np.zeros((len(index), 24))
    table[:, 0], table[:, 22] = index % 256, 1.7e9 + index / rate
    table[:, 1:12] = np.random.default_rng(0).normal(0, 50, (len(index), 11)).round(6)
    table[:, 1], table[20, 23] = index, 7
    np.savetxt(path, table, "%.6f", "\t")
    return table


def graph_of(**params):
    graph = myograph.Graph()
    graph.add("adc", "adc", backend="brainflow", **params)
    return graph


def test_playback_gives_the_values_gaps_and_markers_of_its_file(brainflow, tmp_path, capfd):
    index = np.r_[0:15, 18:60] + 230
    table = cyton_file(tmp_path / "a.csv", index)
    got = graph_of(device="cyton", path=tmp_path / "a.csv").collect("adc", "adc.events")
    assert np.array_equal(got["adc"].data, table[:, 1:9])
    assert np.array_equal(got["adc"].index, index - 230)
    assert (got["adc"].channels[0], got["adc"].signal.units[0], got["adc"].rate) == ("Fp1", "uV", 250)
    assert [(event.time, event.label) for event in got["adc.events"].events] == [(23 / 250, "7")]
    assert capfd.readouterr().err == ""


def test_overrun_of_several_counter_turns_gives_a_gap_of_the_right_length(brainflow, tmp_path, monkeypatch):
    cyton_file(tmp_path / "a.csv", np.arange(2000), rate=2000)
    read = BrainFlow.read

    def stalling(self, picked):
        blocks = read(self, picked)
        yield next(block for block in blocks if block)
        time.sleep(0.6)
        yield from blocks

    monkeypatch.setattr(BrainFlow, "read", stalling)
    graph = graph_of(device="cyton", path=tmp_path / "a.csv", rate=2000, buffer="300 samples")
    got = graph.collect("adc")["adc"]
    assert np.array_equal(got.index, got.data[:, 0] - got.data[0, 0])
    assert got.data[-1, 0] == 1999
    assert got.summary.nodes["adc"].lost == got.index[-1] + 1 - len(got) > 512


NUMBERING = {
    "cyton": (250, 1, lambda index: index % 256),
    "cyton_daisy": (125, 1, lambda index: 2 * index % 256),
    "ganglion": (200, 2, lambda index: 101 + index // 2 % 100),
}


@given(st.sampled_from(list(NUMBERING)), st.integers(1, 300), st.integers(0, 2000), st.floats(-0.2, 0.2))
def test_counter_and_times_give_the_length_of_any_overrun(board, first, packets, jitter):
    rate, size, number = NUMBERING[board]
    index = np.r_[first * size - 1, np.arange(600) + (first + packets) * size]
    times = index / rate + (index > index[0]) * jitter
    lost = lost_by_counter(number(index).astype(float), times, rate, _COUNTERS[board], overran=True)
    assert lost.tolist() == [packets * size] + [0] * 599


def test_marker_on_a_running_board_becomes_an_event(brainflow, monkeypatch):
    read = BrainFlow.read

    def marking(self, picked):
        blocks = read(self, picked)
        yield next(blocks)
        self._board.insert_marker(2.5)
        yield from blocks

    monkeypatch.setattr(BrainFlow, "read", marking)
    got = graph_of().collect("adc", "adc.events", duration="0.4s")
    assert [event.label for event in got["adc.events"].events] == ["2.5"]


def test_late_delivery_is_not_a_loss():
    times = np.r_[0:5, 300:305] / 250
    assert not lost_by_counter(np.arange(10.0), times, 250, _COUNTERS["cyton"], overran=False).any()


def test_mistakes_get_a_remedy(brainflow, tmp_path):
    cyton_file(tmp_path / "a.csv", np.arange(30))
    (tmp_path / "resaved.csv").write_bytes(b"\xef\xbb\xbf" + (tmp_path / "a.csv").read_bytes())
    for params, remedy in [
        ({"device": "cyton", "path": tmp_path / "resaved.csv"}, "resaved.csv:1: holds something other"),
        ({"device": "cytom"}, "did you mean 'cyton'"),
        ({"rate": 1000}, "samples at 250 Hz"),
        ({"path": tmp_path / "a.csv"}, "set device to the board that recorded it"),
        ({"path": tmp_path / "b.csv"}, "check the path"),
    ]:
        with pytest.raises(myograph.GraphError, match=remedy):
            graph_of(**params).check()


def test_synthetic_board_is_found_and_marked_as_simulated(brainflow):
    assert BrainFlow.find()[-1][1] == {"type": "adc", "backend": "brainflow", "device": "synthetic"}
    got = graph_of(channels=["Cz", "accel1"]).collect("adc", duration="10 samples")["adc"]
    assert (got.signal.simulated, got.signal.units) == (True, ("uV", ""))
    assert (np.abs(got.data[:, 1] - 0.9) < 0.11).all()


def test_bundled_graph_runs_on_a_board(brainflow, tmp_path):
    done = cli("run", "eeg_bands", "--set", "input=adc:brainflow", "--duration", "1s", cwd=tmp_path)
    assert "1.00 s of signal" in done.stdout + done.stderr
    assert list(tmp_path.rglob("*.html"))


@pytest.mark.parametrize(("missing", "burst"), [(1, 130), (1, 500), (257, 1), (257, 130)])
def test_pause_adds_a_turn_of_the_counter_only_if_it_is_not_made_up(missing, burst):
    index = np.r_[0:burst, burst + missing : 3 * burst + missing]
    times = 1.7e9 + index.reshape(3, burst)[:, -1].repeat(burst) / 250
    lost = lost_by_counter(index % 256.0, times, 250, _COUNTERS["cyton"], overran=False)
    assert lost[burst - 1] == lost.sum() == missing


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_cyton_that_sends_in_bursts_loses_one_packet_and_shows_mains_at_50_hz(brainflow):
    board, port = os.openpty()
    index = np.r_[0:140, 141:421]
    counts = np.rint(4000 * np.sin(2 * np.pi * 50 * index / 250 + 1)).astype(int)
    packets = [
        bytes([0xA0, i % 256]) + count.to_bytes(3, signed=True) * 8 + bytes(6) + b"\xc0"
        for i, count in zip(index.tolist(), counts.tolist(), strict=True)
    ]

    def cyton():
        while (command := os.read(board, 1)) != b"b":
            if command in b"vd":
                os.write(board, b"OpenBCI V3 8-16 channel$$$")
        began = time.perf_counter()
        # The burst after the loss comes in two parts, as when a poll falls within it.
        for start, stop, at in [(0, 140, 0.56), (140, 143, 1.124), (143, 280, 1.15), (280, 420, 1.684)]:
            time.sleep(max(0, began + at - time.perf_counter()))
            os.write(board, b"".join(packets[start:stop]))

    threading.Thread(target=cyton, daemon=True).start()
    try:
        got = graph_of(device="cyton", port=os.ttyname(port)).collect("adc", duration="421 samples")["adc"]
    finally:
        os.close(port)
        os.close(board)
    assert np.array_equal(got.index, index)
    np.testing.assert_allclose(got.data[:, 7], counts * 4.5e6 / 24 / (2**23 - 1), rtol=1e-6)
    hertz = np.arange(40, 60, 0.01)
    power = np.abs(np.exp(-2j * np.pi * np.outer(hertz, got.index / got.rate)) @ got.data[:, 0])
    assert hertz[power.argmax()] == pytest.approx(50, abs=0.1)
