import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import myograph
from myograph_plugins.files.text.reader import TextReader

VALUES = np.random.default_rng(0).normal(0, 50, (3000, 2)).round(3)


def table(rows, separator=",", decimal="."):
    return "".join(separator.join(str(cell).replace(".", decimal) for cell in row) + "\n" for row in rows)


def timed(times):
    return "time,a,b\n" + table([time, *row] for time, row in zip(times, VALUES, strict=False))


@settings(max_examples=80)
@given(
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    title=st.sampled_from(["", "Subject 7, trial 2\n\n", "# made on 2024-01-02\n# gain 1000\n"]),
    rows=st.sampled_from([3, 40, 1500]),
    position=st.integers(0, 2),
    quoted=st.booleans(),
    trailing=st.booleans(),
    units_row=st.booleans(),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory, style, encoding, end, title, rows, position, quoted, trailing, units_row
):
    head = [["a", "b", "Time"], ["µV", "mV", "ms"]] if units_row else [["a[µV]", "b[mV]", "Time(ms)"]]
    cells = head + [[a, b, 10 + 0.5 * i] for i, (a, b) in enumerate(VALUES[:rows])]
    cells = [[*row[:position], row[2], *row[position:2]] for row in cells]
    cells = [[f'"{cell}"' if quoted else cell for cell in row] + [""] * trailing for row in cells]
    path = tmp_path_factory.mktemp("saved") / "walk.txt"
    path.write_bytes((title + table(cells, *style) + "\n").replace("\n", end).encode(encoding))
    result = myograph.apply("file", path=path)
    assert result.signal == myograph.Signal(2000, ["a", "b"], ["µV", "mV"], start=0.01)
    assert_array_equal(result.data, VALUES[:rows])


