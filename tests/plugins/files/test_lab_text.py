"""Text as lab programs write it: headers of several rows, comments, blocks, code pages, skips and gzip."""

import csv
import gzip
import io
import re
import unicodedata

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import myograph
from myograph._cli.main import main
from myograph_plugins.files.manifest import read_manifest
from myograph_plugins.files.text import reader as text_reader

# The rate, the channels, their unit, and the lines above the samples with the columns before the channels.
LAYOUTS = {
    "biopac_text.txt": (2000, "flexor extensor", "mV", 9, 0),
    "biosppy_labels.txt": (1000, "EMG", "", 4, 0),
    "bts_unit.emt": (1000, "calf", "mV", 11, 2),
    "cometa_colons.txt": (2000, "R.Tibialis R.Soleus", "uV", 2, 1),
    "labchart_one_block.txt": (1000, "flexor extensor", "mV", 6, 1),
    "labchart_comment.txt": (1000, "flexor extensor", "mV", 6, 1),
    "labview_with_time.lvm": (1000, "flexor extensor", "Volts", 23, 1),
    "motion_analysis.anc": (1000, "calf shin thigh", "", 11, 1),
    "shimmer_no_units.csv": (512, "S1_EMG_CH1_UNCAL", "", 3, 1),
    "muse_monitor.csv": (256, "RAW_TP9 RAW_AF7 Battery", "", 1, 1),
    "clock_foreign_name.csv": (100, "ADC", "", 1, 1),
}
LABCHART = "Interval=\t0.01 s\nExcelDateTime=\t{}\nChannelTitle=\ta\tb\nRange=\t{}\nUnitName=\t*\tN\n"


def rows_of(path):
    return [re.split("[\t,]", line) for line in path.read_text().splitlines()]


def resaved(rows, how):
    """As a spreadsheet saves it, with every row filled up to one width."""
    separator, encoding, decimal = how
    width, out = max(map(len, rows)), io.StringIO()
    cells = [[c.replace(".", decimal) if re.fullmatch(r" *-?[\d.]+", c) else c for c in row] for row in rows]
    csv.writer(out, delimiter=separator).writerows(row + [""] * (width - len(row)) for row in cells)
    return out.getvalue().encode(encoding)


@pytest.mark.parametrize(
    "how", [None, "gzip", (",", "utf-8-sig", "."), (";", "cp1252", ","), ("\t", "utf-16", ".")]
)
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_lab_programs_export_reads_at_once_however_it_was_saved(data, tmp_path, name, how):
    rate, channels, unit, skip, first = LAYOUTS[name]
    path, rows = data / "faults" / name, rows_of(data / "faults" / name)
    if how:
        content = gzip.compress(path.read_bytes()) if how == "gzip" else resaved(rows, how)
        (path := tmp_path / "copy").write_bytes(content)
    result = myograph.apply("file", path=path)
    assert (result.signal.rate, result.signal.channels) == (rate, tuple(channels.split()))
    assert set(result.signal.units) == {unit}
    wanted = [[float(cell) for cell in row[first : first + len(channels.split())]] for row in rows[skip:]]
    assert len(wanted) == 200
    np.testing.assert_array_equal(result.data, wanted)


def test_a_comment_among_the_samples_is_an_event(data):
    events = myograph.apply("file", path=data / "faults/labchart_comment.txt", port="events").events
    assert [(each.time, each.label) for each in events] == [(0.08, "grip")]


def block(first, count, start=0.0, date=45000, ranges="2.000 mV\t5.000 V", comment=None):
    rows = [
        f"{start + n / 100:.2f}\t{first + n}.5\t1.5" + "\t#* go #2 on " * (n == comment) for n in range(count)
    ]
    return LABCHART.format(date, ranges) + "\n".join(rows) + "\n"


@pytest.mark.parametrize("size", [1, 90, 10**6])
def test_blocks_are_apart_by_a_gap_wherever_the_reading_is_cut(read, monkeypatch, size):
    monkeypatch.setattr(text_reader, "_BLOCK", size)
    text = (
        block(0, 30, comment=0)
        + block(30, 20, date=45001, ranges="5.000 mV\t5.000 V", comment=5)
        + block(50, 10)
    )
    result = read(text)
    assert (result.signal.channels, result.signal.units) == (("a", "b"), ("mV", "N"))
    np.testing.assert_array_equal(result.data[:, 0], np.arange(60) + 0.5)
    np.testing.assert_allclose(result.time, np.r_[0:30, 130:150, 250:260] / 100)
    assert "several blocks" in result.warnings[0]
    events = read(text, port="events").events
    assert [(round(e.time, 6), e.label) for e in events] == [(0, "go"), (0, "on"), (1.35, "go"), (1.35, "on")]


def test_blocks_whose_times_go_on_keep_them(read):
    result = read(block(0, 30) + block(30, 20, start=0.3) + block(50, 10, start=7))
    np.testing.assert_allclose(result.time, np.r_[0:50, 700:710] / 100)
    assert not result.warnings


