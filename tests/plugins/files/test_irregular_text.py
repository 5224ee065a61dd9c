import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import myograph
from myograph_plugins.files.reader import Reader, Stream
from myograph_plugins.files.text.event_table import read_events
from myograph_plugins.files.text.table import read_table


@pytest.mark.parametrize("count", [500, 60_000])
def test_uneven_rows_are_resampled_on_request_but_not_across_a_gap(read, count):
    times = np.cumsum(np.random.default_rng(1).uniform(0.001, 0.009, count)).round(6)
    times[300:] += 1
    text = "time,a\n" + "".join(f"{time:.6f},{np.sin(time):.9f}\n" for time in times)
    result = read(text, resample=True, rate=100)
    grid = np.arange(times[0], times[-1], 0.01)
    assert_allclose(result.time, grid[(grid < times[299]) | (grid > times[300])])
    assert_allclose(result.data[:, 0], np.sin(result.time), atol=0.009**2 / 8 + 1e-8)
    assert not result.warnings
    assert "resample=true" in read(text).warnings[0]


def test_resampling_keeps_labels_at_their_time(read):
    text = "time (ms),a,pose\n0,1,rest\n9,2,rest\n22,3,fist\n29,4,fist\n41,5,fist\n"
    labels = read(text, resample=True, rate=100, label_column="pose", port="labels").events
    assert [(event.time, event.label) for event in labels] == [(0, "rest"), (0.03, "fist")]


def test_resampling_needs_times(read):
    with pytest.raises(myograph.GraphError, match="needs a time column"):
        read("a\n1\n2\n", resample=True, rate=100)


@pytest.mark.parametrize("head", ["", "a,b\n", "ch1,ch2\n"])
def test_a_table_of_nothing_but_nan_is_read(read, head):
    assert_array_equal(read(head + "nan,NaN\n" * 5, rate=100).data, np.full((5, 2), np.nan))


def test_a_word_in_the_first_row_of_one_column_is_reported(read):
    assert "walk.csv:2: this line is taken as the header" in read("emg\noops\n1\n2\n", rate=100).warnings[0]


def test_a_blank_line_in_one_column_is_reported(read):
    assert "walk.csv:4: blank lines" in read("emg\n1\n2\n\n3\n", rate=100).warnings[0]
    assert not read("emg\n\n1\n\n2\n\n3\n\n", rate=100).warnings


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte_in_a_utf8_table_is_named_by_line(tmp_path, mark):
    (tmp_path / "t.csv").write_bytes(mark + "label\nzurück\n".encode() + b"f\xe9st\n")
    with pytest.raises(myograph.InputError, match=r"t\.csv:3: .*encoding"):
        read_table(tmp_path / "t.csv", ["label"])


@pytest.mark.parametrize(("label", "encoding"), [("zurück", "cp1252"), ("Сгибание кисти", "cp1251")])
def test_a_table_in_a_code_page_is_no_damaged_utf8(tmp_path, label, encoding):
    (tmp_path / "t.csv").write_text(f"label\n{label}\n", encoding)
    assert read_table(tmp_path / "t.csv", ["label"])[0].cells == {"label": label}


@pytest.mark.parametrize(
    "text",
    [
        "time,label\nms,\n1500,go\n",
        "onset;duration;label\n[s];[ms];-\n1,5;0;go\n",
        "label,time\ntext,sec\ngo,1.5\n",
        "go,stop it\n(ms),(ms)\n1500,\n",
    ],
)
def test_an_event_file_may_have_a_row_of_units(tmp_path, text):
    (tmp_path / "events.csv").write_text(text)
    assert read_events(tmp_path / "events.csv") == [myograph.Event(1.5, "go")]


class Recorded(Reader):
    option_keys = ("level",)

    def streams(self):
        return {"emg": Stream(myograph.Signal(10, 1))}

    def blocks(self, stream):
        yield np.full(10, self.options["level"])

    def changes(self):
        yield "emg", 0.5, {"gain": 2}


class Plugin:
    @myograph.hookimpl
    def myograph_readers(self):
        return {"recorded": Recorded}


def test_options_reach_the_reader_and_unknown_ones_get_a_suggestion(read):
    params = {"format": "recorded", "plugins": [Plugin()], "changes": False}
    assert read("x", options={"level": 3}, **params).data.tolist() == [[3]] * 10
    with pytest.raises(myograph.GraphError, match="no option 'levl'; did you mean 'level'"):
        read("x", options={"levl": 3}, **params)


@pytest.mark.parametrize(("changes", "expected"), [(True, [("emg", 0.5, {"gain": 2})]), (False, [])])
def test_recorded_changes_are_scheduled_unless_refused(read, monkeypatch, changes, expected):
    scheduled = []
    monkeypatch.setattr(myograph.Context, "schedule", lambda self, *change: scheduled.append(change))
    read("x", format="recorded", plugins=[Plugin()], options={"level": 1}, changes=changes)
    assert scheduled == expected
