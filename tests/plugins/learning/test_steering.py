"""What a classifier gives beside labels, what it feels like, and how it follows moved electrodes."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from parts import cli

import myograph
from myograph_plugins.learning.api import Take, evaluate, recalibrate, train
from myograph_plugins.learning.disturbances import shifting
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.feel import feel_of
from myograph_plugins.learning.finding import STARTERS
from myograph_plugins.learning.model import load_model
from myograph_plugins.learning.networks import Lesson
from myograph_plugins.learning.networks.blend import linear_votes, settled
from myograph_plugins.learning.networks.lda import affine
from myograph_plugins.learning.scaling import Scaling

GAINS = {"calm": [1, 1, 1, 1], "grip": [9, 9, 1, 1], "point": [1, 9, 9, 1]}
V1 = Path(__file__).parents[2] / "fixtures" / "v1"


def take(seed, labels=(*GAINS, *GAINS), turn=0, effort=1.0, copies=1):
    column = np.repeat(labels, 400)
    gains = 1 + effort * (np.tile([GAINS[label] for label in column], copies) - 1)
    samples = np.random.default_rng(seed).standard_normal(gains.shape) * np.roll(gains, turn, axis=1)
    return Take(samples, 200, column, group=seed)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("steering") / "lda.model"
    train("gestures", [take(1), take(2)], network="lda").save(path)
    return path


def outputs(folder, model, own, **vars):
    np.save(folder / "take.npy", own.samples)
    graph = myograph.load("gestures", input=folder / "take.npy", rate=200, model=model, **vars)
    return graph.collect("classes", "classes.probabilities", "classes.strength").values()


def test_one_example_alone_gets_the_probabilities_that_it_gets_among_many():
    starter = load_model(STARTERS / "gestures2.model", myograph.Plugins())
    inputs = myograph.load("gestures").collect("evidence", duration="4s")["evidence"].data
    inputs[::4, 2], inputs[1::8, 0, 0], inputs[5::8, 3] = np.nan, 1e3, starter.scaling.mean[3]
    live, among_many = starter.for_live_use(), starter.answers(inputs)
    alone = [live(myograph.Chunk(each[None], 0).data) for each in inputs]
    assert all(each is None for each in alone[::4] + alone[1::4])
    quick = [at for at, each in enumerate(alone) if each is not None]
    assert len(quick) > 0.4 * len(inputs)
    np.testing.assert_allclose(np.concatenate([alone[at] for at in quick]), among_many[quick], rtol=1e-10)


@pytest.mark.parametrize(
    ("graph", "output"), [("gestures", "classes.probabilities"), ("control", "estimates")]
)
def test_live_chunks_give_what_long_ones_give(graph, output):
    recorded = myograph.load(graph).collect("emg", duration="6s")["emg"]

    def in_chunks_of(size):
        class Device(myograph.Source):
            def setup(self):
                return recorded.stream

            def read(self):
                yield from (recorded.data[at : at + size] for at in range(0, len(recorded), size))

        return myograph.load(graph).replace("emg", Device).collect(output)[output].data

    np.testing.assert_allclose(in_chunks_of(3), in_chunks_of(10**6), rtol=1e-9, atol=1e-12)


def test_probabilities_sum_to_one_and_their_largest_is_the_decision(model, tmp_path):
    own = take(3)
    own.samples[1000:1100] = np.nan
    decisions, probabilities, _ = outputs(tmp_path, model, own)
    known = np.array([event.label != "unknown" for event in decisions.events])
    np.testing.assert_array_equal(probabilities.time, decisions.time)
    assert np.isnan(probabilities.data[~known]).all()
    assert 0 < (~known).sum() < 60
    np.testing.assert_allclose(probabilities.data[known].sum(axis=1), 1)
    for event, row in zip(np.array(decisions.events)[known], probabilities.data[known], strict=True):
        assert (event.label, event.values["confidence"]) == (probabilities.channels[row.argmax()], row.max())


@pytest.mark.parametrize(
    ("effort", "dead_band", "expected"), [(1, 0, 2 / 3), (0.6, 0, 0.4), (2, 0, 1), (0.6, 0.25, 0.2)]
)
def test_strength_follows_the_effort_of_the_decided_label(model, tmp_path, effort, dead_band, expected):
    *_, strength = outputs(tmp_path, model, take(3, ["grip"] * 4, effort=effort), dead_band=dead_band)
    assert strength.channels == ["calm", "grip", "point"]
    assert np.median(strength.data, axis=0) == pytest.approx([0, expected, 0], abs=0.03)


def test_delay_and_false_activations_are_counted_as_defined():
    truth = "rrrrrrrrrraaaaarrrrrrrrrrbbbbbaaa"
    said_ = "rrarrbb?rrrraaaaarrrrrrrrrrrrrbba"
    names = {"r": "rest", "?": "unknown"}
    labels, decided = (np.array([names.get(c, c) for c in text], object) for text in (truth, said_))
    zeros = np.zeros(len(truth))
    examples = Examples(
        None, False, zeros, zeros, labels, labels, zeros, np.arange(len(truth)) / 10, labels, zeros
    )
    assert feel_of(examples, decided, 1, "rest").as_json() == {
        "delay": pytest.approx(0.25),
        "changes": 3,
        "missed": 1,
        "rest": "rest",
        "rest_seconds": pytest.approx(2),
        "false_activations_per_minute": pytest.approx(60),
    }
    assert feel_of(examples, decided, 5, "rest").activations == 1


def test_a_vote_lengthens_the_reported_delay_and_leaves_the_accuracy(model):
    plain, voted = (evaluate("gestures", take(3), model, vote=vote).as_json() for vote in (1, 9))
    assert plain["control"]["rest"] == "calm"
    assert 0.02 < plain["control"]["delay"] < 0.26
    assert voted["control"]["delay"] == pytest.approx(plain["control"]["delay"] + 0.1, abs=0.026)
    assert (voted["accuracy"], voted["windows"]) == (plain["accuracy"], plain["windows"])


@pytest.mark.parametrize("copies", [1, 4])
def test_one_repetition_recalibrates_a_turned_armband(copies):
    model = train("gestures", [take(n, copies=copies) for n in (1, 2)], network="lda")
    adapted = recalibrate("gestures", take(3, list(GAINS), turn=1, copies=copies), model)
    again = recalibrate("gestures", take(3, list(GAINS), turn=1, copies=copies), adapted)
    before, after, twice = (
        evaluate("gestures", take(4, turn=1, copies=copies), each).as_json()
        for each in (model, adapted, again)
    )
    assert before["accuracy"] < 0.7 < 0.97 < after["accuracy"]
    assert twice["confusion"] == after["confusion"]


def test_recalibration_needs_no_torch_and_leaves_the_old_model(model, tmp_path):
    np.save(tmp_path / "a.npy", take(3, ["grip"]).samples)
    np.save(tmp_path / "b.npy", take(4, ["calm"]).samples)
    (tmp_path / "new.csv").write_text("path,label,rate\na.npy,grip,200\nb.npy,calm,200\n")
    (tmp_path / "torch.py").write_text("raise ImportError")
    old = model.read_bytes()
    said = cli(
        "recalibrate", "gestures", "new.csv", "--model", model, "--out", "new.model", cwd=tmp_path
    ).stdout
    assert "'point' did not occur" in said
    assert model.read_bytes() == old
    assert evaluate("gestures", take(5), tmp_path / "new.model").as_json()["accuracy"] > 0.97


@pytest.mark.parametrize("name", ["lda", "mlp"])
def test_model_of_version_1_can_be_recalibrated(name):
    adapted = recalibrate(V1 / "graph.yaml", Take(myograph.read(V1 / "gestures.myo")), V1 / f"{name}.model")
    assert (
        evaluate(V1 / "graph.yaml", Take(myograph.read(V1 / "gestures.myo")), adapted).as_json()["accuracy"]
        == 1
    )


def test_recalibration_refuses_what_it_cannot_use(model):
    for own, message in [
        (take(3, ["grip"]), "only the label 'grip'"),
        (dataclasses.replace(take(3), labels="gripp"), "did you mean 'grip'"),
        (dataclasses.replace(take(3), samples=1e6 * take(3).samples), "another scale"),
        (dataclasses.replace(take(3), labels=["a", "b"]), "2 labels for 2,400 samples"),
        (dataclasses.replace(take(3), rate=None), "no sample rate"),
    ]:
        with pytest.raises(myograph.InputError, match=message):
            recalibrate("gestures", own, model)


def test_shifted_examples_lie_between_a_channel_and_one_neighbour():
    scaling = Scaling(np.arange(4.0)[:, None], np.full((4, 1), 2.0))
    plain = np.tile(np.float32([[4], [0], [0], [0]]), (2000, 1, 1))
    moved = shifting(scaling, 0.3)(np.float32(scaling(plain)), np.random.default_rng(0))
    moved = (moved * scaling.deviation + scaling.mean)[:, :, 0]
    np.testing.assert_allclose(moved.sum(axis=1), 4, atol=1e-5)
    np.testing.assert_allclose(moved[:, 2], 0, atol=1e-5)
    shares = (moved[:, 1] - moved[:, 3]) / 4
    assert np.mean(np.abs(shares) > 1e-5) == pytest.approx(0.5, abs=0.04)
    assert shares[np.abs(shares) > 1e-5].std() == pytest.approx(0.3, abs=0.02)


def test_blend_turns_to_the_simple_model_when_the_rich_one_fails_on_held_out_data():
    random, targets = np.random.default_rng(0), np.arange(2000) % 2

    def lesson(sign, **more):
        means = np.array([2, 2, 2, *[sign * 1.5] * 12]) * (targets[:, None] - 0.5)
        inputs = np.float32(means + random.standard_normal(means.shape))[:, None]
        return Lesson(inputs, targets, 2, inputs[:0], **more)

    def logits(weights, inputs):
        return affine({name: weights[f"linear.{name}"] for name in ("weight", "bias")}, inputs)

    def right(held_out):
        members = [linear_votes(lesson(1), 0.15, 0.15)]
        (chosen,) = settled(members, lambda weights, _: logits(weights, held_out.inputs), targets)
        return np.mean(logits(chosen, lesson(-1).inputs).argmax(axis=1) == targets)

    assert right(lesson(1)) < 0.6 < 0.9 < right(lesson(-1))
