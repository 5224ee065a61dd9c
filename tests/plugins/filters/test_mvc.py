import numpy as np
import pytest

import myograph
from myograph_plugins.filters.mvc import mvc_values

TRIAL = np.full((300, 2), 0.1)
TRIAL[100:200] = [2, 0.5]
TRIAL[20, 0] = 30
HALF = np.array([[1, 0.25]])


def test_spike_does_not_pass_for_the_maximum():
    np.testing.assert_allclose(mvc_values(TRIAL, 100), [2, 0.5])


def test_windows_with_nan_are_left_out():
    np.testing.assert_allclose(mvc_values([9, np.nan, 9, 1, 2], 1, "2 samples"), [5])


@pytest.mark.parametrize(
    ("trial", "message"),
    [
        (np.sin(np.arange(300)), "use its envelope"),
        (TRIAL * [1, 0], "channel 2 of the trial is zero"),
        (TRIAL * np.nan, "without a gap or NaN"),
        (TRIAL[:10], "less than the window"),
    ],
)
def test_unusable_trial_is_refused(trial, message):
    with pytest.raises(myograph.InputError, match=message):
        mvc_values(trial, 100)


@pytest.mark.parametrize("values", [np.array([2, 0.5]), {"ch2": 0.5, 1: 2}])
def test_half_the_maximum_is_fifty_percent(values):
    result = myograph.apply("mvc", HALF, rate=100, values=values)
    assert result.data.tolist() == [[50, 50]]
    assert result.signal.units == ("%MVC", "%MVC")


def test_calibration_written_by_the_csv_sink_is_matched_by_name(tmp_path):
    class Trial(myograph.Source):
        def setup(self):
            return myograph.Signal(100, ["-a", "Bücken, links"])

        def read(self):
            yield TRIAL
            # Only together would these two fill a window.
            yield myograph.Chunk(np.full((30, 2), 9.0), 400)
            yield myograph.Chunk(np.full((30, 2), 9.0), 500)

    graph = myograph.Graph()
    graph.add("table", "csv", graph.add("trial", Trial), path=tmp_path / "mvc.csv")
    graph.run()
    names = ["Bücken, links", "-a"]
    result = myograph.apply("mvc", HALF[:, ::-1], rate=100, names=names, calibration=tmp_path / "mvc.csv")
    np.testing.assert_allclose(result.data, 50)


def test_calibration_saved_again_by_a_spreadsheet_reads_right(tmp_path):
    path = tmp_path / "mvc.csv"
    path.write_text("time;ch1;ch2\r\n0;2;0,5\r\n0,5;1;\r\n;;\r\n", encoding="utf-16")
    np.testing.assert_allclose(myograph.apply("mvc", HALF, rate=100, calibration=path).data, 50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "first column is not 'time'"),
        ("time,ch1,ch_2\n", "no column 'ch2'; did you mean 'ch_2'"),
        ("time,ch1,ch2\n", "two or more rows"),
        ("time,ch1,ch2\n0,1,1\n1,x,1\n", "line 3 lacks a number"),
    ],
)
def test_faulty_calibration_is_reported(tmp_path, text, message):
    (tmp_path / "mvc.csv").write_text(text)
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply("mvc", HALF, rate=100, calibration=tmp_path / "mvc.csv")


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({}, "either values"),
        ({"values": [1, 0]}, "above 0"),
        ({"values": {1: 2}}, "nothing for channel 'ch2'"),
    ],
)
def test_faulty_values_are_reported(params, message):
    with pytest.raises(myograph.GraphError, match=message):
        myograph.apply("mvc", HALF, rate=100, **params)
