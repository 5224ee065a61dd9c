import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"file": "myograph_plugins.files.node:File"}


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    return {
        "edf": "myograph_plugins.files.edf:EdfReader",
        "npy": "myograph_plugins.files.npy:NpyReader",
        "text": "myograph_plugins.files.text:TextReader",
    }
