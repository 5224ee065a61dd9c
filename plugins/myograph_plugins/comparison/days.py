"""What the tests of several days say together, and the correction for testing several muscles."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray

__all__ = ["OverDays", "holm", "over_days"]


@dataclass(frozen=True)
class OverDays:
    """One muscle of one person.

    Args:
        days: How many days have a result.
        mean_distance: Their mean relative distance.
        se: Its standard error; NaN for a single day.
        sign_95: The days with a distance above the 95% level.
        b_score: The days with a distance above mean RD.
        p: The chance of at least that b-score if each day were the toss of a coin.
    """

    days: int
    mean_distance: float
    se: float
    sign_95: int
    b_score: int
    p: float


def over_days(distance: ArrayLike, mean_rd: ArrayLike, level_95: ArrayLike) -> OverDays:
    """Sum up one value of each per day. A day with NaN is missing, and a tie does not count as above."""
    table = np.array([distance, mean_rd, level_95], float)
    found, chance, level = table[:, ~np.isnan(table).any(axis=0)]
    days, score = len(found), int(np.sum(found > chance))
    if not days:
        return OverDays(0, math.nan, math.nan, 0, 0, math.nan)
    error = float(found.std(ddof=1)) / math.sqrt(days) if days > 1 else math.nan
    p = sum(math.comb(days, wins) for wins in range(score, days + 1)) / 2**days
    return OverDays(days, float(found.mean()), error, int(np.sum(found > level)), score, p)


def holm(p: ArrayLike) -> FloatArray:
    """Holm's (1979) step-down correction of a list of p-values. NaN stays, and does not count as a test."""
    corrected = np.array(p, float)
    order = np.argsort(corrected)[: np.count_nonzero(~np.isnan(corrected))]
    corrected[order] = np.minimum(np.maximum.accumulate(corrected[order] * np.arange(len(order), 0, -1)), 1)
    return corrected
