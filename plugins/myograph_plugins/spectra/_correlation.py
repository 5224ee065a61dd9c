"""The correlation method's state, and what its nodes share."""

import math
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field

import myograph
from myograph import FloatArray, Length, ParamError, Signal
from myograph_plugins.spectra._inputs import Constant, weight
from myograph_plugins.toolkit.channels import require_plain
from myograph_plugins.toolkit.kernels import as_rows

_MAX_DEPTH = 8192
_MAX_STATE = 2**22  # columns times depth


def _taper_name(value: Any) -> Any:
    name = str(value).strip().lower()
    name = {"true": "bartlett", "false": "none"}.get(name, name)
    if name not in ("bartlett", "none"):
        raise ValueError(f"is {value!r:.80}; it must be bartlett or none")
    return name


Taper: TypeAlias = Annotated[Literal["bartlett", "none"], BeforeValidator(_taper_name)]


class Lags(myograph.Params):
    depth: int = Field(64, ge=2, le=_MAX_DEPTH)
    """How many lags are correlated. Bins lie rate / depth apart."""
    c: Constant = Length("1s")
    """The weight of the newest sample, above 0 and up to 1; or a time constant, such as 1s."""
    hop: Length = Length("1 sample")
    """The step from one spectrum to the next. Every sample enters the estimate, whatever the hop."""


class TaperedLags(Lags):
    taper: Taper = "bartlett"
    """bartlett (or true) weights lag t by 1 - t / depth; none (or false) is the paper's plain form."""


def hops(signal: Signal, params: Lags, columns: int) -> tuple[myograph.Windower, Signal]:
    """What cuts a signal into whole hops, and the description of their spectra."""
    require_plain(signal)
    if columns * params.depth > _MAX_STATE:
        raise ParamError("depth", f"depth times channels is over {_MAX_STATE:,}; lower one of them")
    try:
        windower = myograph.Windower(signal, params.hop)
    except ParamError:
        raise ParamError("hop", f"a hop of {params.hop} holds too many samples; shorten it") from None
    memory = 1 / weight(params.c, signal.rate)
    axis = myograph.Axis(
        "frequency", tuple(np.arange(params.depth // 2 + 1) * signal.rate / params.depth), "Hz"
    )
    span = signal.span + (max(memory, windower.size) + params.depth - 2) / signal.rate
    return windower, windower.output.replace(axes=[axis], span=span)


class Correlator:
    """Turns whole hops into spectra: of each column, or of each two neighbouring columns.

    ``damped`` weights lag t by (1 - c)^(t/2). K is then the exact correlation of the signal under one
    exponential window, whose Bartlett-tapered spectral matrix cannot have a negative eigenvalue.
    """

    def __init__(
        self,
        columns: int,
        depth: int,
        c: float,
        hop: int,
        taper: str | bool,
        *,
        paired: bool = False,
        damped: bool = False,
    ) -> None:
        from myograph_plugins.spectra._kernels import forget, new_state, run_cross, run_power

        if not (isinstance(depth, int | np.integer) and 2 <= depth <= _MAX_DEPTH):
            raise ParamError("depth", f"depth is {depth!r}; it must be a whole number from 2 to {_MAX_DEPTH}")
        if not (isinstance(hop, int | np.integer) and hop >= 1):
            raise ParamError("hop", f"hop is {hop!r}; give a whole number of samples, 1 or more")
        try:
            tapered = _taper_name(taper) == "bartlett"
        except ValueError as error:
            raise ParamError("taper", f"taper {error}") from None
        bins = depth // 2 + 1
        z = np.exp(-2j * np.pi * np.arange(bins) / depth) * (math.sqrt(1 - c) if damped else 1)
        scale = np.full(bins, 2 / depth)
        scale[0] = 1 / depth
        if depth % 2 == 0:
            scale[-1], z[-1] = 1 / depth, z[-1].real
        self._run, self._hop = run_cross if paired else run_power, int(hop)
        self._constants, self._forget = (c, tapered, scale), forget
        self._pasts, self._state = np.zeros((columns, depth)), new_state(columns, z.astype(complex))
        self._parts, self._shape, self._seen = (4,) * paired, (columns // 2 if paired else columns, bins), 0
        self(np.empty((0, columns)))

    def reset(self) -> None:
        self._seen = 0
        self._pasts.fill(0)
        self._forget(self._state)

    def __call__(self, samples: FloatArray) -> FloatArray:
        out = np.empty((*self._parts, len(samples) // self._hop, *self._shape))
        self._run(*self._constants, self._seen, self._hop, self._pasts, self._state, as_rows(samples), out)
        self._seen += len(samples)
        return out
