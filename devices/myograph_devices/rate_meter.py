"""Measures how fast a device really samples."""


class RateMeter:
    """The least-squares slope of sample number over time of arrival, pooled over unbroken stretches."""

    def __init__(self) -> None:
        self.seconds = self._variance = self._covariance = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        self._count, self._time, self._index, self._last = 0, 0.0, 0.0, 0.0

    def add(self, index: int, time: float) -> None:
        self.seconds += time - self._last if self._count else 0.0
        self._count, self._last = self._count + 1, time
        step = time - self._time
        self._time += step / self._count
        self._index += (index - self._index) / self._count
        self._variance += step * (time - self._time)
        self._covariance += step * (index - self._index)

    @property
    def rate(self) -> float | None:
        return self._covariance / self._variance if self._covariance > 0 else None
