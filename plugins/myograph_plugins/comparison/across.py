"""The result across subjects, in which each subject counts once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from myograph import Axis, FloatArray
from myograph_plugins.comparison.change import Change, change_of, resampling
from myograph_plugins.comparison.permutation import (
    judge,
    paired_scores,
    regroupings,
    sign_flips,
    unpaired_scores,
)
from myograph_plugins.comparison.results import Across, Outcome, Subject


def across_subjects(
    subjects: Sequence[Subject], axes: Sequence[Axis], draws: int, seed: int, warn: Callable[[str], None]
) -> Across | None:
    """Paired or unpaired, whichever takes in more subjects; None if neither has two."""
    has = np.array([~np.isnan(s.pooled).all(axis=(0, *range(2, s.pooled.ndim))) for s in subjects])
    both, only = has.all(axis=1), has & ~has[:, ::-1]
    paired = bool(not only.any(axis=0).all() or both.sum() >= only.sum())
    members = np.column_stack([both, both]) if paired else only
    used = members[:, 0] | members[:, 1]
    if used.sum() < 2:
        return None
    if not used.all():
        names = ", ".join(subject.name for subject, kept in zip(subjects, used, strict=True) if not kept)
        needed = "both conditions" if paired else "one condition only"
        warn(f"left out of the result across subjects, which takes those with steps in {needed}: {names}")
    groups = [
        [s.pooled[:, side] for s, kept in zip(subjects, members[:, side], strict=True) if kept]
        for side in (0, 1)
    ]
    return compare_groups(np.array(groups[0]), np.array(groups[1]), paired, axes, draws, seed)


def compare_groups(
    first: FloatArray, second: FloatArray, paired: bool, axes: Sequence[Axis], draws: int, seed: int
) -> Across:
    """Each group is ``(subject, muscle, ...)``, with NaN where a subject lacks a muscle.

    Skin and electrodes make people's levels differ severalfold, which would swamp any change of timing. So a
    pattern is split into its shape and the logarithm of its level, and a muscle scores the higher of the two.
    """
    count, rng = len(first), np.random.default_rng(seed)
    arrangements = sign_flips(count, draws, seed) if paired else regroupings(count, len(second), draws, seed)
    scores, changes, counts = [], [], []
    means = np.full((first.shape[1], 2, *first.shape[2:]), np.nan)
    for at in range(first.shape[1]):
        patterns = np.concatenate([first[:, at], second[:, at]])
        level = patterns.reshape(len(patterns), -1).mean(axis=1)
        parts = (patterns.T / level).T, np.log(level)
        present = np.split(~np.isnan(level), [count])
        if paired:
            present = [present[0] & present[1]] * 2
            scores.append(np.maximum(*(paired_scores(p[count:] - p[:count], arrangements) for p in parts)))
        else:
            scores.append(np.maximum(*(unpaired_scores(part, arrangements) for part in parts)))
        sides = np.flatnonzero(present[0]), count + np.flatnonzero(present[1])
        counts.append((len(sides[0]), len(sides[1])))
        if not min(counts[-1]):
            changes.append(Change())
            continue
        weights = [resampling(len(side), rng) for side in sides]
        typical = [
            (np.tensordot(each, parts[0][side], 1).T * np.exp(each @ parts[1][side])).T
            for each, side in zip([weights[0]] * 2 if paired else weights, sides, strict=True)
        ]
        resampled = np.stack(typical, axis=1)
        means[at] = resampled[0]
        changes.append(change_of(resampled, axes))
    outcomes = list(map(Outcome, judge(np.column_stack(scores)), changes))
    return Across(paired, (count, len(second)), counts, outcomes, means)
