"""Guided recording: prompts a person through labels or along moving targets, and keeps what they do for training."""

import myograph


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"guide": f"{__name__}._command:guide"}
