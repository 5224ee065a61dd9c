"""What the recursive estimates accept as the constant ``c``, and the units that they give."""

import math
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

from myograph import InputError, Length, ParamError, Signal


def _number_or_length(value: Any) -> float | Length:
    if isinstance(value, Length):
        return value
    above, _, below = str(value).partition("/")
    try:
        number = float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        try:
            return Length(value)
        except InputError:
            number = math.nan
    if not 0 < number <= 1:
        raise ValueError(
            f"is {value!r:.80}; give a number above 0 and up to 1, or a time constant with its unit, such as 1s"
        )
    return number


Constant: TypeAlias = Annotated[float | Length, BeforeValidator(_number_or_length)]


def weight(c: float | str | Length, rate: float | None) -> float:
    """The newest sample's weight. After a time constant, a step has been followed to 1 - 1/e."""
    try:
        given = _number_or_length(c)
    except ValueError as error:
        raise ParamError("c", f"c {error}") from None
    if not isinstance(given, Length):
        return given
    if rate is None:
        raise ParamError("c", f"c is the time constant {given}, which needs a sample rate; give rate=...")
    require_rate(rate)
    return -math.expm1(-1 / (given.seconds(rate) * rate))


def require_rate(rate: float) -> None:
    if not 0 < rate < math.inf:
        raise InputError(f"the sample rate must be a number above 0, not {rate}")


def squared(signal: Signal) -> list[str]:
    return [product(unit, unit) for unit in signal.units]


def product(first: str, second: str) -> str:
    if not (first and second):
        return ""
    if first != second:
        return f"{first}*{second}"
    return f"{first}^2" if first.isalpha() else f"({first})^2"
