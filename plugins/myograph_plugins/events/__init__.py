"""Nodes that give events, or cut a signal by them."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "epochs": f"{__name__}.epochs:Epochs",
        "event_file": f"{__name__}.source:EventFile",
        "onsets": f"{__name__}.onsets:Onsets",
        "threshold": f"{__name__}.threshold:Threshold",
    }
