"""The sink that writes nothing."""

import myograph


class Discard(myograph.Sink):
    """Take one or several inputs of any kind and write nothing. The summary still counts samples and gaps."""

    inputs = {"streams": myograph.Port(None, many=True)}
    blocking = False
    _may_starve = True
    aligned = False

    def write(self, item: myograph.Chunk | myograph.EventBatch, name: str) -> None:
        pass
