"""Picks channels, and refers them to each other."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

import myograph
from myograph import Channels, Chunk, InputError, ParamError, Signal
from myograph_plugins.toolkit.channels import find_all


def _listed(value: Any) -> Any:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


_Names: TypeAlias = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_listed)]


class Select(myograph.Transform):
    """Pick, reorder, drop or rename channels. Values, NaN and gaps pass as they are."""

    class Params(myograph.Params):
        channels: Channels | None = None
        """The channels to keep, in this order, by name or by number from 1; by default all."""
        drop: Channels | None = None
        """The channels to leave out."""
        names: _Names | None = None
        """New names for the channels that remain."""

    examples = [{"channels": [3, 1], "names": ["biceps", "triceps"]}, {"drop": ["ch2"]}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        wanted = find_all(signal, "channels", self.params.channels or signal.channels)
        dropped = set(find_all(signal, "drop", self.params.drop or (), once=False))
        kept = [position for position in wanted if position not in dropped]
        if not kept:
            raise ParamError("drop", "drop leaves no channel; keep at least one")
        self._kept = np.array(kept)
        return _renamed(signal, kept, [signal.channels[i] for i in kept], self.params.names)

    def process(self, chunk: Chunk) -> Chunk:
        return chunk.with_data(chunk.data.take(self._kept, axis=1))


class Bipolar(myograph.Transform):
    """Subtract the second channel of each pair from the first, which cancels what both pick up.

    Each pair gives one channel, named like ``ch1-ch2``. A NaN spoils that sample of its own pairs; gaps pass.
    """

    class Params(myograph.Params):
        pairs: tuple[tuple[int | str, int | str], ...] = Field(min_length=1)
        """Pairs of channels, by name or by number from 1, as in [[1, 2], [3, 4]]."""
        names: _Names | None = None
        """A name for each pair."""

        @field_validator("pairs", mode="before")
        @classmethod
        def _in_twos(cls, pairs: Any) -> Any:
            listed = (list, tuple)
            if not (isinstance(pairs, listed) and all(isinstance(p, listed) and len(p) == 2 for p in pairs)):
                raise ValueError(
                    f"is {pairs!r:.80}; write a list of pairs, as in [[1, 2]] or [[a, b], [c, d]]"
                )
            return pairs

    examples = [{"pairs": [[1, 2], [2, 3]]}, {"pairs": [["ch1", "ch3"]], "names": ["biceps"]}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        pairs = [find_all(signal, "pairs", pair) for pair in self.params.pairs]
        for pair in pairs:
            _require_one_unit(signal, pair, "bring them to one unit with a scale node")
        names = [f"{signal.channels[plus]}-{signal.channels[minus]}" for plus, minus in pairs]
        self._plus, self._minus = np.array(pairs).T.copy()
        return _renamed(signal, [plus for plus, _ in pairs], names, self.params.names)

    def process(self, chunk: Chunk) -> Chunk:
        with np.errstate(invalid="ignore"):
            return chunk.with_data(chunk.data.take(self._plus, axis=1) - chunk.data.take(self._minus, axis=1))


class AverageReference(myograph.Transform):
    """Subtract the mean across channels from every channel, sample by sample.

    A NaN or infinite value among the averaged channels makes that whole sample NaN, since a mean of the others
    would be another reference. Leave a dead electrode out with ``channels``. Gaps pass.
    """

    class Params(myograph.Params):
        channels: Channels | None = None
        """The channels whose mean is the reference, by name or by number from 1; by default all."""

    examples = [{}, {"channels": [1, 2]}]
    keeps_timing = True

    def setup(self, signal: Signal) -> Signal:
        if len(signal.channels) == 1:
            raise InputError(
                "one channel less its own mean is zero; give it more channels, or remove this node"
            )
        _require_one_unit(signal, range(len(signal.channels)), "keep only the electrodes with a select node")
        chosen = self.params.channels
        self._averaged = np.array(find_all(signal, "channels", chosen)) if chosen else None
        return signal

    def process(self, chunk: Chunk) -> Chunk:
        averaged = chunk.data if self._averaged is None else chunk.data.take(self._averaged, axis=1)
        with np.errstate(invalid="ignore"):
            reference = averaged.mean(axis=1, keepdims=True)
        reference[np.isinf(reference)] = np.nan
        return chunk.with_data(chunk.data - reference)


def _renamed(signal: Signal, like: list[int], default: list[str], names: Sequence[str] | None) -> Signal:
    if names is not None and len(names) != len(like):
        raise ParamError("names", f"names lists {len(names)} for {len(like)} channels; give one name each")
    return signal.replace(channels=names or default, units=[signal.units[i] for i in like])


def _require_one_unit(signal: Signal, positions: Iterable[int], remedy: str) -> None:
    known = {signal.units[i]: signal.channels[i] for i in positions if signal.units[i]}
    if len(known) > 1:
        (unit, name), (other_unit, other), *_ = known.items()
        raise InputError(f"'{name}' is in {unit}, but '{other}' is in {other_unit}; {remedy}")
