"""Distances, angles and principal axes of patterns, after von Tscharner, Göpfert, Wirz and Friederich.

A group of patterns is an array ``(step, ...)``; each step's pattern is taken as one long vector.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

import myograph
from myograph import FloatArray

__all__ = ["MixingTest", "distance_angle", "draw_mixes", "mixing_test", "principal_patterns"]

_BATCH = 2000  # mixes at a time, which bounds the memory


@dataclass(frozen=True)
class MixingTest:
    """How far apart two groups are, and how far apart chance would put them.

    Args:
        distance: The relative distance, ``|mean(second) - mean(first)| / |mean(first)|``.
        mean_rd: The mean relative distance of the mixes.
        level_95: Their 95th percentile. A distance above it is significant.
        p: The share of mixes at least as far apart, with the real groups counted as one of them.
    """

    distance: float
    mean_rd: float
    level_95: float
    p: float


def draw_mixes(first: int, second: int, mixes: int = 2000, seed: int = 0) -> NDArray[np.bool_]:
    """For groups of these sizes, ``(mix, step)``: whether each step falls in the mix's first group.

    The groups exchange ``first * second / (first + second)`` steps, rounded: half of them if they are equal in
    size. So the mixed groups keep their sizes, and both hold the two conditions in the same proportion.
    """
    rng, exchanged = np.random.default_rng(seed), _exchanged(first, second)
    parts = np.arange(first) >= exchanged, np.arange(second) < exchanged
    return np.hstack([rng.permuted(np.tile(part, (mixes, 1)), axis=1) for part in parts])


def mixing_test(first: ArrayLike, second: ArrayLike, mixes: int = 2000, seed: int = 0) -> MixingTest:
    """Test whether two groups differ in their mean pattern. All is NaN if the first group's mean is zero."""
    one, other = _vectors(first), _vectors(second)
    if np.shape(first)[1:] != np.shape(second)[1:]:
        raise myograph.InputError(
            f"the groups' patterns differ in shape: {np.shape(first)[1:]} and {np.shape(second)[1:]}"
        )
    if min(len(one), len(other)) < 2 or mixes < 1:
        raise myograph.InputError("the test needs at least 2 patterns in each group, and at least 1 mix")
    sizes, centre = (len(one), len(other)), one.mean(axis=0)
    length = float(np.linalg.norm(centre))
    if not length:
        return MixingTest(math.nan, math.nan, math.nan, math.nan)
    distance = float(np.linalg.norm(other.mean(axis=0) - centre)) / length
    # About the common mean, so that a small difference between large patterns loses no digits.
    steps = np.vstack([one, other])
    common = steps.mean(axis=0)
    steps -= common
    gram, along = steps @ steps.T, steps @ common
    drawn, found = draw_mixes(*sizes, mixes, seed), []
    for start in range(0, mixes, _BATCH):
        weights = drawn[start : start + _BATCH] / sizes[0]
        # The first group's mean lies this far from the common mean, squared. The second's lies opposite.
        offset = np.maximum(np.einsum("ij,ij->i", weights @ gram, weights), 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            found.append(np.sqrt(offset / np.abs(common @ common + 2 * weights @ along + offset)))
    mixed = np.concatenate(found) * sum(sizes) / sizes[1]
    p = (1 + np.count_nonzero(mixed >= distance - 1e-12)) / (1 + mixes)
    # Drawing the few mixes of small groups again and again adds no evidence.
    distinct = math.prod(math.comb(size, _exchanged(*sizes)) for size in sizes)
    return MixingTest(
        distance, float(mixed.mean()), float(np.quantile(mixed, 0.95)), max(float(p), 1 / (1 + distinct))
    )


def distance_angle(patterns: ArrayLike, centre: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Each pattern's distance from ``centre``, relative to that one's length, and its angle to it in degrees."""
    steps, middle = _vectors(patterns), np.ravel(np.asarray(centre, float))
    length = np.linalg.norm(middle)
    with np.errstate(divide="ignore", invalid="ignore"):
        cosine = steps @ middle / (np.linalg.norm(steps, axis=1) * length)
        return np.linalg.norm(steps - middle, axis=1) / length, np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def principal_patterns(patterns: ArrayLike, count: int = 3) -> tuple[FloatArray, FloatArray]:
    """Up to ``count`` axes along which the patterns vary most about their mean, and their shares of the variance.

    The axes, ``(count, ...)``, are right singular vectors: of length 1, and with their largest value positive.
    """
    steps = _vectors(patterns)
    steps = steps - steps.mean(axis=0)
    axes, shares = _axes(_condensed(steps, count), float(np.sum(steps**2)))
    return axes.reshape(len(axes), *np.shape(patterns)[1:]), shares


class RunningPrincipals:
    """Principal patterns of many days in bounded memory, by a truncated SVD that is updated day by day."""

    _KEPT = 64

    def __init__(self, size: int) -> None:
        self._rows: FloatArray = np.empty((0, size))
        self._total = 0.0

    def add(self, patterns: FloatArray) -> None:
        """Each day counts about its own mean."""
        steps = _vectors(patterns)
        steps = steps - steps.mean(axis=0)
        self._total += float(np.sum(steps**2))
        self._rows = _condensed(np.vstack([self._rows, steps]), self._KEPT)

    def leading(self, count: int) -> tuple[FloatArray, FloatArray]:
        return _axes(self._rows[:count], self._total)


def _condensed(rows: FloatArray, count: int) -> FloatArray:
    """The leading right singular vectors, each times its singular value."""
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    power, left = np.linalg.eigh(rows @ rows.T)
    return np.asarray(left[:, power > 1e-12 * power[-1]][:, ::-1][:, :count].T @ rows)


def _axes(rows: FloatArray, total: float) -> tuple[FloatArray, FloatArray]:
    lengths = np.linalg.norm(rows, axis=1)
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    return rows * (signs / lengths)[:, None], lengths**2 / total


def _exchanged(first: int, second: int) -> int:
    return int(first * second / (first + second) + 0.5)


def _vectors(patterns: ArrayLike) -> FloatArray:
    array = np.asarray(patterns, float)
    if array.ndim < 2 or not array.size:
        raise myograph.InputError(f"give patterns as an array (step, ...), not with the shape {array.shape}")
    if not np.isfinite(array).all():
        raise myograph.InputError("the patterns hold NaN or infinite values; leave those steps out")
    return array.reshape(len(array), -1)
