"""Small nodes for tests of the core, and a way to call the command line."""

import os
import subprocess
import sys
import time
from typing import Any

import numpy as np
import pytest

import myograph


class Ramp(myograph.Source):
    """Each sample holds its own index."""

    class Params(myograph.Params):
        samples: int = 1000
        chunk: int = 10
        rate: float = 100
        start: float = 0
        width: int = 1
        missing: tuple[int, ...] = ()
        live: bool = False
        paced: bool = False
        pause: float = 0
        log: Any = None

    def setup(self):
        self.live, self.paced = self.params.live, self.params.paced
        return myograph.Signal(self.params.rate, self.params.width, start=self.params.start)

    def read(self):
        params = self.params
        for index in range(0, params.samples, params.chunk):
            if index in params.missing:
                continue
            if params.pause:
                time.sleep(params.pause)
            values = np.arange(index, min(index + params.chunk, params.samples))
            if params.log is not None:
                params.log.append(index)
            yield myograph.Chunk(np.repeat(values[:, None], params.width, axis=1), index)


class Call(myograph.Transform):
    """Passes chunks on after showing each to a function, which may raise."""

    class Params(myograph.Params):
        function: Any = None

    def process(self, chunk):
        if self.params.function:
            self.params.function(chunk)
        return chunk


class Last(myograph.Windowed):
    def compute(self, windows):
        return windows[:, -1]


class Pair(myograph.Transform):
    inputs = {"left": myograph.Port(), "right": myograph.Port()}

    def setup(self, left, right):
        return left.replace(channels=["left", "right"])

    def process(self, left, right):
        return left.with_data(np.column_stack([left.data[:, 0], right.data[:, 0]]))


class Keep(myograph.Sink):
    """Appends what it gets to a list, and "closed" at the end."""

    class Params(myograph.Params):
        into: Any
        before: Any = None

    def write(self, item):
        if self.params.before:
            self.params.before(item)
        self.params.into.append(item)

    def close(self):
        self.params.into.append("closed")


def values(kept):
    """The first channel of what a Keep got, once it has been closed."""
    assert kept[-1] == "closed"
    return [int(value) for chunk in kept[:-1] for value in chunk.data[:, 0]]


def command(*arguments):
    return [sys.executable, "-m", "myograph", *map(str, arguments)]


def cli(*arguments, cwd=None, expect=0):
    done = subprocess.run(command(*arguments), cwd=cwd, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def need(present, part):
    """Skip a test whose outside part is missing, except in CI, where nothing may be."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{part} is missing; see tests/install_parts.sh"
        )
