import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "spasticity_report": f"{__name__}.report:SpasticityReport",
        "active_spectrum": "myograph_plugins.spasticity.spectrum:ActiveSpectrum",
        "activity": "myograph_plugins.spasticity.activity:Activity",
        "burst_pattern": "myograph_plugins.spasticity.pattern:BurstPattern",
        "muscle_evidence": f"{__name__}.evidence:MuscleEvidence",
        "activity_causes": f"{__name__}.causes:Causes",
        "stretches": f"{__name__}.stretches:Stretches",
        "bursts": "myograph_plugins.spasticity.bursts:Bursts",
        "teager_bursts": "myograph_plugins.spasticity.bursts:TeagerBursts",
    }


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"visits": f"{__name__}.visits:visits"}
