"""The public path of `threshold`."""

from myograph_plugins.events.threshold import threshold

__all__ = ["threshold"]
