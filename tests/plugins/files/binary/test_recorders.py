"""The formats that recorders write: BDF, WAV, C3D, XDF, WFDB and raw binary."""

import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import myograph


def test_bdf_status_is_no_channel_and_its_triggers_are_events(write, read, events, samples):
    result = read(path := write("a.bdf"))
    assert result.signal == myograph.Signal(100, ["a", "b"], "uV")
    assert_allclose(result.data, samples)
    assert events(path) == [(0.3, "7"), (1, "go"), (1.5, "258")]


@pytest.mark.parametrize(
    ("subtype", "scale"),
    [("PCM_U8", 2**7), ("PCM_16", 2**15), ("PCM_24", 2**23), ("PCM_32", 2**31), ("FLOAT", 1)],
)
@pytest.mark.parametrize(
    ("form", "endian"), [("WAV", "FILE"), ("WAV", "BIG"), ("WAVEX", "FILE"), ("RF64", "FILE")]
)
def test_wav_keeps_its_counts(tmp_path, read, subtype, scale, form, endian):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.random.default_rng(0).uniform(-1, 1, (90_001, 3)), 8000, subtype, endian, form)
    result = read(path)
    assert result.rate == 8000
    assert_array_equal(result.data, soundfile.read(path)[0] * scale)


def test_wav_cue_points_are_events(write, events):
    path = write("a.wav")
    cues = b"cue " + struct.pack("<IIII4sIII", 28, 1, 5, 0, b"data", 0, 0, 150)
    path.write_bytes(path.read_bytes() + cues + b"LIST\x14\0\0\0adtllabl\7\0\0\0\5\0\0\0go\0\0")
    assert events(path) == [(1.5, "go")]


def test_a_wav_that_was_never_closed_is_read_with_a_warning(write, salvage, samples):
    path = write("a.wav")
    path.write_bytes(path.read_bytes().replace(b"data" + struct.pack("<I", 800), b"data\0\0\0\0"))
    rows, error, warned = salvage(path)
    assert (rows, error) == (samples.tolist(), None)
    assert "not closed" in warned[0]


@pytest.mark.parametrize("rate", [10, 59.94, 119.88])
def test_c3d_analogs_are_scaled_and_have_units_and_events(write, read, events, samples, rate):
    result = read(path := write("a.c3d", rate=rate))
    assert (result.rate, result.channels, result.signal.units) == (
        pytest.approx(10 * rate),
        ["a", "b"],
        ("mV", "V"),
    )
    assert_array_equal(result.data, samples)
    assert events(path) == [(0.5, "Left Foot Strike"), (61.25, "Right Foot Off")]


def test_xdf_streams_and_markers_share_a_clock(write, read, events, samples):
    result = read(path := write("a.xdf"))
    assert result.signal == myograph.Signal(100, ["a", "b"], "uV")
    assert_array_equal(result.data, samples)
    assert_allclose(read(path, stream="angle").time, [0.5, 0.6, 0.7, 0.8, 0.9])
    assert events(path) == [(pytest.approx(1.5), "go")]


def test_xdf_lost_samples_are_a_gap_but_jitter_is_none(write, read):
    index = np.r_[0:120, 160:240]
    jitter = np.random.default_rng(0).uniform(-0.003, 0.003, 200)
    assert_array_equal(read(write("a.xdf", stamps=50 + index / 100 + jitter)).index, index)
    bursts = np.arange(200) // 10 / 10
    assert_array_equal(read(write("a.xdf", stamps=50 + bursts)).index, np.arange(200))


def test_xdf_markers_stay_with_their_sample_when_the_amplifier_drifts(write, events):
    assert events(write("a.xdf", stamps=50 + np.arange(200) / 99.5)) == [(pytest.approx(1.5), "go")]


@pytest.mark.parametrize(
    ("name", "form"), [("a.hea", "16"), ("a.dat", "212"), ("a.hea", "24"), ("a.hea", "516")]
)
def test_wfdb_opens_from_either_file_with_its_annotations(write, read, events, samples, name, form):
    result = read(path := write(name, form=form))
    assert result.signal == myograph.Signal(100, ["a", "b"], ["mV", "uV"])
    assert_array_equal(result.data, samples / 4)
    assert events(path) == [(0.1, "N"), (1.5, "+ (AFIB")]


def test_wfdb_channels_of_different_rates_are_streams_across_blocks(tmp_path, read):
    frames = np.random.default_rng(0).integers(-99, 99, (100_000, 3)).astype("<i2")
    frames.tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(
        "a 2 50 100000\na.dat 16 1 16 0 0 0 0 angle\na.dat 16x2 1 16 0 0 0 0 emg\n"
    )
    main = read(tmp_path / "a.hea")
    assert (main.rate, main.channels) == (100, ["emg"])
    assert_array_equal(main.data[:, 0], frames[:, 1:].ravel())
    assert_array_equal(read(tmp_path / "a.hea", channels="angle").data, frames[:, :1])


def test_wfdb_names_the_missing_file(write, salvage):
    path = write("a.hea")
    path.with_suffix(".dat").unlink()
    assert "put a.dat beside it" in salvage(path)[1]


@pytest.mark.parametrize("dtype", ["int16", ">i4", "float32"])
def test_raw_binary_is_read_as_told(tmp_path, read, samples, dtype):
    (tmp_path / "a.bin").write_bytes(b"log" + samples.astype(dtype).tobytes())
    options = {"dtype": dtype, "channels": 2, "offset": 3}
    assert_array_equal(read(tmp_path / "a.bin", format="raw", rate=100, options=options).data, samples)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "dtype: int16, channels: 4"),
        ({"dtype": "object", "channels": 1}, "dtype: int16"),
        ({"dtype": "int16", "channels": 10**9}, "from 1 to 4096"),
        ({"dtype": "int16", "channels": 1, "offset": 99}, "from 0 to 9"),
        ({"dtype": "int16", "channels": 2}, "2 bytes into sample 3"),
    ],
)
def test_raw_binary_says_what_to_set(tmp_path, salvage, options, cause):
    (tmp_path / "a.bin").write_bytes(bytes(10))
    assert cause in salvage(tmp_path / "a.bin", rate=100, options=options)[1]
