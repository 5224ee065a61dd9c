"""Every file format, with the node that replays a recording and the commands that describe and convert one."""

import myograph

_DIALECTS = f"{__name__}.text.dialects"


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"file": f"{__name__}.node:File"}


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {name: f"{__name__}.conversion.commands:{name}" for name in ("info", "convert")}


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    modules = ("c3d", "mat", "npy", "npz", "parquet", "raw", "wav", "wfdb", "xdf", "xlsx")
    labs = ("Biopac", "BrainVision", "Eeglab", "Fif", "Gdf", "Spike2", "Tdms")
    return {
        **{name: f"{__name__}.{name}:{name.capitalize()}Reader" for name in modules},
        **{name: f"{__name__}.{name}.reader:{name.capitalize()}Reader" for name in ("edf", "myo", "text")},
        **{name.lower(): f"{__name__}.labs.{name.lower()}:{name}Reader" for name in labs},
        "bdf": f"{__name__}.edf.reader:BdfReader",
        "bids": f"{__name__}.bids.reader:BidsReader",
        "arduino": f"{_DIALECTS}.arduino:ArduinoReader",
        "brainflow": f"{_DIALECTS}.openbci:BrainFlowReader",
        "delsys": f"{_DIALECTS}.delsys:DelsysReader",
        "noraxon": f"{_DIALECTS}.noraxon:NoraxonReader",
        "openbci": f"{_DIALECTS}.openbci:OpenBciReader",
        "opensignals": f"{_DIALECTS}.opensignals:OpenSignalsReader",
        "vicon": f"{_DIALECTS}.vicon:ViconReader",
    }


@myograph.hookimpl
def myograph_writers() -> dict[str, str]:
    return {
        **{name: f"{__name__}.{name}:{name.capitalize()}Writer" for name in ("mat", "npz", "parquet")},
        "bdf": f"{__name__}.edf.writer:BdfWriter",
        "csv": f"{__name__}.text.writer:CsvWriter",
        "edf": f"{__name__}.edf.writer:EdfWriter",
        "myo": f"{__name__}.myo.writer:MyoWriter",
    }
