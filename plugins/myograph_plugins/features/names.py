"""The parameter that lists features."""

from collections.abc import Collection, Iterable, Mapping

import myograph


def feature_names(
    asked: Iterable[str], known: Collection[str], groups: Mapping[str, Iterable[str]]
) -> tuple[str, ...]:
    """The features in the order asked for, each once, with groups written out."""
    names: list[str] = []
    for given in asked.split(",") if isinstance(asked, str) else asked:
        name = given.strip().lower()
        if name not in known and name not in groups:
            remedy = myograph.suggest(name, [*known, *groups])
            raise myograph.ParamError("features", f"unknown feature '{given.strip()}'; {remedy}")
        names += groups.get(name, [name])
    return tuple(dict.fromkeys(names))
