"""Permutation tests of several muscles at once, corrected by the maximum statistic.

A unit is what may change sides: a step or a subject. Scores are ``(arrangement, muscle)``, with the real
arrangement first, and NaN for a muscle that is not tested. All muscles share the arrangements, so that the
correction knows how they go together.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from myograph import FloatArray

LEVEL = 0.05
_EXACT = 10_000  # up to so many arrangements, all are tried
_BATCH = 2000  # arrangements at a time, which bounds the memory
_TIE = 1e-8  # an arrangement and its mirror image differ by rounding alone


@dataclass(frozen=True)
class PermutationTest:
    p: float = math.nan
    corrected: float = math.nan
    smallest: float = math.nan
    """The p of the most extreme arrangement: no effect, however large, gives less."""


def regroupings(first: int, second: int, draws: int, seed: int) -> NDArray[np.bool_]:
    """``(arrangement, unit)``: whether a unit is in the first group."""
    real = np.arange(first + second) < first
    if math.comb(len(real), first) > max(_EXACT, draws):
        return np.vstack([real, np.random.default_rng(seed).permuted(np.tile(real, (draws, 1)), axis=1)])
    chosen = np.array(list(combinations(range(len(real)), first)))
    every = np.zeros((len(chosen), len(real)), bool)
    np.put_along_axis(every, chosen, True, axis=1)
    return every


def sign_flips(count: int, draws: int, seed: int) -> NDArray[np.bool_]:
    """``(arrangement, unit)``: whether a unit keeps its sign."""
    if 2**count > max(_EXACT, draws):
        return np.vstack([np.ones(count, bool), np.random.default_rng(seed).random((draws, count)) < 0.5])
    return np.array(list(product((True, False), repeat=count)))


def unpaired_scores(units: FloatArray, in_first: NDArray[np.bool_]) -> FloatArray:
    """One muscle's score for each regrouping of ``(unit, ...)``. A unit with NaN is absent."""
    vectors, present = _present(units)
    in_first = in_first[:, present]
    first = in_first.sum(axis=1)
    sizes = first * (len(vectors) - first)
    if not sizes[0]:
        return np.full(len(in_first), np.nan)
    return _scores(vectors - vectors.mean(axis=0), in_first, len(vectors) / np.maximum(sizes, 1))


def paired_scores(differences: FloatArray, kept: NDArray[np.bool_]) -> FloatArray:
    """One muscle's score for each flip of the signs of ``(unit, ...)``. A unit with NaN is absent."""
    vectors, present = _present(differences)
    if not len(vectors):
        return np.full(len(kept), np.nan)
    return _scores(vectors, np.where(kept[:, present], np.int8(1), np.int8(-1)), 1 / len(vectors))


def summed_scores(days: Sequence[FloatArray], draws: int, seed: int) -> FloatArray:
    """The scores of several days together, each of which is rearranged on its own."""
    if len(days) == 1:
        return days[0]
    rng = np.random.default_rng([seed, len(days)])
    drawn = np.array([day[np.r_[0, rng.integers(len(day), size=draws)]] for day in days])
    tested = np.sum(~np.isnan(drawn[:, 0]), axis=0)
    return np.asarray(np.nansum(drawn, axis=0) / np.sqrt(np.where(tested, tested, np.nan)))


def judge(scores: FloatArray) -> list[PermutationTest]:
    """Each muscle's p, with Westfall and Young's step-down correction.

    A muscle's real score is held against the largest score, in each arrangement, of itself and the muscles that
    really scored less. So a strong effect in one muscle does not hide a weaker one in another.
    """
    tests = [PermutationTest()] * scores.shape[1]
    order = np.argsort(scores[0])[: np.count_nonzero(~np.isnan(scores[0]))]
    largest, corrected = np.maximum.accumulate(scores[:, order], axis=1), 0.0
    for rank, at in reversed(list(enumerate(order))):
        own = scores[:, at]
        corrected = max(corrected, _share(largest[:, rank], own[0]))
        tests[at] = PermutationTest(_share(own, own[0]), corrected, _share(own, own.max()))
    return tests


def _share(scores: FloatArray, reached: float) -> float:
    return float(np.mean(scores >= reached - _TIE * (1 + abs(reached))))


def _present(units: FloatArray) -> tuple[FloatArray, NDArray[np.bool_]]:
    vectors = units.reshape(len(units), -1)
    present = np.asarray(~np.isnan(vectors).any(axis=1))
    return vectors[present], present


def _scores(
    vectors: FloatArray, weights: NDArray[np.bool_] | NDArray[np.int8], factor: FloatArray | float
) -> FloatArray:
    """The share of the sum of squares that lies between the conditions, studentised.

    Its mean and spread over the arrangements take out a muscle's size and the number of ways in which it varies.
    Dividing by the share within the conditions, as F does, lets the score grow without bound with the effect.
    """
    gram = vectors @ vectors.T
    gram /= np.trace(gram) or 1
    batches = (weights[start : start + _BATCH].astype(float) for start in range(0, len(weights), _BATCH))
    between = factor * np.concatenate([np.einsum("ij,ij->i", batch @ gram, batch) for batch in batches])
    mean, spread = between.mean(), between.std()
    if spread < _TIE:
        return np.zeros(len(weights))
    return np.asarray((between - mean) / spread * (1 - mean) / np.maximum(1 - between, 1e-6))
