import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"event_file": "myograph_plugins.events.source:EventFile"}
