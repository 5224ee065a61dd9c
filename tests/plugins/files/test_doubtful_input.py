import json
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import myograph
from myograph.commands import parse_vars
from myograph_plugins.files.conversion.commands import convert, info
from myograph_plugins.recording.writer import Writer

NOISE = np.random.default_rng(0).standard_normal(300)


def table(*columns, header="a;b", separator=";"):
    return "\n".join([header.replace(";", separator), *map(separator.join, zip(*columns, strict=True))])


@pytest.mark.parametrize(("separator", "mark"), [(";", "."), (";", ","), ("\t", ",")])
@pytest.mark.parametrize("early", [963, 1963])
@pytest.mark.parametrize("rows", [3, 4000])
def test_thousands_marks_are_reported_with_their_line(read, caplog, separator, mark, early, rows):
    counts = [f"{count:,}".replace(",", mark) for count in [early] * rows + [926, 1037, 1000]]
    read(table(counts, counts, separator=separator) + "\n", rate=100)
    assert re.search(rf"csv:{2 if early > 999 else rows + 3}: .*between thousands", caplog.text)


@pytest.mark.parametrize("offset", [0, 500])
@pytest.mark.parametrize("write", ["{:.3f}".format, lambda v: f"{round(v, 3):g}", "{:.0f}".format])
def test_ordinary_numbers_without_a_last_line_end_are_quiet(read, caplog, offset, write):
    cells = [write(value) for value in 10 * NOISE + offset]
    read(table(cells, cells), rate=100)
    assert not caplog.text


@pytest.mark.parametrize(("form", "cut"), [("{:.4f}", 1), ("{:.4f}", 6), ("{:.3e}", 1), ("{:.0f}", 1)])
def test_a_cut_in_the_last_number_is_reported(read, caplog, form, cut):
    cells = [form.format(value) for value in 500 + NOISE]
    cells[200] = "0"
    read(table(cells, cells)[:-cut], rate=100)
    assert "csv:301: the file ends in" in caplog.text


@pytest.mark.parametrize(("name", "warned"), [("Laikas (s)", False), ("時間", False), ("Laikas", True)])
@pytest.mark.parametrize("rate", [None, 500])
def test_a_time_column_is_found_under_any_name(read, caplog, name, warned, rate):
    times = [f"{at / 500:.3f}" for at in range(300)]
    result = read(table(times, map(str, NOISE), header=f"{name};b"), rate=rate)
    assert (list(result.channels), result.rate, "rises evenly" in caplog.text) == (["b"], 500, warned)


def test_fewer_rows_than_a_biometrics_header_declares_are_reported(read, caplog):
    titles = "".join(f"Channel {n}: 'm{n}', 9 values, engineering units: mV, no filters.\n" for n in (1, 2))
    read(titles + "\n" + "0.5\t0.25\n" * 6, rate=100)
    assert "announces 9 samples, but the file ends after 6" in caplog.text


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
@pytest.mark.parametrize("rate", [2048, 2000.4])
def test_our_own_edf_comes_back_without_filler(tmp_path, suffix, rate):
    values = np.column_stack([np.arange(301.0), np.zeros(301)])
    values[7, 0] = np.nan
    with Writer(
        tmp_path / "a.myo", {"emg": myograph.Signal(rate, 2), "slow": myograph.Signal(rate / 2, ["x"])}
    ) as w:
        w.write("emg", values[:100])
        w.write("emg", myograph.Chunk(values[100:], 150))
        w.write("slow", np.ones((90, 1)))
    convert(tmp_path / "a.myo", path := tmp_path / f"a.{suffix}")
    back = myograph.read(path)
    assert_array_equal(back.data, values)
    assert_array_equal(back.index, np.r_[:100, 150:351])
    assert back.rate == pytest.approx(rate, rel=1e-6)
    assert not back.events
    assert len(myograph.read(path, channels="x")) == 90
    assert path.stat().st_size < 40_000


def test_the_note_on_rounding_names_the_widest_channel(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("a,b\n0.5,0.5\n0.1234567,1310.2\n1.5,-0.5\n")
    convert(tmp_path / "a.csv", tmp_path / "a.edf", rate="10")
    assert "0.01 in 'b'" in capsys.readouterr().err


@pytest.mark.parametrize("fault", [None, "not closed", "has a gap"])
def test_info_names_the_damage_that_a_recording_survives(tmp_path, capsys, fault):
    with Writer(path := tmp_path / "a.myo", {"emg": myograph.Signal(1000, 1)}) as writer:
        writer.write("emg", np.ones((50_000, 1)))
    raw = path.read_bytes()
    if fault:
        path.write_bytes(raw[:200_000] + (b"damage" + raw[200_006:]) * (fault == "has a gap"))
    info(path, as_json=True)
    damage = json.loads(capsys.readouterr().out)["damage"]
    assert fault in damage if fault else damage is None


def test_the_remedy_that_auto_offers_works(tmp_path):
    (path := tmp_path / "it's, cut.csv").write_text("a,b\n" + "1,5\n3,2\n" * 20 + "4\n")
    with pytest.raises(myograph.MyographError) as failure:
        myograph.apply("auto", rate=10, **{"from": str(path)})
    setting = re.search(r'--set "(.*)"', str(failure.value))[1]
    assert len(myograph.apply("auto", rate=10, **{"from": parse_vars([setting])["input"]})) == 40


def test_graphs_warn_of_an_angle_and_of_bands_that_were_never_recorded(tmp_path, caplog):
    (path := tmp_path / "a.csv").write_text(
        table(map(str, NOISE), map(str, NOISE), header="a (µV);knee (deg)")
    )
    myograph.load("spasticity", input=path, rate=1000, output=tmp_path).check()
    assert "no muscle: 'knee' (deg)" in caplog.text
    assert "'a'" not in caplog.text
    myograph.load("eeg_bands", input=path, rate=100, output=tmp_path).check()
    assert "not valid" not in caplog.text
    myograph.load("eeg_bands", input=path, rate=10, output=tmp_path).check()
    assert "theta, alpha, beta, gamma are not valid" in caplog.text


def test_a_renamed_wfdb_pair_is_told_of_the_old_name(tmp_path):
    (tmp_path / "new.hea").write_text("old 1 100 2\nold.dat 16 200 16 0 0 0 0 emg\n")
    (tmp_path / "new.dat").write_bytes(bytes(4))
    with pytest.raises(myograph.InputError, match=r"new\.hea still names old\.dat"):
        myograph.read(tmp_path / "new.hea")
