"""Runs second-order sections over a stream."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myograph import FloatArray, InputError

__all__ = ["SectionFilter"]

_set_writeable: Any = np.ndarray.setflags  # called by position, which takes less than half the time


class SectionFilter:
    """A causal IIR filter that keeps its state from call to call: ``filtered = band(samples)``.

    Each channel starts as if its first finite sample had always been there (``sosfilt_zi(sections) * x[0]``
    in SciPy), so an offset gives no step. A NaN or infinite sample gives NaN for that sample and channel,
    and the channel then starts afresh. Making one loads numba, so a node does it in ``open``.

    Args:
        sections: Rows of ``b0 b1 b2 a0 a1 a2``, from `myograph_plugins.filters.design` or from SciPy.
        shape: The number of channels, or the shape of one sample.
    """

    def __init__(self, sections: ArrayLike, shape: int | tuple[int, ...]) -> None:
        self._shape = shape if isinstance(shape, tuple) else (shape,)
        table = _tabulate(np.atleast_2d(np.asarray(sections, np.float64)))
        self._cascade = _Cascade(table, np.empty((2, len(table), math.prod(self._shape))))
        self.reset()
        self(np.empty((0, *self._shape)))

    def reset(self) -> None:
        """Forget the past, as after a gap."""
        self._cascade.own_state.fill(np.nan)
        self._seen = 0

    def fusable(self) -> Callable[[FloatArray, int], FloatArray]:
        """For `myograph.Transform.fusable`. Neighbouring nodes that return this are filtered in one pass."""
        return self._cascade

    def __call__(self, samples: FloatArray) -> FloatArray:
        """Filter the next ``(time, channel, ...)`` samples into a new array."""
        shape, flags = samples.shape, samples.flags
        if shape[1:] != self._shape:
            wanted = ", ".join(map(str, self._shape))
            raise InputError(f"samples has shape {shape}, but this filter was made for (time, {wanted})")
        if flags.writeable or not flags.c_contiguous or samples.dtype != np.float64:
            # Any other kind of array than a chunk's would have the kernel compiled once more.
            samples = np.ascontiguousarray(samples, np.float64).view()
            samples.setflags(write=False)
        return self._on_chunk_data(samples)

    def _on_chunk_data(self, samples: FloatArray, backward: bool = False) -> FloatArray:
        """Filter samples that are known to be a chunk's. The checks above cost as much as a short filter."""
        out = self._cascade(samples, self._seen, backward)
        out.setflags(write=True)
        self._seen += len(samples)
        return out


class _Cascade:
    """Sections and their state. One made by `then` shares the state of its ``parts``, so either can go on."""

    def __init__(self, table: FloatArray, state: FloatArray, parts: Sequence["_Cascade"] = ()) -> None:
        from myograph_plugins.filters._kernels import run_sections

        # A vector that straddles two cache lines costs double, so the state starts on one.
        room = np.empty(state.size + 8)
        self._state: FloatArray = room[-room.ctypes.data % 64 // 8 :][: state.size].reshape(state.shape)
        self._state[:] = state
        self._run, self._table, self._first = run_sections, table, 0
        self._parts, first = parts, 0
        for part in parts:
            part._state, part._first = self._state, first
            first += len(part._table)

    @property
    def own_state(self) -> FloatArray:
        return self._state[:, self._first : self._first + len(self._table)]

    def then(self, following: object) -> "_Cascade | None":
        if not isinstance(following, _Cascade):
            return None
        parts = [*(self._parts or [self]), following]
        table = np.concatenate([part._table for part in parts])
        return _Cascade(table, np.concatenate([part.own_state for part in parts], axis=1), parts)

    def __call__(self, samples: FloatArray, index: int, backward: bool = False) -> FloatArray:
        out: FloatArray = np.empty(samples.shape)
        rows = out
        if samples.ndim != 2:
            samples, rows = samples.reshape(-1, self._state.shape[2]), out.reshape(-1, self._state.shape[2])
        self._run(self._table, self._state, self._first, index, backward, samples, rows)
        _set_writeable(out, False)
        return out


def _tabulate(sections: FloatArray) -> FloatArray:
    if sections.shape[1:] != (6,) or not (
        sections.size and np.isfinite(sections).all() and sections[:, 3].all()
    ):
        raise InputError("sections must be rows of six finite numbers, b0 b1 b2 a0 a1 a2, with a0 not 0")
    rows = []
    for b0, b1, b2, _, a1, a2 in (sections / sections[:, 3:4]).tolist():
        if not (abs(a2) < 1 and abs(a1) < 1 + a2):
            raise InputError(
                "a section is unstable; widen the band, or move it away from 0 and half the rate"
            )
        gain = (b0 + b1 + b2) / (1 + a1 + a2)
        rows.append([b0, b1, b2, a1, a2, gain - b0, b2 - a2 * gain])
    return np.array(rows)
