"""The graphs `gestures` and `control` with their defaults and seed 0, on the public recordings"""

import time

import numpy as np
from timing import DATA, Figure

from myograph_plugins.learning.api import Take, evaluate, recalibrate, train

LEFT_OUT = ("Male5", "Male6", "Male7")  # of the choice of the recipe
TRIAL = 300  # samples; each motion of a day has four


def scored(graph, training, test, robustness=False, **vars):
    started = time.perf_counter()
    model = train(graph, training, **vars)
    seconds = time.perf_counter() - started
    result = evaluate(graph, test, model, robustness=robustness, **vars).as_json()
    return result | {"seconds": seconds, "model": model}


def wrist():
    found = scored("gestures", DATA / "wrist/take1.csv", DATA / "wrist/take2.csv")
    share, control = 100 * found["balanced_accuracy"], found["control"]
    detail = (
        f"{share:.2f}; LDA {found['baseline']['balanced_accuracy']:.1%}; delay {control['delay']:.3f} s, "
        f"{control['false_activations_per_minute']:.1f} false activations a minute"
    )
    yield Figure("wrist, balanced accuracy", share, "%", at_least=94, detail=detail)
    yield Figure("wrist, training", found["seconds"], "s", at_most=60)


def days():
    found = scored("gestures", DATA / "days/train.csv", DATA / "days/test.csv")
    worst = min(day["accuracy"] for day in found["groups"].values())
    detail = f"LDA {found['baseline']['accuracy']:.1%}; worst day {worst:.1%}"
    yield Figure("days 6 to 30, accuracy", 100 * found["accuracy"], "%", at_least=96.5, detail=detail)
    shares = []
    for day in range(6, 31):
        rows = np.load(DATA / f"days/day{day:02}.npy").astype(float)
        first = np.arange(len(rows)) // TRIAL % 4 == 0
        trial, others = (Take(rows[part, :8], 200, rows[part, 8]) for part in (first, ~first))
        adapted = recalibrate("gestures", trial, found["model"])
        shares.append(100 * evaluate("gestures", others, adapted).as_json()["accuracy"])
    detail = f"worst day {min(shares):.1f}"
    yield Figure(
        "recalibrated on one trial, the other three", np.mean(shares), "%", at_least=98, detail=detail
    )


def gestures():
    people = {
        path.parent.name: scored("gestures", path, path.with_name("test.csv"), robustness=True)
        for path in sorted(DATA.glob("gestures/*/train.csv"))
    }
    clean = 100 * np.mean([person["accuracy"] for person in people.values()])
    each = " ".join(f"{100 * person['accuracy']:.1f}" for person in people.values())
    linear = np.mean([person["baseline"]["accuracy"] for person in people.values()])
    detail = f"{clean:.2f}; LDA {linear:.1%}; {each}"
    yield Figure(f"gestures, mean accuracy of {len(people)} people", clean, "%", at_least=99, detail=detail)
    unseen = 100 * np.mean([people[name]["accuracy"] for name in LEFT_OUT])
    linear = np.mean([people[name]["baseline"]["accuracy"] for name in LEFT_OUT])
    yield Figure("of those left out of the choice", unseen, "%", detail=f"LDA {linear:.1%}")
    for case in people[LEFT_OUT[0]]["robustness"]:
        spoilt = [person["robustness"][case] for person in people.values()]
        yield Figure(
            f"with {case}",
            100 * np.mean([each["accuracy"] for each in spoilt]),
            "%",
            at_least=round(clean - 5, 2) if "dead" in case else None,
            detail=f"LDA {np.mean([each['baseline']['accuracy'] for each in spoilt]):.1%}",
        )


def control():
    def take(rows, channels, rate):
        return Take(rows[:, :channels], rate, targets=rows[:, channels:])

    def table(path):
        return np.loadtxt(path, delimiter=",", skiprows=1)

    def pairs(folder):
        for path in sorted(DATA.glob(f"control/{folder}/*_train.csv")):
            yield table(path), table(path.with_name(path.name.replace("train", "test")))

    fingers = table(DATA / "control/fingers.csv")[:, 1:]
    for name, parts, channels, rate, least in (
        ("grip", pairs("grip"), 8, 243, 0.79),
        ("knee", pairs("knee"), 4, 1000, 0.91),
        ("fingers", [np.split(fingers, [int(0.6 * len(fingers))])], 8, 54, 0.56),
    ):
        found = [scored("control", *(take(rows, channels, rate) for rows in pair)) for pair in parts]
        mean, linear = np.mean([(each["r2"], each["baseline"]["r2"]) for each in found], axis=0)
        lags = [
            target["lag"]
            for each in found
            for target in each["targets"].values()
            if target["lag"] is not None
        ]
        worst = min(each["r2"] for each in found)
        detail = f"linear {linear:.3f}; worst {worst:.2f}; lag {np.median(lags):.3f} s"
        yield Figure(f"control of {name}, mean R2", mean, "", at_least=least, detail=detail)


def measure():
    if not DATA.is_dir():
        print("  skipped: the public recordings are not in ../shared/data")
        return
    for part in (wrist, days, control, gestures):
        yield from part()
