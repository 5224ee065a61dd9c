"""Makes control.png from a public recording: python docs/images/control.py FOLDER_OF_GRIP_RECORDINGS"""

import sys
from pathlib import Path

import numpy as np

from myograph_plugins.learning.api import Take, evaluate, train
from myograph_plugins.toolkit.figures import drawing, render

tables = (
    np.loadtxt(Path(sys.argv[1], f"01_{part}.csv"), delimiter=",", skiprows=1) for part in ("train", "test")
)
first, second = (Take(rows[:, :8], 243, targets={"force": rows[:, 8]}) for rows in tables)
result = evaluate("control", second, train("control", first))
with drawing(9, 2.6) as figure:
    axes = figure.subplots()
    axes.plot(result.examples.times, result.examples.values, color="black", label="measured")
    axes.plot(result.examples.times, result.found, linewidth=0.9, label="estimated from EMG")
    axes.set(xlabel="time (s)", ylabel="grip force (counts)")
    axes.set_title("Data: Atusa-gh/GrippingForcePrediction", loc="left", fontsize=8)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
Path(__file__).with_suffix(".png").write_bytes(render(figure, "png", 100))
