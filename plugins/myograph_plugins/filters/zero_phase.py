"""Filters forwards and then backwards, which shifts nothing in time."""

import math

import numpy as np
from numpy.typing import ArrayLike

from myograph import Chunk, FloatArray, ParamError
from myograph_plugins.filters.design import Design, lowpass_sections
from myograph_plugins.filters.sections import SectionFilter
from myograph_plugins.toolkit.kernels import as_samples

__all__ = ["filter_zero_phase", "linear_envelope"]

_FORGOTTEN = 1e-10  # what is left of a wrong start at the end of the margin
_MARGINS = 3  # in a block: more would save work, and add delay
_MAX_VALUES = 2**26


def filter_zero_phase(sections: ArrayLike, samples: ArrayLike) -> FloatArray:
    """`scipy.signal.sosfiltfilt` along the first axis, as nodes give it with ``zero_phase: true``."""
    data = as_samples(samples)
    rows = data.reshape(len(data), math.prod(data.shape[1:]))
    stream = ZeroPhase(np.atleast_2d(np.asarray(sections, np.float64)), rows.shape[1:], whole=True)
    chunks = [*stream.push(Chunk(rows, 0)), *stream.flush()]
    return np.concatenate([rows[:0], *(chunk.data for chunk in chunks)]).reshape(data.shape)


def linear_envelope(
    samples: ArrayLike, rate: float, cutoff: float = 6.0, order: int = 2, design: Design = "butter"
) -> FloatArray:
    """What node `envelope` gives with ``zero_phase: true``, for band-passed ``(time, ...)`` samples."""
    return filter_zero_phase(lowpass_sections(cutoff, rate, order, design), np.abs(as_samples(samples)))


def reach_of(sections: FloatArray, shape: tuple[int, ...]) -> tuple[int, int]:
    """The margin in which the filter forgets how it started, and the most samples that are held back."""
    radius = max(np.abs(np.roots(row[3:])).max(initial=0.1) for row in sections)
    margin = max(64, math.ceil(math.log(_FORGOTTEN) / math.log(radius))) + 6 * len(sections)
    if (held := (_MARGINS + 1) * margin) * math.prod(shape) > _MAX_VALUES:
        raise ParamError(
            "zero_phase",
            f"this filter rings for so long that zero_phase would hold over {_MAX_VALUES:,} values; "
            "raise its lowest frequency, or resample first",
        )
    return margin, held


class ZeroPhase:
    """One stretch without gaps, continued at each end by its odd reflection, as SciPy does.

    The forward pass streams. The backward pass takes blocks on a fixed grid, each from a margin past its end.
    """

    def __init__(self, sections: FloatArray, shape: tuple[int, ...], whole: bool = False) -> None:
        self._forward, self._backward = SectionFilter(sections, shape), SectionFilter(sections, shape)
        self._margin = 2**60 if whole else reach_of(sections, shape)[0]
        first_orders = min(np.count_nonzero(sections[:, column] == 0) for column in (2, 5))
        self._pad = 3 * (2 * len(sections) + 1 - first_orders)
        self._empty = np.empty((0, *shape))
        self.reset()

    def reset(self) -> None:
        self._forward.reset()
        self._latest, self._started = self._empty, False
        """The last samples of the input; until the filter has started, all of them."""
        self._held: list[FloatArray] = []
        self._first = self._count = 0

    def push(self, chunk: Chunk) -> list[Chunk]:
        data = chunk.data
        if self._started:
            self._hold(self._forward._on_chunk_data(data))
            self._latest = np.concatenate([self._latest, data[-self._pad - 1 :]])[-self._pad - 1 :]
        else:
            self._first = chunk.index - len(self._latest)
            self._latest = np.concatenate([self._latest, data])
            if len(self._latest) > self._pad:
                self._start()
        size = _MARGINS * self._margin
        if self._count < size + self._margin:
            return []
        held = np.concatenate(self._held)
        starts = range(0, len(held) - size - self._margin + 1, size)
        chunks = [
            Chunk(self._back(held[at : at + size + self._margin])[:size], self._first + at) for at in starts
        ]
        done = len(starts) * size
        self._held, self._first, self._count = [held[done:]], self._first + done, self._count - done
        return chunks

    def flush(self) -> list[Chunk]:
        if not len(self._latest):
            return []
        if not self._started:
            self._start()
        with np.errstate(invalid="ignore"):
            beyond = self._forward(2 * self._latest[-1] - self._latest[-2::-1])
        chunk = Chunk(self._back(np.concatenate([*self._held, beyond]))[: self._count], self._first)
        self.reset()
        return [chunk]

    def _start(self) -> None:
        data, self._started = self._latest, True
        with np.errstate(invalid="ignore"):
            self._forward(2 * data[0] - data[min(self._pad, len(data) - 1) : 0 : -1])
        self._hold(self._forward(data))
        self._latest = data[-self._pad - 1 :]

    def _hold(self, filtered: FloatArray) -> None:
        self._held.append(filtered)
        self._count += len(filtered)

    def _back(self, samples: FloatArray) -> FloatArray:
        self._backward.reset()
        return self._backward._on_chunk_data(Chunk(samples, 0).data, backward=True)
