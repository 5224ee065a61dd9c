import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"keyboard": f"{__name__}.keyboard:Keyboard", "synchronise": f"{__name__}.synchronise:Synchronise"}