@pytest.mark.parametrize("change", [("\ta\tb", "\tb\ta"), ("0.01 s", "0.02 s"), ("2.000 mV", "2.000 V")])
def test_a_block_of_another_kind_is_never_joined_on(read, change):
    with pytest.raises(myograph.InputError, match=r"walk.csv:3\d: a block with other"):
        read(block(0, 30) + block(30, 20).replace(*change))


def test_a_row_with_nothing_but_a_note_is_an_event_and_no_sample(read):
    rows = [f"2020-01-01 10:00:00.{10 * n:03},{n},1" for n in range(40)]
    rows.insert(21, "2020-01-01 10:00:00.204,,,/muse/elements/blink")
    text = "\n".join(["TimeStamp,a,b,Elements", *rows, ""])
    np.testing.assert_array_equal(read(text).data[:, 0], np.arange(40))
    assert [(each.time, each.label) for each in read(text, port="events").events] == [
        (0.21, "/muse/elements/blink")
    ]


@pytest.mark.parametrize(
    ("head", "row", "channels", "units"),
    [
        ("x.acq\n1 msec/sample\n1 channels\nGrip\nkg\nsec,CH2,\n,20 samples,", "{t},{v},", "Grip", "kg"),
        ("x.acq\n1 msec/sample\n1 channels\nGrip\nkg\nmilliSec\tCH2", "{n}\t{v}", "Grip", "kg"),
        (
            "Delta_X\t0.001\nY_Unit_Label\tVolts\n***End_of_Header***\nX_Value\ta\tComment",
            "\t{v}",
            "a",
            "Volts",
        ),
        ("Shimmer\tShimmer\nTimestamp\tEMG\nCAL\tCAL\nmSecs\tmVolts", "{n}\t{v}", "EMG", "mVolts"),
        ("Interval=\t1 ms\nChannelTitle=\tleft calf", "{v}", "left calf", ""),
        ("Name: Ann\nRate: 1000\nemg", "{v}", "emg", ""),
        ("Name:\tAnn\ntime\temg", "{t}\t{v}", "emg", ""),
        ("time (s),emg (mV)\n-,-", "{t},{v}", "emg", "mV"),
        ("Rate: 1000\nlabel,emg", "rest,{v}", "emg", ""),
    ],
)
def test_other_headers_of_the_same_kinds(read, head, row, channels, units):
    values = [round(np.sin(n), 3) for n in range(20)]
    result = read("\n".join([head, *(row.format(n=n, t=n / 1000, v=v) for n, v in enumerate(values)), ""]))
    assert (result.signal.rate, result.signal.channels, result.signal.units) == (1000, (channels,), (units,))
    assert result.data[:, 0].tolist() == values


def test_a_clock_without_a_unit_is_asked_about_and_the_answer_works(data, read):
    text = (data / "faults/timer_ms.csv").read_text()
    for name in ("timer", "Stoppuhr"):
        with pytest.raises(myograph.InputError, match="has no unit") as failure:
            read(text.replace("timer", name))
        signal = read(text.replace("timer", re.search("write it as '(.*?)'", str(failure.value))[1])).signal
        assert (signal.channels, signal.rate) == (("emg",), pytest.approx(1000 / 8.5479, 1e-4))


def test_a_given_rate_wins_over_a_guess_but_not_over_what_the_file_states(data, capsys, monkeypatch):
    for name, said in [("time_in_ms_no_unit.txt", "1000 Hz, 200 samples"), ("cometa_colons.txt", "2000 Hz")]:
        monkeypatch.setattr("sys.argv", ["myograph", "info", str(data / "faults" / name), "--rate", "1000"])
        with pytest.raises(SystemExit):
            main()
        assert said in capsys.readouterr().out


def test_no_rate_is_asked_of_a_file_without_samples(read):
    with pytest.raises(myograph.InputError, match="no table of samples"):
        read("[Coordinates]\n" + "".join(f"Ch{n}=1,-90,{7 * n}\n" for n in range(1, 33)))


@pytest.mark.parametrize("rate", [100, 1000])
@pytest.mark.parametrize(("row", "time"), [(0, 0), (0, 4e9), (9, 0), (9, 1.7e9)])
def test_the_row_with_the_wrong_time_is_blamed(read, rate, row, time):
    times = 1.6e9 + np.arange(400) / rate
    times[row] = time
    with pytest.raises(myograph.InputError, match=f"walk.csv:{row + 2}: "):
        read("time (s),a\n" + "".join(f"{each:.3f},1\n" for each in times))


