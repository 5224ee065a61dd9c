"""What is said of a model when it has been made."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from myograph_plugins.learning.examples import quoted

SIMULATED_NOTE = "the model was trained on simulated signals"


def summary_of(card: Any) -> str:
    validation, names = card.validation, ", ".join(card.labels)
    kind = "Targets" if card.continuous else "Labels"
    if done := card.recalibration:
        before = f"an R2 of {done['before']:.2f}" if card.continuous else f"{done['before']:.1%} right"
        lines = [
            f"Recalibrated {card.network} on {done['windows']:,} windows. {kind}: {names}",
            f"Before that, the model had {before} on them",
        ]
        notes = [f"{quoted(done['absent'])} did not occur, and moved only with the others"] * bool(
            done["absent"]
        )
    else:
        windows = f" on {validation['trained']:,} windows" if "trained" in validation else ""
        lines = [f"Trained {card.network}{windows}. {kind}: {names}"]
        if "r2" in validation:
            lines.append(f"R2 on held-out {validation['held_out']}: {validation['r2']:.2f}")
        elif "balanced_accuracy" in validation:
            lines.append(
                f"Balanced accuracy on held-out {validation['held_out']}: {validation['balanced_accuracy']:.1%}"
            )
        notes = validation_notes(validation)
    return "\n".join([*lines, *(f"Note: {note}" for note in [*notes, *[SIMULATED_NOTE] * card.simulated])])


def validation_notes(validation: Mapping[str, Any]) -> list[str]:
    notes = []
    if labels := validation.get("not_covered"):
        notes.append(
            f"this figure does not cover {quoted(labels)}, of which nothing could be held out; "
            f"record each label in several {validation['held_out']}"
        )
    if labels := validation.get("unusable"):
        notes.append(
            f"nothing was learnt of {quoted(labels)}, where every window is mostly NaN or faulty, "
            "and the figure does not cover that; check those recordings"
        )
    if count := validation.get("overlapping"):
        notes.append(
            f"{count} of the held-out recordings overlap with what the model was trained on, "
            "so the figure flatters it; remove the copies, or give them one group"
        )
    return notes
