import json

import mne
import numpy as np
import pandas
import pyedflib
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from parts import cli

import myograph
from myograph_plugins.files import mat
from myograph_plugins.files.conversion.commands import convert, info
from myograph_plugins.files.edf import writer as edf_writer

INDEX = np.r_[:1000, 1100:2000]
MARKS = ["rest", "=go()", "fist", "Fuß"]


@pytest.fixture
def export(tmp_path, capsys):
    def run(source, suffix, **options):
        convert(source, target := tmp_path / f"out.{suffix}", **options)
        return target, capsys.readouterr().err

    return run


@pytest.fixture
def two_rates(record):
    ramp = np.arange(3000.0)
    return record(
        emg=(myograph.Signal(2000, ["emg"]), ramp), acc=(myograph.Signal(100, ["x"], "g"), ramp[:150])
    )


@pytest.fixture
def cut(tmp_path):
    (path := tmp_path / "cut.csv").write_text("a,b\n" + "1,5\n3,2\n" * 20 + "4\n")
    return path


def test_info_counts_samples_and_gaps_apart(messy, capsys):
    info(messy, as_json=True)
    found = json.loads(capsys.readouterr().out)
    (stream,) = found["streams"]
    assert [stream[key] for key in ("rate", "samples", "gaps", "lost", "nan")] == [1000, 1900, 1, 100, 1]
    assert stream["channels"] == [{"name": "=biceps", "unit": "mV"}, {"name": "triceps", "unit": "µV"}]
    assert (found["events"], found["damage"]) == (2, None)


def test_info_lists_every_stream_and_keeps_the_rates_that_the_file_has(two_rates, capsys, caplog):
    info(two_rates, rate="500")
    lines = [line for line in capsys.readouterr().out.splitlines() if "Hz" in line]
    assert lines == ["emg: 2000 Hz, 3,000 samples, 1.5 s", "acc: 100 Hz, 150 samples, 1.5 s"]
    assert "--rate is not used" in caplog.text


def test_info_on_a_damaged_file_names_the_place_and_the_sound_part(cut):
    done = cli("info", cut, "--rate", "10", "--json", expect=2)
    assert json.loads(done.stdout)["streams"][0]["samples"] == 40
    assert "cut.csv:42" in done.stderr
    assert "40 samples (4 s)" in done.stderr


def test_a_damaged_file_is_converted_only_on_request(cut, export, tmp_path):
    with pytest.raises(myograph.InputError, match="--rate HZ"):
        export(cut, "npz")
    with pytest.raises(myograph.InputError, match="--partial"):
        export(cut, "npz", rate="10")
    assert list(tmp_path.iterdir()) == [cut]
    path, _ = export(cut, "npz", rate="10", partial=True, channels="b", settings=["unit=mV"])
    with np.load(path) as arrays:
        assert (arrays["data"].tolist(), arrays["units"].tolist()) == ([[5], [2]] * 20, ["mV"])


def test_nothing_is_overwritten_unasked_and_the_input_never(messy, export, tmp_path):
    (tmp_path / "out.events.csv").write_text("mine")
    with pytest.raises(myograph.InputError, match=r"out\.events\.csv: this exists"):
        export(messy, "csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.myo", "out.events.csv"]
    (tmp_path / "out.myo").symlink_to(messy)
    with pytest.raises(myograph.InputError, match="also an input"):
        export(messy, "myo", overwrite=True)
    with pytest.raises(myograph.InputError, match=r"use one of .*\.myo"):
        export(messy, "xyz")


def test_a_failed_export_leaves_the_old_file(messy, export, tmp_path, monkeypatch):
    (tmp_path / "out.mat").write_text("old")
    monkeypatch.setattr(mat, "_MAX_MAT_BYTES", 100)
    with pytest.raises(myograph.InputError, match="limit"):
        export(messy, "mat", overwrite=True)
    assert (tmp_path / "out.mat").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("suffix", ["myo", "parquet", "npz", "mat"])
