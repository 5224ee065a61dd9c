"""Finger identification by Higuchi's dimension: the report, the fuzzy classifier and their command."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"fingers_report": f"{__name__}.report:FingersReport"}


@myograph.hookimpl
def myograph_networks() -> dict[str, str]:
    return {"fuzzy": f"{__name__}.fuzzy:Fuzzy"}


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"fingers": f"{__name__}.command:fingers"}
