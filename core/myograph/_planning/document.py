"""Reads YAML into plain values that remember their lines, within fixed limits. It never runs code."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from myograph._errors import GraphError, Problem
from myograph._text import guess_encoding

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000

_INTEGER = re.compile(r"[+-]?(0|[1-9]\d{0,30})")
_DECIMAL = re.compile(r"[+-]?((\d+\.\d*|\.\d+)([eE][+-]?\d+)?|\d+[eE][+-]?\d+)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


class Table(dict[str, Any]):
    """A mapping with the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def read_document(path: Path, file: str) -> tuple[Any, list[Problem]]:
    """Parse a file. Mistakes that leave it readable are returned; others are raised."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise GraphError([Problem(f"cannot be read: {error.strerror}", file)]) from error
    if len(raw) > MAX_BYTES:
        raise GraphError(
            [Problem(f"a graph file may hold at most {MAX_BYTES // 1024} KiB; is this one?", file)]
        )
    try:
        text = raw.decode(guess_encoding(raw))
    except UnicodeError as error:
        raise GraphError([Problem("this is not text; save the graph as UTF-8", file)]) from error
    return parse_document(text, file)


def parse_document(text: str, file: str) -> tuple[Any, list[Problem]]:
    # Text pasted from a web page or a word processor is often indented with no-break spaces.
    text = re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    builder = _Builder(YAML(typ="safe", pure=True).parse(text), file)
    try:
        return builder.document(), builder.problems
    except YAMLError as error:
        raise GraphError([*builder.problems, _syntax_problem(error, text, file)]) from error


def _syntax_problem(error: YAMLError, text: str, file: str) -> Problem:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        return Problem("this holds a character that YAML does not allow; is it a graph file?", file, line)
    written = [*text.split("\n"), ""][mark.line]
    opened = getattr(error, "context_mark", None)
    if "\t" in written:
        remedy = "use spaces, not tabs"
    elif written.startswith("```"):
        remedy = "remove the ``` lines that came with copying it"
    elif re.search(r"[{\[].*[:,\[]\s*[^\s\"']*\$\{", written):
        remedy = 'inside { } or [ ], put quotes around a var, as in "${input}"'
    elif "escape" in str(getattr(error, "problem", "")):
        remedy = "write a Windows path with / or in single quotes"
    elif opened and opened.line != mark.line:
        remedy = f"check the indentation, quotes and brackets from line {opened.line + 1} on"
    else:
        remedy = "check the indentation, quotes and brackets"
    return Problem(f"this is not valid YAML ({getattr(error, 'problem', '')}); {remedy}", file, mark.line + 1)


class _Builder:
    """Builds values from the parser's events, counting what aliases stand for as it goes."""

    def __init__(self, stream: Iterator[Any], file: str) -> None:
        self._events = stream
        self._file = file
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._size = self._deepest = 0
        self.problems: list[Problem] = []

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, events.NodeEvent) and (value := self._value(event, 0)) is not None:
                documents.append(value)
                if documents[1:]:
                    raise self._fatal(event, "a graph file holds one document; remove the '---' above")
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._fatal(event, f"*{event.anchor} has no finished &{event.anchor} above it")
            value, size, height = self._anchors[event.anchor]
            self._grow(event, size, depth + height)
            return value
        if event.tag is not None:
            raise self._fatal(
                event, f"the tag {event.tag} is not allowed, for a graph is plain data; remove it"
            )
        size_before, deepest_before, self._deepest = self._size, self._deepest, depth
        if isinstance(event, events.ScalarEvent):
            self._grow(event, 1 + len(event.value) // 100, depth)
            value = event.value if event.style else _plain(event.value)
        else:
            self._grow(event, 1, depth)
            is_list = isinstance(event, events.SequenceStartEvent)
            value = (
                [self._value(item, depth + 1) for item in self._members()] if is_list else self._table(depth)
            )
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - size_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield event

    def _table(self, depth: int) -> Table:
        table, merged = Table(), []
        for event in self._members():
            if not isinstance(event, events.ScalarEvent):
                raise self._fatal(event, "a key must be a plain name; check the brackets and quotes")
            key, line = event.value, event.start_mark.line + 1
            value = self._value(next(self._events), depth + 1)
            if key == "<<":
                merged = value if isinstance(value, list) else [value]
                if not all(isinstance(other, Table) for other in merged):
                    raise self._fatal(event, "'<<' merges mappings only")
            elif key in table:
                message = f"duplicate key '{key}', first on line {table.lines[key]}; rename or remove one"
                self.problems.append(Problem(message, self._file, line))
            else:
                table[key], table.lines[key] = value, line
        for other in merged:
            for key in other:
                table.setdefault(key, other[key])
                table.lines.setdefault(key, other.lines[key])
        return table

    def _grow(self, event: Any, size: int, depth: int) -> None:
        self._size += size
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._fatal(event, f"this is nested more than {MAX_DEPTH} deep; flatten it")
        if self._size > MAX_VALUES:
            raise self._fatal(
                event, f"with aliases expanded, the graph has over {MAX_VALUES:,} values; shrink it"
            )

    def _fatal(self, event: Any, message: str) -> GraphError:
        return GraphError([*self.problems, Problem(message, self._file, event.start_mark.line + 1)])


def _plain(text: str) -> Any:
    """The value of an unquoted scalar. ``007`` and ``no`` stay text; a parameter converts them if it can."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if len(text) < 100 and _DECIMAL.fullmatch(text) else text
