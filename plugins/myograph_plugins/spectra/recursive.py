"""The power spectrum at every instant, by the correlation method."""

import math

from numpy.typing import ArrayLike

import myograph
from myograph import Chunk, FloatArray, Signal
from myograph_plugins.spectra._correlation import Correlator, TaperedLags, hops
from myograph_plugins.spectra._inputs import squared, weight
from myograph_plugins.toolkit.kernels import as_samples

__all__ = ["recursive_spectrum"]


def recursive_spectrum(
    samples: ArrayLike,
    depth: int,
    c: float | str,
    *,
    hop: int = 1,
    taper: str | bool = "bartlett",
    rate: float | None = None,
) -> FloatArray:
    """Turn ``(time, ...)`` into ``(time, ..., frequency)``, as the `recursive_spectrum` node does.

    ``hop`` is in samples, and row i is the spectrum at sample ``(i + 1) * hop - 1``. The bins lie at
    ``numpy.fft.rfftfreq(depth, 1 / rate)``. Only a time constant such as ``c="1s"`` needs ``rate``.
    """
    data = as_samples(samples)
    power = Correlator(math.prod(data.shape[1:]), depth, weight(c, rate), hop, taper)(data)
    return power.reshape(len(power), *data.shape[1:], power.shape[-1])


class RecursiveSpectrum(myograph.Transform):
    """Follow the power spectrum from sample to sample, as (time, channel, frequency) (Steuer et al. 2001).

    K[t] is the adaptive mean of x[n] x[n - t], for the lags t from 0 to N - 1, where N is `depth`. Bin k lies at
    k rate / N and holds (2 Re DFT(w K)[k] - K[0]) / N, doubled except at 0 Hz and half the rate; w is the taper.
    That is power per bin, in the square of the signal's unit, and the bins sum to K[0], the adaptive moment.

    A bin can be negative: often without the taper, and seldom with it, provided that 1 / c is well above N.
    An offset leaks into every bin while the estimate settles, so put a `highpass` in front.

    K starts from 0, and so takes a few time constants to rise; it does so again after a gap. A NaN or infinite
    sample makes that channel's next spectrum NaN, and the channel starts afresh.
    """

    class Params(TaperedLags):
        pass

    compiles = True
    examples = [{"depth": 64, "c": "1s", "hop": "100ms"}, {"depth": 32, "c": 0.0078125, "taper": "none"}]

    def setup(self, signal: Signal) -> Signal:
        self._signal = signal
        self._windower, output = hops(signal, self.params, len(signal.channels))
        return output.replace(units=squared(signal))

    def open(self) -> None:
        p, signal = self.params, self._signal
        c = weight(p.c, signal.rate)
        self._correlate = Correlator(len(signal.channels), p.depth, c, self._windower.hop, p.taper)

    def reset(self) -> None:
        self._correlate.reset()

    def process(self, chunk: Chunk) -> Chunk | None:
        ready = self._windower.push(chunk)
        return None if ready is None else Chunk(self._correlate(ready[1]), ready[0])
