import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "epochs": f"{__name__}.epochs:Epochs",
        "gait_report": f"{__name__}.report:GaitReport",
        "pattern_table": f"{__name__}.table:PatternTable",
        "steps": f"{__name__}.steps:Steps",
    }
