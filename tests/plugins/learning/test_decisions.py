import numpy as np
import pytest

import myograph
from myograph import Event
from myograph.testing import check_node
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.fitting import fit_model
from myograph_plugins.learning.layout import layout_of


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """One value per channel: "rest" is Gaussian round -2, and "active" round 2."""
    labels = np.array(["rest", "active"], object)[np.arange(8000) % 2]
    inputs = (np.where(labels == "rest", -2, 2) + np.random.default_rng(0).standard_normal(8000)).reshape(
        -1, 1, 1
    )
    layout, blank, zeros = (
        layout_of(myograph.Signal(10, 1), [], True),
        np.full(8000, "", object),
        np.zeros(8000, int),
    )
    copies = np.empty((8000, 0, 1, 1), np.float32)
    examples = Examples(
        layout, True, inputs, copies, labels, blank, zeros, np.arange(8000) / 10, blank, zeros > 0
    )
    path = tmp_path_factory.mktemp("model") / "two.model"
    path.write_bytes(fit_model(examples, "lda", myograph.Plugins()).to_bytes())
    return path


def classify(model, signal, **more):
    ports = {port: more.pop(port) for port in ("quality", "context") if port in more}
    return myograph.apply(
        "classify", {"signal": signal, **ports}, rate=10, model=model, per_channel=True, **more
    )


def labels(result):
    return [event.label for event in result.events]


def test_confidence_is_the_posterior_of_the_two_gaussians(model):
    values = np.array([0.1, 0.25, 0.5, -1])
    result = classify(model, values)
    confidence = [event.values["confidence"] for event in result.events]
    np.testing.assert_allclose(confidence, 1 / (1 + np.exp(-4 * np.abs(values))), atol=0.04)
    assert result.stream.notes == ("the model was trained on simulated signals",)


def test_each_kind_of_doubt_gives_unknown_and_its_reason(model):
    signal, quality = np.array([[2, 0.01], [30, np.nan], [-2, -2]]), np.array([[0, 0], [0, 0], [1, 0]])
    result = classify(model, signal, quality=quality, min_confidence=0.7, reject_novel=True)
    assert [(event.channel, event.label, event.values["reason"]) for event in result.events] == [
        ("ch1", "active", ""),
        ("ch2", "unknown", "unsure"),
        ("ch1", "unknown", "novel"),
        ("ch2", "unknown", "missing"),
        ("ch1", "unknown", "quality"),
        ("ch2", "rest", ""),
    ]


def test_marker_relabels_for_its_duration_or_until_the_next(model):
    context = [Event(0.1, "Relax", 0.15), Event(0.4, "relax"), Event(0.7, "move")]
    result = classify(
        model, [2, 2, 2, 2, 2, -2, 2, 2], context=context, markers=["relax"], relabel={"active": "tonic"}
    )
    assert labels(result) == ["active", "tonic", "tonic", "active", "tonic", "rest", "tonic", "active"]


def test_vote_removes_a_blip_and_follows_a_change(model):
    result = classify(model, [2, 2, -2, 2, 2, -2, -2, -2], vote=3)
    assert labels(result) == ["active"] * 6 + ["rest"] * 2


def test_classifier_with_every_port_does_not_depend_on_chunks(model):
    random = np.random.default_rng(0)
    inputs = {
        "signal": 2 * random.standard_normal((400, 2)),
        "quality": random.random((400, 2)) < 0.1,
        "context": [Event(3, "relax", 4), Event(12.05, "relax"), Event(30, "go")],
    }
    params = {"per_channel": True, "vote": 3, "markers": ["relax"], "relabel": {"active": "tonic"}}
    check_node("classify", {"model": model, **params}, inputs=inputs, rate=10)


def test_optional_classifier_without_a_model_warns_and_gives_nothing():
    result = myograph.apply("classify", [1, 2], rate=10, required=False)
    assert (result.events, "no model" in result.warnings[0]) == ([], True)


@pytest.mark.parametrize(
    ("marker", "warning"),
    [
        (Event(0, "relx"), "did you mean 'relax'"),
        (Event(0, "relax left"), "no effect"),
        (Event(500, "relax"), "in seconds"),
    ],
)
def test_marker_that_cannot_have_been_meant_is_pointed_out(model, marker, warning):
    assert warning in classify(model, [2, 2], context=[marker], markers=["relax"]).warnings[0]


def test_input_on_another_scale_is_unknown_without_being_asked(model):
    result = classify(model, [2, 2000])
    assert [(event.label, event.values["confidence"] > 0) for event in result.events] == [
        ("active", True),
        ("unknown", False),
    ]
    assert "another scale" in result.warnings[0]
