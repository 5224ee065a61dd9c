"""Node parameters, and the types that check themselves against the graph."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo
from pydantic_core import core_schema

from myograph._errors import InputError, closest

MAX_RATE = 10_000_000


class Params(pydantic.BaseModel):
    """A node's parameters, as a pydantic model. The docstring under a field is its help text."""

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
        use_attribute_docstrings=True,
        defer_build=True,
        protected_namespaces=(),
    )


_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
_LENGTH = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+)\s*([a-z]+)\s*")

_LENGTH_IN_EDITORS = rf"^[0-9.e+-]+ *({'|'.join(_SECONDS)}|samples?)$"


class Length:
    """A stretch of signal, written ``200ms``, ``0.2s``, ``5min``, ``1h`` or ``400 samples``."""

    def __init__(self, text: str) -> None:
        self._text = str(text).strip()
        match = _LENGTH.fullmatch(self._text.lower()[:100])
        if not match or match[2] not in (*_SECONDS, "sample", "samples"):
            raise InputError(f"'{text}' is not a length; write it with a unit: 200ms, 0.2s or 400 samples")
        self._in_samples = match[2] not in _SECONDS
        self._amount = float(match[1]) * _SECONDS.get(match[2], 1.0)
        if not 0 < self._amount < 1e12:
            raise InputError(f"'{text}' is out of range; a length is above 0 and below 1e12")
        if self._in_samples and not self._amount.is_integer():
            raise InputError(f"'{text}' is not a whole number of samples")

    def samples(self, rate: float) -> int:
        """The nearest whole number of samples at ``rate``, and at least one."""
        return max(1, int((self._amount if self._in_samples else self._amount * rate) + 0.5 + 1e-9))

    def seconds(self, rate: float) -> float:
        """The length in seconds at ``rate``, not rounded to samples."""
        return self._amount / rate if self._in_samples else self._amount

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"Length({self._text!r})"

    def __eq__(self, other: object) -> bool:
        same_kind = isinstance(other, Length) and self._in_samples == other._in_samples
        return same_kind and isinstance(other, Length) and self._amount == other._amount

    def __hash__(self) -> int:
        return hash((self._in_samples, self._amount))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda value: value if isinstance(value, cls) else cls(value),
            json_schema_input_schema=core_schema.str_schema(pattern=_LENGTH_IN_EDITORS),
            serialization=core_schema.to_string_ser_schema(),
        )


@dataclass
class Surroundings:
    """What parameter types may ask about the graph while they are validated, and what they tell it."""

    rate: float | None = None
    upstream: str = "the input"
    check_files: bool = True
    reads: list[Path] = field(default_factory=list)
    writes: list[tuple[str, Path]] = field(default_factory=list)


def _without_hertz(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"is {str(value).lower()}; give a number in Hz")
    return re.sub(r"(?i)hz$", "", value.strip()) if isinstance(value, str) else value


def _below_nyquist(value: float, info: ValidationInfo) -> float:
    around = info.context
    if isinstance(around, Surroundings) and around.rate and value >= around.rate / 2:
        raise ValueError(
            f"is {value:g} Hz, but {around.upstream} is sampled at {around.rate:g} Hz; "
            f"it must be below {around.rate / 2:g} Hz"
        )
    return value


def _readable(path: Path, info: ValidationInfo) -> Path:
    path = path.expanduser()
    around = info.context
    if isinstance(around, Surroundings) and around.check_files:
        try:
            if path.is_dir():
                raise ValueError(f"is '{path}', which is a folder; name a file")
            if not path.exists():
                beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
                match = closest(path.name, beside[:2000])
                remedy = f"did you mean '{path.with_name(match)}'?" if match else "check the path"
                raise ValueError(f"is '{path}', which does not exist; {remedy}")
        except OSError as error:
            raise ValueError(f"is '{path}', which cannot be read: {error.strerror}") from error
        around.reads.append(path)
    return path


def _writable(path: Path, info: ValidationInfo) -> Path:
    path = path.expanduser()
    if "\0" in str(path):
        raise ValueError("holds a NUL character; check the path")
    if isinstance(info.context, Surroundings):
        info.context.writes.append((info.field_name or "", path))
    return path


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return [value] if isinstance(value, int) else value


_HERTZ = BeforeValidator(
    _without_hertz, Annotated[float, Field(gt=0)] | Annotated[str, Field(pattern="^[0-9.]+ *Hz$")]
)

Rate: TypeAlias = Annotated[float, Field(gt=0, le=MAX_RATE), _HERTZ]
"""Samples per second."""

Frequency: TypeAlias = Annotated[float, Field(gt=0), _HERTZ, AfterValidator(_below_nyquist)]
"""A frequency in Hz that must lie below half the rate of the node's input."""

Channels: TypeAlias = Annotated[
    tuple[int | str, ...], Field(min_length=1), BeforeValidator(_listed, list[int | str] | int | str)
]
"""One or more channels, by name or by number from 1. `Signal.find` turns each into a position."""

InputPath: TypeAlias = Annotated[Path, AfterValidator(_readable)]
"""A file that must exist, and that no node of the graph may write."""

OutputPath: TypeAlias = Annotated[Path, AfterValidator(_writable)]
"""A file to write with `Context.create`. If it exists, the graph is refused unless it may overwrite."""
