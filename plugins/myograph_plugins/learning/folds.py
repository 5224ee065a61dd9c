"""Splits examples for validation, so that nothing held out has been seen in training."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph_plugins.learning.examples import Examples


class Fold(NamedTuple):
    training: NDArray[np.bool_]
    held_out: NDArray[np.bool_]


def split(examples: Examples, count: int) -> tuple[list[Fold], str]:
    """Up to ``count`` folds, and a word for what they hold out.

    Groups are held out whole. Without groups, so are recordings, if every label has several. Failing that,
    as with one person's single take, stretches of time are, and windows that overlap them are not trained on.
    """
    recordings = examples.recordings.astype(str).astype(object)
    grouped = examples.groups != ""
    units = np.where(grouped, "group " + examples.groups, recordings)
    if grouped.any() and (folds := by_unit(examples.labels, units, count)):
        return folds, "groups"
    repeated = all(len(set(recordings[examples.labels == label])) > 1 for label in set(examples.labels))
    if repeated and (folds := by_unit(examples.labels, recordings, count)):
        return folds, "recordings"
    if folds := _by_time(examples, count):
        return folds, "stretches of time"
    raise myograph.InputError(
        "there is too little data to hold any out for validation; record more of each label"
    )


def by_unit(labels: NDArray[np.object_], units: NDArray[np.object_], count: int) -> list[Fold]:
    """Deal whole units to folds, spreading each label evenly. One that training cannot spare stays in it."""
    names, unit_of = np.unique(units, return_inverse=True)
    classes, class_of = np.unique(labels, return_inverse=True)
    shares = np.zeros((len(names), len(classes)))
    np.add.at(shares, (unit_of, class_of), 1)
    shares /= shares.sum(axis=0)
    loads, fold_of = np.zeros((count, len(classes))), np.full(len(names), -1)
    for unit in np.argsort(-shares.sum(axis=1), kind="stable"):
        for fold in np.lexsort((loads.sum(axis=1), loads @ shares[unit])):
            if (loads[fold] + shares[unit] < 1 - 1e-9).all():
                loads[fold] += shares[unit]
                fold_of[unit] = fold
                break
    return [
        Fold(fold_of[unit_of] != fold, fold_of[unit_of] == fold) for fold in range(count) if fold in fold_of
    ]


def _by_time(examples: Examples, count: int) -> list[Fold]:
    fold_of = np.zeros(len(examples), int)
    recordings = [np.flatnonzero(examples.recordings == number) for number in np.unique(examples.recordings)]
    for rows in recordings:
        for label in set(examples.labels[rows]):
            own = rows[examples.labels[rows] == label]
            moments, rank = np.unique(examples.times[own], return_inverse=True)
            fold_of[own] = rank * count // len(moments)
    folds = []
    for fold in range(count):
        held_out, clear = fold_of == fold, np.ones(len(examples), bool)
        for rows in recordings:
            times, reach = examples.times[rows], examples.layout.span + 1e-7
            taken = np.sort(times[held_out[rows]])
            clear[rows] = np.searchsorted(taken, times - reach) == np.searchsorted(taken, times + reach)
        if held_out.any() and set(examples.labels[clear]) == set(examples.labels):
            folds.append(Fold(clear, held_out))
    return folds
