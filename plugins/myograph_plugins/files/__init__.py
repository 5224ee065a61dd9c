import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"file": "myograph_plugins.files.node:File"}


@myograph.hookimpl
def myograph_readers() -> dict[str, str]:
    return {
        "npy": "myograph_plugins.files.npy:NpyReader",
        "text": "myograph_plugins.files.text:TextReader",
    }
