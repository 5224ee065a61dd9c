import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"adc": f"{__name__}.source:Adc"}


@myograph.hookimpl
def myograph_backends() -> dict[str, str]:
    return {
        "audio": f"{__name__}._audio:Audio",
        "brainflow": f"{__name__}._brainflow:BrainFlow",
        "iio": f"{__name__}._iio:Iio",
        "ni": f"{__name__}._ni:NationalInstruments",
    }
