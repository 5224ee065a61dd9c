"""What release b3277f1 offered still runs, and gives what it gave.

Its fixtures were made by that release: each bundled graph as it printed it, a simulated take for each, a model and a
reference base from its `spasticity` and its `gestures`, and a digest of the tables it wrote. Never make them anew.
"""

import json
import shutil
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import myograph
from myograph_plugins.learning import base_commands, reference_base
from myograph_plugins.learning.commands import evaluate, train

RELEASE = Path(__file__).parent / "fixtures" / "b3277f1"
LEARNING = ["gestures", "spasticity"]


def digest(graph, name, folder, **vars):
    """For each column of each table that a graph writes, its runs of words or the moments of its numbers."""
    myograph.load(graph, input=RELEASE / f"{name}.edf", output=folder, **vars).run()
    return {
        f"{path.name} {heading}": moments(column) if column.dtype.kind in "fi" else runs(column)
        for path in sorted(folder.glob("*.csv"))
        for heading, column in pd.read_csv(path).items()
    }


def moments(column):
    values = column.dropna().to_numpy(float)
    return [len(values), float(values.sum()), float(values @ np.linspace(0, 1, len(values)))]


def runs(column):
    return " ".join(f"{len(list(run))}x{word}" for word, run in groupby(column.fillna("")))


def assert_as_released(found, case):
    for key, expected in json.loads((RELEASE / "tables.json").read_text())[case].items():
        assert found[key] == (expected if isinstance(expected, str) else pytest.approx(expected, 1e-6)), key


@pytest.mark.parametrize("name", ["eeg_bands", "fingers", "gait", "spasticity"])
def test_copy_of_a_bundled_graph_gives_the_same_tables(name, tmp_path):
    assert_as_released(digest(RELEASE / f"{name}.yaml", name, tmp_path), name)


@pytest.mark.parametrize("name", LEARNING)
@pytest.mark.parametrize("copied", [True, False], ids=["copy", "bundled"])
def test_model_decides_as_it_did(name, copied, tmp_path):
    graph = RELEASE / f"{name}.yaml" if copied else name
    found = digest(graph, name, tmp_path, model=RELEASE / f"{name}.model")
    assert_as_released(found, f"{name} with its model")


@pytest.mark.parametrize("name", LEARNING)
def test_model_is_scored_through_the_bundled_graph(name, capsys):
    evaluate(name, str(RELEASE / f"{name}.db"), model=RELEASE / f"{name}.model", as_json=True)
    assert json.loads(capsys.readouterr().out)["balanced_accuracy"] > 0.5


@pytest.mark.parametrize("name", LEARNING)
def test_reference_base_trains_a_model_that_runs_in_the_bundled_graph(name, tmp_path):
    train(name, str(RELEASE / f"{name}.db"), tmp_path / "new.model")
    graph = myograph.load(name, input=RELEASE / f"{name}.edf", model=tmp_path / "new.model")
    labels = {event.label for event in graph.collect("classes")["classes"].events}
    assert labels >= {"rest", "fist" if name == "gestures" else "clonic"}


@pytest.mark.parametrize("name", LEARNING)
def test_reference_base_grows_through_the_bundled_graph(name, tmp_path):
    base = Path(shutil.copy(RELEASE / f"{name}.db", tmp_path))
    before = reference_base.listing(base)
    (tmp_path / "takes.csv").write_text(f"path,label,group\n{RELEASE / name}.edf,other,new\n")
    base_commands.add(base, name, str(tmp_path / "takes.csv"))
    *kept, added = reference_base.listing(base)
    assert (kept, added[0]) == (before, "new")