def test_lossless_formats_read_back_the_same(messy, samples, export, suffix):
    result = myograph.read(export(messy, suffix)[0])
    assert_array_equal(result.data, samples)
    assert_array_equal(result.index, INDEX)
    assert result.signal == myograph.Signal(1000, ["=biceps", "triceps"], ["mV", "µV"], start=5)
    assert [event.label for event in sorted([*result.events, *result.labels], key=lambda e: e.time)] == MARKS


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_arrays_are_read_by_numpy_and_scipy(messy, samples, export, suffix):
    path, _ = export(messy, suffix)
    arrays = dict(np.load(path)) if suffix == "npz" else scipy.io.loadmat(path, squeeze_me=True)
    assert_array_equal(arrays["data"], samples)
    assert_array_equal(arrays["index"], INDEX)
    assert_allclose(arrays["time"], 5 + INDEX / 1000)
    assert (arrays["rate"], arrays["start"], list(arrays["units"])) == (1000, 5, ["mV", "µV"])
    assert list(arrays["event_label"]) == MARKS
    assert_allclose(arrays["event_duration"], [1.2, 0.5, 0.8, 0])


def test_csv_is_exact_and_holds_no_formula(messy, samples, export, tmp_path):
    path, notes = export(messy, "csv")
    frame = pandas.read_csv(path)
    assert list(frame) == ["time", "'=biceps (mV)", "triceps (µV)", "label"]
    assert_array_equal(frame.iloc[:, 1:3], samples)
    assert frame["label"].tolist() == ["rest"] * 1100 + ["fist"] * 800
    assert pandas.read_csv(tmp_path / "out.events.csv")["label"].tolist() == ["'=go()", "Fuß"]
    assert "out.events.csv" in notes
    back = myograph.read(path, label_column="label")
    assert back.signal == myograph.read(messy).signal
    assert_array_equal(back.index, INDEX)


def test_parquet_is_read_by_pandas_and_refused_when_cut(messy, samples, export):
    path, _ = export(messy, "parquet")
    assert_array_equal(pandas.read_parquet(path), np.column_stack([5 + INDEX / 1000, samples]))
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(myograph.InputError, match="cut or damaged"):
        myograph.read(path)


@pytest.mark.parametrize(
    "clock",
    [
        {"time": INDEX / 500},
        {"time (ms)": INDEX * 2},
        {"when": pandas.to_datetime(INDEX * 2 + 17e11, unit="ms")},
    ],
)
def test_a_parquet_table_from_pandas_gives_rate_gaps_and_labels(tmp_path, samples, clock):
    columns = {"emg (mV)": samples[:, 1], "pose": ["a"] * 500 + ["b"] * 1400}
    pandas.DataFrame(columns | clock).to_parquet(tmp_path / "a.parquet")
    result = myograph.read(tmp_path / "a.parquet", label_column="pose")
    assert result.signal == myograph.Signal(500, ["emg"], "mV")
    assert_array_equal(result.data, samples[:, 1:])
    assert_array_equal(result.index, INDEX)
    assert [(event.time, event.label) for event in result.labels] == [(0, "a"), (1, "b")]


