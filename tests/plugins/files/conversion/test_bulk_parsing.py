"""The bulk parsers must give what float() and the cell-by-cell parser give, or else stand back."""

import random
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from myograph_plugins.files.text.reader import TextReader
from myograph_plugins.files.text.rows import RowParser

BULK = pytest.mark.parametrize("bulk", [RowParser._compiled, RowParser._with_numpy])


def parser_of(folder, text, label=None):
    (path := folder / "a.csv").write_text(text)
    reader = TextReader(path, print, 100, label)
    reader.streams()
    return RowParser(path, reader._layout, reader._columns, print)


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    return parser_of(tmp_path_factory.mktemp("single"), "a,b\n1.5,2\n0.5,7\n")


def assert_as_float(bulk, parser, cells):
    rows = bulk(parser, "".join(f"{cell},0\n" for cell in cells))
    assert_array_equal(rows.data[:, 0].view(np.int64), np.array([*map(float, cells)]).view(np.int64))


@BULK
@given(
    st.lists(
        st.from_regex(r"[+-]?[0-9]{1,21}(\.[0-9]{0,24})?([eE][+-]?[0-9]{1,3})?", fullmatch=True), min_size=1
    )
)
def test_any_number_has_the_bits_that_float_gives(bulk, single, cells):
    assert_as_float(bulk, single, cells)


@BULK
def test_long_numbers_and_those_next_to_a_tie_are_rounded_correctly(bulk, single):
    rng = np.random.default_rng(0)
    values = (rng.standard_normal(8000) * 10.0 ** rng.integers(-40, 40, 8000)).tolist()
    values += (rng.standard_normal(2000) * 10.0 ** rng.integers(-320, 307, 2000)).tolist()
    ties = [(Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2 for value in values]
    cells = [f"{value:{style}}" for style in ("", ".6f", ".15g", ".18e") for value in values]
    cells += [f"{tie:.{digits}e}" for digits in (16, 17, 18) for tie in ties]
    cells += [str(2**power + step) for power in range(52, 66) for step in (-1, 0, 1, 2, 3, 1024)]
    assert_as_float(
        bulk, single, [*cells, "-0", "-0.0e99", "1e22", "1e23", "5e-324", ".5", "0." + "0" * 30 + "1"]
    )


@BULK
@pytest.mark.parametrize(("separator", "decimal"), [",.", ";,", "\t.", " ."])
@pytest.mark.parametrize("label", [None, "c"])
def test_mutated_rows_read_as_they_do_cell_by_cell(bulk, tmp_path, separator, decimal, label):
    table = str.maketrans({"|": separator, ".": decimal})
    body = "1.5|-2e3|4\n0.25|nan|4\n7|+.5|5\n".translate(table)
    parser = parser_of(tmp_path, "a|b|c\n".translate(table) + body, label)
    signs = [
        *' \t\n",;.-+e#%/_1x\0\x1a\x0c\xa0é\N{MINUS SIGN}',
        "",
        "",
        "NA",
        "inf",
        '""',
        '"3"',
        separator * 2,
    ]
    rng, taken = random.Random(0), 0
    for _ in range(2000):
        text = body
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(signs) + text[at + rng.choice([0, 0, 1, 3]) :]
        if rows := bulk(parser, text):
            expected, taken = parser._by_cell(text, 1), taken + 1
            assert expected.fault is None, repr(text)
            assert_array_equal(rows.data, expected.data, repr(text))
            assert held(rows) == held(expected), repr(text)
    assert taken > 30 or (bulk is RowParser._with_numpy and label and decimal == ",")


def held(rows):
    return [
        next((text for at, text in rows.labels[::-1] if at <= row), None) for row in range(len(rows.data))
    ]


def test_a_small_file_is_read_without_numba(tmp_path):
    (tmp_path / "a.csv").write_text("1.5,2.5\n" * 9000)
    code = "import sys, myograph; print(len(myograph.read('a.csv', rate=1)), 'numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == "9000 False\n"


def test_a_long_block_with_blank_lines_keeps_its_rows_and_labels_in_order(tmp_path):
    lines = [f"{row}.25,{'inf' if row % 9999 == 5 else -row},pose {row // 7000}\n" for row in range(40_000)]
    body = "".join(line + "\n" * (row % 1000 == 0) for row, line in enumerate(lines))
    rows = parser_of(tmp_path, "a,b,c\n" + "".join(lines[:50]), "c")._compiled(body)
    assert_array_equal(rows.data, np.loadtxt(lines, delimiter=",", usecols=[0, 1]))
    assert held(rows) == [f"pose {row // 7000}" for row in range(40_000)]
