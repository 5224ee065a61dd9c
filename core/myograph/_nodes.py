"""The three kinds of node. A node is a plain synchronous object; the runtime does all the waiting."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from myograph import _params
from myograph._context import Context
from myograph._streams import Events, FloatArray, Signal


@dataclass(frozen=True)
class Port:
    """An input of a node.

    Args:
        kind: `Signal`, `Events`, or None for either.
        optional: Whether a graph may leave it unconnected. The node is then called without it.
        many: Whether it takes a list of inputs. The node then gets a dict of them, by upstream name.
    """

    kind: type[Signal] | type[Events] | None = Signal
    optional: bool = False
    many: bool = False


class Node:
    """What sources, transforms and sinks share. Derive from one of those.

    The runtime calls ``setup`` to check the graph, ``open`` before the first sample and ``close`` after the
    last. ``setup`` and ``process`` or ``write`` get the first port as their first argument, and any other
    port by its name.
    """

    class Params(_params.Params):
        """This node takes no parameters."""

    inputs: ClassVar[Mapping[str, Port]] = {}
    """The input ports, by name."""

    examples: ClassVar[list[dict[str, Any]]] = [{}]
    """Sets of parameters that `myograph nodes` shows and `check_node` tries."""

    params: Any
    context: Context

    def setup(self, *inputs: Any, **ports: Any) -> Any:
        """Check the inputs' descriptions and describe the output. `myograph check` runs this: keep it light.

        Returns a `Signal`, an `Events`, or a dict of them by port name, whose first is the default port.
        """

    def open(self) -> None:
        """Do the heavy preparation: import, design filters, create files."""

    def close(self) -> None:
        """Let go of whatever was acquired. Called however the run ends, once ``open`` has succeeded."""


class Source(Node):
    """A node that brings samples or events into a graph.

    A source may have to open its file or device in ``setup``, so it is closed after a mere check as well.
    """

    live: bool = False
    """True for a device, which cannot be paused: ``read`` gets a thread that never waits on the graph."""

    paced: bool = False
    """True to have the runtime hand on each chunk when a device would have."""

    accompanies: bool = False
    """True for a live source, such as one of markers, that is to end once all other sources have."""

    duration: float | None = None
    """How many seconds it will deliver, if known, for the progress bar."""

    def read(self) -> Iterator[Any]:
        """Yield data until there is no more.

        Yield a ``(time, channel)`` array to continue the signal, a `Chunk` to state its index (skipping some
        marks a gap), an `Event`, a list of events, an `EventBatch`, or a dict of these by port. Yield events
        no later than the samples that they fall among. A live source that has nothing yet yields None a few
        times a second, so that it can be stopped.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a read method")


class Transform(Node):
    """A node that computes. Its output must not depend on how the input was cut into chunks.

    With several inputs, the first signal sets the clock: other signals arrive with their latest value at each
    of its samples, and events arrive with the first chunk that reaches their time.
    """

    inputs: ClassVar[Mapping[str, Port]] = {"signal": Port(Signal)}

    keeps_timing: ClassVar[bool] = False
    """True if the output is a signal at the input's rate. A check then goes on past a mistake in this node."""

    tunable: ClassVar[tuple[str, ...]] = ()
    """The parameters that may be changed while the graph runs. See `retune`."""

    compiles: ClassVar[bool] = False
    """True if ``open`` calls kernels and touches nothing outside the node. On a first run, the command line may then
    open a twin in another process, to compile side by side."""

    delay: float = 0.0
    """How many seconds the output lags behind the input, for a node that looks ahead."""

    def setup(self, *inputs: Any, **ports: Any) -> Any:
        """Describe the output. By default it is like the first input."""
        return inputs[0]

    def reset(self) -> None:
        """Forget the past. Called before the first chunk, and again after each gap."""

    def process(self, *inputs: Any, **ports: Any) -> Any:
        """Take a `Chunk`, which may be empty, or an `EventBatch`.

        Returns a chunk, a list of chunks or of events, an `EventBatch`, a dict of these by port, or None.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a process method")

    def fusable(self) -> Callable[[FloatArray, int], Any] | None:
        """A function of samples and the first one's index that does all that ``process`` does, on the same state.

        Where nothing else reads between neighbours that have one, the runtime calls these in a row, with no chunks
        made or checked between. It returns a read-only float64 array in place of the samples; one that ends a row
        may return what ``process`` would. If it has a method ``then(following)``, that may return one function for
        both. The runtime asks again after each `reset` and `retune`.
        """
        return None

    def retune(self) -> None:
        """Called between two chunks, when ``params`` has changed. Redo whatever was derived from it."""

    def flush(self) -> Any:
        """Return what is still held back, as ``process`` would. Called before each gap and at the end."""

    def conclude(self) -> Any:
        """Return what is due only at the end of the stream, as ``process`` would. Called once, after ``flush``.

        A node that gives events here, dated earlier than the end, sets ``delay`` to infinity.
        """


class Sink(Node):
    """A node that takes results out of a graph."""

    inputs: ClassVar[Mapping[str, Port]] = {"stream": Port(None)}

    blocking: ClassVar[bool] = True
    """Whether ``write`` may wait on a disk or a network. It then runs in a thread, behind a mailbox."""

    aligned: ClassVar[bool] = True
    """False to get each input whole, as it arrives, through ``write(item, name)``, and not aligned by time."""

    follows_time: ClassVar[bool] = False
    """True to get batches without events too, for the sake of their ``until``."""

    def write(self, *inputs: Any, **ports: Any) -> None:
        """Take a `Chunk` or an `EventBatch`."""
        raise NotImplementedError(f"{type(self).__name__} needs a write method")
