"""Installs each peer into an environment of its own, once, and talks to a contender that runs there."""

import contextlib
import json
import statistics
import subprocess
import sys
import venv
from pathlib import Path

from contenders.protocol import ANSWER

HERE = Path(__file__).resolve().parent
HOME = HERE.parents[1] / ".peers"
RELEASE = "b3277f1"
PACKAGES = {
    "release": [f"git+{HOME.parent.as_uri()}@{RELEASE}"],
    "antropy": ["antropy"],
    "ezmsg": ["ezmsg", "ezmsg-sigproc"],
    "libemg": ["libemg", "numpy<2"],
    "neurokit2": ["neurokit2"],
    "timeflux": ["timeflux", "numpy<2", "setuptools<80"],
}


class Unavailable(Exception):
    """A peer could not be installed, so what needs it is skipped."""


def python_for(name):
    if name not in PACKAGES:
        return sys.executable
    python, stamp, log = HOME / name / "bin/python", HOME / name / "installed", HOME / f"{name}.log"
    wanted = " ".join(PACKAGES[name])
    if not (stamp.exists() and stamp.read_text() == wanted):
        print(f"  installing {wanted}", flush=True)
        venv.create(HOME / name, symlinks=True)
        command = [sys.executable, "-m", "pip", "--python", python, "install", *PACKAGES[name]]
        with log.open("w") as file:
            if subprocess.run(command, stdout=file, stderr=file).returncode:
                raise Unavailable(f"{name} could not be installed; see {log}")
        stamp.write_text(wanted)
    return python


def version_of(name):
    found = (
        path.stem.rsplit("-", 1) for path in sorted((HOME / name).glob("lib/*/site-packages/*.dist-info"))
    )
    return ", ".join(
        f"{each} {version}" for each, version in found if each.startswith((name, "myograph", "numpy"))
    )


@contextlib.contextmanager
def contender(name):
    """Start ``contenders/with_NAME.py``. Gives ``ask(job, **arguments)``, which calls a function there."""
    command = [python_for(name), HERE / "contenders" / f"with_{name.replace('release', 'myograph')}.py"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(job, **arguments):
            print(json.dumps([job, arguments], default=str), file=process.stdin, flush=True)
            for line in process.stdout:
                if line.startswith(ANSWER):
                    return json.loads(line.removeprefix(ANSWER))
            raise RuntimeError(f"{name} ended during '{job}'")

        yield ask


@contextlib.contextmanager
def contenders(*names):
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(contender(name)) for name in names}


def in_turn(names, trial, rounds=5):
    """The median of what ``trial(name)`` measures, by name."""
    results = [[trial(name) for name in names] for _ in range(rounds)]
    return dict(zip(names, map(statistics.median, zip(*results, strict=True)), strict=True))
