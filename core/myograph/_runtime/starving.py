"""Tells where the data ran out, when a sink ends without any."""

from collections.abc import Mapping

from myograph._planning.plan import Plan
from myograph._runtime.stage import Stage
from myograph._streams import Signal


def warn_of_starving(stages: Mapping[str, Stage], plan: Plan, sink: Stage) -> None:
    """A built-in sink may set ``_may_starve``, and a node lists in ``_unused_ports`` what it was not asked for."""

    def sent(ref: str) -> int:
        name, port = plan.output(ref)
        return stages[name].outlets[port].sent

    def origin(ref: str) -> str | None:
        name, port = plan.output(ref)
        planned = plan.nodes[name]
        if port in getattr(planned.node, "_unused_ports", ()):
            return None
        if planned.links and not sent(lead := planned.links[planned.lead].ref):
            return origin(lead)
        if not isinstance(planned.outputs[port], Signal):
            return f"'{ref}' gave no events"
        apart = stages[name].counts.drops and len(planned.links) > 1
        return f"'{ref}' gave no samples" + ", as the times of its inputs do not overlap" * bool(apart)

    node = sink.planned.node
    if not (node.context.failed or getattr(node, "_may_starve", False)) and (
        cause := next(filter(None, (origin(link.ref) for link in sink.planned.links)), None)
    ):
        node.context.warn(f"it got nothing, because {cause}")
