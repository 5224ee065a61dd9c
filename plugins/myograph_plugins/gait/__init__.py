import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "gait_report": f"{__name__}.report:GaitReport",
        "pattern_table": f"{__name__}.table:PatternTable",
        "steps": f"{__name__}.steps:Steps",
    }
