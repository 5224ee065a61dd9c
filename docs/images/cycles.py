"""Draws cycles.png."""

import tempfile
from pathlib import Path

from PIL import Image

import myograph

with tempfile.TemporaryDirectory() as folder:
    myograph.load("analysis", normalise="peak", figures="png", output=folder).run()
    Image.open(Path(folder, "cycles.png")).reduce(3).quantize(128).save(Path(__file__).with_suffix(".png"))
