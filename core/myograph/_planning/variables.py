"""Fills ``${name}`` into the values of a graph file."""

import os
import re
from collections.abc import Mapping
from typing import Any

from myograph._errors import InputError, closest
from myograph._planning.document import MAX_VALUES

_REFERENCE = re.compile(r"\$\{([^{}$]*)\}")
_MAX_TEXT = 10_000


class Variables:
    """The values of a graph's vars. A var that is None is declared but not set."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self._budget = 2 * MAX_VALUES

    def fill(self, value: Any) -> Any:
        """Replace references. A value that is exactly one var takes that var's type."""
        if isinstance(value, Mapping):
            filled = {key: self.fill(inner) for key, inner in value.items()}
            return {key: inner for key, inner in filled.items() if inner is not None or value[key] is None}
        if isinstance(value, list):
            return [self.fill(inner) for inner in value]
        if not isinstance(value, str):
            return value
        if name := whole_var(value):
            return self._charge(self._look_up(name))
        if "${" in _REFERENCE.sub("", value):
            raise InputError(f"'{value[:80]}' opens a var and does not close it; write ${{name}}")
        return _REFERENCE.sub(self._as_text, value)

    def _look_up(self, name: str) -> Any:
        if name not in self.values:
            match = closest(name, self.values)
            remedy = f"did you mean '{match}'?" if match else f"add it under vars, or pass --set {name}=..."
            raise InputError(f"var '{name}' is not declared; {remedy}")
        return self.values[name]

    def _as_text(self, reference: re.Match[str]) -> str:
        name = reference[1].strip()
        value = self._look_up(name)
        if value is None:
            raise InputError(not_set(name))
        if isinstance(value, Mapping | list):
            raise InputError(f"var '{name}' is a list or mapping, so it cannot be part of a text")
        text = str(os.fspath(value) if isinstance(value, os.PathLike) else value)
        if len(text) > _MAX_TEXT:
            raise InputError(f"var '{name}' is longer than {_MAX_TEXT:,} characters; shorten it")
        return str(self._charge(text))

    def _charge(self, value: Any) -> Any:
        """Vars may build on each other, so their expansion is limited just as that of aliases is."""
        pending = [(value, 0)]
        while pending:
            inner, depth = pending.pop()
            self._budget -= 1 + (len(inner) // 100 if isinstance(inner, str) else 0)
            if self._budget < 0 or depth > 20:
                raise InputError("the vars expand to too much; shrink them")
            if isinstance(inner, Mapping | list):
                pending += [(v, depth + 1) for v in (inner.values() if isinstance(inner, Mapping) else inner)]
        return value


def whole_var(value: Any) -> str | None:
    """The name of the var that ``value`` consists of, if it does."""
    match = _REFERENCE.fullmatch(value.strip()) if isinstance(value, str) else None
    return match[1].strip() if match else None


def references(value: Any) -> set[str]:
    if isinstance(value, Mapping | list):
        return set().union(*map(references, value.values() if isinstance(value, Mapping) else value))
    return {name.strip() for name in _REFERENCE.findall(value)} if isinstance(value, str) else set()


def not_set(name: str) -> str:
    return f"var '{name}' is not set; pass --set {name}=... or give it a value under vars"
