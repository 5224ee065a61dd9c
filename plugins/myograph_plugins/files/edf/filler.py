"""EDF has no missing value, so Myograph's export fills them in and annotates them. This takes them out again."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

import myograph
from myograph_plugins.files.reader import Block

_NAN, _GAP, _PADDING = 1, 2, 3
_KINDS = {"nan": _NAN, "gap": _GAP, "padding": _PADDING}

FILLER = re.compile(r"BAD_(nan|gap|padding)(?:@@(.+))?")
"""The annotation, for all channels or, in MNE's notation, for one."""


def without_filler(
    blocks: Iterable[Block], marks: Iterable[myograph.Event], labels: Sequence[str], rate: float
) -> Iterator[Block]:
    """A row that no channel has is left out; any other filled value becomes NaN."""
    spans = []
    for mark in marks:
        if (match := FILLER.fullmatch(mark.label)) and (match[2] is None or match[2] in labels):
            columns = labels.index(match[2]) if match[2] else slice(None)
            spans.append((mark.time, mark.time + mark.duration, _KINDS[match[1]], columns))
    edges = np.round(np.array([span[:2] for span in spans]).reshape(-1, 2) * rate)
    handed = reached = 0
    for block in blocks:
        data, first = np.asarray(block.data), block.index
        within = np.clip(edges - first, 0, len(data)).astype(int)
        kinds = np.zeros(data.shape, np.int8)
        for at in np.flatnonzero(within[:, 1] > within[:, 0]).tolist():
            kinds[slice(*within[at]), spans[at][3]] = spans[at][2]
        data, rows = np.where(kinds, np.nan, data), kinds.min(axis=1)
        for begin, end in np.flatnonzero(np.diff(rows < _GAP, prepend=False, append=False)).reshape(-1, 2):
            yield Block(data[begin:end], first + int(begin))
            handed = first + int(end)
        if len(lost := np.flatnonzero(rows == _GAP)):
            reached = first + int(lost[-1]) + 1
    if reached > handed:
        yield Block(np.empty((0, len(labels))), reached)
