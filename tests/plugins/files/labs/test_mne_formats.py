import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from myograph import InputError, read

GAP_OF_ONE = np.r_[0:100, 101:201]


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def test_brainvision_without_markers_gives_samples_and_not_electrode_angles(data):
    result = read(data / "faults/brainvision.vhdr")
    assert (result.signal.rate, result.signal.units) == (1000, ("uV",) * 3)
    assert_array_equal(result.data, np.fromfile(data / "faults/brainvision.eeg", "<f4").reshape(200, 3))


@pytest.mark.parametrize("name", ["eeglab_one_file.set", "eeglab_two_files.set"])
def test_eeglab_keeps_names_and_events(data, marks, name):
    result = read(data / "faults" / name)
    assert (result.signal.rate, result.signal.channels, len(result)) == (250, ("C3", "C4"), 200)
    assert marks(result) == [(0.2, "go", 0), (0.6, "stop", 0)]
    assert_allclose(result.data, mne.io.read_raw(data / "faults" / name, verbose="error").get_data().T * 1e6)


@pytest.mark.parametrize(
    ("name", "options", "units", "volts"),
    [
        ("a.vhdr", {}, ("uV", "mV"), [1e-6, 1e-3]),
        ("a.vhdr", {"fmt": "binary_float32"}, ("uV", "mV"), [1e-6, 1e-3]),
        ("a.set", {}, ("uV", "uV"), 1e-6),
        ("hdf5.set", {}, ("uV", "uV"), 1e-6),
        ("pair.set", {}, ("uV", "uV"), 1e-6),
        ("a.gdf", {}, ("uV", "mV"), [1e-6, 1e-3]),
        ("a.gdf", {"version": 1.25}, ("uV", "mV"), [1e-6, 1]),
    ],
)
def test_files_read_as_in_mne_but_in_their_own_units(write, samples, marks, name, options, units, volts):
    path = write(name, **options)
    result, raw = read(path), mne.io.read_raw(path, verbose="error")
    assert (result.signal.rate, list(result.signal.channels), result.signal.units) == (
        100,
        raw.ch_names,
        units,
    )
    assert_allclose(result.data * volts, raw.get_data().T, atol=1e-12)
    assert_allclose(result.data, samples, atol=0.5)  # pybv rounds towards zero
    times, labels, durations = zip(*marks(result), strict=True)
    assert_allclose(times, raw.annotations.onset)
    assert labels == tuple(raw.annotations.description)
    assert durations[1] == pytest.approx(raw.annotations.duration[1])
    assert not result.warnings


def test_brainvision_segment_begins_at_its_date(write, marks):
    result = read(write("a.vhdr", more="Mk4=New Segment,,101,1,0,20240101120011000000\n"))
    assert_array_equal(result.index, np.r_[0:100, 1100:1200])
    assert [mark[:2] for mark in marks(result)] == [
        (0.5, "Stimulus/S  1"),
        (11, "New Segment"),
        (11.99, "Stimulus/S  2"),
    ]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.vhdr", {"more": "Mk4=New Segment,,101,1,0\n"}),
        ("a.gdf", {"events": [(1, 0x7FFE, 0), (101, 0x7FFE, 0)]}),
        ("pair.set", {"events": [("boundary", 0.5, 9), ("boundary", 100.5, np.nan)]}),
        ("pair.set", {"pnts": 100.0, "trials": 2.0}),
    ],
)
def test_pause_of_unstated_length_is_a_gap_with_a_warning(write, name, options):
    result = read(write(name, **options))
    assert_array_equal(result.index, GAP_OF_ONE)
    assert "unstated length, the first after 1 s" in result.warnings[0]


def test_eeglab_boundary_is_a_gap_as_long_as_what_was_cut_out(write, marks):
    events = [("long", 91, 20), ("boundary", 100.5, 300), ("go", 151, []), ("lost", [], [])]
    result = read(write("pair.set", events=events))
    assert_array_equal(result.index, np.r_[0:100, 400:500])
    assert marks(result) == [(0.9, "long", 3.2), (4, "boundary", 0), (4.5, "go", 0)]


def test_eeglab_epochs_in_one_file_follow_each_other(write, samples):
    epochs = np.stack([samples[:100].T, samples[100:].T], axis=2)
    result = read(write("pair.set", data=epochs, pnts=100.0, trials=2.0))
    assert_array_equal(result.data, samples)
    assert_array_equal(result.index, GAP_OF_ONE)


def test_eeglab_with_one_channel_and_one_event(write, samples, marks):
    path = write(
        "pair.set", events=[("go", 51, 0)], data=samples[:, 0], nbchan=1, chanlocs={"labels": "calf"}
    )
    result = read(path)
    assert (result.signal.channels, marks(result)) == (("calf",), [(0.5, "go", 0)])


