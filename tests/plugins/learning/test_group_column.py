"""Groups that come from a column of the recording."""

import json
import re

import numpy as np
import pytest
from scipy.io import savemat

import myograph
from myograph.commands import parse_vars
from myograph_plugins.learning.commands import evaluate, train
from myograph_plugins.learning.recordings import recordings_of
from myograph_plugins.learning.training import gather

PLUGINS = myograph.Plugins()
# A second each at 200 Hz: rest, then each of three repetitions of two movements with the rest after it.
LABELS = np.repeat([0, 1, 0, 1, 0, 1, 0, 2, 0, 2, 0, 2, 0], 200)
REPETITIONS = np.repeat([0, 1, 0, 2, 0, 3, 0, 1, 0, 2, 0, 3, 0], 200)
GROUPS = np.repeat([1, 1, 1, 2, 2, 3, 3, 1, 1, 2, 2, 3, 3], 200)
EMG = np.random.default_rng(0).standard_normal((2600, 2)) * np.array([[1, 1], [6, 1], [1, 6]])[LABELS]


def study(folder, repetitions=REPETITIONS, header="group_column", cells="rerepetition", name="s.mat"):
    if name == "s.mat":
        savemat(
            folder / name,
            {"emg": EMG, "glove": np.tile(EMG, 9), "restimulus": LABELS, "rerepetition": repetitions},
        )
    else:
        table = np.column_stack([EMG, LABELS, repetitions])
        np.savetxt(folder / name, table, "%g", ",", header="a,b,restimulus,rerepetition", comments="")
    (folder / "m.csv").write_text(f"path,rate,label_column,{header}\n{name},200,restimulus,{cells}")
    return str(folder / "m.csv")


def examples(manifest, **vars):
    return gather(recordings_of("gestures", manifest, vars, PLUGINS, pytest.fail), pytest.fail)


def assert_grouped(found, groups):
    """By the first and the last sample of each window."""
    for times in (found.times - found.layout.span, found.times):
        assert found.groups.tolist() == groups[np.rint(times * 200).astype(int)].astype(str).tolist()
    assert set(found.groups) == set(groups.astype(str))


def test_rest_joins_the_repetition_before_it(tmp_path):
    assert_grouped(examples(study(tmp_path)), GROUPS)


def test_groups_may_count_from_0_and_no_window_spans_two(tmp_path):
    groups = np.arange(2600) // 430 % 3
    assert_grouped(examples(study(tmp_path, groups)), groups)


def test_a_ninapro_file_trains_and_is_scored_by_repetition(tmp_path, capsys):
    train("gestures", manifest := study(tmp_path), tmp_path / "m.model", settings=["network=lda"])
    assert "held-out groups" in capsys.readouterr().out
    evaluate("gestures", manifest, folds=3, as_json=True, settings=["network=lda"])
    scores = json.loads(capsys.readouterr().out)
    assert sorted(scores["groups"]) == ["1", "2", "3"]
    assert scores["balanced_accuracy"] > 0.9


def test_a_tables_column_of_groups_must_be_no_channel(tmp_path):
    manifest = study(tmp_path, header="group", cells="", name="s.csv")
    with pytest.raises(myograph.InputError, match="also a channel") as refusal:
        examples(manifest, group_column="rerepetition")
    remedy = parse_vars(re.findall(r'--set "(.*)"', str(refusal.value)))
    found = examples(manifest, group_column="rerepetition", **remedy)
    assert found.layout.channels == ("a", "b")
    assert_grouped(found, GROUPS)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"cells": "repetition"}, "m.csv:2: group_column repetition: .*did you mean 'rerepetition'"),
        ({"header": "group,group_column", "cells": "p1,rerepetition"}, "m.csv:2: it has both"),
        ({"repetitions": np.full(2600, np.nan)}, "it is empty"),
    ],
)
def test_an_unusable_group_column_is_refused(tmp_path, given, cause):
    with pytest.raises(myograph.InputError, match=cause):
        examples(study(tmp_path, **given))
