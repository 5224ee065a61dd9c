import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import myograph
from myograph_plugins.files.text.lines import MAX_LINE, blocks_of


def opened(text, encoding="utf-8"):
    return io.TextIOWrapper(io.BytesIO(text.encode(encoding)), encoding)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.text("1,é€\n\r", max_size=60),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.integers(4, 20),
    st.integers(0, 4),
)
def test_blocks_are_the_lines_that_python_reads(text, encoding, size, skip):
    lines, line = opened(text, encoding).readlines(), skip + 1
    for block, first, ends in blocks_of(opened(text, encoding), size, Path("take.csv"), skip):
        own = block.splitlines(keepends=True)
        assert (first, ends, own) == (line, block.count("\n"), lines[line - 1 :][: len(own)])
        line += len(own)
    assert line == max(len(lines), skip) + 1


@pytest.mark.parametrize("end", ["", "\n1\n"])
def test_line_past_the_limit_is_named(end):
    with pytest.raises(myograph.InputError, match=r"take\.csv:3: the line is longer than the limit"):
        list(blocks_of(opened("a\n1\n" + "1" * (MAX_LINE + 1) + end), 2 * MAX_LINE, Path("take.csv"), 1))
