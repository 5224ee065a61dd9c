import csv
import io
import json
import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import myograph
from myograph import Event
from myograph_plugins.files.reader import find_reader

VALUES = np.random.default_rng(0).normal(0, 50, (600, 16)).round(3)
KEPT = np.r_[0:20, 23:60]
"""The samples that are left after three were lost."""


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def emgworks(filler=""):
    labels = [("Biceps: EMG 1", 2000, 60, "V"), ("Biceps: ACC.X 1", 200, 6, "g")]
    titles = "".join(
        f"Label: {name} Sampling frequency: {rate:e} Number of points: {count} start: 0 Unit: {unit} Domain Unit: s\n"
        for name, rate, count, unit in labels
    )
    slow = [[i / 200, VALUES[i, 1]] if i < 6 else [filler] * 2 for i in range(60)]
    rows = lines([i / 2000, VALUES[i, 0], *slow[i]] for i in range(60))
    return f'{titles}\nX[s],"Biceps: EMG 1",X[s],"Biceps: ACC.X 1"\n{rows}'


def discover():
    head = (
        "Application:, Trigno Discover (2.0.1)\nDate/Time:, 1/2/2025 9:00:00 AM\n"
        "Collection Length (seconds):, 0.03\nSoleus (123)\nsensor mode: 65\n"
        "ACC X Time Series (s), ACC X (G), EMG 1 Time Series (s), EMG 1 (mV)\n, 200 Hz, , 2000 Hz\n"
        ", 0.005 s, , 0.0005 s, , Type, Name, Label, Time (s)\n"
    )
    slow = [[i / 200, VALUES[i, 1]] if i < 6 else ["", ""] for i in range(60)]
    rows = [[*slow[i], i / 2000, VALUES[i, 0]] for i in range(60)]
    rows[0] += ["", "General", "E1", "lift", 0.02]
    return head + lines(rows, ", ")


def noraxon():
    head = "type,begin_time,frequency,count\nrecord,0,1500,60\n\ntime,Activity,Marker,TIB.ANT. (uV)\n"
    return head + lines([f"{i / 1500:.5f}", "Walk", "Up" if i == 30 else "", VALUES[i, 0]] for i in KEPT)


