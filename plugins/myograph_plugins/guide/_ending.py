"""What follows a visit: the account of it, and then the command for training, or a recalibrated model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import myograph
from myograph.commands import parse_vars, tell
from myograph_plugins.guide._shell import command_line
from myograph_plugins.guide._terminal import printable
from myograph_plugins.guide._visit import Visit

_OF_THE_SOURCE = ("input", "rate", "channels", "label_column", "target_column", "paced")


@dataclass(frozen=True)
class Ending:
    visit: Visit
    graph: str
    settings: Sequence[str]
    plugins: Sequence[Path]

    def sum_up(self) -> None:
        visit, folder = self.visit, self.visit.folder
        for trial, path in folder.saved.items():
            if visit.faulty[trial]:
                tell(printable(f"{path} has {visit.faulty[trial]}."))
        if folder.complete != folder.manifest:
            remedy = "Close it if another program has it open, and the next visit adds the missing rows"
            tell(printable(f"{folder.trouble}. {remedy}. Until then, {folder.complete} lists every trial."))
        count = sum(not trial.calibrates for trial in folder.saved)
        simulated = " of simulated signals" * visit.signal.simulated
        print(f"Recorded {count} of {len(visit.trials) - 1} trials{simulated} in {folder.path}")
        if (calibration := folder.saved.get(visit.trials[0])) and not visit.targets:
            print(f"For bursts, the noise at rest: {command_line(['--set', f'calibration={calibration}'])}")

    def offer_training(self) -> None:
        folder = self.visit.folder
        if folder.listed or any(not trial.calibrates for trial in folder.saved):
            model = folder.unused("trained", ".model")
            train = ["train", self.graph, str(folder.complete), "--out", str(model)]
            print(f"Train with:\n  {self._command(train, self._for_recordings())}")

    def recalibrate(self, model: Path) -> None:
        from myograph_plugins.learning import api

        folder = self.visit.folder
        recorded = {trial.label for trial in folder.saved if not trial.calibrates}
        if missing := sorted({trial.label for trial in self.visit.trials[1:]} - recorded):
            raise myograph.InputError(
                printable(f"{model} was not recalibrated: there is no trial of {', '.join(missing)}; ")
                + "run the command again, and go through every trial"
            )
        manifest = folder.list_visit()
        tell(printable(f"Recalibrating on the trials in {manifest}"))
        settings = parse_vars(_without(self._for_recordings(), "model"))
        adapted = api.recalibrate(self.graph, manifest, model, plugins=self.plugins, **settings)
        adapted.save(path := folder.unused("recalibrated", ".model"))
        run = self._command(["run", self.graph], [*_without(self.settings, "model"), f"model={path}"])
        print(f"{adapted}\nThe new model is {path}. Run it with:\n  {run}")

    def _for_recordings(self) -> list[str]:
        """The recordings hold the chosen channels at their rate, so training must not choose again."""
        return _without(self.settings, *_OF_THE_SOURCE) + ["target_column=targets"] * bool(self.visit.targets)

    def _command(self, words: list[str], settings: Sequence[str]) -> str:
        options = [word for each in settings for word in ("--set", each)]
        options += [word for each in self.plugins for word in ("--plugin", str(each))]
        return command_line(["myograph", *words, *options])


def _without(settings: Sequence[str], *names: str) -> list[str]:
    return [each for each in settings if each.partition("=")[0].strip() not in names]
