"""The command ``demo``."""

from itertools import groupby

import myograph


def demo() -> None:
    """Run the main job on simulated signals and show its result."""
    results = myograph.load("gestures").collect("classes", "emg.labels")
    truth, decisions = results["emg.labels"].events, results["classes"].events
    print("Simulated EMG of 8 channels, filtered, turned into features and classified by a neural network.")
    print("The network was trained on other simulated people.\n")
    print(f"{'from':>7}  {'gesture':<10} decided most")
    for start, own in groupby(
        decisions, lambda d: max((t for t in truth if t.time <= d.time), key=lambda t: t.time)
    ):
        labels = [decision.label for decision in own]
        commonest = max(labels, key=labels.count)
        print(
            f"{start.time:5.1f} s  {start.label:<10} {commonest:<10} {labels.count(commonest) / len(labels):4.0%}"
        )
