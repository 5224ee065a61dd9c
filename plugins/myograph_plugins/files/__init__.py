import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"file": "myograph_plugins.files.node:File"}


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    return {
        "edf": "myograph_plugins.files.edf:EdfReader",
        "npy": "myograph_plugins.files.npy:NpyReader",
        "arduino": "myograph_plugins.files.dialects.arduino:ArduinoReader",
        "brainflow": "myograph_plugins.files.dialects.openbci:BrainFlowReader",
        "delsys": "myograph_plugins.files.dialects.delsys:DelsysReader",
        "noraxon": "myograph_plugins.files.dialects.noraxon:NoraxonReader",
        "openbci": "myograph_plugins.files.dialects.openbci:OpenBciReader",
        "opensignals": "myograph_plugins.files.dialects.opensignals:OpenSignalsReader",
        "vicon": "myograph_plugins.files.dialects.vicon:ViconReader",
        "text": "myograph_plugins.files.text:TextReader",
    }
