"""Models: the nodes `classify` and `regress`, and the commands that train and score them."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"classify": f"{__name__}.classify:Classify", "regress": f"{__name__}.regress:Regress"}


@myograph.hookimpl
def myograph_networks() -> dict[str, str]:
    return {
        "cnn": f"{__name__}.networks.cnn:Convolutional",
        "lda": f"{__name__}.networks.lda:Discriminant",
        "linear": f"{__name__}.networks.lda:Discriminant",
        "mlp": f"{__name__}.networks.mlp:Perceptron",
    }


@myograph.hookimpl
def myograph_describers() -> dict[str, str]:
    return {"model": f"{__name__}.describing:describe"}


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {
        "base": f"{__name__}.base_commands:app",
        "evaluate": f"{__name__}.commands:evaluate",
        "export": f"{__name__}.commands:export",
        "recalibrate": f"{__name__}.commands:recalibrate",
        "train": f"{__name__}.commands:train",
    }
