import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {}


@myograph.hookimpl
def myograph_protocols() -> dict[str, str]:
    return {"myograph": "myograph_devices.serial.protocols.native:Native"}
