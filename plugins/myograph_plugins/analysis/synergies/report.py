"""The `synergy_report` sink."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from myograph import EventBatch, Events, Port
from myograph_plugins.analysis.synergies.tables import require_synergies
from myograph_plugins.toolkit.report import Figures, Page, Report

_FEW_CYCLES, _FEW_MUSCLES = 10, 6
_POOR = 0.75  # a muscle's VAF
_MAIN = 0.5  # of a synergy's greatest weight
_NONE = "\N{EN DASH}"


class SynergyReport(Report):
    """Write an HTML page with each synergy's weights and activation, the choice of rank, and the methods."""

    class Params(Report.Params):
        figures: Figures = {}
        """Files for print, by figure: synergies and ranks. Each ends in .pdf, .png or .svg."""

    inputs = {"synergies": Port(Events)}

    def setup(self, synergies: Events) -> None:
        require_synergies(synergies)
        self._caveats, self._steps = synergies.caveats, self.context.upstream("synergies")

    def open(self) -> None:
        super().open()
        self._found: Mapping[str, Any] = {}

    def write(self, batch: EventBatch, name: str = "") -> None:
        for event in batch:
            self._found = event.values

    def compose(self) -> Page:
        page, found = Page("Muscle synergies", self._caveats), self._found
        if not found:
            page.warning("There are no synergies: the input was empty, or too few muscles had a signal.")
            return page
        from myograph_plugins.analysis.synergies.figures import draw_ranks, draw_synergies

        cycles, rank, vaf = found["cycles"], found["rank"], self._setting("synergies", "vaf")
        extent = f"{cycles} cycle{'s' * (cycles > 1)}" if cycles else f"{np.ptp(found['time']):.1f} s"
        page.text(
            f"{rank} {'synergies describe' if rank > 1 else 'synergy describes'} {len(found['channels'])} muscles over "
            f"{extent}, with an R² of {found['r2']:.3f} and a VAF of {found['vaf']:.3f}."
            + " There are no cycles; for these, set events to a table of them."
            * (not cycles)
        )
        self._warn(page)
        page.heading("The synergies")
        phase = self._setting("epochs", "phase")
        page.figure(
            draw_synergies(found, (phase, self._setting("epochs", "phase_at")) if phase else None),
            "Each synergy's weights, of unit length, and its activation."
            + " Thin lines are single cycles, and the thick one is the mean of all." * bool(cycles),
            "svg" if cycles else "png",
            name="synergies",
        )
        self._add_synergies(page)
        page.heading("How many synergies")
        page.figure(draw_ranks(found, vaf), "R², about the grand mean, and VAF, about zero.", name="ranks")
        ranks, *curves = found["ranks"].T
        page.table(
            ["Synergies", *(f"{each:.0f}" for each in ranks)],
            (
                [name, *(f"{each:.3f}" for each in own)]
                for name, own in zip(("R²", "VAF"), curves, strict=True)
            ),
        )
        return page

    def _setting(self, kind: str, param: str) -> Any:
        return next((getattr(step.params, param) for step in self._steps if step.type == kind), None)

    def steps(self) -> list[Any]:
        """Whether there are cycles shows only in the run, and the methods must not speak of those there were not."""
        steps, found = [], self._found
        for step in self._steps if found else ():
            if step.type == "synergies":
                (signal, *others), params = (
                    step.inputs,
                    step.params.model_copy(update={"trim": found["trim"]}),
                )
                used = signal.replace(channels=found["channels"], units="")
                steps.append(replace(step, params=params, inputs=[used, *others * bool(found["cycles"])]))
            elif found["cycles"] or step.type not in ("cycle_marks", "epochs"):
                steps.append(step)
        return steps

    def _warn(self, page: Page) -> None:
        found = self._found
        if 0 < found["cycles"] < _FEW_CYCLES:
            page.warning(f"With fewer than {_FEW_CYCLES} cycles, a single one can shape a synergy.")
        if len(found["channels"]) < _FEW_MUSCLES:
            page.warning(f"With fewer than {_FEW_MUSCLES} muscles, the number of synergies says little.")
        fits = zip(found["channels"], found["muscle_vaf"], strict=True)
        if poor := [f"{name} ({vaf:.2f})" for name, vaf in fits if vaf < _POOR]:
            page.warning(f"These muscles are poorly described, with a VAF under {_POOR}: {', '.join(poor)}.")

    def _add_synergies(self, page: Page) -> None:
        found, rows = self._found, []
        cycles, matches = found["cycles"], found["matches"]
        peaks = found["activations"].reshape(cycles or 1, -1, found["rank"]).mean(axis=0).argmax(axis=0)
        for at, weights in enumerate(found["weights"].T):
            main = [
                found["channels"][each]
                for each in np.argsort(-weights)
                if weights[each] >= _MAIN * weights.max()
            ]
            peak = f"{found['percent'][peaks[at]]:.0f}" if cycles else f"{found['time'][peaks[at]]:.2f}"
            match = [matches[at], f"{found['cosines'][at]:.3f}"] if at < len(matches) else [_NONE] * 2
            rows.append([at + 1, ", ".join(main), peak, *match * bool(matches)])
        page.table(
            [
                "Synergy",
                "Main muscles",
                f"Peak at ({'%' if cycles else 's'})",
                *["Reference", "Cosine"] * bool(matches),
            ],
            rows,
            "A main muscle has at least half of the synergy's greatest weight.",
        )
