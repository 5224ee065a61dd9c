"""Gathers the examples that a command trains or scores on: from recordings, or from a reference base."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

import myograph
from myograph.commands import progress
from myograph_plugins.batch.pool import Pool
from myograph_plugins.learning import reference_base
from myograph_plugins.learning.disturbances import everyday
from myograph_plugins.learning.examples import Examples, concatenate, in_natural_order, quoted
from myograph_plugins.learning.extraction import Extractor, joined
from myograph_plugins.learning.model import Model
from myograph_plugins.learning.recordings import Recording, learner_of, learner_params, recordings_of
from myograph_plugins.learning.sweep import sweep
from myograph_plugins.learning.takes import Take, recordings_in

MAX_VALUES = 2**28
"""The most feature values, disturbed copies included, that are held in memory."""


class Material:
    """A graph with a manifest, a reference base or takes. Making one is quick; `examples` does the work."""

    def __init__(
        self,
        graph: str,
        manifest: str | Sequence[Take],
        vars: Mapping[str, Any],
        plugins: myograph.Plugins,
        warn: Callable[[str], None],
    ) -> None:
        self.warn, self.plugins, named = warn, plugins, isinstance(manifest, str)
        self.name = Path(str(manifest)).name if named else "the takes"
        self._base = Path(str(manifest)) if named and reference_base.is_base(Path(str(manifest))) else None
        if isinstance(manifest, str):
            self.recordings = [] if self._base else recordings_of(graph, manifest, vars, plugins, warn)
        else:
            self.recordings = recordings_in(manifest, myograph.load(graph, plugins=plugins, **vars))
        loaded = (
            self.recordings[0].graph if self.recordings else myograph.load(graph, plugins=plugins, **vars)
        )
        self.params = learner_params(loaded)
        self.continuous = loaded.nodes[learner_of(loaded)].type == "regress"
        if self._base and self.continuous:
            raise myograph.InputError(f"{manifest}: a reference base holds no targets; give a manifest")
        self.files = [
            Path(graph),
            Path(str(manifest)) if named else None,
            *(each.path for each in self.recordings),
        ]

    def aim_at(self, models: Sequence[Model]) -> None:
        """Take the features that one of these models was trained on, if the graph has several sets."""
        wanted = [model.card.layout for model in models]
        self.recordings = [dataclasses.replace(each, wanted=wanted) for each in self.recordings]

    def examples(
        self, copies: bool = False, seed: int = 0, pool: Pool | None = None, borders: bool = False
    ) -> Examples:
        if self._base:
            return reference_base.read(self._base).spelt_alike(self.warn)
        return gather(
            self.recordings,
            self.warn,
            copies=copies and not self.continuous,
            seed=seed,
            pool=pool,
            borders=borders,
        )


def gather(
    recordings: Sequence[Recording],
    warn: Callable[[str], None],
    *,
    copies: bool = False,
    seed: int = 0,
    pool: Pool | None = None,
    borders: bool = False,
) -> Examples:
    """The examples of all recordings, and if asked the disturbed copies that a neural network learns from."""
    parts: list[Examples] = []
    size, labels = 0, set()
    count = learner_params(recordings[0].graph).copies if copies else 0
    with progress("Reading") as report:
        for plain, own in sweep(
            _with_copies, recordings, pool, report, count=count, seed=seed, borders=borders
        ):
            labels |= {normalize("NFC", label) for label in own}
            parts.append(Examples.from_plain(plain))
            if parts[0].targets:
                try:
                    parts[-1] = parts[-1].aimed_at(list(parts[0].targets), "the first recording")
                except myograph.InputError as error:
                    raise myograph.InputError(f"{recordings[len(parts) - 1].place}: {error}") from error
            size += parts[-1].inputs.size + parts[-1].copies.size
            if size > MAX_VALUES:
                raise myograph.InputError(
                    f"{recordings[len(parts) - 1].place}: the features so far exceed {MAX_VALUES:,} values; "
                    "use a longer hop, or fewer copies"
                )
    examples = joined([part[~part.straddles] for part in parts] if borders else parts, recordings, warn)
    if lost := in_natural_order(list(labels - set(examples.labels))):
        warn(
            f"no window lies wholly within {quoted(lost)}, so no model or figure covers that; record for longer"
        )
    return concatenate(parts).spelt_alike(lambda message: None) if borders else examples


def _with_copies(extractor: Extractor, count: int, seed: int, borders: bool) -> list[Any]:
    layout = extractor.layout
    disturbance = everyday(max(1.0, 4 * layout.span), lose_channels=bool(layout.channels))
    return [extractor.with_copies(disturbance, count, seed, borders).to_plain(), extractor.labels()]


def merged(examples: Examples, merges: Mapping[str, Any]) -> Examples:
    """Give some labels another name, or with an empty one leave them out."""
    if not merges:
        return examples
    merges = {normalize("NFC", old): normalize("NFC", str(new or "")) for old, new in merges.items()}
    known = in_natural_order(examples.labels)
    for label in merges:
        if label not in known:
            raise myograph.InputError(
                f"--merge: there is no label '{label}'; {myograph.suggest(label, known)}"
            )
    labels = np.array([str(merges.get(label, label) or "") for label in examples.labels], object)
    return dataclasses.replace(examples, labels=labels)[labels != ""]
