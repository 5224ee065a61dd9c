"""Parameters and state that belong to single channels."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from myograph import FloatArray, InputError, ParamError, Signal

__all__ = ["Names", "PerChannel", "find_all", "require_plain", "spread"]


def _listed(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_listed)]
"""A list of words, which may also be given as text with commas."""


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _one_message(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError:
        raise ValueError(
            f"is {value!r:.80}; give a finite number, a list with one per channel, or {{channel: number}}"
        ) from None


PerChannel: TypeAlias = Annotated[
    float | tuple[float, ...] | dict[int | str, float], WrapValidator(_one_message), BeforeValidator(_plain)
]
"""One number for all channels, a list with one for each, or a mapping by channel. `spread` makes it an array."""


def find_all(signal: Signal, param: str, channels: Iterable[int | str], *, once: bool = True) -> list[int]:
    """The position of each channel. A mistake is reported at ``param``."""
    try:
        positions = [signal.find(channel) for channel in channels]
    except InputError as error:
        raise ParamError(param, f"{param}: {error}") from error
    if once and len(set(positions)) < len(positions):
        twice = next(position for position in positions if positions.count(position) > 1)
        raise ParamError(param, f"{param} has channel '{signal.channels[twice]}' twice; remove one")
    return positions


def spread(signal: Signal, param: str, given: PerChannel, default: float | None = None) -> FloatArray:
    """One number per channel, shaped to broadcast over a chunk. A mapping's omissions get ``default``."""
    count = len(signal.channels)
    if isinstance(given, Mapping):
        values = np.full(count, np.nan if default is None else default)
        values[find_all(signal, param, given)] = list(given.values())
        if np.isnan(values).any():
            missing = signal.channels[int(np.isnan(values).argmax())]
            raise ParamError(
                param, f"{param} has nothing for channel '{missing}'; add it, or drop the channel"
            )
    elif isinstance(given, tuple) and len(given) != count:
        raise ParamError(
            param, f"{param} lists {len(given)} for {count} channels; give one number each, or one for all"
        )
    else:
        values = np.full(count, given, np.float64)
    return values.reshape(count, *(1 for _ in signal.axes))


def require_plain(signal: Signal) -> None:
    """Refuse a signal that has an axis after the channel."""
    if signal.axes:
        raise InputError(
            f"it takes one value per channel, but its input has a '{signal.axes[0].name}' axis as well; "
            "connect it to the signal from before that axis was added"
        )
