"""What the context says of activity: the signal tells neither clonus from tremor, nor tonic from voluntary."""

import math
from dataclasses import dataclass

import numpy as np

import myograph
from myograph import Axis, Chunk, EventBatch, Events, Length, Port, Signal
from myograph_plugins.events.markers import Markers
from myograph_plugins.spasticity.evidence import MEASURES

_BREAK = 1.5  # seconds without a rhythm that end an episode
_SAME_RHYTHM = 0.2  # the share by which its frequency may move from one window to the next
_REACTION = 1.0  # seconds after a stretch within which clonus begins
_LATE_MARK = 2.0  # seconds by which a person may mark a stretch after its rhythm was first seen


@dataclass
class _Episode:
    began: float = -math.inf
    latest: float = -math.inf
    frequency: float = math.nan
    provoked: bool = False


class Causes(myograph.Transform):
    """For each window of `muscle_evidence.measures`, what the markers make of any activity in it.

    `clonic` is 1 for as long as a rhythm lasts that began during a `stretch`, or within a second after one. `tremor`
    is 1 if none did, there has been no `stretch` or `movement` lately, and `relax` or `still` holds. Otherwise both
    are 0. `tonic` is 1 during a `stretch`, or once `relax` has held for the whole window, and `contraction` is 1
    otherwise. The last value is the rhythm's `frequency`. Connect it to the `hints` of `classify`.
    """

    class Params(myograph.Params):
        stretch: Length = Length("3s")
        """For how long a stretch holds if its marker has no duration."""

    inputs = {"measures": Port(Signal), "markers": Port(Events, optional=True, many=True)}

    def setup(self, measures: Signal, markers: object = None) -> Signal:
        if measures.axes != (MEASURES,):
            raise myograph.ParamError("input", "it takes the output measures of a muscle_evidence node")
        self._signal = measures
        return measures.replace(
            units="", axes=[Axis("hint", ("tremor", "clonic", "tonic", "contraction", "frequency"))]
        )

    def open(self) -> None:
        lasts = {"stretch": self.params.stretch.seconds(self._signal.rate)}
        self._markers = Markers(("relax", "stretch", "still", "movement"), lasts)
        self._episodes = [_Episode() for _ in self._signal.channels]

    def process(self, chunk: Chunk, markers: dict[str, EventBatch] | None = None) -> Chunk:
        times, known, reach = chunk.time, self._markers, self._signal.span + _REACTION
        known.add(event for batch in (markers or {}).values() for event in batch)
        stretched = known.hold(times, "stretch", reach)
        calm = (known.hold(times, "relax") | known.hold(times, "still")) & ~stretched
        calm &= ~known.hold(times, "movement", reach)
        relaxed = known.hold(times, "relax") & known.hold(times - self._signal.span, "relax")
        tonic = known.hold(times, "stretch") | relaxed
        hints = np.empty((*chunk.data.shape[:2], 5))
        for row, (time, measures) in enumerate(zip(times.tolist(), chunk.data.tolist(), strict=True)):
            for at, (_, frequency, beating) in enumerate(measures):
                episode = self._episodes[at]
                goes_on = time - episode.latest <= _BREAK
                if beating == 1:
                    if not (goes_on and abs(frequency / episode.frequency - 1) <= _SAME_RHYTHM):
                        episode = self._episodes[at] = _Episode(time)
                    episode.latest, episode.frequency, goes_on = time, frequency, True
                    episode.provoked |= bool(stretched[row]) and time - episode.began <= _LATE_MARK
                clonic = episode.provoked if goes_on else stretched[row]
                hints[row, at] = calm[row] and not clonic, clonic, tonic[row], not tonic[row], frequency
        known.forget(times[-1] - reach if len(times) else -math.inf)
        return chunk.with_data(hints)
