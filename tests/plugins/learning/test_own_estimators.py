"""scikit-learn estimators as networks, and the ONNX members of a model file."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from scipy.special import softmax
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import AdaBoostClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, SVR, LinearSVC

import myograph
from myograph_plugins.learning.api import Take, train
from myograph_plugins.learning.model import load_model
from myograph_plugins.learning.networks import Lesson, Network
from myograph_plugins.learning.networks.making import make_learner

PAGE = Path(__file__).parents[3] / "docs/own_models.md"


def learner(offer, continuous=False, **params):
    plugin = type("Own", (), {"myograph_networks": staticmethod(myograph.hookimpl(lambda: {"own": offer}))})
    return make_learner(myograph.Plugins([plugin]), "own", params, continuous)


def lesson(shown, classes, seed=0):
    random = np.random.default_rng(0)
    targets = np.tile(shown, 40)
    inputs = random.standard_normal((len(targets), 2, 3)) + random.standard_normal((classes, 2, 3))[targets]
    return Lesson(inputs.astype(np.float32), targets, classes, np.empty(0), seed=seed)


@pytest.mark.parametrize("shown", [[0, 3], [0, 1, 3]])
@pytest.mark.parametrize(
    "estimator",
    [
        RandomForestClassifier(5, random_state=1, class_weight="balanced"),
        LinearDiscriminantAnalysis(),
        LinearSVC(),
        make_pipeline(PCA(4), SVC()),
        KNeighborsClassifier(1),
    ],
    ids=lambda each: type(each).__name__,
)
def test_classifier_answers_as_in_scikit_learn_though_classes_are_absent(estimator, shown, capfd):
    own, network = lesson(shown, 4), learner(estimator)
    fresh = np.random.default_rng(1).standard_normal((50, 2, 3))
    logits = network.predict(network.fit(own), fresh)
    assert capfd.readouterr() == ("", "")
    estimator.fit(own.inputs.reshape(-1, 6), own.targets)
    assert np.isfinite(logits).all()
    assert logits.argmax(axis=1).tolist() == estimator.predict(fresh.reshape(-1, 6)).tolist()
    if hasattr(estimator, "predict_proba"):
        wanted = estimator.predict_proba(fresh.reshape(-1, 6))
        np.testing.assert_allclose(softmax(logits, axis=1)[:, shown], wanted, atol=1e-4)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("kind", [Ridge, SVR])
def test_regressor_follows_each_target(kind, count):
    inputs = lesson([0], 1).inputs
    network, targets, rows = learner(kind, True), inputs[:, 0, :count], inputs.reshape(-1, 6)
    found = network.predict(network.fit(Lesson(inputs, targets, count, np.empty(0))), inputs)
    wanted = np.column_stack([kind().fit(rows, each).predict(rows) for each in targets.T])
    np.testing.assert_allclose(found, wanted, atol=1e-3)


@pytest.mark.parametrize("kind", [LogisticRegression, LinearDiscriminantAnalysis, AdaBoostClassifier])
def test_rare_class_weighs_as_much_as_a_common_one(kind):
    targets = np.repeat([0, 1], [950, 50])
    inputs = (np.random.default_rng(0).standard_normal(1000) + targets).astype(np.float32).reshape(-1, 1, 1)
    network = learner(kind, **{"n_estimators": 3} if kind is AdaBoostClassifier else {})
    logits = network.predict(network.fit(Lesson(inputs, targets, 2, np.empty(0))), inputs[950:])
    assert logits.argmax(axis=1).mean() > 0.5  # 0.69 in theory, and 0.01 with the priors of the data


def test_seed_fixes_the_graph_which_has_the_agreed_form():
    network = learner(RandomForestClassifier, n_estimators=3)
    graphs = [network.fit(lesson([0, 1, 2], 3, seed))["onnx"].tobytes() for seed in (1, 1, 2)]
    assert graphs[0] == graphs[1] != graphs[2]
    onnx.checker.check_model(model := onnx.load_from_string(graphs[0]), full_check=True)
    assert {each.domain: each.version for each in model.opset_import} == {"": 18, "ai.onnx.ml": 3}


@pytest.mark.parametrize(
    ("offer", "given", "message"),
    [
        (RandomForestClassifier, {"n_estimator": 3}, "did you mean 'n_estimators'"),
        (RandomForestClassifier, {"n_estimators": -3}, "'n_estimators' parameter .* must be an int"),
        (RandomForestClassifier, {"continuous": True}, "cannot learn continuous targets"),
        (Ridge, {}, "is a regressor, and cannot learn labels"),
        (PCA, {}, "neither a classifier nor a regressor"),
        (NearestCentroid, {}, "NearestCentroid cannot be converted"),
        (Network, {}, "lacks the method 'fit'"),
        (SimpleNamespace, {}, "must give a scikit-learn estimator"),
        (3, {}, "is an instance of int"),
    ],
)
def test_mistake_is_named_before_any_fit(offer, given, message):
    with pytest.raises(myograph.InputError, match=message):
        learner(offer, **given)


def test_conversion_that_disagrees_is_refused(monkeypatch):
    monkeypatch.setattr(Ridge, "predict", lambda self, rows: rows @ self.coef_.ravel() + 1)
    inputs = lesson([0], 1).inputs
    with pytest.raises(myograph.InputError, match="disagrees with the original on 100%"):
        learner(Ridge, True).fit(Lesson(inputs, inputs[:, 0, :1], 1, np.empty(0)))


@pytest.fixture(scope="module")
def forest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forest")
    (folder / "forest.py").write_text(re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text("utf-8"))[0])
    labels = np.repeat([0, 1, 0, 1], 400)
    samples = np.random.default_rng(0).standard_normal((1600, 2)) * np.array([[1, 6], [6, 1]])[labels]
    np.savez(folder / "take.npz", samples=samples, labels=labels)
    network = {"type": "forest", "n_estimators": 5}
    model = train("gestures", Take(samples, 200, labels), network=network, plugins=[folder / "forest.py"])
    model.save(folder / "forest.model")
    return folder


USE = """
import sys, numpy as np, myograph
sys.modules.update(dict.fromkeys(["torch", "sklearn", "skl2onnx"]))
from myograph_plugins.learning.api import Take, evaluate, recalibrate, train
samples, labels = np.load("take.npz").values()
take = Take(1.5 * samples, 200, labels)
tuned = recalibrate("gestures", take, "forest.model")
assert train("gestures", take, start="forest.model").to_bytes() == tuned.to_bytes()
assert tuned.card.network_params == {"n_estimators": 5}
print(evaluate("gestures", take, tuned))
"""


def test_stored_forest_is_recalibrated_and_scored_without_what_trained_it(forest):
    done = subprocess.run([sys.executable, "-c", USE], cwd=forest, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"model +([\d.]+)%", done.stdout)[1]) > 85


def outside():
    tensor = TensorProto(
        name="outside", data_type=TensorProto.FLOAT, dims=[1], data_location=TensorProto.EXTERNAL
    )
    tensor.external_data.add(key="location", value="take.npz")
    return tensor


def branch(graph):
    inner = helper.make_graph([helper.make_node("Constant", [], ["c"], value=outside())], "inner", [], [])
    graph.node.append(helper.make_node("If", ["x"], ["y"], then_branch=inner, else_branch=inner))


def not_numbers(graph):
    tensor = next(each for each in graph.initializer if list(each.dims) == [2] and each.data_type == 1)
    tensor.CopyFrom(numpy_helper.from_array(np.full(2, np.nan, np.float32), tensor.name))
    graph.node[-1].op_type = "Sum"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda graph: graph.initializer.append(outside()), "data in another file"),
        (branch, "data in another file"),
        (lambda graph: setattr(graph.node[0], "domain", "com.microsoft"), "custom operator domain"),
        (lambda graph: graph.node.pop(0), "graph is refused"),
        (lambda graph: setattr(graph.input[0].type.tensor_type.shape.dim[1], "dim_value", 9), "ONNX graph"),
        (not_numbers, "a number for each label"),
        (None, "graph is refused"),
    ],
)
def test_unsound_graph_is_refused_in_one_line(forest, tmp_path, capfd, spoil, message):
    model = load_model(forest / "forest.model", myograph.Plugins())
    graph = onnx.load_from_string(model.members[0]["onnx"].tobytes())
    if spoil:
        spoil(graph.graph)
    model.arrays["member0/onnx"] = np.frombuffer(
        graph.SerializeToString()[: None if spoil else 999], np.uint8
    )
    model.save(tmp_path / "bad.model")
    with pytest.raises(myograph.InputError, match=rf"^[^\n]*bad.model: [^\n]*{message}[^\n]*$"):
        load_model(tmp_path / "bad.model", myograph.Plugins())
    assert capfd.readouterr() == ("", "")
