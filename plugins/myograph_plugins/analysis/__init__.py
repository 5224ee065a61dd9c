"""The everyday analyses: envelopes by cycle, fatigue, and muscle synergies."""

import myograph


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {
        "analysis_report": f"{__name__}.report:AnalysisReport",
        "cycle_marks": f"{__name__}.marks:CycleMarks",
        "cycle_measures": f"{__name__}.measures:CycleMeasures",
        "cycle_table": f"{__name__}.table:CycleTable",
        "fatigue": f"{__name__}.fatigue.node:FatigueTrends",
        "fatigue_report": f"{__name__}.fatigue.report:FatigueReport",
        "synergies": f"{__name__}.synergies.node:Synergies",
        "synergy_report": f"{__name__}.synergies.report:SynergyReport",
        "synergy_table": f"{__name__}.synergies.tables:SynergyTable",
    }
