"""The command ``batch``, and the pool of Dask workers that other commands share with it."""

import myograph


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"batch": f"{__name__}.command:batch"}
