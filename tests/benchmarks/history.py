"""Keeps the figures of each run, so that several runs of the same source give a median and a range."""

import hashlib
import json
import statistics

from peers import HOME
from timing import rounded


def _file():
    digest = hashlib.sha256()
    for folder in ("core", "plugins", "devices", "graphs"):
        for path in sorted((HOME.parent / folder).rglob("*")):
            if path.suffix in (".py", ".yaml", ".model"):
                digest.update(path.read_bytes())
    return HOME / f"figures-{digest.hexdigest()[:12]}.json"


FILE = _file()


def note(group, figure):
    """Add a figure, and say what the runs so far make of it."""
    kept = json.loads(FILE.read_text()) if FILE.exists() else {}
    values = kept.setdefault(f"{group}: {figure.name}", [])
    values.append(float(figure.value))
    HOME.mkdir(exist_ok=True)
    FILE.write_text(json.dumps(kept, indent=0))
    median, low, high = (rounded(each(values)) for each in (statistics.median, min, max))
    return f" [{len(values)} runs: {median} ({low} to {high})]" if len(values) > 1 else ""
