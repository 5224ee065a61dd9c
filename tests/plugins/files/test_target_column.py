import numpy as np
import pytest
from numpy.testing import assert_array_equal

import myograph
from myograph.testing import check_node
from myograph_plugins.files.myo.writer import Writer

TABLE = "time,a,pose,force (N),b,angle\n" + "".join(
    f"{i / 100},{i % 3},fist,{i % 5},{i % 7},{i % 11}\n" for i in np.r_[0:40, 43:60]
)
ROWS = np.r_[0:40, 43:60]


def both(kind="file", **params):
    graph = myograph.Graph()
    graph.add("emg", kind, **params)
    return graph.collect("emg", "emg.targets").values()


@pytest.fixture
def table(tmp_path):
    (tmp_path / "grip.csv").write_text(TABLE)
    return tmp_path / "grip.csv"


@pytest.fixture
def two_rates(tmp_path):
    streams = {"joints": myograph.Signal(30, ["hip", "knee"], "deg"), "emg": myograph.Signal(1000, 2)}
    with Writer(tmp_path / "walk.myo", streams) as writer:
        writer.write("joints", myograph.Chunk(np.arange(60.0).reshape(30, 2), 0))
        writer.write("joints", myograph.Chunk(np.arange(60.0, 140).reshape(40, 2), 35))
        writer.write("emg", myograph.Chunk(np.ones((2000, 2)), 0))
    return tmp_path / "walk.myo"


@pytest.mark.parametrize("wanted", ["angle,force", ["Angle", "force (N)"], [6, 4], "6, 4"])
def test_targets_leave_the_signal_by_name_or_by_position_among_all_columns(table, wanted):
    signal, targets = both(path=table, label_column=3, target_column=wanted)
    assert (signal.signal.channels, targets.signal.channels) == (("a", "b"), ("angle", "force"))
    assert targets.signal.units == ("", "N")
    assert_array_equal(signal.data, np.c_[ROWS % 3, ROWS % 7])
    assert_array_equal(targets.data, np.c_[ROWS % 11, ROWS % 5])
    assert_array_equal(targets.time, ROWS / 100)


def test_channels_count_among_the_rest_and_auto_passes_the_targets_on(table):
    signal, targets = both("auto", **{"from": str(table)}, target_column="force", channels=2)
    assert (signal.signal.channels, targets.signal.channels) == (("b",), ("force",))


def test_positions_in_parquet_count_its_clock(tmp_path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(
        pa.table({"time": np.arange(50) / 100, "a": np.ones(50), "b": np.ones(50)}), tmp_path / "a.parquet"
    )
    assert [each.signal.channels for each in both(path=tmp_path / "a.parquet", target_column=2)] == [
        ("b",),
        ("a",),
    ]


@pytest.mark.parametrize(("wanted", "columns"), [("joints", [0, 1]), ("knee,hip", [1, 0])])
def test_another_stream_keeps_its_rate_and_gaps_and_draws_no_warning(two_rates, caplog, wanted, columns):
    signal, targets = both(path=two_rates, target_column=wanted, chunk=7)
    assert signal.data.shape == (2000, 2)
    assert_array_equal(targets.data, np.arange(140).reshape(70, 2)[:, columns])
    assert_array_equal(targets.time, np.r_[0:30, 35:75] / 30)
    assert not caplog.text


def test_a_glove_beside_the_emg_is_taken_whole(tmp_path, caplog):
    emg, glove = np.split(np.random.default_rng(0).normal(size=(900, 7)), [4], axis=1)
    np.savez(tmp_path / "s1.npz", emg=emg, glove=glove, acc=emg[:, :3])
    assert_array_equal([*both(path=tmp_path / "s1.npz", rate=100, target_column="glove")][1].data, glove)
    assert "stream=... for acc\n" in caplog.text


def test_targets_do_not_depend_on_the_chunk_size(table, two_rates):
    check_node("file", {"path": table, "target_column": "force", "bridge": "50ms"})
    check_node("file", {"path": two_rates, "target_column": "joints"})


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"target_column": "forse"}, "no column of numbers 'forse'; did you mean 'force'"),
        ({"target_column": 1}, "column 1 is no channel"),
        ({"target_column": 7}, "from 1 to 6"),
        ({"target_column": "force,4"}, "twice"),
        ({"target_column": "a,b,force,angle"}, "no column for the signal"),
        ({"target_column": "force", "channels": "a,force"}, "'force' is a target"),
        ({"target_column": "force", "label_column": "force"}, "label_column too"),
        ({}, "targets"),
    ],
)
def test_a_mistake_is_named(table, params, message):
    with pytest.raises(myograph.InputError, match=message):
        both(path=table, **params)


@pytest.mark.parametrize(("origin", "message"), [(None, "no recording"), ("simulator", "is for recordings")])
def test_auto_refuses_targets_without_a_recording(origin, message):
    with pytest.raises(myograph.InputError, match=message):
        both("auto", **{"from": origin}, target_column="force")


def test_a_real_knee_angle_comes_out_as_it_is_in_the_file(data):
    path = data / "control/knee/01_train.csv"
    signal, targets = both(path=path, rate=1000, target_column="knee")
    assert_array_equal(np.c_[signal.data, targets.data], np.loadtxt(path, delimiter=",", skiprows=1))
