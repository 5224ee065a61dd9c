"""Fills a recording's short gaps, on request, and says how many there are."""

from collections.abc import Iterator

import numpy as np

from myograph import FloatArray

_SHORT, _MANY = 10, 10  # samples in a gap, and how many such gaps are worth a word


class Bridge:
    """Draws a straight line through each gap of up to ``longest`` samples."""

    def __init__(self, longest: int) -> None:
        self._longest, self._stop = longest, 0
        self._last: FloatArray | None = None
        self._gaps = self._samples = self._short = self._widest = 0

    def before(self, data: FloatArray, index: int) -> Iterator[tuple[FloatArray, int]]:
        """The samples, if any, that join the block before to this one, with their index."""
        if not len(data):
            return
        last, missing = self._last, index - self._stop
        self._last, self._stop = data[-1], index + len(data)
        if last is not None and 0 < missing <= self._longest:
            self._gaps, self._samples = self._gaps + 1, self._samples + missing
            with np.errstate(invalid="ignore", over="ignore"):
                line = np.linspace(last, data[0], missing + 2)[1:-1]
            yield line, index - missing
        elif last is not None and 0 < missing <= _SHORT:
            self._short, self._widest = self._short + 1, max(self._widest, missing)

    def remarks(self, rate: float) -> Iterator[str]:
        if self._gaps:
            yield f"{self._samples:,} lost samples were bridged by straight lines (gaps: {self._gaps:,})"
        if self._short >= _MANY:
            yield (
                f"{self._short:,} short gaps break the signal up, so that windows may not fill; to draw straight "
                f"lines through them, set bridge={1000 * self._widest / rate:.4g}ms"
            )
