"""Keeps the warnings of nodes out of the log."""

import contextlib
import logging
from collections.abc import Iterator


@contextlib.contextmanager
def quiet_nodes() -> Iterator[None]:
    """For a command that passes on the nodes' warnings itself, with the recording that each is about."""
    log = logging.getLogger("myograph")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
