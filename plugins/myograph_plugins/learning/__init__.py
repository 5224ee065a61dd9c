"""Classifiers: the `classify` node, and the commands that train and score its models."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"classify": f"{__name__}.classify:Classify"}


@myograph.hookimpl
def myograph_networks() -> dict[str, str]:
    return {"mlp": f"{__name__}.networks.mlp:Perceptron", "lda": f"{__name__}.networks.lda:Discriminant"}


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"train": f"{__name__}.commands:train", "evaluate": f"{__name__}.commands:evaluate"}
