import myograph


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    return {
        "bdf": "myograph_plugins.formats.bdf:BdfReader",
        "c3d": "myograph_plugins.formats.c3d:C3dReader",
        "mat": "myograph_plugins.formats.mat:MatReader",
        "npz": "myograph_plugins.formats.npz:NpzReader",
        "raw": "myograph_plugins.formats.raw:RawReader",
        "wav": "myograph_plugins.formats.wav:WavReader",
        "wfdb": "myograph_plugins.formats.wfdb:WfdbReader",
        "xdf": "myograph_plugins.formats.xdf:XdfReader",
        "xlsx": "myograph_plugins.formats.xlsx:XlsxReader",
    }
