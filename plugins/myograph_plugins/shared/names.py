"""Parameters that list names, such as those of features."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator

import myograph


def _listed(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_listed)]


def feature_names(
    asked: Iterable[str], known: Collection[str], groups: Mapping[str, Iterable[str]]
) -> tuple[str, ...]:
    """The features in the order asked for, each once, with groups written out."""
    names: list[str] = []
    for given in _listed(asked):
        name = given.lower()
        if name not in known and name not in groups:
            remedy = myograph.suggest(name, [*known, *groups])
            raise myograph.ParamError("features", f"unknown feature '{given}'; {remedy}")
        names += groups.get(name, [name])
    return tuple(dict.fromkeys(names))
