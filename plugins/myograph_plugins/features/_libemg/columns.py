"""From the names asked for to the columns of the output, some left to the compiled loops and the rest done here."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myograph import FloatArray, InputError
from myograph_plugins.features._inputs import require_size
from myograph_plugins.features._libemg import catalogue as table
from myograph_plugins.features._libemg.batch import Batch, Setup, ln
from myograph_plugins.features.names import feature_names

_BATCH_VALUES = 1 << 15  # so that a batch and what is derived from it stay in the processor's cache


class Columns:
    """``known`` and ``groups`` are the names that the compiled loops have."""

    def __init__(
        self,
        asked: Sequence[str],
        known: Collection[str],
        groups: Mapping[str, Sequence[str]],
        setup: Setup,
        log: bool,
    ) -> None:
        self._setup, self._log = setup, log
        features = table.catalogue(setup, len(groups["ar"]))
        sets = table.GROUPS | ({} if setup.libemg else {"hjorth": tuple(groups["hjorth"])})
        self.labels: list[str] = []
        self.compiled: dict[int, str] = {}
        """The columns that are left to the compiled loops, with their names there."""
        self.own: dict[str, tuple[table.Feature, slice]] = {}
        for name in feature_names(asked, dict.fromkeys([*known, "ar", *table.SYNONYMS, *features]), sets):
            start = len(self.labels)
            if feature := features.get(name):
                if name in table.NEED_RATE and math.isnan(setup.rate):
                    raise InputError(f"'{name}' needs the sample rate; give it as rate=...")
                require_size(setup.size, feature.least, f"'{name}'")
                self.labels += [f"{name}{part}" for part in feature.parts(setup)]
                self.own[name] = feature, slice(start, len(self.labels))
            else:
                self.labels += groups.get(name, [name])
                self.compiled |= {
                    at: table.SYNONYMS.get(label, label)
                    for at, label in enumerate(self.labels)
                    if at >= start
                }
        self.in_hertz = not self.compiled and table.IN_HERTZ.issuperset(self.own)
        self.in_signal_unit = table.IN_SIGNAL_UNIT.issuperset(self.own) and not (
            log and table.AMPLITUDES.intersection(self.own)
        )

    def _fill(self, windows: FloatArray, out: FloatArray) -> None:
        x = windows.copy()
        spoilt = ~np.isfinite(x).all(axis=-1)
        x[spoilt] = np.nan  # an infinity too must reach the phasors of other channels as NaN
        batch = Batch(x, self._setup)
        with np.errstate(all="ignore"):
            for name, (feature, place) in self.own.items():
                values = np.atleast_3d(feature.formula(batch))
                out[..., place] = ln(values) if self._log and name in table.AMPLITUDES else values
        out[spoilt] = np.nan

    def slider(
        self, hop: int, compiled: Callable[[FloatArray], FloatArray] | None
    ) -> Callable[[FloatArray], FloatArray]:
        """A function from ``(time, channel)`` samples to all columns of all their windows."""
        size, channels, places = self._setup.size, self._setup.channels, list(self.compiled)
        step = max(1, _BATCH_VALUES // (size * channels))

        def compute(samples: FloatArray) -> FloatArray:
            if len(samples) < size:
                windows = np.empty((0, channels, size))
            else:
                windows = sliding_window_view(samples, size, axis=0)[::hop]
            out = np.empty((len(windows), channels, len(self.labels)))
            if compiled:
                out[..., places] = compiled(samples)
            if self.own:
                # An empty batch runs too, which is how a node compiles before the signal flows.
                for start in range(0, max(1, len(out)), step):
                    self._fill(windows[start : start + step], out[start : start + step])
            return out

        return compute
