"""Sliding windows over a chunked signal."""

import math
from typing import Any

import numpy as np

from myograph import _params
from myograph._errors import ParamError
from myograph._nodes import Transform
from myograph._params import Length
from myograph._streams import Chunk, FloatArray, Signal

_MAX_VALUES = 2**26
_BATCH_VALUES = 2**20
_COSTLY_COPY = 2**15  # values


class Windower:
    """Gathers chunks until whole windows are there.

    Window ``k`` always covers the samples from ``k * hop``, so windows stay on one grid, whatever the chunks
    and gaps. None spans a gap. ``output`` describes a signal with one sample per window, at the time of the
    window's last sample.
    """

    def __init__(self, signal: Signal, window: Length, hop: Length | None = None) -> None:
        self.size = window.samples(signal.rate)
        self.hop = hop.samples(signal.rate) if hop else self.size
        if self.size * math.prod(signal.shape) > _MAX_VALUES:
            raise ParamError("window", f"a window of {window} holds over {_MAX_VALUES:,} values; shorten it")
        reach = (self.size - 1) / signal.rate
        self.output = signal.replace(
            rate=signal.rate / self.hop, start=signal.start + reach, span=signal.span + reach
        )
        self._held: list[FloatArray] = []
        self._first = self._stop = self._next = 0

    def push(self, chunk: Chunk) -> tuple[int, FloatArray] | None:
        """Add a chunk. If it completes windows, return the number of the first and the samples they cover."""
        if chunk.index != self._stop:
            self._held, self._first = [], chunk.index
            self._next = -(-chunk.index // self.hop)
        self._stop = chunk.index + len(chunk.data)
        begin = self._next * self.hop
        if self._stop <= begin:
            self._held, self._first = [], self._stop
            return None
        self._held.append(chunk.data)
        if self._stop < begin + self.size:
            return None
        held = self._held[0] if len(self._held) == 1 else np.concatenate(self._held)
        held.setflags(write=False)
        count = (self._stop - begin - self.size) // self.hop + 1
        samples = held[begin - self._first :]
        number, self._next = self._next, self._next + count
        self._held, self._first = [samples[count * self.hop :]], min(self._next * self.hop, self._stop)
        return number, samples[: (count - 1) * self.hop + self.size]

    def _push_long(self, chunk: Chunk) -> list[tuple[int, FloatArray]]:
        """`push` in two parts, so that only the windows that began in an earlier chunk are copied."""
        begun = self.push(Chunk(chunk.data[: self.size - 1], chunk.index))
        self._held, self._first, self._stop = [], chunk.index, chunk.index
        return [ready for ready in (begun, self.push(chunk)) if ready]

    def split(self, samples: FloatArray) -> FloatArray:
        """View the samples from `push` as ``(window, time, channel, ...)``, without a copy."""
        count = (len(samples) - self.size) // self.hop + 1
        step = samples.itemsize * math.prod(samples.shape[1:])
        shape, strides = (count, self.size, *samples.shape[1:]), (step * self.hop, step, *samples.strides[1:])
        return np.ndarray(shape, samples.dtype, samples, 0, strides)


class Windowed(Transform):
    """A transform that turns each window of a signal into one sample. Write ``compute``."""

    class Params(_params.Params):
        window: Length
        """How much signal each value sums up."""
        hop: Length | None = None
        """The step from one window to the next. By default it equals the window."""

    examples = [{"window": "200ms", "hop": "50ms"}]

    windower: Windower
    """Has the window's ``size`` and ``hop`` in samples, from ``describe`` on."""

    def describe(self, signal: Signal) -> dict[str, Any]:
        """Check the input, and return the fields in which the output differs: channels, units or axes."""
        return {}

    def compute(self, windows: FloatArray) -> FloatArray:
        """Turn ``(window, time, channel, ...)`` into ``(window, channel, ...)``."""
        raise NotImplementedError(f"{type(self).__name__} needs a compute method")

    def compute_all(self, samples: FloatArray) -> FloatArray:
        """Compute every window in ``samples``. A compiled kernel that slides by itself overrides this."""
        windows = self.windower.split(samples)
        # Overlapping windows are a view, but whatever compute derives from them is not.
        batch = max(1, _BATCH_VALUES // windows[0].size)
        if len(windows) <= batch:
            return self.compute(windows)
        return np.concatenate([self.compute(windows[i : i + batch]) for i in range(0, len(windows), batch)])

    def setup(self, signal: Signal) -> Signal:
        self.windower = Windower(signal, self.params.window, self.params.hop)
        return self.windower.output.replace(**self.describe(signal))

    def process(self, chunk: Chunk) -> Chunk | None:
        if chunk.data.size >= _COSTLY_COPY and len(chunk.data) >= 4 * self.windower.size:
            parts = self.windower._push_long(chunk)
            values = [self.compute_all(samples) for _, samples in parts]
            return Chunk(np.concatenate(values), parts[0][0]) if parts else None
        ready = self.windower.push(chunk)
        return None if ready is None else Chunk(self.compute_all(ready[1]), ready[0])
