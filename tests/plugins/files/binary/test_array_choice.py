"""Which array of a file is its signal, which its labels, and whether the remedies work as printed."""

import contextlib
import json
import re
import shlex

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat, savemat
from typer.testing import CliRunner

import myograph
from myograph._cli.main import build_app
from myograph.commands import parse_vars

RANDOM = np.random.default_rng(0)
X, WIDE, LONG = (RANDOM.standard_normal(shape) for shape in [(200, 2), (200, 22), (5000, 2)])
CODES = np.repeat([0, 3, 0, 4], 50)
CELLS = np.array([X, X[:100]], object)
FIELDTRIP = {"label": np.array(["a", "b"], object), "trial": np.array([X.T, None], object)[:1]}


def save(path, arrays):
    if path.suffix == ".npy":
        np.save(path, arrays)
    else:
        savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


@pytest.fixture(params=["a.mat", "a.npz"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_the_shared_ninapro_file(data):
    result = myograph.read(path := data / "faults/ninapro_like.mat", rate=100, label_column="restimulus")
    assert_array_equal(result.data, loadmat(path)["emg"])
    assert [(e.time, e.label) for e in result.labels] == [(0, "0"), (0.25, "1"), (0.5, "0"), (0.75, "2")]
    assert_array_equal(myograph.read(path, rate=100, stream="glove").data, loadmat(path)["glove"])


@pytest.mark.parametrize("options", [{}, {"time_axis": "columns"}])
def test_the_shared_npy_file_with_channels_first(data, options):
    path = data / "faults/channels_first.npy"
    assert_array_equal(myograph.read(path, rate=100, options=options).data, np.load(path).T)


@pytest.mark.parametrize("order", "CF")
def test_npy_follows_its_time_axis(tmp_path, order):
    array = np.asarray(np.random.default_rng(1).integers(-99, 99, (3, 100_000)), order=order)
    assert_array_equal(myograph.read(save(tmp_path / "a.npy", array), rate=1).data, array.T)
    path = save(tmp_path / "a.npy", array[:, :40])
    assert_array_equal(myograph.read(path, rate=1, options={"time_axis": "rows"}).data, array[:, :40])


@pytest.mark.parametrize(
    "arrays",
    [
        {"emg": X, "finger_data": WIDE},
        {"recording": X, "glove": WIDE, "stimulus": CODES},
        {"recording": X, "gain": [1, 2, 3], "chanpos": WIDE[:, :3], "filter": WIDE[0, :20]},
    ],
)
def test_the_signal_is_found_among_other_arrays(path, arrays):
    assert_array_equal(myograph.read(save(path, arrays), rate=100).data, X)


def test_an_array_that_is_passed_over_is_named(path):
    assert (
        "and not other (5000 x 2)"
        in myograph.read(save(path, {"emg": LONG[:999], "other": LONG}), rate=1).warnings[0]
    )


@pytest.mark.parametrize(
    "arrays",
    [
        {"gain": [1, 2, 3]},
        {"fs": 100, "emg_channels": [1, 2, 3], "band": [20, 450]},
        {"fs": 100, "electrode_positions": WIDE[:64, :3]},
        {"p": WIDE[:64, :3], "labels": [f"E{n}" for n in range(64)]},
    ],
)
def test_a_file_of_settings_is_offered_neither_a_rate_nor_a_variable(path, arrays):
    with pytest.raises(myograph.InputError, match="no samples") as refusal:
        myograph.read(save(path, arrays))
    assert not re.search("rate=|options=", str(refusal.value))


def test_a_setting_in_npy_is_offered_no_rate(tmp_path):
    with pytest.raises(myograph.InputError, match="that of a setting"):
        myograph.read(save(tmp_path / "a.npy", np.ones((1, 3))))


@pytest.mark.parametrize("labels", [CODES, CODES.astype(float), CODES.astype(str), np.r_[CODES, 4]])
def test_a_variable_labels_the_samples_across_gaps(path, labels):
    save(path, {"x": X, "Labels": labels, "t": np.r_[:70, 170:300] / 100})
    result = myograph.read(path, label_column="labels")
    assert_array_equal(result.data, X)
    assert [(e.time, e.label) for e in result.labels] == [(0, "0"), (0.5, "3"), (2, "0"), (2.5, "4")]


def test_samples_past_the_last_label_have_none(path):
    result = myograph.read(save(path, {"x": X, "y": CODES[:-1]}), rate=100, label_column="y")
    assert (result.labels[-1].time, result.labels[-1].label) == (1.99, "")
    assert "199 labels for 200 samples" in result.warnings[0]


@pytest.mark.parametrize("wrong", ["restimulu", "glove", "subject"])
def test_a_wrong_label_column_is_answered_with_one_that_works(path, wrong):
    save(path, {"emg": X, "glove": WIDE, "restimulus": CODES, "subject": 1, "fs": 100})
    with pytest.raises(myograph.InputError) as refusal:
        myograph.read(path, label_column=wrong)
    offered = re.search(r"(?:mean '|choose from )(\w+)", str(refusal.value))[1]
    assert len(myograph.read(path, label_column=offered).labels) == 4


REMEDIES = {
    "several": ("a.npz", {"left": X, "right": X + 1, "glove": WIDE}, {}, X),
    "cells": ("a.mat", {"s": {"trials": CELLS}}, {}, X),
    "odd name": ("a.npz", {"EMG 1, left: raw": X, "b": X[:99]}, {}, X),
    "misspelt": ("a.mat", {"emg": X, "gain": [1, 2]}, {"variable": "gian"}, X),
    "misspelt struct": ("a.mat", {"d": {**FIELDTRIP, "fsample": 100}}, {"variable": "e"}, X),
    "square": ("a.mat", {"a": WIDE[:22], "b": X}, {"variable": "a"}, WIDE[:22]),
    "lengths": ("a.npz", {"a": X, "b": X[:99]}, {"variable": ["a", "b"]}, X),
    "axis": ("a.npz", {"a": X.T}, {"time_axis": "1"}, X),
    "too wide": ("a.mat", {"a": LONG}, {"time_axis": "columns"}, LONG),
    "npy axis": ("a.npy", X.T, {"time_axis": "1"}, X),
    "npy too wide": ("a.npy", LONG.T, {"time_axis": "rows"}, LONG),
}


@pytest.mark.parametrize("case", REMEDIES)
def test_an_option_works_as_printed_in_python_and_in_every_command(case, tmp_path):
    name, arrays, options, expected = REMEDIES[case]
    path, out = save(tmp_path / name, arrays), tmp_path / "out.npz"
    with pytest.raises(myograph.InputError) as refusal:
        myograph.read(path, rate=100, options=options)
    printed = re.search(r"options=\{.*\}", str(refusal.value))[0]
    assert_array_equal(
        eval(f"read(path, rate=100, {printed})", {"read": myograph.read, "path": path}).data, expected
    )

    def run(line):
        done = CliRunner().invoke(build_app(), shlex.split(line), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    assert f"{len(expected):,} samples" in run(f'info "{path}" --rate 100 --set "{printed}"')
    run(f'convert "{path}" "{out}" --rate 100 --set "{printed}"')
    with np.load(out) as written:
        assert_array_equal(written["data"], expected)

    (graph := tmp_path / "g.yaml").write_text(
        "version: 1\nvars: {input: null}\nnodes:\n  emg: {type: auto, from: '${input}', rate: 100}\n"
        "  table: {type: csv, input: emg, path: out.csv}"
    )
    first = json.dumps({"type": "file", "path": str(path), "options": options})
    with pytest.raises(myograph.InputError) as refusal:
        myograph.load(graph, **parse_vars([f"input={first}"])).check()
    with contextlib.chdir(tmp_path):
        run(f'run "{graph}" ' + re.search(r'--set "input=.*"', str(refusal.value))[0])
    assert_array_equal(
        np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).shape, np.add(expected.shape, (0, 1))
    )
