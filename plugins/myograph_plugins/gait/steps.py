"""The `steps` node."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

import myograph
from myograph import Channels, Chunk, Event, EventBatch, Events, InputError, ParamError, Port, Signal
from myograph_plugins.gait._sensors import likely_sensors, muscles_among, sensor_of
from myograph_plugins.gait.strikes import REACH, Polarity, Sensor, heel_strikes
from myograph_plugins.toolkit.channels import find_all, require_plain
from myograph_plugins.wavelets.blocks import Blocks

_LABEL = "heel_strike"
_MEANS_STRIKE = re.compile(r"strike|contact|touch.?down|^([lr].?)?(hs|ic)(.?[lr])?$|^(event|step|heel)s?$")
_KINDS = "accelerometer, switch, force or goniometer"
_MAX_LABELS = 12


class Steps(myograph.Transform):
    """Give an event at each heel strike of one foot, from a sensor's channel or from other events.

    - `accelerometer`, at the ankle: the rise of the sharpest jolt within 0.55 s on each side, if it stands out.
    - `switch` or `force`: where the load passes 10% of its range, after 0.15 s without any.
    - `goniometer`, at the knee: where the extension that ends the swing halts. This only estimates contact.

    Thresholds follow the signal, so unit and offset do not matter; strikes come up to 4.5 s late, with their true
    times. None is found within 50 ms of a NaN, and the search starts afresh after a gap.

    Unless `sensor` is set, it takes `events` if there is such a table, `own_events` if `label` is set, and
    otherwise a channel whose name or unit is plainly a sensor's. The port `muscles` hands on the other channels.
    """

    class Params(myograph.Params):
        sensor: Sensor | Literal["events"] | None = None
        """What tells the heel strikes; by default it is chosen from the inputs."""
        channel: int | str | None = None
        """The sensor's channel, by name or by number from 1; by default it is chosen by name or unit."""
        polarity: Polarity = "auto"
        """Which way load or flexion moves the signal. With auto, a switch is taken to be positive."""
        label: str | None = None
        """The label of the events to take; by default the first that reads like a heel strike."""
        muscles: Channels | None = None
        """The channels for the port `muscles`; by default all that are not a sensor's by name or unit."""

    inputs = {
        "signal": Port(Signal),
        "events": Port(Events, optional=True),
        "own_events": Port(Events, optional=True),
    }
    examples = [{"sensor": "accelerometer", "channel": 3}, {"label": "a"}]

    def setup(
        self, signal: Signal, events: Events | None = None, own_events: Events | None = None
    ) -> dict[str, Signal | Events]:
        require_plain(signal)
        params, self._signal = self.params, signal
        self._has_table = events is not None and not any(
            step.type == "event_file" and not step.params.path for step in self.context.upstream("events")
        )
        self._channel = None if params.channel is None else find_all(signal, "channel", [params.channel])[0]
        self._sensor: Sensor | None = None
        if params.sensor == "events" or (not params.sensor and (self._has_table or params.label)):
            if not self._has_table and own_events is None:
                raise ParamError("input", "there are no events to take steps from; connect the port 'events'")
        else:
            self._channel, self._sensor = self._choose_sensor()
            if self._has_table or params.label:
                self.context.warn(
                    f"steps come from the {self._sensor} channel, since sensor is set, and not from events"
                )
            self._step, self._margin = math.ceil(2 * signal.rate), math.ceil(REACH * signal.rate)
            self.delay = (self._step + self._margin) / signal.rate
        outputs: dict[str, Signal | Events] = {"steps": Events()}
        self._muscles = self._choose_muscles()
        if self._muscles:
            outputs["muscles"] = signal.replace(
                channels=[signal.channels[at] for at in self._muscles],
                units=[signal.units[at] for at in self._muscles],
            )
        return outputs

    def open(self) -> None:
        self._wanted = self.params.label and _bare(self.params.label)
        self._seen: dict[str, None] = {}
        self._last = self._until = -math.inf
        if self._sensor:
            heel_strikes(np.zeros(8), self._signal.rate, self._sensor)

    def reset(self) -> None:
        if self._sensor:
            self._blocks = Blocks(self._step, self._margin)

    def process(
        self, chunk: Chunk, events: EventBatch | None = None, own_events: EventBatch | None = None
    ) -> dict[str, Any]:
        given = events if self._has_table else own_events
        if self._sensor:
            self._blocks.push(chunk.data[:, self._channel], chunk.index)
            steps = self._detect(self._sensor, final=False)
        else:
            assert given is not None
            steps = EventBatch(self._pick(given), given.until)
        if not self._muscles:
            return {"steps": steps}
        return {"steps": steps, "muscles": chunk.with_data(chunk.data.take(self._muscles, axis=1))}

    def flush(self) -> EventBatch | None:
        return self._detect(self._sensor, final=True) if self._sensor else None

    def close(self) -> None:
        if self._last > -math.inf:
            return
        if self._channel is not None and self._sensor:
            name = self._signal.channels[self._channel]
            self.context.warn(
                f"no heel strike was found in '{name}'; check that it is the {self._sensor} channel"
            )
        elif self._seen:
            which = f"is labelled '{self.params.label}'" if self.params.label else "reads like a heel strike"
            self.context.warn(
                f"no event {which}; set label (in the gait graph, event_label) to one of: {', '.join(self._seen)}"
            )
        else:
            self.context.warn("there were no events to take steps from; give an event file, or use a sensor")

    def _detect(self, sensor: Sensor, *, final: bool) -> EventBatch:
        start, rate, strikes = self._signal.start, self._signal.rate, []
        for block in self._blocks.take(final=final):
            found = (block.first + heel_strikes(block.samples, rate, sensor, self.params.polarity)).tolist()
            strikes += [Event(start + index / rate, _LABEL) for index in found if index in block.core]
            self._until = start + (block.core.stop - 0.5) / rate
        if strikes:
            self._last = strikes[-1].time
        return EventBatch(strikes, self._until)

    def _pick(self, events: Iterable[Event]) -> Iterable[Event]:
        for event in events:
            label = _bare(event.label)
            if len(self._seen) < _MAX_LABELS:
                self._seen[event.label] = None
            if not self.params.label and _MEANS_STRIKE.search(label):
                self._wanted = self._wanted or label
                if label != self._wanted:
                    self.context.warn(
                        f"steps are the events '{self._wanted}'; for '{event.label}' instead, "
                        "set label (in the gait graph, event_label)"
                    )
            if label == self._wanted and event.time > self._last:
                self._last = event.time
                yield Event(event.time, _LABEL)

    def _choose_sensor(self) -> tuple[int, Sensor]:
        signal, sensor = self._signal, self.params.sensor
        if self._channel is not None or (sensor and len(signal.channels) == 1):
            channel = self._channel or 0
            if kind := sensor or sensor_of(signal, channel):
                return channel, kind
            raise ParamError(
                "sensor", f"what '{signal.channels[channel]}' measures is not known; set sensor to {_KINDS}"
            )
        for channel, kind in likely_sensors(signal):
            if sensor in (None, kind):
                if not signal.simulated:
                    foot = ", whichever foot loads it" * (kind == "force")
                    self.context.warn(
                        f"steps are taken from '{signal.channels[channel]}' as the {kind} channel{foot}; "
                        "if that is wrong, set sensor and its channel (in the gait graph, sensor_channel)"
                    )
                return channel, kind
        names = ", ".join(signal.channels[:20]) + ", ..." * (len(signal.channels) > 20)
        if sensor:
            raise ParamError(
                "channel",
                f"no name tells the {sensor} channel; set channel (in the gait graph, sensor_channel) "
                f"to one of: {names}",
            )
        raise InputError(
            f"nothing tells when the heel strikes: no channel is named like a sensor ({names}). In the gait graph, "
            'set event_label="Right Foot Strike" or the like, for the recording\'s own events, which '
            f"'myograph info FILE' lists; or sensor_channel=NAME with sensor={_KINDS}; "
            "or events=FILE, a table of times"
        )

    def _choose_muscles(self) -> list[int]:
        signal = self._signal
        if self.params.muscles:
            return list(find_all(signal, "muscles", self.params.muscles))
        others = [at for at in range(len(signal.channels)) if at != self._channel]
        muscles = muscles_among(signal, others)
        dropped = [signal.channels[at] for at in others if at not in muscles]
        if dropped and not signal.simulated:
            self.context.warn(
                f"taken for sensors and not for muscles: {', '.join(dropped)}; "
                "to choose, set muscles (in the gait graph, channels)"
            )
        return muscles


def _bare(label: str) -> str:
    return label.strip().casefold()
