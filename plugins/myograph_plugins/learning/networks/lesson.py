"""What a network learns from, and what it keeps."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Weights: TypeAlias = Mapping[str, NDArray[Any]]
"""What one fit has learnt: arrays by name."""


@dataclass(frozen=True)
class Lesson:
    """What one fit learns from. Inputs are standardised and shaped ``(example, channel, feature)``.

    Args:
        inputs: The training examples.
        targets: Their classes, counted from 0; or if `continuous`, standardised values ``(example, target)``.
        classes: How many classes or targets there are. Some classes may have no example.
        copies: The same examples from disturbed signals, ``(copy, example, channel, feature)``.
        held_out: Validation examples, as a lesson of their own. Only neural networks get them.
        seed: For everything that is random.
        start: Weights to go on from, when a model is fine-tuned.
        report: Takes the fraction of the work that is done.
        accelerator: The kind of device that Lightning trains on.
        devices: 1, or a list with the number of the one device to use.
        shifted: Takes inputs and a NumPy generator, and gives them as they might be with the electrodes moved.
    """

    inputs: NDArray[np.float32]
    targets: NDArray[Any]
    classes: int
    copies: NDArray[np.float32]
    held_out: Lesson | None = None
    seed: int = 0
    start: Weights | None = None
    report: Callable[[float], None] = field(default=lambda fraction: None)
    accelerator: str = "cpu"
    devices: int | list[int] = 1
    shifted: Callable[[NDArray[np.float32], np.random.Generator], NDArray[np.float32]] | None = None

    @property
    def continuous(self) -> bool:
        """Whether the targets are values to follow, for `regress`, and not classes."""
        return self.targets.ndim == 2
