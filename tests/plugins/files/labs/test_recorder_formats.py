import struct
from pathlib import Path

import bioread
import neo
import nptdms
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from myograph import InputError, read


@pytest.mark.parametrize("version", [5, 6, 9])
def test_spike2_reads_as_in_neo(write, samples, marks, version):
    path = write("a.smr", version=version)
    result, slow = read(path), read(path, stream="50Hz")
    segment = neo.io.Spike2IO(str(path), try_signal_grouping=False).read_segment()
    a, b, angle = segment.analogsignals
    assert (result.signal.channels, result.signal.units) == (("a", "b"), ("uV", "mV"))
    assert (result.signal.rate, slow.signal.rate) == pytest.approx(
        (a.sampling_rate.item(), angle.sampling_rate.item())
    )
    assert_allclose(result.data, np.hstack([a.magnitude, b.magnitude]), atol=1e-3)
    assert_allclose(result.data, samples, atol=1e-3)
    assert_array_equal(slow.data, angle.magnitude)
    times, labels, _ = zip(*marks(result), strict=True)
    assert_allclose(times, np.concatenate([each.times.magnitude for each in segment.events]))
    assert labels == ("Trig", "Keyboard: g", "rest", "Gate: rise", "Gate: fall")


def test_spike2_pause_is_a_gap_and_channels_taken_in_turn_share_a_row(write, samples):
    result = read(write("a.smr", late=(30000, 30000), skew=70))
    assert_array_equal(result.index, np.r_[0:100, 400:500])
    assert_allclose(result.data, samples, atol=1e-3)


def test_spike2_channel_that_pauses_alone_is_nan_meanwhile(write, samples):
    result = read(write("a.smr", late=(0, 5000), length=150))
    assert_array_equal(result.data[:, 1], np.r_[samples[:100, 1], [np.nan] * 50, samples[100:150, 1]])
    assert "'b' lacks 50 samples" in result.warnings[0]


def test_smrx_is_named_with_the_way_to_export_it(tmp_path):
    (path := tmp_path / "a.smrx").write_bytes(b"S64" + bytes(2000))
    with pytest.raises(InputError, match=r"sonpy.*Export As.*\.smr"):
        read(path)


@pytest.mark.parametrize("name", ["a.acq", "packed.acq"])
def test_biopac_reads_as_in_bioread(write, samples, marks, name):
    path = write(name)
    result, slow, acq = read(path), read(path, stream="50Hz"), bioread.read(str(path))
    assert (result.signal.rate, result.signal.channels, result.signal.units) == (
        100,
        ("a", "b"),
        ("uV", "mV"),
    )
    assert_array_equal(result.data.T, [each.data for each in acq.channels[:2]])
    assert_array_equal(result.data, samples)
    assert_array_equal(slow.data[:, 0], acq.channels[2].data)
    assert (
        marks(result) == [(each.time_index, each.text, 0) for each in acq.event_markers] == [(0.5, "go", 0)]
    )


def test_biopac_segment_begins_at_its_date_in_every_stream(write, marks):
    noon = 1_700_000_000_000
    path = write("a.acq", marks=[(0, b"apnd", b"one", noon), (100, b"apnd", b"two", noon + 5000)])
    assert_array_equal(read(path).index, np.r_[0:100, 500:600])
    assert_array_equal(read(path, stream="50Hz").index, np.r_[0:50, 250:300])
    assert marks(read(path)) == [(0, "one", 0), (5, "two", 0)]


def test_biopac_pause_without_dates_lasts_a_period_of_the_slowest_stream(write):
    path = write("a.acq", marks=[(0, b"apnd", b"one", 0), (100, b"apnd", b"two", 0)])
    assert_array_equal(read(path).index, np.r_[0:100, 102:202])
    assert_array_equal(read(path, stream="50Hz").index, np.r_[0:50, 51:101])
    assert "unstated length" in read(path).warnings[0]


def test_tdms_reads_as_in_nptdms(write):
    result = read(path := write("a.tdms"))
    assert (result.signal.rate, result.signal.channels, result.signal.units) == (
        100,
        ("a", "b"),
        ("uV", "mV"),
    )
    assert_array_equal(result.data.T, [each[:] for each in nptdms.TdmsFile(path)["walk"].channels()])
    assert_array_equal(result.index, np.arange(200))


@pytest.mark.parametrize("name", ["raw1", "big_endian", "Digital_Input", "raw_timestamps"])
def test_real_tdms_files_that_come_with_nptdms_read_as_there(name):
    if not (path := Path(nptdms.__file__).parent / f"test/data/{name}.tdms").exists():
        pytest.skip("npTDMS is installed without its recordings")
    result, channels = read(path), nptdms.TdmsFile(path).groups()[0].channels()
    assert_array_equal(result.data.T, [each[:] for each in channels])
    assert_allclose(np.diff(result.index) / result.signal.rate, channels[0].properties["wf_increment"])


def test_tdms_segment_with_several_chunks_keeps_its_channels_apart(write, samples):
    raw = (path := write("a.tdms")).read_bytes()
    whole, described = struct.unpack_from("<QQ", raw, 12)
    chunks = [piece[:, 0].astype("<i2").tobytes() + piece[:, 1].tobytes() for piece in np.split(samples, 4)]
    lengths = struct.pack("<QQ", described + 4 * (whole - described), described)
    path.write_bytes(raw[:12] + lengths + raw[28 : 28 + described] + b"".join(chunks))
    path.with_suffix(".tdms_index").unlink()
    assert_array_equal(read(path).data, samples)


def test_tdms_segment_stamped_late_begins_after_a_gap_but_jitter_makes_none(write):
    assert_array_equal(read(write("a.tdms", starts=(0, 505, 4000, 4495))).index, np.r_[0:100, 400:500])


def test_tdms_groups_of_one_rate_are_separate_streams(write):
    result = read(write("a.tdms", groups=("run", "walk")))
    assert "reading the stream 'run 100Hz'; set stream=... for walk 100Hz" in result.warnings[0]


@pytest.mark.parametrize("dated", [False, True])
def test_tdms_channel_of_times_gives_the_rate_and_the_gaps(tmp_path, samples, dated):
    index = np.r_[0:100, 400:500]
    times = np.datetime64("2024-01-01", "us") + 2000 * index if dated else index / 500
    columns = {"Time": times, "a": samples[:, 0].copy()}
    with nptdms.TdmsWriter(str(path := tmp_path / "a.tdms")) as writer:
        writer.write_segment([nptdms.ChannelObject("walk", *column) for column in columns.items()])
    result = read(path)
    assert (result.signal.channels, result.signal.rate) == (("a",), pytest.approx(500, rel=1e-5))
    assert_array_equal(result.index, index)


def test_tdms_without_a_rate_asks_for_one(write, samples):
    with pytest.raises(InputError, match=r"give one with rate=\.\.\."):
        read(path := write("a.tdms", period=None))
    assert_array_equal(read(path, rate=500).data, samples)


def test_given_rate_stretches_events_too(write, marks):
    assert marks(read(write("a.acq"), rate=200)) == [(0.25, "go", 0)]


@pytest.mark.parametrize(
    "name", ["a.vhdr", "pair.set", "a.gdf", "a.fif", "a.smr", "a.acq", "packed.acq", "a.tdms"]
)
def test_size_of_blocks_makes_no_difference(write, monkeypatch, name):
    whole = read(path := write(name))
    monkeypatch.setattr("myograph_plugins.files.labs.base.BLOCK_VALUES", 74)
    assert_array_equal(read(path).data, whole.data)
