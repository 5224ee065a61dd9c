import subprocess
import sys
import types

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import myograph
from myograph.testing import check_node
from myograph_plugins.files.reader import Reader, Stream


def changes(result):
    return [(round(event.time, 6), event.label) for event in result.events]


def test_the_output_does_not_depend_on_the_chunk_size(tmp_path):
    rows = [f"{i / 100},{np.sin(i)},{i // 40}\n" for i in np.r_[0:100, 130:300]]
    (tmp_path / "walk.csv").write_text("time,a,label\n" + "".join(rows))
    check_node("file", {"path": tmp_path / "walk.csv", "label_column": "label"})


@pytest.mark.parametrize("column", ["Pose", 2, "2"])
@pytest.mark.parametrize("run", [1, 30_000])
def test_labels_are_events_at_the_start_and_at_each_change(read, column, run):
    cells = ["3.0", "3", "fist", "", " fist", "2.5"]
    text = "a,pose\n" + "".join(f"0.25,{cell}\n" * run for cell in cells)
    result = read(text, rate=run, label_column=column, port="labels")
    assert changes(result) == [(0, "3"), (2, "fist"), (3, ""), (4, "fist"), (5, "2.5")]


def test_an_array_column_can_hold_the_labels(tmp_path):
    np.save(tmp_path / "a.npy", [[3, 0.1], [3, 0.2], [np.nan, 0.3], [1, 0.4]])
    params = {"path": tmp_path / "a.npy", "rate": 1, "label_column": "1"}
    assert changes(myograph.apply("file", port="labels", **params)) == [(0, "3"), (2, ""), (3, "1")]
    assert myograph.apply("file", **params).data.tolist() == [[0.1], [0.2], [0.3], [0.4]]


def test_there_are_no_labels_without_a_label_column(read):
    assert not read("a\n1\n", rate=1, port="labels").events


def test_channels_are_picked_and_then_named(read):
    result = read("a,b (mV),c\n1,2,3\n", rate=1, channels=[3, "B"], names=["x", "y"])
    assert (result.channels, result.signal.units, result.data.tolist()) == (["x", "y"], ("", "mV"), [[3, 2]])


def test_a_given_rate_wins_with_a_warning(read):
    result = read("time,a\n0,1\n0.001,2\n", rate=2000)
    assert result.rate == 2000
    assert "the file says 1000 Hz" in result.warnings[0]


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({}, r"walk.csv: no sample rate in the file and no time column; give one with rate=\.\.\."),
        ({"rate": 1, "label_column": "lable"}, "did you mean 'label'"),
        ({"rate": 1, "label_column": 9}, "count from 1 to 2"),
        ({"rate": 1, "channels": "bicep"}, "did you mean 'biceps'"),
        ({"rate": 1, "names": ["a"]}, "2 channels"),
        ({"rate": 1, "stream": "emg"}, "no stream 'emg'"),
        ({"rate": 1, "format": "txt"}, "did you mean 'text'"),
    ],
)
def test_a_mistaken_parameter_gets_a_remedy(read, params, cause):
    with pytest.raises(myograph.GraphError, match=cause):
        read("biceps,label\n1,2\n", **params)


def test_paced_chunks_last_twenty_milliseconds(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros(50))
    sizes = []

    class Measure(myograph.Transform):
        def process(self, chunk):
            sizes.append(len(chunk))

    graph = myograph.Graph()
    graph.add("emg", "file", path=tmp_path / "a.npy", rate=1000, paced=True)
    graph.add("measure", Measure, input="emg")
    graph.collect("measure")
    assert sizes == [20, 20, 10]


def test_a_plugin_adds_a_format_ahead_of_the_text_reader(tmp_path):
    class Digits(Reader):
        suffixes = (".digits",)

        def streams(self):
            return {"emg": Stream(myograph.Signal(self.settle_rate(500), 1))}

        def blocks(self, stream):
            yield [int(digit) for digit in self.path.read_text()]

    plugin = types.ModuleType("digits")
    plugin.myograph_readers = myograph.hookimpl(lambda: {"digits": Digits})
    (tmp_path / "a.digits").write_text("314")
    result = myograph.apply("file", path=tmp_path / "a.digits", plugins=[plugin])
    assert (result.rate, result.data.tolist()) == (500, [[3], [1], [4]])


def test_checking_a_text_file_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text("1.5,2.5\n" * 9000)
    code = (
        "import sys, myograph; g = myograph.Graph(); g.add('f', 'file', path='a.csv', rate=1); g.check();"
        "print(*{'edfio', 'pyarrow', 'pandas', 'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).strip() == ""


def test_a_wrist_recording_gives_eight_channels_and_its_labels(data):
    params = {"path": data / "wrist/take1/1.txt", "rate": 200, "label_column": "9"}
    expected = np.loadtxt(params["path"], delimiter=",")
    assert_array_equal(myograph.apply("file", **params).data, expected[:, :8])
    rows = np.flatnonzero(np.diff(expected[:, 8], prepend=-1))
    labels = myograph.apply("file", port="labels", **params)
    assert changes(labels) == [(row / 200, f"{expected[row, 8]:.0f}") for row in rows]


def test_channel_numbers_never_pick_another_stream(tmp_path):
    noise = np.random.default_rng(0).normal
    np.savez(tmp_path / "take.npz", emg=noise(size=(600, 2)), glove=noise(size=(600, 5)))
    with pytest.raises(myograph.InputError, match="3"):
        myograph.apply("file", path=tmp_path / "take.npz", rate=100, channels=[1, 2, 3])