@pytest.mark.parametrize(
    ("text", "channels", "expected"),
    [
        ("1\n2\n", ["ch1"], [[1], [2]]),
        ("1,2\n3,4", ["ch1", "ch2"], [[1, 2], [3, 4]]),
        ("1, 2\n3, 4\n", ["ch1", "ch2"], [[1, 2], [3, 4]]),
        ("emg\n1,5\n-2,25\n", ["emg"], [[1.5], [-2.25]]),
        ('a,b\n"1,5","2,5"\n', ["a", "b"], [[1.5, 2.5]]),
        ("# a b\n  1.0   2.0\n -3.0   4.0\n", ["a", "b"], [[1, 2], [-3, 4]]),
        ("sep=;\na;b\n1;2\n;\n\n3;4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("a,b\n,2\nNaN,\n3,4\n5,6\n", ["a", "b"], [[np.nan, 2], [np.nan, np.nan], [3, 4], [5, 6]]),
        ("Sample,EMG,EMG\n1,5,6\n2,7,8\n", ["EMG", "EMG_2"], [[5, 6], [7, 8]]),
        (",a\n0,5.5\n1,7.5\n2,1.5\n", ["a"], [[5.5], [7.5], [1.5]]),
        ("0,1\n0.5,1.5\n2.5,3.5\n", ["0", "1"], [[0.5, 1.5], [2.5, 3.5]]),
        ("time,1,2\n0,5,6\n0.01,7,8\n", ["1", "2"], [[5, 6], [7, 8]]),
        ("EMG (left),EMG (right)\n1,2\n", ["EMG (left)", "EMG (right)"], [[1, 2]]),
        ("Age:,31\na,b\n1,2\n3,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("Subject,7\nTrial,2\n\na,b\n1,2\n3,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("a,b\n1,2\n# pause\n3,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("time,'-a\n0,1\n0.01,2\n", ["-a"], [[1], [2]]),
        ("A,V\n1,2\n", ["A", "V"], [[1, 2]]),
        ("a,b\nNA,NA\n1,2\n", ["a", "b"], [[np.nan, np.nan], [1, 2]]),
        ('a\n1.5\n""\n2.5\n', ["a"], [[1.5], [np.nan], [2.5]]),
        ("time,a\nsec,raw\n0,1\n0.01,2\n", ["a"], [[1], [2]]),
        ("Left arm,Session two\nA,V\n1,2\n", ["A", "V"], [[1, 2]]),
    ],
)
def test_small_layouts_are_read_as_meant(read, text, channels, expected):
    result = read(text, rate=100)
    assert result.channels == channels
    assert_array_equal(result.data, expected)


@pytest.mark.parametrize(
    ("rate", "digits"), [(1000, 3), (2048, 6), (2048, 3), (800, 3), (2000.4, 7), (0.5, 1)]
)
def test_rounded_times_give_the_rate_and_no_gaps(read, rate, digits):
    result = read(timed(np.round(np.arange(3000) / rate, digits)))
    assert result.rate == pytest.approx(rate, rel=10**-digits / 2)
    assert_array_equal(result.index, np.arange(3000))


@pytest.mark.parametrize("rate", [40, 1000, 2048, 1259.2593, 100 / 3, 1])
def test_the_csv_sinks_output_reads_back_with_its_rate_start_and_gaps(tmp_path, rate):
    index = np.r_[0:2, 3:700, 701:1500, 90_000:91_502]
    written = myograph.Result(myograph.Signal(rate, ["a", "b"], start=0.255), VALUES, index)

    class Replay(myograph.Source):
        def setup(self):
            return written.signal

        def read(self):
            yield from written.chunks()

    graph = myograph.Graph()
    graph.add("emg", Replay)
    graph.add("table", "csv", input="emg", path=tmp_path / "out.csv")
    graph.run()
    result = myograph.apply("file", path=tmp_path / "out.csv")
    assert result.rate == pytest.approx(rate, rel=1e-9)
    assert_array_equal(result.index, index)
    assert_allclose(result.time, written.time, rtol=1e-9)
    assert_array_equal(result.data, VALUES)


def test_a_time_column_without_a_header_is_no_channel(read):
    result = read(timed(np.arange(50) / 2000).partition("\n")[2], rate=2000, chunk=32)
    assert_array_equal(result.data, VALUES[:50])
    assert "taken as the time" in result.warnings[0]


def test_times_of_day_give_the_rate_even_across_midnight(read):
    stamps = [f"23:59:59.{i}" for i in range(10)] + [f"00:00:00.{i}" for i in range(10)]
    result = read(timed(stamps))
    assert (result.rate, result.index.tolist()) == (10, list(range(20)))


def test_a_jump_in_the_sample_counter_is_a_gap(read):
    index = np.r_[0:30, 35:60]
    assert_array_equal(read("sample,a\n" + table([i, 0.5] for i in index), rate=100).index, index)


def test_uneven_times_are_reported_and_make_no_gaps(read):
    result = read(timed(np.cumsum(np.random.default_rng(1).uniform(0.001, 0.009, 500))))
    assert result.rate == pytest.approx(200, rel=0.05)
    assert "uneven" in result.warnings[0]
    assert result.index[-1] == 499


def test_whole_times_without_a_unit_need_the_rate(read):
    text = "Timestamp,a\n0,1\n2,5\n4,3\n"
    with pytest.raises(myograph.InputError, match="has no unit"):
        read(text)
    result = read(text, rate=500)
    assert (result.channels, list(result.warnings)) == (["a"], [])


def test_rows_of_empty_cells_among_samples_are_reported(read):
    assert "rows of empty cells" in read("a,b\n1,2\n,\n3,4\n", rate=1).warnings[0]
    assert not read("a,b\n1,2\n3,4\n,\n", rate=1).warnings


def test_a_rate_in_the_titles_is_used(read):
    assert read("Sampling rate (Hz): 512\na,b\n1,2\n").rate == 512


@pytest.mark.parametrize("sound", [0, 5, 100_000])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1.5,oops", "'oops' in column 2 is not a number"),
        ("#VALUE!,1.5", "'#VALUE!' in column 1 is not a number"),
        ("#REF!,#REF!", "'#REF!' in column 1"),
        ("1.5,1_0", "'1_0' in column 2"),
        ('1.5,"2,5"', "decimal mark"),
        ('1.5,"1,002.5"', "between thousands"),
        ("1.5", "the row has 1 cell,"),
        ("1.5,2.5,3.5", "the row has 3 cells"),
    ],
)
def test_a_bad_row_is_named_after_the_sound_ones_are_delivered(tmp_path, until_failure, sound, row, cause):
    path = tmp_path / "walk.csv"
    path.write_text("a,b\n\n" + "1.25,-2.75\n" * sound + row + "\n" + "1.25,-2.75\n" * 20)
    rows, message = until_failure(path, rate=100)
    assert rows == [[1.25, -2.75]] * sound
    assert f"walk.csv:{sound + 3}: " in message
    assert cause in message


def test_a_second_table_does_not_turn_the_first_into_titles(tmp_path, until_failure):
    (tmp_path / "walk.csv").write_text("a,b\n1,2\n3,4\na,b\n5,6\n7,8\n")
    rows, message = until_failure(tmp_path / "walk.csv", rate=100)
    assert rows == [[1, 2], [3, 4]]
    assert "walk.csv:4: " in message


def test_time_that_runs_backwards_is_refused_at_its_line(tmp_path, until_failure):
    (tmp_path / "walk.csv").write_text(timed(np.r_[0:2000, 0:1000] / 1000))
    rows, message = until_failure(tmp_path / "walk.csv")
    assert len(rows) == 2000
    assert "walk.csv:2002: the time goes from 1.999 to 0" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows of numbers"),
        ("a,b\n1,5,2,25\n", "walk.csv:1: 2 names, but the rows below have 4 columns"),
        ("1," * 600_000, "walk.csv:1: the line is longer than the limit"),
        (("1," * 5000 + "1\n") * 3, "the limit is 4096"),
        ("\0\1\2\3" * 100, "not a format that can be read"),
        ("t,a,t,b\n0,1,0,1\n0.001,2,0.01,2\n", "columns at 1000 Hz and at 100 Hz"),
    ],
    ids=lambda value: value[:12],
)
def test_what_cannot_be_read_is_refused_before_the_run(read, text, cause):
    with pytest.raises(myograph.GraphError, match=cause):
        read(text, rate=1000)


