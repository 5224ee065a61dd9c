"""The mathematics of muscle synergies, on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray, InputError, ParamError

__all__ = ["Factors", "choose_rank", "factorise", "find_synergies", "match_synergies"]

STRAIGHT = 1e-4  # the mean squared error up to which a part of the R2 curve counts as a line
MOST_FITTED = 10_000  # samples from which weights are found
_ROUND, _MOST_ROUNDS, _SETTLED = (
    20,
    50,
    2e-5,
)  # updates between checks, checks, and the gain in R2 that ends them
_TINY = 1e-12  # an update multiplies, so a factor that reached zero could never leave it


@dataclass(frozen=True)
class Factors:
    """``activations @ weights.T`` approximates the envelopes.

    Args:
        weights: ``(muscle, synergy)``, each synergy of unit length.
        activations: ``(time, synergy)``, in the envelopes' unit.
        r2: 1 less the squared error over the sum of squares about the grand mean.
        vaf: The variability accounted for: the same, about zero.
    """

    weights: FloatArray
    activations: FloatArray
    r2: float
    vaf: float

    @property
    def rank(self) -> int:
        """The number of synergies."""
        return int(self.weights.shape[1])

    def ordered(self, order: ArrayLike) -> "Factors":
        """With the synergies at these positions."""
        at = np.asarray(order)
        return replace(self, weights=self.weights[:, at], activations=self.activations[:, at])


def factorise(
    envelopes: ArrayLike, rank: int, *, starts: int = 10, seed: int = 0, cycles: int = 1
) -> Factors:
    """Factorise ``(time, muscle)`` by Lee and Seung's multiplicative updates, and keep the best of several starts.

    Values below zero count as zero. The synergies are ordered by the peak of their activation, averaged over
    ``cycles`` of equal length. Of over 10,000 samples, that many are drawn to find the weights.
    """
    data = _checked(envelopes)
    if not 1 <= rank <= data.shape[1]:
        raise ParamError("rank", f"rank is {rank}; with {data.shape[1]} muscles, choose 1 to {data.shape[1]}")
    if starts < 1 or cycles < 1 or len(data) % cycles:
        raise InputError(f"starts must be 1 or more, and cycles must divide the {len(data)} samples")
    random, size = np.random.default_rng([seed, rank]), data.max()
    whole = np.ascontiguousarray(data.T / size)
    part = whole if len(data) <= MOST_FITTED else random.choice(whole, MOST_FITTED, replace=False, axis=1)
    tries = (_descend(part, random.uniform(0.01, 1, (len(part), rank)), random) for _ in range(starts))
    error, weights, activations = min(tries, key=lambda each: each[0])
    if part is not whole:
        error, _, activations = _descend(whole, weights, random, learn=False)
    lengths = np.linalg.norm(weights, axis=0)
    found = Factors(
        weights / lengths,
        activations.T * lengths * size,
        float(1 - error / (whole.var() * whole.size)),
        float(1 - error / np.vdot(whole, whole)),
    )
    peaks = found.activations.reshape(cycles, -1, rank).mean(axis=0).argmax(axis=0)
    return found.ordered(np.argsort(peaks, kind="stable"))


def choose_rank(r2: ArrayLike) -> int:
    """The first rank from which a line fits the R2 of ranks 1, 2, ... with a mean squared error of at most 1e-4.

    This is the rule of musclesyneRgies. Two points always lie on a line, so it gives the last rank but one at most.
    """
    curve = np.asarray(r2, np.float64)
    if curve.ndim != 1 or not len(curve) or not np.isfinite(curve).all():
        raise InputError("give one finite R2 for each rank, from 1 on")
    for first in range(len(curve) - 2):
        ranks, rest = np.arange(first, len(curve)), curve[first:]
        if np.mean((np.polyval(np.polyfit(ranks, rest, 1), ranks) - rest) ** 2) <= STRAIGHT:
            return first + 1
    return max(1, len(curve) - 1)


def highest_rank(muscles: int) -> int:
    return muscles - round(muscles / 4)


def find_synergies(
    envelopes: ArrayLike,
    rank: int | None = None,
    *,
    vaf: float | None = None,
    starts: int = 10,
    seed: int = 0,
    cycles: int = 1,
) -> tuple[Factors, list[Factors]]:
    """The chosen factorisation, and those of ranks 1 to m - round(m / 4) for m muscles, or further if need be.

    The choice is ``rank``, or the lowest rank that reaches ``vaf``, such as 0.9, or else that of `choose_rank`.
    """
    data = _checked(envelopes)
    muscles = data.shape[1]
    require_one_rule(rank, vaf, muscles)
    tried: list[Factors] = []
    while len(tried) < max(highest_rank(muscles), rank or 1) or (
        vaf and tried[-1].vaf < vaf and len(tried) < muscles
    ):
        tried.append(factorise(data, len(tried) + 1, starts=starts, seed=seed, cycles=cycles))
    if vaf:
        return next((each for each in tried if each.vaf >= vaf), tried[-1]), tried
    return tried[(rank or choose_rank([each.r2 for each in tried])) - 1], tried


def require_one_rule(rank: int | None, vaf: float | None, muscles: int) -> None:
    if rank is not None and vaf is not None:
        raise ParamError("vaf", "rank and vaf each choose the number of synergies; set only one")
    if rank is not None and not 1 <= rank <= muscles:
        raise ParamError("rank", f"rank is {rank}; with {muscles} muscles, choose 1 to {muscles}")
    if vaf is not None and not 0 < vaf < 1:
        raise ParamError("vaf", f"vaf is {vaf:g}; give a share between 0 and 1, such as 0.9")


def match_synergies(weights: ArrayLike, reference: ArrayLike) -> Sequence[tuple[int, int, float]]:
    """Pair the synergies of two ``(muscle, synergy)`` arrays so that the sum of their cosines is greatest.

    Each pair is its column in ``weights``, its column in ``reference`` and their cosine, in the order of
    ``reference``. If one has more synergies, its spare ones are in no pair.
    """
    from scipy.optimize import linear_sum_assignment

    own, other = np.asarray(weights, np.float64), np.asarray(reference, np.float64)
    if own.ndim != 2 or other.ndim != 2 or len(own) != len(other) or not np.isfinite(own.sum() + other.sum()):
        raise InputError("give two finite arrays of (muscle, synergy), with the same muscles")
    lengths = np.outer(np.linalg.norm(other, axis=0), np.linalg.norm(own, axis=0))
    cosines = other.T @ own / np.where(lengths, lengths, 1)
    pairs = zip(*linear_sum_assignment(cosines, maximize=True), strict=True)
    return [(int(at), int(partner), min(1.0, float(cosines[partner, at]))) for partner, at in pairs]


def _checked(envelopes: ArrayLike) -> FloatArray:
    data = np.asarray(envelopes, np.float64)
    if data.ndim != 2 or not 2 <= data.shape[1] <= len(data):
        raise InputError(
            f"the envelopes have the shape {data.shape}; give (time, muscle), with 2 or more muscles and at least "
            "as many samples"
        )
    if not np.isfinite(data).all():
        raise InputError("the envelopes hold NaN or infinity; leave those samples out")
    if not np.ptp(data := data.clip(0)):
        raise InputError("the envelopes are flat, so there is nothing to factorise; give rectified EMG")
    return data


def _descend(
    data: FloatArray, weights: FloatArray, random: np.random.Generator, learn: bool = True
) -> tuple[float, FloatArray, FloatArray]:
    """One start on ``(muscle, time)``: its squared error, weights, and activations as ``(synergy, time)``."""
    activations = random.uniform(0.01, 1, (weights.shape[1], data.shape[1]))
    error, enough = np.inf, _SETTLED * data.var() * data.size
    for _ in range(_MOST_ROUNDS):
        for _ in range(_ROUND):
            step = weights.T @ data
            step /= (weights.T @ weights) @ activations
            activations *= step
            np.maximum(activations, _TINY, out=activations)
            if learn:
                weights = weights * (data @ activations.T) / (weights @ (activations @ activations.T))
                weights = np.maximum(weights, _TINY)
        before, error = error, float(np.square(data - weights @ activations).sum())
        if before - error < enough:
            break
    return error, weights, activations
