"""The MAT files of LabChart and FieldTrip."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

import myograph
from myograph_plugins.files.mat import MatReader

TRIALS = list(np.random.default_rng(0).standard_normal((3, 2, 50)))


def cell(*items):
    cells = np.empty((1, len(items)), object)
    for at, item in enumerate(items):
        cells[0, at] = item
    return cells


def save_73(path, variables):
    def put(group, name, value):
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, dict):
            node = group.create_group(name)
            for key, each in value.items():
                put(node, key, each)
        elif isinstance(value, str):
            node = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            node.attrs["MATLAB_class"] = np.bytes_("char")
        elif np.asarray(value).dtype == object:
            links = [[put(refs, str(len(refs)), each).ref] for each in value.ravel()]
            node = group.create_dataset(name, data=links, dtype=h5py.ref_dtype)
        else:
            node = group.create_dataset(name, data=np.atleast_2d(value).T)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.fixture(params=[savemat, save_73], ids=["5", "7.3"])
def fieldtrip(request, tmp_path):
    def saved(trials=TRIALS, **more):
        times = [(np.arange(trial.shape[1]) - 10) / 100 for trial in trials]
        data = {"label": cell("a", "b"), "trial": cell(*trials), "time": cell(*times), **more}
        request.param(tmp_path / "a.mat", {"data": data})
        return tmp_path / "a.mat"

    return saved


@pytest.fixture(params="45")
def labchart(request, tmp_path):
    """Two blocks, a minute apart, of: flexor at 100 Hz, nothing, force at 10 Hz, and late in the second only."""

    def saved(**changed):
        variables = {
            "data": np.arange(1, 174, dtype="i2")[None],
            "datastart": [[1, 111], [-1, -1], [101, 141], [-1, 144]],
            "dataend": [[100, 140], [-1, -1], [110, 143], [-1, 173]],
            "samplerate": [[100, 100], [0, 0], [10, 10], [0, 100]],
            "titles": ["flexor", "unused", "force", "late"],
            "unittext": ["V ", "N "],
            "unittextmap": [[1, 1], [-1, -1], [2, 2], [-1, 1]],
            "blocktimes": [[738000.5, 738000.5 + 60 / 86400]],
            "tickrate": [[100], [100]],
            "com": [[-1, 1, 25, 1, 2], [1, 2, 10, 2, 1]],
            "comtext": ["stop", "grip"],
        }
        arrays = {name: np.array(value) for name, value in (variables | changed).items()}
        arrays = {name: a.astype(float) if a.dtype == int else a for name, a in arrays.items()}
        savemat(tmp_path / "a.mat", arrays, format=request.param)
        return tmp_path / "a.mat"

    return saved


def marks(result):
    return [(round(event.time, 4), event.label) for event in result.events]


def test_the_shared_labchart_file(data):
    result = myograph.read(path := data / "faults/labchart.mat")
    assert result.signal == myograph.Signal(1000, ["flexor", "extensor"], "V")
    assert_array_equal(result.data.T, loadmat(path)["data"].reshape(2, 200))


def test_the_shared_fieldtrip_file(data):
    result = myograph.read(path := data / "faults/fieldtrip_like.mat")
    assert result.signal == myograph.Signal(500, ["a", "b"])
    assert_array_equal(result.data.T, loadmat(path)["data"]["trial"][0, 0][0, 0])


@pytest.mark.parametrize("options", [{}, {"variable": "data"}])
def test_labchart_blocks_lie_at_their_times_with_a_stream_for_each_rate(labchart, options):
    fast, slow = (myograph.read(labchart(), stream=name, options=options) for name in (None, "10Hz"))
    assert fast.signal == myograph.Signal(100, ["flexor", "late"], "V")
    assert_array_equal(fast.data.T, [np.r_[1:101, 111:141], np.r_[[np.nan] * 100, 144:174]])
    assert_array_equal(fast.index, np.r_[:100, 6000:6030])
    assert any("lack late (V)" in warning for warning in fast.warnings)
    assert slow.signal == myograph.Signal(10, ["force"], "N")
    assert_array_equal(slow.data[:, 0], np.r_[101:111, 141:144])
    assert_array_equal(slow.index, np.r_[:10, 600:603])
    assert marks(fast) == marks(slow) == [(0.25, "grip"), (60.1, "stop")]


def test_labchart_counts_are_offset_and_then_scaled_block_by_block(labchart):
    path = labchart(scaleoffset=[[5, -1]] * 4, scaleunits=[[0.5, 2]] * 4)
    assert_array_equal(myograph.read(path).data[[0, 100], 0], [3, 220])


def test_labchart_blocks_without_times_are_still_parted(labchart):
    assert np.diff(myograph.read(labchart(blocktimes=[[0, 0]])).index)[99] > 1


def test_a_given_rate_moves_the_comments_with_the_samples(labchart):
    result = myograph.read(labchart(), rate=200)
    assert (result.rate, marks(result)[0]) == (200, (0.125, "grip"))


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"data": np.ones((1, 150))}, "past the 150 values"),
        ({"dataend": [[1e15, 1]] * 4}, "points past"),
        ({"samplerate": [[100]]}, "differ in shape"),
        ({"samplerate": np.zeros((4, 2))}, "rate of 0 Hz"),
        ({"datastart": -np.ones((4, 2))}, "is empty"),
        ({"com": [[-1, 1, np.nan, 1, 1]]}, "no number"),
    ],
)
def test_an_absurd_labchart_file_is_refused(labchart, changed, cause):
    with pytest.raises(myograph.InputError, match=cause):
        myograph.read(labchart(**changed))


def test_labcharts_export_by_block_is_read_too(tmp_path):
    block = {"ticktimes": np.arange(50) / 100, "titles": ["a", "b"], "units": ["V", "N"]}
    variables = {f"{name}_block{n}": value for name, value in block.items() for n in (1, 2)}
    variables |= {"data_block1": TRIALS[0], "data_block2": TRIALS[1]}
    savemat(tmp_path / "a.mat", variables | {"comtick_block1": 20, "comtext_block1": "go"})
    result = myograph.read(tmp_path / "a.mat")
    assert (result.signal, marks(result)) == (myograph.Signal(100, ["a", "b"], ["V", "N"]), [(0.2, "go")])
    assert_array_equal(result.data.T, np.hstack(TRIALS[:2]))


def test_fieldtrip_trials_lie_where_they_were_recorded(fieldtrip):
    event = np.array(
        [[("trigger", 121.0, 64.0), ("trigger", 180.0, 1.0), ("response", 311.0, "left")]],
        [(name, object) for name in ("type", "sample", "value")],
    )
    path = fieldtrip(
        sampleinfo=[[101, 150], [201, 250], [301, 350]],
        trialinfo=[[7], [8], [7]],
        hdr={"label": cell("x", "b", "a"), "chanunit": cell("T", "unknown", "uV")},
        elec={"chanpos": np.ones((2, 3))},
        cfg={"previous": {"event": event}},
    )
    result = myograph.read(path, label_column="trialinfo")
    assert result.signal == myograph.Signal(100, ["a", "b"], ["uV", ""], start=1)
    assert_array_equal(result.data.T, np.hstack(TRIALS))
    assert_allclose(result.time, np.r_[100:150, 200:250, 300:350] / 100)
    assert marks(result) == [(1.1, "7"), (1.2, "64"), (2.1, "8"), (3.1, "7"), (3.1, "left")]
    assert [(label.time, label.label) for label in result.labels] == [(1, "7"), (2, "8"), (3, "7")]


@pytest.mark.parametrize("more", [{}, {"sampleinfo": [[1, 50], [41, 90], [81, 130]]}])
def test_trials_without_a_place_are_parted_by_gaps(fieldtrip, more):
    result = myograph.read(fieldtrip(**more))
    assert_array_equal(result.index, np.r_[:50, 51:101, 102:152])
    assert marks(result) == [(0.1, "trial 1"), (0.61, "trial 2"), (1.12, "trial 3")]
    assert "follow one another" in result.warnings[0]


def test_a_single_trial_keeps_its_times_even_against_fsample(fieldtrip):
    result = myograph.read(fieldtrip(TRIALS[:1], fsample=200))
    assert (result.rate, result.time[0]) == (100, -0.1)
    assert "fsample says 200 Hz" in result.warnings[0]


def test_a_trial_with_other_channels_is_refused(fieldtrip):
    with pytest.raises(myograph.InputError, match="trial 2 has 1 channels"):
        myograph.read(fieldtrip([TRIALS[0], TRIALS[1][:1]]))


def test_an_eeglab_file_is_left_to_its_own_reader(write):
    head = (path := write("a.mat")).read_bytes()
    claimed = [MatReader.recognises(path.with_suffix(end), head) for end in (".bin", ".set", ".SET")]
    assert claimed == [True, False, False]
