import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"record": f"{__name__}.sink:Record"}
