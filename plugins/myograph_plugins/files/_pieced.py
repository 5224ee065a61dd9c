"""A signal that a MAT file keeps in pieces, such as LabChart's blocks and FieldTrip's trials."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import myograph

_MOST_NUMBERS = 1 << 26


@dataclass
class Piece:
    """Consecutive samples from ``index`` on. ``rows(begin, end)`` reads some, as ``(time, channel)``."""

    index: int
    samples: int
    rows: Callable[[int, int], np.ndarray]
    label: str = ""


@dataclass
class Pieced:
    """``variable`` is what the option of that name calls it, and ``label_column`` what asks for its pieces' labels."""

    variable: str
    rate: float
    names: list[str]
    units: list[str]
    start: float
    pieces: list[Piece]
    events: list[myograph.Event]
    label_column: str | None = None


@dataclass
class Fields:
    """The variables whose names start with ``prefix``, which is a struct's name and a dot, or nothing."""

    variables: Mapping[str, Any]
    prefix: str

    def array(self, name: str) -> Any:
        """A matrix, still unread, or None."""
        value = self.variables.get(self.prefix + name)
        return None if value is None or isinstance(value, list) or len(value.shape) != 2 else value

    def numbers(self, name: str) -> np.ndarray:
        """A matrix, which is empty if there is none."""
        if (value := self.array(name)) is None:
            return np.empty((0, 0))
        if value.shape[0] * value.shape[1] > _MOST_NUMBERS:
            raise ValueError(f"'{name}' is too long")
        return np.asarray(value[:, :], float)

    def texts(self, name: str) -> list[str]:
        value = self.variables.get(self.prefix + name)
        return value if isinstance(value, list) else []


def structs_with(field: str, variables: Mapping[str, Any]) -> list[Fields]:
    return [
        Fields(variables, name.removesuffix(field)) for name in variables if name.rpartition(".")[2] == field
    ]