def test_a_named_encoding_overrides_the_guess(read):
    assert read("mięsień\n1\n", "cp1250", encoding="cp1250", rate=1).channels == ["mięsień"]
    with pytest.raises(myograph.GraphError, match="unknown encoding 'klingon'"):
        read("a\n1\n", encoding="klingon", rate=1)


@settings(max_examples=300)
@given(
    rows=st.sampled_from([2, 12]),
    edits=st.lists(
        st.tuples(st.integers(0, 250), st.integers(0, 9), st.text(',;\t\n "#.:-e09a\0', max_size=4))
    ),
)
def test_a_mutated_file_is_read_or_refused_but_never_crashes(tmp_path_factory, rows, edits):
    text = timed(np.arange(rows) / 100)
    for at, cut, insert in edits:
        text = text[:at] + insert + text[at + cut :]
    path = tmp_path_factory.getbasetemp() / "mutated.csv"
    path.write_text(text)
    reader = TextReader(path, lambda message: None, rate=100)
    try:
        signal = reader.streams()["signal"].signal
        blocks = list(reader.blocks("signal"))
    except myograph.InputError as error:
        message = str(error)
    else:
        assert all(block.data.shape[1:] == signal.shape for block in blocks)
        return
    assert message.startswith(str(path))


def test_the_gait_recordings_read_as_numpy_reads_them(data):
    muscles = myograph.apply("file", path=data / "gait/walk_13_muscles.csv")
    expected = np.loadtxt(data / "gait/walk_13_muscles.csv", delimiter=",", skiprows=1)
    assert_array_equal(muscles.data, expected[:, 1:])
    assert_allclose(muscles.time, expected[:, 0])
    knee = myograph.apply("file", path=data / "gait/walk_goniometer.txt", rate=1000)
    assert_array_equal(knee.data, np.loadtxt(data / "gait/walk_goniometer.txt", skiprows=7))
    assert (knee.channels[0], knee.signal.units[-1], len(knee)) == ("Recto Femoral", "deg", 43_665)


def test_a_russian_spreadsheet_export_gives_its_name_unit_and_rate(data):
    result = myograph.apply("file", path=data / "layouts/excel_cp1251.csv")
    assert result.signal == myograph.Signal(500, ["Сгибатель"], "мкВ")
    assert (len(result), result.data[0, 0]) == (500, 34.01)
