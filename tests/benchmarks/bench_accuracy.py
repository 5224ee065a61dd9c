"""The graph `gestures` with its defaults and seed 0, on the public recordings"""

import contextlib
import io
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import DATA, Figure

from myograph_plugins.learning.commands import evaluate, train


def scored(training, test):
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as printed:
        model, started = Path(folder, "model"), time.perf_counter()
        train("gestures", str(training), model)
        seconds, offset = time.perf_counter() - started, printed.tell()
        evaluate("gestures", str(test), model, robustness=True, as_json=True)
    return json.loads(printed.getvalue()[offset:]) | {"seconds": seconds}


def measure():
    if not DATA.is_dir():
        print("  skipped: the public recordings are not in ../shared/data")
        return
    wrist = scored(DATA / "wrist/take1.csv", DATA / "wrist/take2.csv")
    detail = f"LDA {wrist['baseline']['balanced_accuracy']:.1%}, trained in {wrist['seconds']:.0f} s"
    yield Figure(
        "wrist, balanced accuracy", 100 * wrist["balanced_accuracy"], "%", at_least=92.5, detail=detail
    )

    people = [scored(path, path.with_name("test.csv")) for path in sorted(DATA.glob("gestures/*/train.csv"))]
    clean = 100 * np.mean([person["accuracy"] for person in people])
    each = " ".join(f"{100 * person['accuracy']:.1f}" for person in people)
    detail = f"{clean:.2f}; LDA {np.mean([person['baseline']['accuracy'] for person in people]):.1%}; {each}"
    yield Figure(f"gestures, mean accuracy of {len(people)} people", clean, "%", at_least=98.8, detail=detail)
    for case in people[0]["robustness"]:
        ours = 100 * np.mean([person["robustness"][case]["accuracy"] for person in people])
        theirs = np.mean([person["robustness"][case]["baseline"]["accuracy"] for person in people])
        yield Figure(
            f"with {case}",
            ours,
            "%",
            at_least=round(clean - 5, 2) if "dead" in case else None,
            detail=f"LDA {theirs:.1%}",
        )
