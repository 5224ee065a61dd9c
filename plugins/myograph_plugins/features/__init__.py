import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "join": "myograph_plugins.features.join:Join",
        "time_features": "myograph_plugins.features.time_domain:TimeFeatures",
    }
