"""Work on a signal as a whole."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from myograph._errors import InputError
from myograph._nodes import Transform
from myograph._streams import Chunk, EventBatch

_MAX_VALUES = 2**26
_PIECE_VALUES = 2**16


class Whole(Transform):
    """A transform that needs all of its input, and so gives its result at the end. Write ``compute``.

    It holds at most 2**26 values, which is 512 MiB, or 70 minutes of 8 channels at 2000 Hz. Past that the run fails.
    """

    delay = math.inf
    _values = 0

    @cached_property
    def _held(self) -> list[dict[str, Any]]:
        return []

    def compute(self, *inputs: Any, **ports: Any) -> Any:
        """Take all ``samples``, ``(time, channel, ...)``, and their ``time``, which jumps at a gap.

        Infinity comes as NaN. Further ports come by name, as an array or a list of events. Return an array with a
        row for each sample, a list of events if ``setup`` describes those, or a dict of these by port. Without any
        sample it is not called.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a compute method")

    def process(self, chunk: Chunk, **ports: Any) -> Any:
        self._values += chunk.data.size + sum(
            getattr(item, "data", chunk.data[:0]).size for item in ports.values()
        )
        if self._values > _MAX_VALUES:
            self._held.clear()
            raise self._too_long("its input has passed that")
        self._held.append({"": chunk, **ports})

    def conclude(self) -> Any:
        chunks = [step[""] for step in self._held if len(step[""])]
        if not chunks:
            return None
        signal, index = (
            chunks[0].signal,
            np.concatenate([np.arange(each.index, each.stop) for each in chunks]),
        )
        ports = _joined(self._held)
        del chunks, self._held
        return _placed(self.compute(ports.pop(""), signal.start + index / signal.rate, **ports), index)

    def _foresee(self, signal: Any, sources: Mapping[str, float]) -> None:
        """Before the first sample, given the seconds that each source behind it lasts."""
        most = _MAX_VALUES / math.prod(signal.shape) / signal.rate
        for name, seconds in sources.items() if self.delay == math.inf else ():
            if seconds == math.inf:
                self.context.warn(
                    f"it gives its result when its input ends, but '{name}' has no end of its own; stop the run "
                    f"or give it a --duration, within the {most / 60:.3g} minutes that fit in memory"
                )
            elif seconds > 1.2 * most:  # a file's length may be an estimate
                raise self._too_long(
                    f"that is {most / 60:.3g} minutes, and '{name}' lasts {seconds / 60:.3g}"
                )

    def _too_long(self, cause: str) -> InputError:
        return InputError(
            f"node '{self.context.name}' holds its whole input, up to {_MAX_VALUES:,} values; {cause}. "
            "Shorten the run with --duration, pick fewer channels, or resample before this node"
        )


def _joined(parts: list[Any]) -> Any:
    if isinstance(parts[0], dict):
        return {key: _joined([part[key] for part in parts]) for key in parts[0]}
    if isinstance(parts[0], EventBatch):
        return [event for batch in parts for event in batch]
    samples = np.concatenate([chunk.data for chunk in parts])
    samples[np.isinf(samples)] = np.nan
    return samples


def _placed(result: Any, index: np.ndarray) -> Any:
    """An array becomes chunks of a modest size, with the gaps of the input."""
    if isinstance(result, dict):
        return {port: _placed(each, index) for port, each in result.items()}
    if not isinstance(result, np.ndarray):
        return result
    if result.shape[:1] != index.shape:
        raise ValueError(
            f"compute must give a row for each of {len(index)} samples, not shape {result.shape}"
        )
    step = max(1, _PIECE_VALUES * len(result) // max(1, result.size))
    starts = np.union1d(np.flatnonzero(np.diff(index) != 1) + 1, np.arange(0, len(index), step))
    return [
        Chunk(part, int(index[at])) for at, part in zip(starts, np.split(result, starts[1:]), strict=True)
    ]
