"""Runs every ``bench_*.py`` beside this file, or those named: ``make bench ONLY=chain``."""

import importlib
import os
import sys
import traceback
from pathlib import Path

from history import note
from peers import PACKAGES, Unavailable, version_of
from timing import describe_machine

groups = [path.stem.removeprefix("bench_") for path in sorted(Path(__file__).parent.glob("bench_*.py"))]
if unknown := [name for name in sys.argv[1:] if name not in groups]:
    sys.exit(f"There is no group '{unknown[0]}'; choose from {', '.join(groups)}.")

os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # pip gave the peers their bytecode
print(describe_machine())
trouble = {"Missed": [], "Skipped": [], "Failed": []}
for group in sys.argv[1:] or groups:
    try:
        module = importlib.import_module(f"bench_{group}")
        print(f"\n{group}: {module.__doc__.splitlines()[0]}", flush=True)
        for figure in module.measure():
            print(f"  {figure}{note(group, figure)}", flush=True)
            trouble["Missed"] += [f"{group}, {figure.name}"] * figure.missed
    except Unavailable as reason:
        print(f"  skipped: {reason}", flush=True)
        trouble["Skipped"].append(group)
    except Exception:
        traceback.print_exc()
        trouble["Failed"].append(group)

print("\nPeers:", "; ".join(filter(None, map(version_of, PACKAGES))) or "none installed")
verdicts = [f"{kind}: {'; '.join(names)}" for kind, names in trouble.items() if names]
print("\n".join(verdicts) or "No target was missed.")
sys.exit(bool(trouble["Failed"]))
