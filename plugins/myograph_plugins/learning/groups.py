"""Takes the groups of validation from a column of the recording, such as its repetitions."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import myograph
from myograph.commands import quiet_nodes


def read_groups(
    graph: myograph.Graph, source: str, column: str, given: myograph.Result
) -> list[myograph.Event]:
    """The start of each group. The source reads the column as its labels, so any format with labels will do."""
    node, port = graph.nodes[source], f"{source}.labels"
    with quiet_nodes():  # the first reading has given the file's warnings
        again = graph.replace(source, node.type, **{**node.params, "label_column": column})
        events = again.collect(port)[port].events
    _refuse_as_channel(events, given)
    followers = [after.label for this, after in itertools.pairwise(events) if this.label not in ("", "0")]
    # A 0 that follows most repetitions is the rest between them; any other is a repetition counted from 0.
    between = ("", "0") if 2 * followers.count("0") > len(followers) else ("",)
    starts = [event for event in events if event.label not in between]
    if not starts:
        raise myograph.InputError("it is empty; name another column")
    return [myograph.Event(-np.inf, starts[0].label), *starts]


def throughout(
    events: Sequence[myograph.Event], ends: myograph.FloatArray, span: float
) -> NDArray[np.object_]:
    """The label that holds all through each window, or an empty one."""
    changes = [event for i, event in enumerate(events) if not i or event.label != events[i - 1].label]
    starts, names = [event.time for event in changes], np.array(["", *(e.label for e in changes)], object)
    first, last = np.searchsorted(starts, ends + 1e-7 - span), np.searchsorted(starts, ends + 1e-7)
    return np.where(first == last, names[last], "")


def _refuse_as_channel(events: Sequence[myograph.Event], given: myograph.Result) -> None:
    """In a table the column is a channel too, from which a model would learn to tell rest from movement."""
    try:
        values = np.array([np.nan, *(float(event.label or "nan") for event in events)])
    except ValueError:
        return
    column = values[np.searchsorted([event.time for event in events], given.time + 1e-7)]
    channels = given.signal.channels
    others = [name for at, name in enumerate(channels) if not np.array_equal(given.data[:, at], column, True)]
    if len(others) < len(channels):
        kept = ",".join(others)
        raise myograph.InputError(f'it is also a channel; leave it out with --set "channels={kept}"')
