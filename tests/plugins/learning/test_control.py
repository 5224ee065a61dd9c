"""Regression, on noise whose level is a known function of the target."""

import json

import numpy as np
import pytest
from parts import cli
from scipy.signal import lfilter
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score

import myograph
from myograph_plugins.learning.api import Take, evaluate, recalibrate, train
from myograph_plugins.learning.networks import Lesson
from myograph_plugins.learning.networks.lda import Discriminant
from myograph_plugins.learning.tracking import lags

RATE = 200


def take(seed, gain=1.0, seconds=40, **more):
    random, time = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    force = 20 + 20 * np.sin(2 * np.pi * 0.2 * time + seed)
    angle = 30 * np.sin(2 * np.pi * 0.13 * time + 2 * seed)
    levels = np.exp(np.c_[force / 15, force / 20, angle / 25, -angle / 25])
    samples = gain * levels * random.standard_normal(levels.shape)
    return Take(samples, RATE, **{"targets": {"force": force, "angle": angle}} | more)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("control") / "linear.model"
    train("control", [take(1), take(2)], network="linear").save(path)
    return path


def saved(folder, name, own, header="ch1,ch2,ch3,ch4,force,angle"):
    rows = np.c_[own.samples, np.column_stack(list(own.targets.values()))]
    np.savetxt(folder / f"{name}.csv", rows, delimiter=",", header=header, comments="")
    (folder / f"{name}s.csv").write_text(f"path,rate\n{name}.csv,{RATE}\n")
    return folder / f"{name}s.csv"


def estimates(folder, model, own, **vars):
    saved(folder, "run", own)
    given = {"input": folder / "run.csv", "rate": RATE, "target_column": "force,angle", "model": model}
    return myograph.load("control", **given | vars).collect("estimates")["estimates"]


@pytest.mark.parametrize("smoothing", [None, "200ms"])
def test_scores_are_those_of_what_the_graph_gives(model, tmp_path, smoothing):
    own = take(3)
    found = estimates(tmp_path, model, own, smoothing=smoothing)
    truth = np.column_stack(list(own.targets.values()))[np.round(found.time * RATE).astype(int)]
    scores = evaluate("control", own, model, smoothing=smoothing).as_json()
    assert found.channels == ["force", "angle"]
    assert scores["r2"] == pytest.approx(r2_score(truth, found.data))
    assert scores["r2"] > 0.85
    assert scores["targets"]["angle"]["rmse"] == pytest.approx(
        np.sqrt(np.mean((truth - found.data)[:, 1] ** 2))
    )


def test_commands_train_a_network_and_report_on_it(tmp_path):
    options = ["--set", "target_column=force,angle", "--set", "network={type: mlp, epochs: 3, linear: 0.4}"]
    said = cli("train", "control", saved(tmp_path, "a", take(1)), "--out", "m", *options, cwd=tmp_path).stdout
    assert "Targets: force, angle" in said
    test = saved(tmp_path, "b", take(2))
    done = cli(
        "evaluate", "control", test, "--model", "m", "--json", "--report", "r.html", *options, cwd=tmp_path
    )
    scores = json.loads(done.stdout)
    assert min(scores["r2"], scores["baseline"]["r2"]) > 0.9
    assert "Regression evaluation" in (tmp_path / "r.html").read_text()


def test_real_grip_is_followed_better_than_by_the_published_linear_model(data, tmp_path):
    for part in ("train", "test"):
        (tmp_path / f"{part}.csv").write_text(f"path\n{data}/control/grip/01_{part}.csv\n")
    vars = {"rate": 243, "target_column": "force"}
    model = train("control", tmp_path / "train.csv", **vars)
    assert evaluate("control", tmp_path / "test.csv", model, **vars).as_json()["r2"] > 0.737


