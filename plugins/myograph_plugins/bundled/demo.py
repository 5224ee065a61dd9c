"""The command ``demo``."""

import itertools
import math
from collections import Counter
from pathlib import Path

import myograph
from myograph.commands import run_graph


def demo() -> None:
    """Classify simulated EMG with the graph 'spasticity', and write its report."""
    folders = (Path("out", f"demo-{number}" if number > 1 else "demo") for number in itertools.count(1))
    output = next(folder for folder in folders if not folder.exists())
    graph = myograph.load("spasticity", output=output)
    run_graph(graph, quiet=True)

    results = graph.collect("classes", "emg.labels")
    channel = results["classes"].channels[0]
    truth, decisions = (
        [event for event in results[ref].events if event.channel in (None, channel)]
        for ref in ("emg.labels", "classes")
    )
    print(f"Simulated EMG, {channel}, judged by a model that was trained on other simulated people:\n")
    print(f"{'from':>6}  {'true state':<12} commonest decision on windows within it")
    window = graph.check("features")["features"]
    assert isinstance(window, myograph.Signal)
    for start, end in zip(truth, [*(event.time for event in truth[1:]), math.inf], strict=True):
        labels = Counter(each.label for each in decisions if start.time + window.span <= each.time < end)
        if labels:
            label, count = labels.most_common(1)[0]
            print(f"{start.time:4.0f} s  {start.label:<12} {label} ({count / labels.total():.0%})")
    print(f"\nOpen the report: {output / 'report.html'}")
    print("Then look at a recording of your own: myograph view FILE")
