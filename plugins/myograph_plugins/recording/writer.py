"""The public path of `Writer`."""

from myograph_plugins.files.myo.writer import Writer

__all__ = ["Writer"]
