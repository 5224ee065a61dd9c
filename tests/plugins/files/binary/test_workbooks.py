"""Workbooks of several sheets, through the commands."""

import os
import re
import subprocess
import sys
from collections import Counter

import openpyxl
import pytest

import myograph
from myograph_plugins.files import xlsx
from myograph_plugins.files.conversion.survey import Survey
from myograph_plugins.files.text.reader import TextReader


def book(path, titles, first=0):
    made = openpyxl.Workbook(write_only=True)
    for number, title in enumerate(titles, first):
        sheet = made.create_sheet(title)
        for row in [["time (s)", "emg (mV)"], *([at / 1000, number + at % 2] for at in range(50))]:
            sheet.append(row)
    made.save(path)
    return path


@pytest.mark.parametrize("sheets", [3, 12])
def test_reading_every_sheet_takes_each_cell_once_and_examines_each_sheet_twice(
    request, tmp_path, monkeypatch, sheets
):
    path = book(tmp_path / "a.xlsx", "abc")
    if sheets == 12:
        path = request.getfixturevalue("data") / "faults/xlsx_twelve_sheets.xlsx"
    work, text, streams = Counter(), xlsx._text, TextReader.streams
    monkeypatch.setattr(xlsx.XlsxReader, "_latest", None)
    monkeypatch.setattr(xlsx, "_text", lambda value: work.update(["cells"]) or text(value))
    monkeypatch.setattr(TextReader, "streams", lambda self: work.update(["sheets"]) or streams(self))
    survey = Survey(path, None, {}, myograph.Plugins())
    assert [survey.track(name, lambda *_: None).samples for name in survey.streams] == [50] * sheets
    assert work == {"cells": sheets * 102, "sheets": 2 * sheets}


def test_a_workbook_is_read_afresh_when_it_or_a_setting_changes(tmp_path):
    before = (path := book(tmp_path / "a.xlsx", "a")).stat()
    assert myograph.read(path).data[0, 0] == 0
    os.utime(book(path, "a", first=5), ns=(before.st_atime_ns, before.st_mtime_ns))
    assert myograph.read(path).data[0, 0] == 5
    for _ in range(2):
        result = myograph.read(path, rate=500)
        assert (result.rate, "a.xlsx[a]" in result.warnings[0]) == (500, True)


def test_a_sheet_is_chosen_by_name_or_else_by_number(tmp_path):
    path = book(tmp_path / "a.xlsx", ["left", "right", "1"])
    assert [myograph.read(path, options={"sheet": each}).data[0, 0] for each in (2, "2", 1)] == [1, 1, 2]
    with pytest.raises(myograph.InputError, match="a number from 1 to 3"):
        myograph.read(path, options={"sheet": 0})


def test_a_bad_cell_is_named_by_workbook_sheet_and_row_and_no_copy_stays_behind(data, tmp_path):
    def run(*words):
        command, env = [sys.executable, "-m", "myograph", *words], os.environ | {"TMPDIR": str(tmp_path)}
        return subprocess.run(command, capture_output=True, text=True, env=env, check=False)

    path = data / "faults/xlsx_bad_cell_second_sheet.xlsx"
    error = run("info", path).stderr
    assert f"{path}[right]:32: 'n.s.'" in error
    command, flag = re.search(r"run myograph (\w+) with (\S+)", error).groups()
    assert run(command, path, tmp_path / "a.myo", flag).returncode == 0
    assert len(myograph.read(tmp_path / "a.myo", stream="right")) == 30
    assert len(myograph.read(path, options={"sheet": 2}, partial=True)) == 30
    assert not list(tmp_path.glob("myograph-*"))
