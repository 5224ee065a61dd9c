from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from myograph import Chunk, Signal
from myograph_plugins.toolkit.outline import Decimator
from myograph_plugins.toolkit.report import Page


@given(st.integers(0, 2**32 - 1), st.integers(1, 12_000), st.integers(1, 200))
def test_columns_hold_the_extremes_of_their_samples_whatever_the_chunks_and_gaps(seed, size, columns):
    random = np.random.default_rng(seed)
    data = random.standard_normal((size, 2))
    data[random.integers(size, size=3), 0] = [np.nan, np.inf, -np.inf]
    cuts = np.unique([0, size, *random.integers(size, size=12)])
    decimator = Decimator(Signal(100, 2, start=5), columns)
    for begin, end in pairwise(cuts):
        if begin and end < size and random.random() < 0.3:
            data[begin:end] = np.nan
        else:
            decimator.push(Chunk(data[begin:end].copy(), 70 + begin))
    outline = decimator.outline()

    edges = np.round((outline.edges - 5) * 100).astype(int) - 70
    assert (edges[0], edges[-1]) == (0, size)
    assert min(size, columns // 2) <= len(outline.low) <= columns + 1
    for at, part in enumerate(np.split(data, edges[1:-1])):
        for channel, values in enumerate(part.T):
            kept = values[np.isfinite(values)]
            expected = [kept.min(), kept.max()] if len(kept) else [np.nan] * 2
            np.testing.assert_equal([outline.low[at, channel], outline.high[at, channel]], expected)
            assert outline.missing[at, channel] == (len(kept) < len(values))
            assert outline.seconds[at, channel] == len(kept) / 100


def test_no_samples_give_no_columns():
    assert Decimator(Signal(100, 2)).outline().low.shape == (0, 2)


def test_bullets_stay_text():
    page = Page("Title")
    page.bullets(["<b>"])
    assert b"<li>&lt;b&gt;</li>" in page.to_bytes()
