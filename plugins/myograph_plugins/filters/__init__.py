"""Filters, resampling, channel arithmetic and amplitude."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "arithmetic": f"{__name__}.arithmetic:Arithmetic",
        "average_reference": f"{__name__}.channels:AverageReference",
        "bandpass": f"{__name__}.iir:Bandpass",
        "bipolar": f"{__name__}.channels:Bipolar",
        "envelope": f"{__name__}.iir:Envelope",
        "highpass": f"{__name__}.iir:Highpass",
        "lowpass": f"{__name__}.iir:Lowpass",
        "mvc": f"{__name__}.mvc:Mvc",
        "normalise": f"{__name__}.normalise:Normalise",
        "notch": f"{__name__}.iir:Notch",
        "rectify": f"{__name__}.amplitude:Rectify",
        "remove_ecg": f"{__name__}.ecg:RemoveEcg",
        "remove_stimulation": f"{__name__}.stimulation:RemoveStimulation",
        "resample": f"{__name__}.resample:Resample",
        "scale": f"{__name__}.amplitude:Scale",
        "select": f"{__name__}.channels:Select",
    }
