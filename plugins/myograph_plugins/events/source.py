"""A table of events as a source."""

from collections.abc import Iterator

import myograph
from myograph_plugins.files.text.event_table import read_events


class EventFile(myograph.Source):
    """Events from a text table, such as markers or heel strikes, in order of time.

    The table has a column `time`, `onset` or `start`, and may have `label` (or `event`, `marker`, `type`),
    `duration` (or `end`) and `channel`. Without a label, an event is called `event`. A table without a time
    column is read as one column of times for each kind of event, named by its heading.

    Times are on the recording's clock, in seconds unless the heading says otherwise, as in `time (ms)`.
    A duration without a unit has that of the time. Decimal commas are read. A missing time is an error,
    except in a column for one kind of event.
    """

    class Params(myograph.Params):
        path: myograph.InputPath | None = None
        """The table. Without one there are no events, so that a graph can leave it optional."""

    def setup(self) -> myograph.Events:
        self._events = read_events(self.params.path) if self.params.path else []
        channels = dict.fromkeys(event.channel for event in self._events if event.channel)
        return myograph.Events(
            channels=tuple(channels), durations=any(event.duration for event in self._events)
        )

    def read(self) -> Iterator[list[myograph.Event]]:
        if self._events:
            yield self._events
