"""Validates parameters, and rewords pydantic's findings for someone who is editing YAML."""

from __future__ import annotations

import typing
from collections.abc import Mapping
from typing import Any, NamedTuple

import pydantic
from pydantic_core import ErrorDetails

from myograph._errors import closest, suggest
from myograph._params import Surroundings


class Mistake(NamedTuple):
    param: str
    message: str
    missing: bool = False


def validate(
    model: type[pydantic.BaseModel], values: Mapping[str, Any], around: Surroundings, noun: str = "parameter"
) -> tuple[Any, list[Mistake]]:
    """Return the parameters, or None, and every mistake in them.

    A mistyped key is reported and then read as what it probably means, so that checking can go on behind it.
    """
    known = [field.alias or name for name, field in model.model_fields.items()]
    mistakes, usable = [], {}
    for key, value in values.items():
        if key in known or model.model_config.get("extra") == "allow":
            usable[key] = value
            continue
        remedy = suggest(key, known) if known else "it takes none"
        mistakes.append(Mistake(key, f"unknown {noun} '{key}'; {remedy}"))
        if (meant := closest(key, known)) and meant not in values:
            usable[meant] = value
    try:
        return model.model_validate(usable, context=around), mistakes
    except pydantic.ValidationError as error:
        # A union reports once for each of its members; the first says enough.
        first: dict[tuple[Any, ...], ErrorDetails] = {}
        for detail in error.errors():
            first.setdefault(_place(detail), detail)
        return None, mistakes + [_reword(model, detail, usable) for detail in first.values()]


def _place(detail: ErrorDetails) -> tuple[Any, ...]:
    members = ("int", "str", "float", "bool")
    head, rest = detail["loc"][:1], detail["loc"][1:]
    return head + tuple(p for p in rest if isinstance(p, int) or (p.isidentifier() and p not in members))


def _reword(model: type[pydantic.BaseModel], detail: ErrorDetails, given: Mapping[str, Any]) -> Mistake:
    place = _place(detail)
    param = str(place[0]) if place else ""
    name = ".".join(part for part in place if isinstance(part, str))
    kind, value = detail["type"], detail["input"]
    if kind == "missing":
        field = model.model_fields.get(name)
        about = f" ({field.description.splitlines()[0].rstrip('.')})" if field and field.description else ""
        return Mistake(param, f"parameter '{name}' is missing; add it{about}", missing=len(place) == 1)
    if kind == "extra_forbidden":
        remedy = suggest(str(place[-1]), _nested_keys(model.model_fields[param].annotation))
        return Mistake(param, f"unknown parameter '{name}'; {remedy}")
    if param and param not in given:
        name += " (by default)"
    if kind in ("value_error", "assertion_error"):
        message = str(detail["ctx"]["error"])
        joint = " " if message.startswith(("is ", "holds ")) else ": "
        return Mistake(param, f"{name}{joint}{message}" if name else message)
    shown = "empty" if value is None else repr(value)[:80]
    if kind == "literal_error":
        choices = [c.strip("' ") for c in str(detail["ctx"]["expected"]).replace(" or ", ", ").split(", ")]
        return Mistake(param, f"{name} is {shown}; {suggest(str(value), choices)}")
    if kind in ("tuple_type", "list_type"):
        return Mistake(param, f"{name} is {shown}; it must be a list, as in [a, b]")
    if kind in ("dict_type", "model_type"):
        return Mistake(param, f"{name} is {shown}; it must be a mapping, as in {{key: value}}")
    if kind == "path_type":
        return Mistake(param, f"{name} is {shown}; it must be a path, in quotes if it looks like a number")
    rule = detail["msg"].split(", unable to")[0].replace("Input should", "it must").replace("a valid ", "a ")
    return Mistake(
        param, f"{name} is {shown}; {rule[0].lower()}{rule[1:].replace('a integer', 'a whole number')}"
    )


def _nested_keys(annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        return list(annotation.model_fields)
    return [key for inner in typing.get_args(annotation) for key in _nested_keys(inner)]