def vicon():
    return (
        "Events\n100\nSubject,Context,Name,Time (s),Description\nP1,Left,Foot Strike,0.12,Heel down\n\n"
        "Devices\n1000\n,,Plate 1,Plate 2,EMG\nFrame,Sub Frame,Fz,Fz,soleus\n,,N,N,V\n"
        + lines([11 + i // 10, i % 10, *VALUES[i, :3]] for i in KEPT)
        + "\nTrajectories\n100\n,,P1:LHEE,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n"
        + "11,0,1.5,2.5,3.5\n12,0,,,\n13,0,4.5,5.5,6.5\n"
    )


def openbci():
    head = "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 250 Hz\n"
    head += "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, "
    head += "Timestamp, Marker Channel, Timestamp (Formatted)\n"
    rows = (
        [
            (235.0 + i) % 256,
            *VALUES[i, :3],
            192.0,
            1.7e9 + i // 4 / 62.5,
            2.0 * (i == 30),
            "2023-11-14 22:13:20.000",
        ]
        for i in KEPT
    )
    return head + lines(rows, ", ")


def old_openbci(exg=8):
    head = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    return head + lines(([i, *VALUES[i, :exg], 0.1, 0.2, 0.3, "18:51:16.059"] for i in KEPT), ", ")


def brainflow(exg=8, others=13, rate=250, step=1, index=KEPT):
    rows = ([i * step % 256, *VALUES[i, :exg], *[0] * others, 1.7e9 + i / rate, i == 30] for i in index)
    return lines(([f"{value:.6f}" for value in row] for row in rows), "\t")


def opensignals(devices=1):
    device = {
        "device": "bitalino_rev",
        "sampling rate": 100,
        "column": ["nSeq", "I1", "A1"],
        "label": ["jaw"],
    }
    described = {f"00:0{at}": device | {"position": at} for at in range(devices)}
    head = f"# OpenSignals Text File Format. Version 1\n# {json.dumps(described)}\n# EndOfHeader\n"
    return head + lines(([(i + 11) % 16, 0, VALUES[i, 0]] * devices + [""] for i in KEPT), "\t")


def monitor():
    rows = (f"09:00:00.{i // 8 * 32:03} -> {VALUES[i, 0] if i in KEPT else '!'}\n" for i in range(60))
    return "7\nready\n" + "".join(rows)


def plotter():
    return "".join(f"millis:{4 * i} left:{VALUES[i, 0]} right:{VALUES[i, 1]}\n" for i in KEPT)


def plain():
    return "time (s),a (mV),b (mV)\n" + lines([i / 1000, *VALUES[i, :2]] for i in KEPT)


EXG = [f"EXG Channel {at}" for at in range(16)]
EXPORTS = {
    emgworks: (myograph.Signal(2000, ["Biceps: EMG 1"], "V"), np.arange(60), []),
    discover: (myograph.Signal(2000, ["Soleus: EMG 1"], "mV"), np.arange(60), [Event(0.02, "lift")]),
    noraxon: (myograph.Signal(1500, ["TIB.ANT."], "uV"), KEPT, [Event(0, "Walk"), Event(0.02, "Up")]),
    vicon: (
        myograph.Signal(1000, ["Plate 1 Fz", "Plate 2 Fz", "soleus"], ["N", "N", "V"], start=0.1),
        KEPT,
        [Event(0.12, "Left Foot Strike")],
    ),
    openbci: (myograph.Signal(250, EXG[:2], "uV"), KEPT, [Event(0.12, "2")]),
    old_openbci: (myograph.Signal(250, EXG[:8], "uV"), KEPT, []),
    brainflow: (myograph.Signal(250, EXG[:8], "uV"), KEPT, [Event(0.12, "1")]),
    opensignals: (myograph.Signal(100, ["jaw"]), KEPT, []),
    monitor: (myograph.Signal(250, 1), KEPT, [Event(0.08, "leads_off", 0.012)]),
    plotter: (myograph.Signal(250, ["left", "right"]), KEPT, []),
    plain: (myograph.Signal(1000, ["a", "b"], "mV"), KEPT, []),
}
TABLES = [export for export in EXPORTS if export not in (monitor, plotter)]


def cells(export):
    text = export()
    return list(csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text else ",", skipinitialspace=True))


def assert_reads_as(export, result):
    signal, index, _ = EXPORTS[export]
    assert result.signal == signal
    assert_array_equal(result.index, index)
    assert_array_equal(result.data, VALUES[index, : len(signal.channels)])


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
@pytest.mark.parametrize("export", EXPORTS)
def test_an_export_gives_its_rate_names_units_gaps_and_events(read, export, encoding, end):
    text, params = export().replace("\n", end), {"rate": 250} if export is monitor else {}
    assert_reads_as(export, read(text, encoding, **params))
    assert list(read(text, encoding, port="events", **params).events) == EXPORTS[export][2]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("export", TABLES)
def test_an_export_reads_the_same_after_a_spreadsheet_saved_it(read, export, separator):
    rows, text = cells(export), io.StringIO()
    if separator == ";":
        rows = [
            [c.replace(".", ",") if c.strip("-").replace(".", "").isdigit() else c for c in row]
            for row in rows
        ]
    width = max(map(len, rows))
    csv.writer(text, delimiter=separator).writerows(row + [""] * (width - len(row)) for row in rows)
    assert_reads_as(export, read(text.getvalue()))


@pytest.mark.parametrize(
    "text", [emgworks(), emgworks(filler=0), discover()], ids=["blank", "zeros", "discover"]
)
def test_a_slower_delsys_channel_is_a_stream_picked_by_name_or_channel(read, text):
    result = read(text, stream=" 200 hz")
    assert_array_equal(result.data, VALUES[:6, 1:2])
    assert read(text, channels=[f" {result.channels[0].upper()} "]).rate == 200


def test_delsys_times_count_for_more_than_the_rate_before_resampling(read):
    assert read(emgworks().replace("2.000000e+03", "1.259259e+03")).rate == 2000


def test_an_export_shorter_than_its_header_says_is_reported(read):
    assert (
        "announces 60 samples, but the file ends after 50"
        in read(lines([row] for row in noraxon().split("\n")[:-11])).warnings[0]
    )


@pytest.mark.parametrize(
    "head",
    [
        '"type"\t"name"\t"time_units"\t"begin_time"\t"frequency"\t"units"\n"signal"\t"BICEPS"\t"s"\t0\t1500\t"uV"\n\n"time"\t"value"\n',
        "Name\tcurl\nFrequency\t1500\nDate\t01.02.2015\n\nTime,s\tBICEPS,uV\n",
    ],
)
def test_other_noraxon_exports_give_the_same_signal(read, head):
    result = read(head + lines(([f"{i / 1500:.4f}", VALUES[i, 0]] for i in range(600)), "\t"))
    assert result.signal == myograph.Signal(1500, ["BICEPS"], "uV")
    assert_array_equal(result.index, np.arange(600))


def test_vicon_trajectories_are_a_stream_with_nan_for_a_hidden_marker(read):
    result = read(vicon(), channels=["lhee z"])
    assert (result.rate, result.signal.start) == (100, 0.1)
    assert_array_equal(result.data[:, 0], [3.5, np.nan, 6.5])


@pytest.mark.parametrize("exg", [4, 16])
def test_old_openbci_files_with_decimal_commas_give_their_electrodes(read, exg):
    assert_array_equal(read(old_openbci(exg).replace(".", ",")).data, VALUES[KEPT, :exg])


def test_a_pause_too_long_for_the_counter_is_reported(read):
    text = brainflow(index=range(40)) + brainflow(index=range(40, 60)).replace("1700000000.", "1700000009.")
    assert any("nothing arrived for 9 s" in warning for warning in read(text).warnings)


@pytest.mark.parametrize(
    ("exg", "others", "rate", "step"), [(4, 8, 200, 1), (16, 13, 125, 2), (16, 13, 250, 1)]
)
def test_a_brainflow_board_is_known_by_its_columns_and_pace(read, exg, others, rate, step):
    index = np.r_[0:300, 305:600]
    result = read(brainflow(exg, others, rate, step, index))
    assert result.signal == myograph.Signal(rate, EXG[:exg], "uV")
    assert_array_equal(result.index, index)


def test_two_opensignals_devices_stand_side_by_side(read):
    assert read(opensignals(2)).channels == ["device 1: jaw", "device 2: jaw"]


def test_a_dialect_sets_a_label_column_apart(read):
    labels = read(noraxon(), label_column="marker", port="labels").events
    assert [(round(event.time * 1500), event.label) for event in labels] == [(0, ""), (30, "Up"), (31, "")]


def test_the_monitors_clock_is_not_taken_for_the_rate(read):
    with pytest.raises(myograph.GraphError, match=r"too coarse .*about 270 lines per second.*rate="):
        read(monitor())


def test_a_late_leads_off_among_bare_numbers_is_a_gap(read):
    result = read("512\n" * 3000 + "!\n!\n" + "500\n", rate=100)
    assert result.index[-2:].tolist() == [2999, 3002]


def test_a_garbled_arduino_line_is_a_gap_and_a_message_is_not(read):
    result = read("a:1,b:2\n" * 12 + "a:1,b\nbattery low\n" + "a:3,b:4\n" * 12, rate=100)
    assert result.index.tolist() == [*range(12), *range(13, 25)]
    assert ["walk.csv:13: " in result.warnings[0], "walk.csv:14: " in result.warnings[1]] == [True, True]


@pytest.mark.parametrize("export", [emgworks, discover, noraxon, openbci, brainflow, opensignals, plain])
def test_a_cut_row_is_an_error_that_offers_the_sound_part(read, export):
    text = export()
    text = text[: text.rindex("\n", 0, -1) + 2] if export is not discover else text[: text.rindex(", ") - 2]
    place = f"walk.csv:{text.count(chr(10)) + 1}: "
    with pytest.raises(myograph.InputError, match=f"{place}.*partial=true"):
        read(text)
    result = read(text, partial=True)
    assert len(result) == len(EXPORTS[export][1]) - 1
    assert place in result.warnings[-1]


@pytest.mark.parametrize("export", [old_openbci, brainflow, opensignals, vicon])
def test_a_faulty_first_row_does_not_pass_for_a_title(read, export):
    text = export().split("\n")
    at = next(at for at, line in enumerate(text) if str(VALUES[0, 0]) in line)
    text[at] = "x" + text[at]
    with pytest.raises(myograph.InputError, match=f"walk.csv:{at + 1}: 'x"):
        read("\n".join(text))


def test_gaps_and_events_keep_their_place_in_a_file_of_many_blocks(read):
    index = np.delete(np.arange(90_000), np.s_[500::1000])
    head = "type,begin_time,frequency\nrecord,0,1000\ntime,Marker,a (uV)\n"
    text = head + lines([i / 1000, "go" * (i == 89_000), i + 0.5] for i in index.tolist())
    result = read(text)
    assert_array_equal(result.index, index)
    assert_array_equal(result.data[:, 0], index + 0.5)
    assert list(read(text, port="events").events) == [Event(89, "go")]


@pytest.mark.parametrize("export", EXPORTS)
def test_a_mutated_export_is_read_or_refused(tmp_path, export):
    mutate(export, tmp_path / "mutated.txt", range(40))


def mutate(export, path, seeds):
    original, plugins = export(), myograph.Graph().plugins
    pieces = [*',;\t\n "#%.:-e09a!{\0', "", "1e999", "nan", "\n\n", "9" * 30, "1e-320"]
    for seed in seeds:
        chance, text = random.Random(seed), original
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(min(len(text), chance.choice([500, len(text)])) + 1)
            text = text[:at] + chance.choice(pieces) + text[at + chance.choice([0, 0, 1, 1, 5, 40, 9000]) :]
        path.write_text(text)
        try:
            reader = find_reader(path, plugins)(
                path, lambda message: None, [None, 250][seed % 2], resample=seed % 5 == 0
            )
            for name, stream in reader.streams().items():
                assert all(np.isfinite(event.time) for event in reader.events(name)), seed
                end = 0
                for block in reader.blocks(name):
                    assert block.index >= end, seed
                    assert block.data.shape[1:] == stream.signal.shape, seed
                    end = block.index + len(block.data)
        except myograph.InputError as error:
            message = str(error)
        else:
            continue
        assert message.startswith(str(path)), seed


@pytest.mark.parametrize(
    ("name", "params", "rate", "count", "columns", "how"),
    [
        ("formats/delsys_trigno.csv", {}, 1259.259, 2519, [1, 15], {"skiprows": 18}),
        (
            "formats/delsys_trigno.csv",
            {"stream": "148.148Hz"},
            148.1481,
            None,
            [*range(3, 15, 2), *range(17, 29, 2)],
            {"skiprows": 18},
        ),
        ("formats/vicon_nexus.csv", {}, 2000, 11_600, range(2, 40), {"skiprows": 5}),
        ("formats/openbci_gui.txt", {}, 250, 22_490, range(1, 9), {"skiprows": 5}),
        ("formats/opensignals.txt", {}, 1000, 6600, [2, 3, 4], {"skiprows": 3, "sep": "\t"}),
        ("layouts/noraxon.csv", {}, 2000.4, 400, [3], {"skiprows": 4, "sep": ";", "decimal": ","}),
        ("layouts/delsys_discover.csv", {}, 1259.2593, 340, [0, 2], {"skiprows": 7}),
        ("layouts/delsys_discover.csv", {"channels": "left ta: acc x"}, 148.1481, 40, [1], {"skiprows": 7}),
        (
            "layouts/excel_cp1251.csv",
            {},
            500,
            500,
            [1],
            {"skiprows": 3, "sep": ";", "decimal": ",", "encoding": "cp1251"},
        ),
    ],
)
def test_a_real_export_reads_as_pandas_reads_it(data, name, params, rate, count, columns, how):
    result = myograph.apply("file", path=data / name, **params)
    expected = pd.read_csv(data / name, header=None, usecols=columns, skipinitialspace=True, **how).dropna()
    assert (result.rate, len(result)) == (rate, count or len(expected))
    assert_array_equal(result.index, np.arange(len(expected)))
    assert_allclose(result.data, expected, rtol=1e-14)


def test_the_real_noraxon_layout_gives_its_unit_and_events(data):
    path = data / "layouts/noraxon.csv"
    events = myograph.apply("file", path=path, port="events").events
    assert [event.label for event in events] == ["Squat", "Down"]
    assert_allclose([event.time for event in events], [0, 0.09998], atol=1e-5)
    assert myograph.apply("file", path=path).signal.units == ("uV",)


def test_the_arduino_logs_give_the_printed_values(data):
    path = data / "layouts/arduino_monitor.txt"
    printed = [line.split()[-1] for line in path.read_text().splitlines()[2:-1]]
    result = myograph.apply("file", path=path, rate=500)
    assert (len(printed), len(result)) == (500, 490)
    assert list(zip(result.index, result.data[:, 0], strict=True)) == [
        (at, int(c)) for at, c in enumerate(printed) if c != "!"
    ]
    path = data / "layouts/arduino_plotter.txt"
    result = myograph.apply("file", path=path, rate=500)
    assert result.channels == ["flexor", "extensor"]
    assert_array_equal(result.data, np.fromregex(path, r"flexor:(\d+),extensor:(\d+)", "f8,f8").tolist())


def test_the_wrist_recordings_read_as_pandas_reads_them(data):
    paths = sorted(data.glob("wrist/take*/*.txt"))
    assert len(paths) == 16
    for path in paths:
        result = myograph.apply("file", path=path, rate=200, label_column=9)
        assert_array_equal(result.data, pd.read_csv(path, header=None).iloc[:, :8])
