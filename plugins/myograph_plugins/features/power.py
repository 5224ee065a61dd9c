"""The bands that power is summed in, and the floor under its logarithm."""

from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

LOG_FLOOR = 1e-30  # far below the power of any biosignal, even in squared volts
RHYTHMS = {"delta": (1, 3), "theta": (4, 7), "alpha": (8, 12), "beta": (13, 20), "gamma": (30, 45)}


def _two_edges(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"is {value!r}; give the band's low and high edge in Hz, as in [4, 12]")
    return value


Band: TypeAlias = Annotated[tuple[float, float], BeforeValidator(_two_edges)]
