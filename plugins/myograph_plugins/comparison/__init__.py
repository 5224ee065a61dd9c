"""The comparison of two conditions in pattern space: its statistics and the command ``compare``."""

import myograph


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"compare": f"{__name__}.command:compare"}
