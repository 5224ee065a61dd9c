"""Links between graphs over ZeroMQ, and decisions sent to games and controllers over UDP."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "publish": f"{__name__}.publish:Publish",
        "subscribe": f"{__name__}.subscribe:Subscribe",
        "udp": f"{__name__}.datagrams:Udp",
        "osc": f"{__name__}.datagrams:Osc",
    }


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"link-keys": f"{__name__}._keys:link_keys"}
