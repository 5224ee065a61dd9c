import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"record": f"{__name__}.sink:Record"}


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    return {"myo": f"{__name__}.reader:MyoReader"}
