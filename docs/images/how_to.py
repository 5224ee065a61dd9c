"""Draws how_*.png: python docs/images/how_to.py FOLDER_OF_PUBLIC_RECORDINGS [PAGE ...]

It runs the first block of commands on each how-to page, and keeps figures of the report that they write.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import edfio
import numpy as np
from PIL import Image

import myograph
from myograph._cli.main import build_app
from myograph_plugins.toolkit.figures import render
from myograph_plugins.toolkit.page import Page

HERE, DATA = Path(__file__).resolve().parent, Path(sys.argv[1]).resolve()
# For each page: its pictures, by the start of their captions or else by name; and its files, by their public names.
PAGES = {
    "c3d_to_figure": ({"envelopes": "", "cycles": ""}, {"walk.c3d": "gait/walk_force_plates.c3d"}),
    "fatigue": ({"fatigue": "Each point"}, {"curls.npy": "states/biceps_30_curls.npy"}),
    "synergies": (
        {"synergies": "Each synergy"},
        {"walk.csv": "gait/walk_13_muscles.csv", "steps.csv": "gait/walk_13_muscles_events.csv"},
    ),
    "gestures": ({"gestures": "Windows of each"}, {".": "wrist"}),
    "spasticity": ({"spasticity": "ch1: the signal"}, {"visit.npy": "states/tremor_postural.npy"}),
    "fingers": ({"fingers": "Histograms"}, {}),
    "compare_gait": ({"compare": "Mean intensity"}, {}),
    "eeg_bands": ({"eeg": "Spectrogram"}, {}),
}


def join_eeg() -> None:
    parts = [myograph.read(DATA / f"eeg/eyes_{state}.edf") for state in ("open", "closed")]
    rate = parts[0].rate
    columns = np.concatenate([part.data[: round(60 * rate)] for part in parts]).T
    signals = [
        edfio.EdfSignal(column, rate, label=name, physical_dimension="uV")
        for name, column in zip(parts[0].channels, columns, strict=True)
    ]
    edfio.Edf(signals).write("rest.edf")


def draw(page: str) -> None:
    pictures, files = PAGES[page]
    for name, public in files.items():
        for path in [DATA / public, *(DATA / public).rglob("*")]:
            copy = Path(name, path.relative_to(DATA / public))
            copy.mkdir(exist_ok=True) if path.is_dir() else shutil.copyfile(path, copy)
    if page == "eeg_bands":
        join_eeg()
    text = (HERE.parent / f"how-to/{page}.md").read_text(encoding="utf-8")
    with mock.patch.object(Page, "figure", autospec=True, side_effect=Page.figure) as added:
        for line in re.search(r"(?s)```sh\n(.*?)```", text)[1].splitlines():
            build_app()(shlex.split(line)[1:], standalone_mode=False)
    for name, caption in pictures.items():
        figure = next(
            call.args[1]
            for call in added.call_args_list
            if (call.args[2].startswith(caption) if caption else call.kwargs.get("name") == name)
        )
        image = Image.open(io.BytesIO(render(figure, "png", dpi=90))).convert("RGB")
        image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            HERE / f"how_{name}.png", optimize=True
        )


for page in sys.argv[2:] or PAGES:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw(page)