@pytest.mark.parametrize("layout", ["vectorized", "big-endian", "unsigned", "text"])
def test_brainvision_in_other_layouts(write, samples, layout):
    path, counts = write("a.vhdr"), (2 * samples).astype("<i2")
    text = "\n".join(f"{a},0 {b},0" for a, b in counts) + "\n"
    old, new, body = {
        "vectorized": ("=MULTIPLEXED", "=VECTORIZED\nDataPoints=200", counts.T.tobytes()),
        "big-endian": ("=INT_16", "=INT_16\nUseBigEndianOrder=YES", counts.byteswap().tobytes()),
        "unsigned": ("=INT_16", "=UINT_16", (2 * samples + 40000).astype("<u2").tobytes()),
        "text": ("=BINARY", "=ASCII\nDecimalSymbol=,\nSkipLines=1", b"a b\n" + text.encode()),
    }[layout]
    edit(path, old, new)
    path.with_suffix(".eeg").write_bytes(body)
    assert_array_equal(read(path).data, samples + 20000 * (layout == "unsigned"))
    path.with_suffix(".eeg").write_bytes(body[:-3])
    with pytest.raises(InputError, match="is cut"):
        read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_brainvision_header_may_be_saved_again_in_an_editor(write, encoding):
    path = write("a.vhdr")
    path.write_text(path.read_text("utf-8").replace("Ch1=a", "Ch1=Stück"), encoding, newline="\r\n")
    result = read(path)
    assert (result.signal.channels[0], result.signal.units[0], result.warnings) == ("Stück", "uV", ())


@pytest.mark.parametrize("version", [1.25, 2.2, 2.51])
def test_gdf_has_a_stream_for_each_rate_and_triggers_as_events(write, samples, marks, version):
    codes = np.r_[np.zeros(30), 7, 7, np.zeros(168)]
    more = [("force", "N", 3776, 16, np.arange(40.0)), ("Trigger", "", 0, 3, codes)]
    path = write("a.gdf", version=version, more=more, remarks=int(version > 2))
    main, force = read(path), read(path, stream="20Hz")
    assert_array_equal(main.data, samples)
    assert marks(main) == marks(force) == [(0.3, "7", 0), (0.5, "769", 0), (1.5, "770", 0.25)]
    assert (force.signal.units, force.data[:, 0].tolist()) == (("N",), list(range(40)))


def test_analog_channel_named_trigger_stays_a_channel(write, samples):
    result = read(write("a.gdf", more=[("Trigger", "V", 4256, 16, samples[:, 0] / 7)]))
    assert result.signal.channels == ("a", "b", "Trigger")


def test_gdf_with_hundreds_of_channels(write, samples):
    more = [(f"e{at}", "uV", 4275, 3, samples[:, 0] + at) for at in range(260)]
    assert_array_equal(read(write("a.gdf", more=more)).data[:, 2:], samples[:, :1] + np.arange(260))


@pytest.mark.parametrize("name", ["a.fif", "a.fif.gz"])
def test_fif_reads_as_in_mne_with_its_stim_channel_as_events(write, marks, name):
    result = read(path := write(name))
    assert (result.signal.rate, result.signal.channels, result.signal.units) == (100, ("a", "b"), ("V", ""))
    assert_array_equal(result.data, mne.io.read_raw(path, verbose="error").get_data([0, 1]).T)
    assert marks(result) == [(0.3, "7", 0), (1.2, "9", 0), (1.5, "go", 0.25)]


def test_fif_skip_is_a_gap_and_not_zeros(write, samples):
    def skip(raw):
        raw.annotations.append(raw.first_time + 0.6, 0.4, "BAD_ACQ_SKIP")
        return raw

    result = read(write("a.fif", change=skip))
    assert_array_equal(result.index, np.r_[0:60, 100:200])
    assert_array_equal(result.data, samples[result.index])


def test_fif_recordings_that_were_joined_have_a_gap_between_them(write):
    result = read(write("a.fif", change=lambda raw: mne.concatenate_raws([raw, raw.copy()], verbose="error")))
    assert_array_equal(result.index, np.r_[0:200, 201:401])


def test_fif_in_several_files_is_read_on_and_a_missing_one_is_named(write, samples):
    long = np.tile(samples, (700, 1))
    path = write("a.fif", samples=long, split_size="2MB", seconds=100)
    assert_array_equal(read(path).data, long)
    path.with_name("a-1.fif").unlink()
    with pytest.raises(InputError, match=r"goes on in 'a-1\.fif'"):
        read(path)
    assert 0 < len(read(path, partial=True)) < len(long)


def test_fif_without_a_recording_says_so(tmp_path):
    epochs = mne.EpochsArray(np.ones((2, 1, 9)), mne.create_info(1, 100, "emg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif")
    with pytest.raises(InputError, match="no continuous recording"):
        read(tmp_path / "a-epo.fif")
