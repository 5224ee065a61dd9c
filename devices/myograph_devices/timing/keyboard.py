"""Markers from the keyboard."""

from __future__ import annotations

from collections.abc import Iterator

import myograph
from myograph import Event, EventBatch, Events
from myograph_devices.timing._terminal import NAMED_KEYS, Terminal

_POLL = 0.02  # seconds; nodes that are aligned with the markers wait this long at most


class Keyboard(myograph.Source):
    """A marker for each key pressed in the terminal, timed on the run's clock. It ends with the other sources.

    A key is a character, or one of space, enter, tab, escape, backspace, up, down, left and right. A key that is
    held down repeats. Ctrl-C still stops the run.
    """

    class Params(myograph.Params):
        keys: dict[str, str] = {}
        """The label for each key, whatever Caps Lock says; others are ignored. By default a key is its own label."""

    examples = [{"keys": {"r": "rest", "space": "stretch"}}]
    live = True
    accompanies = True
    _terminal: Terminal | None = None

    def setup(self) -> Events:
        for key in self.params.keys:
            if key not in NAMED_KEYS and not (len(key) == 1 and key.isprintable() and key != " "):
                raise myograph.ParamError(
                    "keys", f"'{key}' is not a key; write one character, or one of {', '.join(NAMED_KEYS)}"
                )
        return Events()

    def open(self) -> None:
        self._terminal = Terminal()

    def read(self) -> Iterator[EventBatch]:
        assert self._terminal
        known = self.params.keys
        while (keys := self._terminal.read(_POLL)) is not None:
            now = self.context.now()
            labels: list[str | None] = (
                [known.get(key, known.get(key.swapcase())) for key in keys] if known else [*keys]
            )
            if None in labels:
                self.context.count("keys without a label", labels.count(None))
            yield EventBatch([Event(now, label) for label in labels if label is not None], now)
        self.context.warn("the terminal was closed; there will be no more markers")

    def close(self) -> None:
        if self._terminal:
            self._terminal.restore()
