import asyncio
import csv
import json

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st
from parts import cli
from sklearn import metrics
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import myograph
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.fitting import fit_model, fit_temperature
from myograph_plugins.learning.folds import split
from myograph_plugins.learning.layout import layout_of
from myograph_plugins.learning.model import load_model, make_network
from myograph_plugins.learning.networks import Lesson
from myograph_plugins.learning.recordings import recordings_of
from myograph_plugins.learning.scores import Scores
from myograph_plugins.learning.training import gather

PLUGINS = myograph.Plugins()


def examples_of(manifest, copies=False):
    return gather(
        recordings_of("gestures", str(manifest), {}, PLUGINS, pytest.fail), pytest.fail, copies=copies
    )


def gestures(study, graph="gestures", **vars):
    given = {"input": study / "d.csv", "rate": 200, "label_column": 5, "model": study / "lda.model"}
    return myograph.load(graph, **given | vars)


def test_wrist_model_beats_the_baselines_and_decides_the_same_however_it_runs(data, tmp_path):
    model, take = tmp_path / "wrist.model", data / "wrist/take2/3.txt"
    cli("train", "gestures", data / "wrist/take1.csv", "--out", model)
    scored = json.loads(
        cli("evaluate", "gestures", data / "wrist/take2.csv", "--model", model, "--json").stdout
    )
    assert scored["balanced_accuracy"] >= 0.925

    vars = {"input": take, "rate": 200, "label_column": 9, "model": model}
    settings = [f"--set={name}={value}" for name, value in vars.items()]
    cli("run", "gestures", *settings, "--set", "output=fast", cwd=tmp_path)
    cli(
        "run",
        "gestures",
        *settings,
        "--set",
        "output=paced",
        "--set",
        "paced=true",
        "--duration",
        "2s",
        cwd=tmp_path,
    )

    async def embedded():
        async with myograph.load("gestures", output=tmp_path, **vars).start() as run:
            return [event async for event in run.stream("classes")]

    events = asyncio.run(embedded())
    for folder, count in (("fast", len(events)), ("paced", (400 - 52) // 5 + 1)):
        header, *rows = csv.reader((tmp_path / folder / "classes.csv").read_text().splitlines())
        assert header == ["time", "label", "confidence"]
        assert [row[1] for row in rows] == [event.label for event in events[:count]]
        expected = [[event.time, event.values["confidence"]] for event in events[:count]]
        np.testing.assert_allclose([[float(row[0]), float(row[2])] for row in rows], expected, rtol=1e-9)


def test_windows_that_span_a_change_of_label_are_left_out(study):
    scored = json.loads(
        cli("evaluate", "gestures", "test.csv", "--model", "lda.model", "--json", cwd=study).stdout
    )
    within = sum(start // 300 == (start + 51) // 300 for start in range(0, 1800 - 51, 5))
    assert scored["windows"] == np.sum(scored["confusion"]) == within
    assert scored["accuracy"] == scored["balanced_accuracy"] == 1


def test_seed_fixes_the_model_file(study):
    examples, network = (
        examples_of(study / "train.csv", copies=True),
        {"type": "mlp", "epochs": 1, "width": 8},
    )
    files = [fit_model(examples, network, PLUGINS, seed=seed).to_bytes() for seed in (1, 1, 2)]
    assert files[0] == files[1] != files[2]


@pytest.mark.parametrize(
    "name", [name for name in PLUGINS.names("networks") if make_network(PLUGINS, name, {}).members]
)
def test_numpy_inference_equals_the_torch_module(name):
    import torch

    network, inputs = make_network(PLUGINS, name, {}), np.random.default_rng(0).standard_normal((5, 3, 52))
    module = network.module(3, 52, 4).double().eval()
    weights = {key: tensor.numpy() for key, tensor in module.state_dict().items()}
    np.testing.assert_allclose(
        network.predict(weights, inputs), module(torch.tensor(inputs)).detach(), atol=1e-12
    )


def test_lda_agrees_with_scikit_learn():
    random, targets = np.random.default_rng(0), np.repeat([0, 1, 2], 100)
    inputs = (random.standard_normal((300, 2, 3)) + random.standard_normal((3, 2, 3))[targets]).astype(
        np.float32
    )
    lda = make_network(PLUGINS, "lda", {"shrinkage": 1e-12})
    ours = lda.predict(lda.fit(Lesson(inputs, targets, 3, inputs[None][:0])), inputs)
    flat = inputs.reshape(300, -1).astype(float)
    np.testing.assert_allclose(
        ours + np.log(1 / 3),
        LinearDiscriminantAnalysis(solver="lsqr").fit(flat, targets).decision_function(flat),
        atol=1e-6,
    )


def test_scores_agree_with_scikit_learn():
    truth, decided = np.random.default_rng(0).choice(
        np.array(["2", "10", "b"], object), (2, 500), p=[0.6, 0.3, 0.1]
    )
    scores = Scores.of(truth, decided)
    assert (
        scores.confusion.tolist()
        == metrics.confusion_matrix(truth, decided, labels=["2", "10", "b"]).tolist()
    )
    assert scores.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(truth, decided))
    assert np.mean([c["f1"] for c in scores.per_class().values()]) == pytest.approx(
        metrics.f1_score(truth, decided, average="macro")
    )


def test_calibration_undoes_a_known_overconfidence():
    random = np.random.default_rng(0)
    logits = random.standard_normal((20_000, 3)) * 1.5
    targets = (logits + random.gumbel(size=logits.shape)).argmax(axis=1)
    assert fit_temperature(4 * logits, targets) == pytest.approx(4, rel=0.08)


@given(recordings=st.integers(1, 9), groups=st.integers(0, 5), run=st.integers(30, 60))
def test_validation_shares_no_group_and_no_sample_with_training(recordings, groups, run):
    numbers, times = np.repeat(np.arange(recordings), 240), np.tile(np.arange(240) * 0.025, recordings)
    labels = np.array(["a", "b"], object)[np.arange(len(times)) // run % 2]
    names = np.array([f"p{number % groups}" if groups else "" for number in numbers], object)
    layout, nothing = layout_of(myograph.Signal(40, 1, span=0.255), [], False), np.zeros(len(times))
    folds, _ = split(
        Examples(layout, False, nothing, nothing, labels, names, numbers, times, nothing, nothing), 4
    )
    for training, held_out in folds:
        assert set(labels[training]) == {"a", "b"}
        assert held_out.any()
        if len(set(names)) > 1:
            assert not set(names[training]) & set(names[held_out])
        for number in set(numbers[held_out]):
            own = numbers == number
            assert (np.abs(times[own & training][:, None] - times[own & held_out]) > 0.255).all()


@pytest.mark.parametrize(
    ("old", "new", "vars", "difference"),
    [
        ("", "", {"channels": "w,x"}, "4 channels, not 2"),
        ("", "", {"rate": 1000}, "signals at 200 Hz, not at 1000 Hz"),
        ("window: 260ms", "window: 300ms", {}, "windows of 260 ms, not of 300 ms"),
        ("zc, ssc", "ssc, zc", {}, "the features .*zc, ssc.*not .*ssc, zc"),
        ("cutoff: 10", "cutoff: 20", {}, "highpass with cutoff 10, not 20"),
        ("log: true", "log: false", {}, ".*time_features with log true, not at its default"),
    ],
)
def test_model_that_does_not_fit_is_refused_with_the_difference(study, tmp_path, old, new, vars, difference):
    (tmp_path / "g.yaml").write_text(PLUGINS.get("graphs", "gestures").read_text().replace(old, new))
    with pytest.raises(myograph.GraphError, match=f"does not fit this graph: it was trained on {difference}"):
        gestures(study, tmp_path / "g.yaml", **vars).check()


def test_same_features_spelt_another_way_fit(study, tmp_path):
    text = PLUGINS.get("graphs", "gestures").read_text().replace("window: 260ms", "window: 52 samples")
    (tmp_path / "g.yaml").write_text(
        text.replace("hop: 25ms", "hop: 75ms").replace("band", "clean").replace("dead_clean", "dead_band")
    )
    assert len(gestures(study, tmp_path / "g.yaml").collect("classes")["classes"]) == (1800 - 52) // 15 + 1


def test_real_recording_is_not_given_to_the_demonstration_model(study):
    with pytest.raises(myograph.GraphError, match="it has no model"):
        gestures(study, model=None).check()


def test_file_that_is_no_sound_model_is_refused(study, tmp_path):
    sound = (study / "lda.model").read_bytes()
    damaged = {
        "not a model, or it is damaged": [
            b"",
            sound[:-9],
            b"\x80\x04pickle",
            sound.replace(b"member0/bias", b"member0/bIas"),
        ],
        "not a Myograph model": [safetensors.numpy.save({"w": np.zeros(2)})],
        "format version 7": [sound.replace(rb"\"version\": \"2\"", rb"\"version\": \"7\"")],
    }
    for message, contents in damaged.items():
        for content in contents:
            (tmp_path / "bad.model").write_bytes(content)
            with pytest.raises(myograph.InputError, match=message):
                load_model(tmp_path / "bad.model", PLUGINS)


@pytest.mark.parametrize(
    ("manifest", "out", "message"),
    [
        ("path,rate,label_column\na.csv,200,5", "lda.model", "exists already"),
        ("path,label,rate,label_column\na.csv,grip,200,5", "new.model", "only the label 'grip'"),
        (
            "path,rate,label_column\na.csv,200,5\nb.csv,400,5",
            "new.model",
            "bad.csv:3: this recording is unlike",
        ),
        (
            "path,group,rate,label_column\na.csv,p,200,5\na.csv,q,200,5",
            "new.model",
            "same recording as bad.csv:2",
        ),
        ("path,label_column\na.csv,5", "new.model", "no sample rate"),
    ],
)
def test_training_mistake_is_named_and_writes_nothing(study, manifest, out, message):
    (study / "bad.csv").write_text(manifest)
    before = {path: path.read_bytes() for path in study.glob("*.model")}
    done = cli("train", "gestures", "bad.csv", "--out", out, "--set", "network=lda", cwd=study, expect=2)
    assert message in done.stderr
    assert {path: path.read_bytes() for path in study.glob("*.model")} == before
