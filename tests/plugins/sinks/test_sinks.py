import codecs
import csv
import io
import json
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import myograph
from myograph import Axis, Chunk, Event, Events, Signal
from myograph.testing import check_node
from myograph_plugins.sinks._spool import Spool
from myograph_plugins.sinks.csv import Csv
from myograph_plugins.toolkit.writing import _cell as cell
from myograph_plugins.toolkit.writing import write_table


def source(stream, items):
    class Replay(myograph.Source):
        def setup(self):
            return stream

        def read(self):
            yield from items

    return Replay


def run(sink, inputs, **params):
    graph = myograph.Graph()
    names = [graph.add(name, source(*each)) for name, each in inputs.items()]
    graph.add("sink", sink, input=names if len(names) > 1 else names[0], **params)
    return graph.run()


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.csv"


@pytest.mark.parametrize("sink", ["csv", "jsonl", "console", "discard"])
def test_sink_keeps_the_promises_of_a_node(sink):
    check_node(sink, rate=200)
    check_node(sink, inputs=[Event(0.1, "a"), Event(0.2, "ü")])


@given(data=arrays(float, (5, 2)))
def test_csv_values_read_back_exactly(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("csv") / "out.csv"
    run("csv", {"emg": (Signal(10, 2), [data])}, path=path)
    np.testing.assert_array_equal(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:], data)


def test_csv_times_are_free_of_float_noise_and_jump_at_a_gap(path):
    signal = Signal(10, ["time"], start=0.1)
    run("csv", {"emg": (signal, [Chunk([[1], [2], [3]], 0), Chunk([[np.nan]], 7)])}, path=path)
    assert path.read_bytes() == b"time,time_2\n0.1,1.0\n0.2,2.0\n0.3,3.0\n0.8,NaN\n"


def test_csv_flattens_further_axes_of_a_chunk_larger_than_a_batch(path):
    data = np.random.default_rng(0).standard_normal((9000, 2, 2))
    run("csv", {"emg": (Signal(1000, ["a", "b"], axes=[Axis("feature", ("rms", "wl"))]), [data])}, path=path)
    header, *rows = table(path)
    assert header == ["time", "a_rms", "a_wl", "b_rms", "b_wl"]
    np.testing.assert_array_equal(np.array(rows, float), np.c_[np.arange(9000) / 1000, data.reshape(-1, 4)])


def test_csv_events_have_the_columns_that_their_stream_declares(path):
    stream = Events(("size", "who"), ("@a",), durations=True, notes=("=one", "two"))
    event = Event(0.1 + 0.2, "-1", 0.5, "@a", {"size": np.float64(-2.5), "who": "=A1"})
    run("csv", {"marks": (stream, [event, Event(1, 'a,"b"\nc')])}, path=path)
    assert table(path) == [
        ["time", "label", "duration", "size", "who", "channel", "note"],
        ["0.3", "-1", "0.5", "-2.5", "'=A1", "'@a", "'=one; two"],
        ["1.0", 'a,"b"\nc', "0.0", "", "", "", "'=one; two"],
    ]


@pytest.mark.parametrize(("label", "marked"), [("flexion", False), ("Beugung ü", True)])
def test_csv_has_a_byte_order_mark_only_if_a_label_needs_it(path, label, marked):
    run("csv", {"marks": (Events(), [Event(0, "rest"), Event(1, label)])}, path=path)
    assert path.read_bytes() == codecs.BOM_UTF8 * marked + f"time,label\n0.0,rest\n1.0,{label}\n".encode()
    assert list(path.parent.iterdir()) == [path]


def test_csv_header_is_written_without_data_and_is_safe_in_a_spreadsheet(path):
    run("csv", {"emg": (Signal(10, ["µ", "=A1"]), [])}, path=path)
    assert path.read_bytes() == "time,µ,'=A1\n".encode("utf-8-sig")


def test_csv_has_one_header_after_a_restart(path):
    class Flaky(Csv):
        def write(self, item):
            if item.index == 1:
                raise OSError("hiccup")
            super().write(item)

    chunks = [Chunk([[i]], i) for i in range(3)]
    run(Flaky, {"emg": (Signal(1, 1), chunks)}, path=path, runtime={"on_error": "restart"})
    assert path.read_text() == "time,ch1\n0.0,0.0\n2.0,2.0\n"


@pytest.mark.parametrize("sink", ["csv", "jsonl"])
def test_existing_file_is_left_alone(sink, path):
    path.write_text("mine")
    with pytest.raises(myograph.MyographError, match="exists already"):
        run(sink, {"emg": (Signal(1, 1), [])}, path=path)
    assert path.read_text() == "mine"


