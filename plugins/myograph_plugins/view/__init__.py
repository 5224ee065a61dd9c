import myograph


@myograph.hookimpl
def myograph_views() -> dict[str, str]:
    return {"browser": f"{__name__}.live:_awaited_browser"}


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"view": f"{__name__}.recordings.command:view"}
