"""Draws depth.png: python docs/images/depth.py S001R01.edf S001R02.edf (PhysioNet eegmmidb)."""

import sys
from pathlib import Path

import numpy as np

import myograph
from myograph_plugins.toolkit.figures import drawing, render

parts = [myograph.apply("file", path=path, channels="O2") for path in sys.argv[1:3]]
rate = parts[0].rate
o2 = myograph.apply(
    "resample", np.concatenate([p.data[: round(60 * rate)] for p in parts]), rate=rate, to=128
)

with drawing(9, 5) as figure:
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, (taper, form) in zip(
        panels, {"none": "plain", "bartlett": "Bartlett taper"}.items(), strict=True
    ):
        for panel, depth in zip(row, (32, 64), strict=True):
            spectrum = myograph.apply("recursive_spectrum", o2, depth=depth, c=1 / 128, taper=taper)
            power = myograph.apply("band_power", spectrum, features=["alpha", "beta"])
            panel.axvspan(60, 120, color="#eeeeee", label="eyes closed")
            panel.plot(
                power.time, power.data[:, 0], linewidth=0.9, label=["alpha, 8-12 Hz", "beta, 13-20 Hz"]
            )
            panel.set(title=f"Depth {depth}, {form}", xlim=(0, 120), xlabel="time (s)", ylabel="power (µV²)")
            panel.label_outer()
    panels[0, 0].legend(loc="upper left")
    credit = "O2 of S001, PhysioNet eegmmidb, Schalk et al., ODC-By"
    figure.supxlabel(credit, x=0.995, ha="right", fontsize=7.5, color="#666666")
Path(__file__).with_suffix(".png").write_bytes(render(figure, "png", dpi=110))
