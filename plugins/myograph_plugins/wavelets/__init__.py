import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "intensity_means": f"{__name__}.summaries:IntensityMeans",
        "intensity_summary": f"{__name__}.summaries:IntensitySummary",
        "wavelet_intensity": f"{__name__}.intensity:WaveletIntensity",
    }