def test_a_parquet_table_whose_time_goes_back_is_refused_at_that_row(tmp_path):
    pandas.DataFrame({"time": np.r_[:50, 20:30] / 100, "a": 1.0}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(myograph.InputError, match="row 51"):
        myograph.read(tmp_path / "a.parquet")


@pytest.mark.parametrize(("suffix", "bits"), [("edf", 16), ("bdf", 24)])
def test_edf_is_within_half_a_step_and_marks_what_it_fills_in(
    messy, samples, export, suffix, bits, monkeypatch
):
    monkeypatch.setattr(edf_writer, "_PIECE_VALUES", 100)
    path, notes = export(messy, suffix)
    with pyedflib.EdfReader(str(path)) as file:
        values = np.column_stack([file.readSignal(at) for at in range(2)])
        onsets, durations, texts = file.readAnnotations()
        assert (file.getSampleFrequency(0), file.getPhysicalDimension(1), len(values)) == (1000, "uV", 2000)
    span = np.nanmax(samples, axis=0) - np.nanmin(samples, axis=0)
    assert (np.nanmax(np.abs(values[INDEX] - samples), axis=0) <= 0.501 * span / 2**bits).all()
    assert list(texts) == ["rest", "BAD_nan@@triceps", "=go()", "BAD_gap", "fist", "Fuß"]
    assert_allclose([onsets[:5], durations[:5]], [[0, 0.01, 0.25, 1, 1.2], [1.2, 0.001, 0.5, 0.1, 0.8]])
    assert all(words in notes for words in (f"{bits} bits", "100 samples lost", "add 5 s", "'uV'"))
    raw = mne.io.read_raw(path, verbose="error")
    assert_allclose(raw.get_data().T, values * [1e-3, 1e-6], atol=1e-12)
    assert list(raw.annotations.description) == [text.partition("@@")[0] for text in texts]
    back = myograph.read(path)
    assert_array_equal(back.index, INDEX)
    assert_allclose(back.data, np.where(np.isnan(samples), np.nan, values[INDEX]), atol=1e-9)
    assert [event.label for event in back.events] == MARKS
    assert_allclose([event.time for event in back.events], onsets[[0, 2, 4, 5]])


@pytest.mark.parametrize(
    ("rate", "length", "padding"),
    [
        (1000, 1009, 0),
        (2048, 4128, 0),
        (2048, 4100, 28),
        (52 / 0.027, 5200, 0),
        (1925.926, 1999, 0),
        (0.5, 7, 0),
    ],
)
def test_edf_records_fit_the_samples_or_the_padding_is_marked(record, export, rate, length, padding):
    counts = np.arange(length) * 3.0 + 50_000
    path, notes = export(record(emg=(myograph.Signal(rate, 1), counts)), "edf")
    with pyedflib.EdfReader(str(path)) as file:
        assert file.getNSamples()[0] == length + padding
        assert_array_equal(file.readSignal(0)[:length], counts)
        assert file.getSampleFrequency(0) == pytest.approx(rate, rel=1e-6 if "stated as" in notes else 1e-12)
        assert list(file.readAnnotations()[2]) == ["BAD_padding"] * bool(padding)
    assert ("BAD_padding" in notes) == bool(padding)
    assert "rounded" not in notes


def test_edf_takes_odd_names_flat_or_tiny_channels_and_crowded_events(record, export):
    names = ["Tibialis anterior left", "Tibialis anterior right", "Мышца", "Rücken"]
    values = np.column_stack([np.linspace(-3.3e-9, 1e-9, 30), *np.full((3, 30), [[0.25], [np.nan], [-7]])])
    events = [myograph.Event(2.9, f"mark {number}") for number in range(200)]
    source = record(emg=(myograph.Signal(10, names), values), events=(myograph.Events(), events))
    path, notes = export(source, "edf")
    with pyedflib.EdfReader(str(path)) as file:
        assert file.getSignalLabels() == ["Tibialis anterio", "Tibialis anter_2", "ch3", "Rucken"]
        assert_allclose(file.readSignal(0), values[:, 0], atol=4e-14)
        assert_allclose([file.readSignal(1), file.readSignal(3)], values.T[[1, 3]])
        assert list(file.readAnnotations()[2]) == ["BAD_nan@@ch3", *(event.label for event in events)]
    assert all(name in notes for name in names)


def test_edf_refuses_values_that_it_would_have_to_clip(record, export):
    with pytest.raises(myograph.InputError, match="'ch1' spans"):
        export(record(emg=(myograph.Signal(10, 1), np.array([0, 1e12]))), "edf")


def test_other_streams_are_kept_where_they_can_be_and_named_elsewhere(two_rates, export):
    with pyedflib.EdfReader(str(export(two_rates, "edf")[0])) as file:
        assert list(file.getSampleFrequencies()) == [2000, 100]
        assert_array_equal(file.readSignal(1), np.arange(150))
    assert len(myograph.read(export(two_rates, "myo")[0], stream="acc")) == 150
    assert "--stream 'acc'" in export(two_rates, "csv")[1]
    path, notes = export(two_rates, "parquet", stream="acc")
    assert (len(pandas.read_parquet(path)), notes) == (150, "")


def test_values_of_events_go_beside_a_format_that_lacks_them(record, export, tmp_path):
    event = myograph.Event(0.1, "burst", 0.2, "ch1", {"peak": 3.5})
    export(record(emg=(myograph.Signal(10, 1), np.zeros(9)), events=(myograph.Events(), event)), "npz")
    assert pandas.read_csv(tmp_path / "out.events.csv").to_numpy().tolist() == [
        [0.1, "burst", 0.2, "ch1", 3.5]
    ]


def test_events_that_a_replay_passes_over_are_named(record, export):
    source = record(emg=(myograph.Signal(10, 1), np.zeros(9)), **{"emg.clock": (myograph.Events(), [])})
    assert "emg.clock are left out" in export(source, "npz")[1]
