import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"trigno": f"{__name__}.source:Trigno"}
