import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"simulator": f"{__name__}.source:Simulator"}
