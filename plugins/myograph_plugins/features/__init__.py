import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "covariance": "myograph_plugins.features.covariance:Covariance",
        "higuchi": "myograph_plugins.features.higuchi:Higuchi",
        "join": "myograph_plugins.features.join:Join",
        "muscles": "myograph_plugins.features.muscles:Muscles",
        "quality": "myograph_plugins.features.quality:Quality",
        "spectral_features": "myograph_plugins.features.spectral:SpectralFeatures",
        "time_features": "myograph_plugins.features.time_domain:TimeFeatures",
        "windows": "myograph_plugins.features.windows:Windows",
    }
