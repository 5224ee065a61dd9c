import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"lsl": f"{__name__}.inlet:Inlet", "lsl_outlet": f"{__name__}.outlet:Outlet"}
