"""Trains a model on the recordings of a manifest."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

import myograph
from myograph.commands import progress
from myograph_plugins.learning.disturbances import everyday
from myograph_plugins.learning.examples import Examples, in_natural_order
from myograph_plugins.learning.extraction import Recording, joined, open_all
from myograph_plugins.learning.fitting import network_choice
from myograph_plugins.learning.model import make_network

MAX_VALUES = 2**28
"""The most feature values, disturbed copies included, that training holds in memory: 1 GiB."""


def gather(
    recordings: Sequence[Recording],
    warn: Callable[[str], None],
    *,
    seed: int | None = None,
    network: Any = None,
) -> tuple[Examples, Any]:
    """The examples of all recordings, and the parameters of the graph's classifier.

    With a ``seed``, they come with the disturbed copies that the network learns from, if it does.
    """
    parts: list[Examples] = []
    size = 0
    with progress("Reading") as report:
        for extractor in open_all(recordings, report):
            params, layout = extractor.params, extractor.layout
            if not parts:
                plugins = recordings[0].graph.plugins
                neural = (
                    seed is not None
                    and make_network(plugins, *network_choice(network or params.network)).members
                )
                if neural:
                    myograph.require("lightning", "train")
            disturbance = everyday(max(1.0, 4 * layout.span), lose_channels=bool(layout.channels))
            parts.append(extractor.with_copies(disturbance, params.copies if neural else 0, seed or 0))
            size += parts[-1].inputs.size + parts[-1].copies.size
            if size > MAX_VALUES:
                raise myograph.InputError(
                    f"{recordings[len(parts) - 1].place}: the features so far exceed {MAX_VALUES:,} values; "
                    "use a longer hop, or fewer copies"
                )
    return joined(parts, recordings, warn), params


def merged(examples: Examples, merges: Mapping[str, str]) -> Examples:
    """Give some labels another name, or with an empty one leave them out."""
    known = in_natural_order(examples.labels)
    for label in merges:
        if label not in known:
            raise myograph.InputError(
                f"--merge: there is no label '{label}'; {myograph.suggest(label, known)}"
            )
    labels = np.array([merges.get(label, label) for label in examples.labels], object)
    return dataclasses.replace(examples, labels=labels)[labels != ""]