def test_short_skips_are_bridged_as_the_warning_advises(data):
    path = data / "faults/ms_times_with_skips.txt"
    (advice,) = myograph.apply("file", path=path, rate=1000).warnings
    result = myograph.apply("file", path=path, rate=1000, bridge=re.search(r"bridge=(\S+)", advice)[1])
    times, values = np.loadtxt(path, skiprows=1).T
    assert len(result.data) == 1581
    np.testing.assert_allclose(result.data[:, 0], np.interp(np.arange(1, 1582), times, values), atol=1e-12)
    assert "81 lost samples were bridged" in result.warnings[0]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 6), min_size=1, max_size=4), st.integers(1, 6))
def test_only_gaps_up_to_the_stated_length_are_bridged(tmp_path_factory, gaps, longest):
    stretches = [100 * n + sum(gaps[:n]) + np.arange(100) for n in range(len(gaps) + 1)]
    path = tmp_path_factory.mktemp("bridge") / "ramp.csv"
    path.write_text("time (ms),a (V)\n" + "".join(f"{n},{2 * n}\n" for n in np.concatenate(stretches)))
    result = myograph.apply("file", path=path, bridge=f"{longest}ms")
    assert len(result.data) == 100 * len(stretches) + sum(gap for gap in gaps if gap <= longest)
    np.testing.assert_allclose(result.data[:, 0], 2000 * result.time, atol=1e-9)


def test_chinese_labels_are_read_and_the_guess_is_named(data):
    path = data / "faults/labels_gbk.csv"
    result = myograph.apply("file", path=path, label_column="pose", port="labels")
    assert result.events[0].label == path.read_text("gbk").splitlines()[1].split(",")[-1]
    assert "read as gb18030" in result.warnings[0]


@pytest.mark.parametrize(
    ("encoding", "words", "right"),
    [
        ("gbk", "握拳 休息", True),
        ("cp932", "上腕二頭筋 安静 握る ひらく", True),
        ("cp949", "주먹 휴식 이두근 시간", True),
        ("big5", "二頭肌 三頭肌 時間 放鬆", True),
        ("cp1251", "кулак покой", True),
        ("cp1252", "Größe détente", True),
        ("cp1253", "χρόνος δικέφαλος γροθιά ηρεμία", True),
        ("cp1250", "pięść łydka", False),
    ],
)
def test_signals_markers_and_manifests_name_a_guessed_code_page(tmp_path, caplog, encoding, words, right):
    words, path = words.split(), tmp_path / "table.csv"
    rows = "".join(f"{n / 10},{word},table.csv,1\n" for n, word in enumerate(words))
    path.write_text("time,label,path,emg\n" + rows, encoding)
    for labels in (
        lambda: myograph.apply("file", path=path, label_column="label", port="labels").events,
        lambda: myograph.apply("event_file", path=path).events,
        lambda: read_manifest(path),
    ):
        caplog.clear()
        assert ([each.label for each in labels()] == words) == right
        assert "table.csv: read as " in caplog.text


def test_labels_are_compared_in_one_unicode_form(data, tmp_path):
    path = data / "faults/labels_nfd_once.csv"
    written = {line.split(",")[-1] for line in path.read_text("utf-8").splitlines()[1:]}
    labels = {
        each.label for each in myograph.apply("file", path=path, label_column="pose", port="labels").events
    }
    assert labels == {unicodedata.normalize("NFC", each) for each in written} != written
    (path := tmp_path / "t.csv").write_text("time,label,path\n1,de\u0301tente,t.csv\n", "utf-8")
    assert (
        myograph.apply("event_file", path=path).events[0].label
        == read_manifest(path)[0].label
        == "d\xe9tente"
    )


def test_gzip_is_unpacked_and_a_cut_one_is_never_taken_for_whole(data, tmp_path):
    packed = data / "faults/table.csv.gz"
    result = myograph.apply("file", path=packed)
    assert result.signal.rate == 1000
    np.testing.assert_array_equal(result.data[:, 0], np.loadtxt(packed, delimiter=",", skiprows=1)[:, 1])
    for size in range(3, packed.stat().st_size, 53):
        (tmp_path / "cut.gz").write_bytes(packed.read_bytes()[:size])
        with pytest.raises(myograph.InputError, match="gzip"):
            myograph.apply("file", path=tmp_path / "cut.gz")


def test_a_known_format_that_cannot_be_read_is_named_with_the_way_out(tmp_path):
    (tmp_path / "grip.adicht").write_bytes(bytes(range(256)))
    with pytest.raises(myograph.InputError, match=r"LabChart document.*File > Export"):
        myograph.apply("file", path=tmp_path / "grip.adicht")


@pytest.mark.parametrize("dates", ["31.12.2020 01.01.2021", "12/31/2020 1/1/2021", "31-Dec-20 01-Jan-21"])
def test_a_date_as_a_spreadsheet_writes_it_is_a_clock_across_midnight(read, dates):
    before, after = dates.split()
    rows = [f"{before} 23:59:59.{n}0,1" for n in range(10)] + [f"{after} 00:00:00.{n}0,2" for n in range(10)]
    np.testing.assert_allclose(read("\n".join(["time,a", *rows, ""])).time, np.arange(20) / 10)
