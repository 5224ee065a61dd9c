"""Histograms, and the fuzzy membership functions that are fitted from them."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myograph import FloatArray

__all__ = ["fit_memberships", "grades", "histogram"]

EDGES = (1.0, 1.2, 1.4, 1.6, 1.8, 2.0)
"""The bins of Demidchenko, Senotova and Pudalov."""


def histogram(values: ArrayLike, edges: ArrayLike = EDGES) -> NDArray[np.int64]:
    """Count values in bins that are closed above. Those past either end go to the end bin; NaN is left out."""
    data, inner = np.asarray(values, np.float64).ravel(), np.asarray(edges, np.float64)[1:-1]
    return np.bincount(np.searchsorted(inner, data[~np.isnan(data)]), minlength=len(inner) + 1)


def fit_memberships(counts: ArrayLike, smoothing: ArrayLike = 0.0) -> FloatArray:
    """Turn ``(class, bin)`` counts into grades from 0 to 1 at the centres of the bins.

    A grade is the share of the class that lies in the bin, after smoothing by a Gaussian with a standard
    deviation of ``smoothing`` bins (one for all, or one per class). All classes are scaled alike, so that the
    highest grade is 1: were each to reach 1, a widely scattered class would claim every value.
    """
    table = np.atleast_2d(np.asarray(counts, np.float64))
    bins = np.arange(table.shape[1])
    widths = np.maximum(np.broadcast_to(np.asarray(smoothing, np.float64), len(table)), 1e-3)
    spread = np.exp(-0.5 * ((bins[:, None] - bins) / widths[:, None, None]) ** 2)
    shares = np.einsum("cb,cbt->ct", table, spread / spread.sum(axis=2, keepdims=True))
    shares /= np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(shares / (shares.max() or 1.0))


def grades(values: ArrayLike, memberships: ArrayLike, edges: ArrayLike = EDGES) -> FloatArray:
    """How far each value belongs to each class, as ``(value, class)``.

    The functions run straight from one bin's centre to the next, and level beyond the outer ones.
    """
    data, bounds = np.atleast_1d(np.asarray(values, np.float64)), np.asarray(edges, np.float64)
    centres = (bounds[:-1] + bounds[1:]) / 2
    return np.stack([np.interp(data, centres, own) for own in np.asarray(memberships, np.float64)], axis=-1)