@pytest.mark.parametrize("sink", ["csv", "jsonl"])
def test_data_reaches_the_file_while_the_source_is_silent(sink, path):
    def items():
        yield np.array([[7.25]])
        while True:
            time.sleep(0.02)
            yield None

    device = source(Signal(10, 1), items())
    device.live = True
    graph = myograph.Graph()
    graph.add("sink", sink, input=graph.add("emg", device), path=path)
    with graph.background():
        deadline = time.monotonic() + 20
        while "7.25" not in path.read_text() and time.monotonic() < deadline:
            time.sleep(0.02)
        assert "7.25" in path.read_text()


def test_failure_of_a_timed_write_is_raised_on_closing():
    tried = threading.Event()

    def write(items):
        tried.set()
        raise OSError("disk full")

    spool = Spool(write)
    spool.put(b"x", 1)
    assert tried.wait(20)
    with pytest.raises(OSError, match="disk full"):
        spool.close()


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-1+1", "@SUM(A1)", " =A1", "\t=A1", "-"])
def test_formula_stays_text(text):
    assert next(csv.reader([cell(text)])) == [f"'{text}"]


@pytest.mark.parametrize("text", ["-1", "+2.5", "-.5", "-1e-3", "a=b", ""])
def test_plain_numbers_and_words_are_unchanged(text):
    assert cell(text) == text


@given(st.text(st.characters(codec="utf-8")))
def test_any_text_survives_a_table(text):
    file = io.BytesIO()
    write_table(file, ["text", "number"], [[text, 0.1]])
    rows = list(csv.reader(io.StringIO(file.getvalue().decode("utf-8-sig"), newline="")))
    assert rows[1] in ([text, "0.1"], [f"'{text}", "0.1"])
    assert file.getvalue().startswith(codecs.BOM_UTF8) == (not text.isascii())


def test_jsonl_prints_strict_json_for_samples_gaps_and_events(capsys):
    signal = Signal(10, 2, "mV", simulated=True, notes=["take care"])
    chunks = [Chunk([[1, np.nan], [np.inf, 2]], 0), Chunk([[3, 4]], 5)]
    event = Event(0.1 + 0.2, "ü\n", values={"size": np.float32("nan"), "peaks": np.arange(2)})
    run("jsonl", {"emg": (signal, chunks), "marks": (Events(("size", "peaks")), [event])})
    lines = capsys.readouterr().out.splitlines()
    header, *records = (json.loads(line, parse_constant=pytest.fail) for line in lines)
    assert header["version"] == 1
    assert header["streams"]["emg"]["simulated"] is True
    assert header["streams"]["emg"]["notes"] == ["take care"]
    assert [record for record in records if record["stream"] == "emg"] == [
        {"type": "sample", "stream": "emg", "time": 0.0, "values": [1, None]},
        {"type": "sample", "stream": "emg", "time": 0.1, "values": [None, 2]},
        {"type": "gap", "stream": "emg", "time": 0.2, "lost": 3},
        {"type": "sample", "stream": "emg", "time": 0.5, "values": [3, 4]},
    ]
    (mark,) = (record for record in records if record["type"] == "event")
    assert (mark["time"], mark["label"], mark["values"]) == (0.3, "ü\n", {"size": None, "peaks": [0, 1]})


@pytest.mark.parametrize("size", [1, 7, 30])
def test_console_thins_a_signal_by_its_own_time(capsys, size):
    data = np.arange(30.0)[:, None]
    signal = Signal(10, ["a"], "mV", simulated=True, notes=["take care"])
    run("console", {"emg": (signal, [data[at : at + size] for at in range(0, 30, size)])}, every="2s")
    assert capsys.readouterr().out.splitlines() == [
        "note: the signals are simulated",
        "note: take care",
        "    0.000 s  emg  a=0 mV",
        "    2.000 s  emg  a=20 mV",
    ]


def test_console_shows_changes_of_label_per_channel(capsys):
    events = [Event(i, label, channel=channel) for i, (channel, label) in enumerate(["ax", "by", "ax", "bx"])]
    run("console", {"state": (Events(channels=("a", "b")), events)}, only_changes=True)
    assert [line.split("state  ")[1] for line in capsys.readouterr().out.splitlines()] == [
        "a: x",
        "b: y",
        "b: x",
    ]


def test_console_spells_out_control_characters(capsys):
    run("console", {"marks": (Events(), [Event(0, "\x1b[2Ja\nb\u202e")])})
    assert capsys.readouterr().out == "    0.000 s  marks  \\x1b[2Ja\\nb\\u202e\n"


def test_discard_counts_what_it_takes(capsys):
    summary = run(
        "discard", {"emg": (Signal(1, 1), [np.zeros((5, 1))]), "marks": (Events(), [Event(0, "a")])}
    )
    assert (summary.nodes["sink"].samples_in, summary.nodes["sink"].events_in) == (5, 1)
    assert capsys.readouterr().out == ""
