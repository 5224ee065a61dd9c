"""Exports in which a counter or a stated rate can be checked against the times."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import myograph


def log(counter, times, form="gui"):
    head = "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\n"
    if form == "old":
        cells = [
            f"{t // 3600 % 24:02.0f}:{t // 60 % 60:02.0f}:{t % 60:06.3f}" for t in (86_390 + times).round(3)
        ]
    else:
        cells = [f"{1.7e9 + time:.6f}" for time in times]
    if form == "brainflow":
        return "".join(
            f"{n % 256}\t" + "0.5\t" * 21 + f"{t}\t0\n" for n, t in zip(counter, cells, strict=True)
        )
    head += "Sample Index, EXG Channel 0, Timestamp\n" * (form == "gui")
    return head + "".join(f"{n % 256}, 1.5, {cell}\n" for n, cell in zip(counter, cells, strict=True))


def arrivals(index, burst=0.04, stalls=()):
    """When samples arrive over a link that sends in bursts, and that may stall and then catch up."""
    times = np.ceil(index / 250.3 / burst) * burst + np.random.default_rng(0).exponential(0.002, len(index))
    for begin, end in stalls:
        times[(times > begin) & (times < end)] = end
    return np.maximum.accumulate(times)


def remarks(result):
    return [each for each in result.warnings if not re.search("uneven|the stream|stores no rate", each)]


def test_the_pause_in_an_old_log_is_a_gap_of_its_length(data):
    result = myograph.read(data / "faults/openbci_v3_pause.txt")
    assert_array_equal(result.index, np.r_[0:89, 26 * 250 + np.arange(100)])
    assert "25.6 s after sample 89" in remarks(result)[0]


def test_a_whole_turn_of_the_counter_is_a_gap(data):
    assert_array_equal(myograph.read(data / "faults/openbci_256_lost.txt").index, np.r_[0:60, 316:376])


def test_a_header_rate_that_the_clock_contradicts_is_reported_and_the_remedy_works(data):
    result = myograph.read(path := data / "faults/openbci_header_250_clock_125.txt")
    assert (result.rate, result.index[-1], "timestamps give 125 Hz" in remarks(result)[0]) == (250, 249, True)
    mended = myograph.read(path, rate=re.search(r"rate=(\S+)", remarks(result)[0])[1])
    assert (mended.rate, mended.index[-1]) == (125, 249)
    assert not any("timestamps give" in each for each in mended.warnings)


def test_the_real_log_has_no_gap_until_turns_are_cut_out_of_it(data, read):
    lines = (data / "formats/openbci_gui.txt").read_text().splitlines(keepends=True)
    whole = read("".join(lines))
    assert (whole.index[-1], remarks(whole)) == (22_489, [])
    kept = np.r_[0:3000, 3256:6500, 7012:12_000, 12_300:15_000, 20_120:22_490]
    assert_array_equal(read("".join(lines[:5] + [lines[5 + at] for at in kept])).index, kept)


@pytest.mark.parametrize("form", ["gui", "old", "brainflow"])
@pytest.mark.parametrize("burst", [0.004, 0.06, 0.5])
def test_bursts_and_stalls_that_are_caught_up_are_no_gaps(read, form, burst):
    index = np.arange(6010)
    result = read(log(index, arrivals(index, burst, [(0, 2), (5, 6.024), (11, 19)]), form))
    assert_array_equal(result.index, index)
    assert not remarks(result)


@pytest.mark.parametrize("form", ["gui", "old", "brainflow"])
@pytest.mark.parametrize("burst", [0.004, 0.06, 0.5])
def test_losses_longer_than_a_turn_get_their_exact_length(read, form, burst):
    index = np.r_[0:1000, 1256:2000, 2007:3000, 3700:5000, 7560:9000]
    assert_array_equal(read(log(index, arrivals(index, burst), form)).index, index)


def test_a_stall_and_a_loss_are_told_apart_where_the_blocks_of_text_meet(read):
    index = np.delete(np.arange(50_000), np.s_[20_000:20_256])
    stalls = [(begin, begin + 1.9) for begin in range(100, 198, 2)]
    text = log(index, arrivals(index, stalls=stalls))
    assert len(text) > 1_200_000
    assert_array_equal(read(text).index, index)


@pytest.mark.parametrize("pause", [0.3, 0.9, 7.7, 600])
def test_a_counter_that_starts_again_leaves_the_length_to_the_clock(read, pause):
    index = np.r_[0:600, 600 + round(250 * pause) + np.arange(600)]
    assert_array_equal(read(log(np.r_[0:600, 0:600], index / 250)).index, index)


def test_a_garbled_count_or_time_and_a_clock_set_back_make_no_gap(read):
    counter, times = np.arange(3000), np.arange(3000) / 250
    counter[500] += 100
    times[[1000, 1500]] = 9e4, -1.7e9
    times[2500:] -= 3600
    result = read(log(counter, times))
    assert_array_equal(result.index, np.arange(3000))
    assert "-3600 s after sample 2,500" in " ".join(remarks(result))


@pytest.mark.parametrize("tick", [1, 10])
def test_times_that_a_spreadsheet_rounded_make_no_gap(read, tick):
    index = np.arange(5100)
    assert_array_equal(read(log(index, index / 250 // tick * tick)).index, index)


def test_delsys_api_accelerometers_have_their_own_rate(data):
    table = pd.read_csv(path := data / "faults/delsys_api_demo.csv", header=1)
    emg, motion = myograph.read(path), myograph.read(path, stream="148.148Hz")
    assert emg.signal == myograph.Signal(1925.926, ["Avanti Sensor 1: EMG 1"])
    assert (motion.rate, motion.data.shape, len(emg), motion.warnings) == (148.148, (20, 3), 260, ())
    assert_allclose(emg.data, table.iloc[:, :1])
    assert_allclose(motion.data, table.iloc[:20, 1:])


def test_delsys_api_times_and_several_sensors_are_read(read):
    head = "(1)Avanti,,,,(2)Avanti\n" + ",".join(
        f"{name} Time Series,{name} ({rate})"
        for name, rate in (("EMG 1", 2000), ("ACC X", 200), ("EMG 1", 2000))
    )
    rows = [f"{n / 2000},{n},{f'{n / 200},1' if n < 6 else ','},{n / 2000},{-n}" for n in range(60)]
    text = "\n".join([head, *rows, ""])
    assert read(text).signal == myograph.Signal(2000, ["Avanti 1: EMG 1", "Avanti 2: EMG 1"])
    assert read(text, stream="200Hz").data.tolist() == [[1]] * 6


def test_delsys_rates_that_give_streams_of_different_lengths_are_reported(read):
    result = read("(1)Avanti,\nEMG 1 (2000),ACC X (200)\n" + "0.5,1.5\n" * 400, stream="200Hz")
    assert "lasts 2 s, but the fastest channels last 0.2 s" in result.warnings[0]


def test_numbered_channels_are_not_taken_for_delsys_rates(read):
    assert read("EMG (1),EMG (2)\n" + "0.5,1.5\n" * 9, rate=100).data.shape == (9, 2)


def test_a_column_added_to_a_delsys_api_file_is_left_out(read):
    result = read("(1)Avanti,note\nEMG 1 (2000),pose\n" + "0.5,fist\n" * 9)
    assert (result.rate, result.data.shape, "'pose' states no rate" in result.warnings[0]) == (
        2000,
        (9, 1),
        True,
    )
