import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"serial": f"{__name__}.source:Serial"}


@myograph.hookimpl
def myograph_protocols() -> dict[str, str]:
    return {
        "chords": f"{__name__}.protocols.chords:Chords",
        "myograph": f"{__name__}.protocols.native:Native",
        "olimex": f"{__name__}.protocols.olimex:Olimex",
        "spikershield": f"{__name__}.protocols.spikershield:SpikerShield",
        "text": f"{__name__}.protocols.text:Text",
    }


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"devices": "myograph_devices.listing:devices"}
