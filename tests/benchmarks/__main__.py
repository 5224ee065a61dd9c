"""Runs every ``bench_*.py`` beside this file, or those named: ``make bench ONLY=chain``."""

import importlib
import sys
from pathlib import Path

from timing import describe_machine

print(describe_machine())
missed = []
for path in sorted(Path(__file__).parent.glob("bench_*.py")):
    if not sys.argv[1:] or path.stem.removeprefix("bench_") in sys.argv[1:]:
        module = importlib.import_module(path.stem)
        print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
        for figure in module.measure():
            print(f"  {figure}", flush=True)
            missed += [figure.name] * figure.missed
print(f"\nMissed: {'; '.join(missed)}" if missed else "\nEvery target was met.")
