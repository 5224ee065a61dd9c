"""Output that is written in batches, yet never lags far behind a live run."""

import sys
import threading
from collections.abc import Callable
from typing import BinaryIO, Generic, TypeVar

_Item = TypeVar("_Item")

BATCH = 16_384  # values: enough to make the cost of a call negligible, few enough to stay in the cache
_INTERVAL = 0.2  # seconds


class Spool(Generic[_Item]):
    """Gathers items, and hands them to ``write`` when there is a batch of them or a moment has passed."""

    def __init__(self, write: Callable[[list[_Item]], None]) -> None:
        self._write = write
        self._items: list[_Item] = []
        self._size = 0
        self._error: Exception | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._timer = threading.Thread(target=self._keep_up, name="myograph spool", daemon=True)
        self._timer.start()

    def put(self, item: _Item, size: int) -> None:
        with self._lock:
            self._items.append(item)
            self._size += size
            if self._size >= BATCH or self._error:
                self._drain()

    def close(self) -> None:
        self._closing.set()
        self._timer.join()
        self._drain()

    def _drain(self) -> None:
        if error := self._error:
            self._error = None
            raise error
        items, self._items, self._size = self._items, [], 0
        if items:
            self._write(items)

    def _keep_up(self) -> None:
        while not self._closing.wait(_INTERVAL):
            with self._lock:
                try:
                    self._drain()
                except Exception as error:  # kept for the node's next call, where the runtime sees it
                    self._error = error


def is_continued(file: BinaryIO) -> bool:
    """Whether a node has got its file back after a restart, with the header in it."""
    return file.seekable() and file.tell() > 0


def show(text: str) -> None:
    """Write to standard output at once, whatever characters its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()
