import myograph


@myograph.hookimpl
def myograph_views() -> dict[str, str]:
    return {"browser": f"{__name__}.live:browser"}
