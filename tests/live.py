"""Runs for nodes that meet the outside: LSL in a network of its own, and the keyboard on a pseudo-terminal."""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from parts import need

import myograph

_LOOPBACK_ONLY = ["unshare", "-n", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def lsl_scenario(name):
    """Run one function of devices/lsl/scenarios.py where its multicast cannot leave this computer."""
    possible = shutil.which("unshare") and not subprocess.run([*_LOOPBACK_ONLY, "true"]).returncode
    need(possible, "a loopback-only network namespace")
    script = Path(__file__).parent / "devices/lsl/scenarios.py"
    done = subprocess.run(
        [*_LOOPBACK_ONLY, sys.executable, script, name], capture_output=True, text=True, timeout=50
    )
    assert done.returncode == 0, done.stderr[-4000:]


@contextlib.contextmanager
def terminal():
    """Make a pseudo-terminal the standard input, and give the end to type into."""
    pytest.importorskip("termios")
    keys, own = os.openpty()
    with os.fdopen(own, encoding="utf-8") as stdin, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", stdin)
        yield keys
    os.close(keys)


def typed(text, **params):
    """The labels that a keyboard node makes of some typing."""
    graph = myograph.Graph()
    graph.add("keys", "keyboard", **params)
    with terminal() as keys, graph.background("keys", duration="0.4s") as run:
        os.write(keys, text.encode())
        return [event.label for event in run.stream("keys")]