def test_ridge_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    inputs, targets = (
        random.standard_normal((200, 2, 3)).astype(np.float32),
        random.standard_normal((200, 2)) + 3,
    )
    network = Discriminant(Discriminant.Params(shrinkage=0.2))
    found = network.predict(network.fit(Lesson(inputs, targets, 2, inputs[:0])), inputs)
    peer = Ridge(alpha=200 * 0.2 / 0.8).fit(inputs.reshape(200, -1), targets)
    level = targets.mean(axis=0)
    np.testing.assert_allclose(
        level + 0.8 * (found - level), peer.predict(inputs.reshape(200, -1)), atol=1e-5
    )


@pytest.mark.parametrize("hops", [-4, 0, 7])
def test_lag_of_a_delayed_copy_is_its_delay(model, hops):
    examples = evaluate("control", take(3), model).examples
    assert lags(examples, np.roll(examples.values, hops, axis=0)) == pytest.approx([0.025 * hops] * 2)


def test_smoothing_is_a_first_order_filter_and_the_dead_band_keeps_full_scale(model, tmp_path):
    plain = estimates(tmp_path, model, take(3)).data
    kept = np.exp(-0.025 / 0.2)
    expected = lfilter([1 - kept], [1, -kept], plain - plain[0], axis=0) + plain[0]
    np.testing.assert_allclose(
        estimates(tmp_path, model, take(3), smoothing="200ms").data, expected, atol=1e-9
    )
    banded = estimates(tmp_path, model, take(3), dead_band=0.25).data[:, 1]
    np.testing.assert_allclose(
        banded, np.interp(plain[:, 1], [-30, -7.5, 7.5, 30], [-30, 0, 0, 30]), atol=1e-3
    )


def test_signal_on_another_scale_gives_nan_and_says_so(model, tmp_path):
    found = estimates(tmp_path, model, take(3, gain=1e6))
    assert np.isnan(found.data).all()
    assert "another scale" in found.warnings[0]


def test_targets_are_matched_by_name_and_holes_in_them_are_left_out(model):
    own = take(3)
    whole = evaluate("control", own, model).as_json()
    turned = Take(own.samples, RATE, targets=dict(reversed(own.targets.items())))
    assert evaluate("control", turned, model).as_json() == whole
    own.targets["force"][1000:2000] = np.nan
    assert evaluate("control", own, model).as_json()["windows"] == whole["windows"] - 200


def test_recalibration_undoes_a_change_of_gain(model):
    adapted = recalibrate("control", take(4, gain=2.5, seconds=15), model)
    before, after = (
        evaluate("control", take(5, gain=2.5), each).as_json()["r2"] for each in (model, adapted)
    )
    assert before < 0.7 < 0.85 < after


def test_cross_validation_holds_out_groups():
    result = evaluate(
        "control", [take(n, group=f"p{n}") for n in (1, 2, 3)], folds=3, network="linear"
    ).as_json()
    assert list(result["groups"]) == ["p1", "p2", "p3"]
    assert (result["r2"] > 0.9, result["notes"]) == (True, [])


def test_each_mistake_gets_its_remedy(model, tmp_path):
    manifest, own = saved(tmp_path, "a", take(1)), take(1)
    small = {name: values / 40 for name, values in own.targets.items()}
    for call, message in [
        (
            lambda: train("gestures", manifest, label_column="force"),
            "continuous target. Train the graph 'control'",
        ),
        (lambda: train("control", manifest), "no targets; name their columns with --set target_column"),
        (lambda: train("control", take(1, targets=np.ones(8000)), network="linear"), "never changes"),
        (
            lambda: train("control", take(1, targets=np.ones(5))),
            "take 1: there are 5 rows of targets for 8,000",
        ),
        (lambda: train("control", own, network="fuzzy"), "cannot learn continuous targets"),
        (
            lambda: evaluate("control", take(1, targets={"grip": own.targets["force"]}), model),
            "those of the model",
        ),
        (lambda: recalibrate("control", take(1, targets=small), model), "record it in the same unit"),
        (lambda: estimates(tmp_path, model, own, target_column=None), "with target_column=force,angle"),
        (lambda: estimates(tmp_path, model, own, rate=190), "polled unevenly, set rate=200"),
        (lambda: myograph.load("gestures", model=model).check(), "as in the graph 'control'"),
    ]:
        with pytest.raises(myograph.InputError, match=message):
            call()
