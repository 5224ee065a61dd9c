"""A variable with a value for each sample, as the label column of the matrix beside it."""

import math
import unicodedata
from typing import Any

import numpy as np

SLACK = 2
"""By how many samples labels may be longer or shorter than their signal."""


def length_of(value: Any) -> int:
    """How many labels a variable holds; none, if it is a matrix."""
    if isinstance(value, list):
        return len(value)
    return int(max(value.shape)) if max(value.shape) == math.prod(value.shape) else 0


def changes(value: Any, begin: int, end: int) -> list[tuple[int, str]]:
    """The label at ``begin`` and at each change up to ``end``, by row from ``begin``. A missing one is empty."""
    if isinstance(value, list):
        part = np.array(value[begin:end], object)
    else:
        part = np.ravel(value[begin:end, :] if value.shape[0] > 1 else value[:, begin:end])
    rows = [0, *(np.flatnonzero(part[1:] != part[:-1]) + 1).tolist()] if len(part) else []
    return [(row, text_of(part[row])) for row in rows] + [(len(part), "")] * (len(part) < end - begin)


def text_of(value: Any) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return "" if math.isnan(value) else str(int(value) if float(value).is_integer() else value)
