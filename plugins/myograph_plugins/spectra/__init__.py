"""Adaptive recursive estimates and spectra, after Steuer, Natchkova and Grießbach (2001)."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "adaptive_mean": f"{__name__}.adaptive:AdaptiveMean",
        "adaptive_moment": f"{__name__}.adaptive:AdaptiveMoment",
        "adaptive_trend": f"{__name__}.adaptive:AdaptiveTrend",
        "band_power": f"{__name__}.bands:BandPower",
        "coherence": f"{__name__}.cross:Coherence",
        "cross_spectrum": f"{__name__}.cross:CrossSpectrum",
        "filter_power": f"{__name__}.filter_method:FilterPower",
        "occipital": f"{__name__}.occipital:Occipital",
        "recursive_spectrum": f"{__name__}.recursive:RecursiveSpectrum",
        "spectrum_report": f"{__name__}.report:SpectrumReport",
    }
