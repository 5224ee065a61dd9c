"""Exported models answer in onnxruntime as they do in a graph, and `info` describes a model."""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
from parts import cli
from sklearn.ensemble import RandomForestClassifier

import myograph
from myograph_plugins.learning.api import recalibrate, train
from myograph_plugins.learning.export import to_onnx
from myograph_plugins.learning.finding import STARTERS
from myograph_plugins.learning.model import load_model
from myograph_plugins.learning.networks.lda import Discriminant
from myograph_plugins.learning.networks.portable import runtime

V1 = Path(__file__).parents[2] / "fixtures" / "v1"
RAW = """\
vars: {input: null, model: null}
nodes:
  emg:     {type: auto, from: "${input}", rate: 200, simulate: {scenario: gestures, duration: 20s}}
  raw:     {type: windows, input: emg, window: 260ms, hop: 50ms}
  classes: {type: classify, input: raw, model: "${model}", network: {type: cnn, epochs: 2}, copies: 0}
"""


def answers(content, features):
    onnx.checker.check_model(onnx.load_from_string(content), full_check=True)
    return runtime().InferenceSession(content).run(None, {"features": features.astype(np.float32)})[0]


@pytest.mark.parametrize(
    ("graph", "starter", "features", "output"),
    [
        ("gestures", "gestures2", "evidence", "classes.probabilities"),
        ("control", "control", "features", "estimates"),
    ],
)
def test_exported_model_gives_what_the_graph_gives(tmp_path, graph, starter, features, output):
    cli("export", STARTERS / f"{starter}.model", "--out", tmp_path / "m.onnx")
    given, expected = myograph.load(graph).collect(features, output).values()
    np.testing.assert_allclose(
        answers((tmp_path / "m.onnx").read_bytes(), given.data), expected.data, atol=2e-5
    )


@pytest.mark.parametrize(
    "path", [*sorted(STARTERS.glob("*.model")), *sorted(V1.glob("*.model"))], ids=lambda p: p.name
)
def test_export_treats_missing_and_wild_features_alike(path):
    model, random = load_model(path, myograph.Plugins()), np.random.default_rng(0)
    inputs = model.scaling.mean + model.scaling.deviation * random.standard_normal(
        (90, *model.card.layout.shape)
    )
    inputs[:30, 0], inputs[30:50, -1, 0], inputs[50:70, 0] = np.nan, np.inf, -1e4
    np.testing.assert_allclose(answers(to_onnx(model), inputs), model.answers(inputs), atol=2e-4)


def test_recalibrated_convolutional_network_exports(tmp_path):
    (graph := tmp_path / "raw.yaml").write_text(RAW)
    recalibrate(graph, "simulated:2-2", model := train(graph, "simulated:1-1")).save(tmp_path / "m")
    windows, expected = (
        myograph.load(graph, model=tmp_path / "m").collect("raw", "classes.probabilities").values()
    )
    found = answers(to_onnx(load_model(tmp_path / "m", myograph.Plugins())), windows.data)
    np.testing.assert_allclose(found, expected.data, atol=2e-4)
    assert np.abs(found - model.answers(windows.data)).max() > 0.3


def test_forest_exports_with_its_calibration():
    class Plugin:
        @myograph.hookimpl
        def myograph_networks(self):
            return {"forest": RandomForestClassifier(5)}

    model = train("gestures", "simulated:1-1", network="forest", plugins=[Plugin()])
    inputs = myograph.load("gestures").collect("evidence")["evidence"].data
    differences = np.abs(answers(to_onnx(model), inputs) - model.answers(inputs)).max(axis=1)
    assert (
        np.quantile(differences, 0.99) < 1e-5
    )  # in float32, a value on a threshold may take the other branch


def test_network_that_would_answer_otherwise_is_not_exported():
    class Contrary(Discriminant):
        def predict(self, weights, inputs):
            return -super().predict(weights, inputs)

    class Plugin:
        @myograph.hookimpl
        def myograph_networks(self):
            return {"contrary": Contrary}

    with pytest.raises(myograph.InputError, match="would not answer as the model does"):
        to_onnx(train("gestures", "simulated:1-1", network="contrary", plugins=[Plugin()]))


def test_info_describes_a_model_whatever_its_name(tmp_path):
    (tmp_path / "old.bin").write_bytes((V1 / "mlp.model").read_bytes())
    said = cli("info", tmp_path / "old.bin").stdout
    assert "Labels: extension, fist, flexion, open, radial, rest, ulnar" in said
    assert "trained on simulated signals" in said
    card = json.loads(cli("info", STARTERS / "control.model", "--json").stdout)["model"]
    assert (card["labels"], card["layout"]["rates"]) == (["wrist", "grip"], [1000])
    (tmp_path / "cut.model").write_bytes((V1 / "mlp.model").read_bytes()[:3000])
    assert "damaged" in cli("info", tmp_path / "cut.model", expect=2).stderr
