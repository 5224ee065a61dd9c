"""What lies behind the recording browser: samples at any scale, previews, and the file of marks."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from parts import cli
from scipy import signal as scipy_signal

import myograph
from myograph_plugins.learning.api import evaluate, train
from myograph_plugins.learning.truth import labels_in
from myograph_plugins.view.recordings import previews, samples
from myograph_plugins.view.recordings.desk import Desk
from myograph_plugins.view.recordings.marks import Mark, Marks, mark_of
from myograph_plugins.view.recordings.samples import Samples


def unpacked(message, width):
    return [np.frombuffer(message[key] or message["low"]).reshape(-1, width) for key in ("low", "high")]


def filled(data, rate=1000):
    store = Samples(myograph.Signal(rate, data.shape[1]))
    store.add(myograph.Chunk(data, 0))
    return store


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("seed", range(4))
def test_any_stretch_at_any_scale_has_the_extremes_of_its_samples(seed, monkeypatch):
    monkeypatch.setattr(samples, "_OUTLINE_VALUES", 0)
    monkeypatch.setattr(samples, "_LEAST_BINS", 64)
    random, store = np.random.default_rng(seed), Samples(myograph.Signal(100, 2, start=5))
    data = np.full((1 << 15, 2), np.nan)
    edges = np.unique([0, *random.integers(0, 20_000, 40), 20_000])
    for first, stop in itertools.pairwise(edges):
        if random.random() < 0.8:
            data[first:stop] = np.float32(random.standard_normal((stop - first, 2)))
            store.add(myograph.Chunk(data[first:stop], int(first)))
    for _ in range(60):
        first, stop = sorted(random.integers(0, 20_000, 2).tolist())
        np.testing.assert_array_equal(store.read(first, stop), data[first:stop])
        message = store.thinned(first, stop, int(random.choice([5, 50, 30_000])))
        begin, size = round(100 * (message["time"] - 5)), round(100 * message["step"])
        whole = (stop - begin) // size
        bins = data[begin : begin + whole * size].reshape(whole, size, 2)
        low, high = unpacked(message, 2)
        np.testing.assert_array_equal(low[:whole], np.nanmin(bins, axis=1))
        np.testing.assert_array_equal(high[:whole], np.nanmax(bins, axis=1))


@pytest.mark.parametrize("suffix", [".myo", ".edf", ".bdf"])
def test_late_samples_are_there_before_the_file_has_been_read(tmp_path, suffix):
    time = np.arange(300_000)
    rows = np.c_[time / 1000, np.random.default_rng(0).standard_normal((len(time), 3))]
    np.savetxt(
        tmp_path / "a.csv",
        np.delete(rows, slice(250_100, 250_300), axis=0),
        "%.3f",
        ",",
        header="time,a,b,c",
        comments="",
    )
    cli("convert", tmp_path / "a.csv", path := tmp_path / f"a{suffix}")
    desk = Desk(path, None, {"channels": "c,a"}, myograph.Plugins())
    stream = desk.stream(desk.survey.streams[0])
    rows[250_100:250_300] = np.nan
    assert (stream.total, stream.samples.stop) == (300_000, 0)
    np.testing.assert_allclose(
        stream.samples.read(249_990, 251_000), rows[249_990:251_000, [3, 1]], atol=1e-3
    )
    desk.close()


def test_recorded_spectra_are_shown_with_a_lane_for_each_value():
    desk = Desk(Path(__file__).parents[2] / "fixtures/v1/recording.myo", None, {}, myograph.Plugins())
    np.testing.assert_array_equal(desk.stream("level").samples.read(0, 4), np.arange(12).reshape(4, 3))
    desk.close()


def test_frequent_gaps_make_no_channel_bad():
    data = np.random.default_rng(0).standard_normal((5000, 2)) * [1, 0]
    data[::300] = np.nan
    assert previews.bad_channels(filled(data)) == {"ch2": "flat 100% of the time"}


def test_spectrum_is_welchs():
    data = np.random.default_rng(0).standard_normal((5000, 2))
    found = previews.spectrum(filled(data), 100, 4700)
    frequencies, expected = scipy_signal.welch(data[100:4700], 1000, nperseg=1000, axis=0)
    assert found["step"] == frequencies[1]
    np.testing.assert_allclose(np.frombuffer(found["density"]).reshape(-1, 2), expected)


def test_filter_preview_of_a_stretch_is_that_of_the_whole_recording():
    data, how = (
        np.random.default_rng(0).standard_normal((9000, 2)),
        {"low": 20, "high": 400, "mains": 0, "envelope": 1},
    )
    found = previews.filtered(filled(data), 4000, 4500, 9000, 1000, how)
    band = scipy_signal.sosfiltfilt(
        scipy_signal.butter(4, [20, 400], "bandpass", fs=1000, output="sos"), data, axis=0
    )
    level = scipy_signal.sosfiltfilt(scipy_signal.butter(2, 6, fs=1000, output="sos"), np.abs(band), axis=0)
    for name, expected in (("signal", band), ("envelope", level)):
        np.testing.assert_allclose(unpacked(found[name], 2)[0], expected[4000:4500], atol=1e-5)


def test_what_another_program_wrote_is_kept(tmp_path):
    path = tmp_path / "marks.csv"
    marks = Marks(path, tmp_path)
    marks.edit([], [Mark(1, "a", 0, None)])
    path.write_text(theirs := "onset;type;note\n1,0;a;x\n2,5;b;keep me\n")
    marks.edit([], [Mark(3, "-c", 1, "calf")])
    assert path.read_text() == "time,label,duration,channel\n1.0,a,0.0,\n2.5,b,0.0,\n3,'-c,1,calf\n"
    assert (tmp_path / "marks.original.csv").read_text() == theirs
    assert [mark.label for mark in Marks(path, tmp_path).marks.values()] == ["a", "b", "-c"]
    path.write_text(broken := "time,label\nsoon,a\n")
    with pytest.raises(myograph.InputError, match="is not a time"):
        marks.edit([], [Mark(4, "d", 0, None)])
    assert path.read_text() == broken


@pytest.mark.parametrize(
    "label",
    ["a,b", 'say "x"', "1", "NaN", "# x", "time", "a;b;c;d;e", "\u00e9\u4e2d", "@x", "a|b|c|d|e|f", "'"],
)
def test_any_label_comes_back_as_it_was_typed(tmp_path, label):
    Marks(tmp_path / "m.csv", tmp_path).edit(
        [], [mark := mark_of({"time": -0.5, "duration": 1e-5, "label": label})]
    )
    assert list(Marks(tmp_path / "m.csv", tmp_path).marks.values()) == [mark]


def test_mistakes_are_named_before_anything_is_served(tmp_path):
    np.save(path := tmp_path / "a.npy", np.zeros((100, 2)))
    for arguments, message in [
        ([path], "--rate"),
        ([tmp_path / "none.edf"], "none.edf"),
        ([path, "--rate", "100", "--events", path], "this is the recording"),
        ([path, "--rate", "100", "--graph", "analysi"], "did you mean"),
    ]:
        assert message in cli("view", *arguments, expect=2).stderr


def test_spans_become_labels_except_where_they_disagree(tmp_path):
    rows = ["0,rest,2,", "1.5,grip,1.5,b", "2.5,stretch,1,", "3,note,0,", "5,rest,1,", "6,grip,1,"]
    (path := tmp_path / "e.csv").write_text("\n".join(["time,label,duration,channel", *rows]))

    def changes(channel, per_channel):
        return [
            (e.time, e.label)
            for e in labels_in(path, ["a", "b"], per_channel, ["stretch"])
            if e.channel == channel
        ]

    tail = [(5, "rest"), (6, "grip"), (7, "")]
    assert changes(None, False) == changes("b", True) == [(0, "rest"), (1.5, ""), (2, "grip"), (3, ""), *tail]
    assert changes("a", True) == [(0, "rest"), (2, ""), *tail]


def test_manifest_takes_marks_from_beside_a_recording_or_from_its_column(tmp_path):
    gains = np.repeat([1, 8, 1, 8], 1000)[:, None]
    for seed, (name, spans) in enumerate([("a.npy", "a.npy.events.csv"), ("b.npy", "other.csv")]):
        np.save(tmp_path / name, gains * np.random.default_rng(seed).standard_normal((4000, 2)))
        (tmp_path / spans).write_text("time,label,duration\n1,rest,3\n6,grip,3\n11,rest,3\n16,grip,3\n")
    (tmp_path / "a.csv").write_text("path,rate\na.npy,200\n")
    (tmp_path / "b.csv").write_text("path,rate,labels\nb.npy,200,other.csv\n")
    result = evaluate(
        "gestures", tmp_path / "b.csv", train("gestures", tmp_path / "a.csv", network="lda")
    ).as_json()
    assert (result["accuracy"], result["windows"]) == (1, 4 * ((600 - 52) // 5 + 1))
