"""Moving targets and recalibration, on the simulated person."""

import shlex
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from rich.console import Console
from typer.testing import CliRunner

import myograph
from myograph._cli.main import build_app
from myograph_plugins.files.manifest import read_manifest
from myograph_plugins.guide._course import Course, Targets
from myograph_plugins.guide._folder import Folder
from myograph_plugins.guide._graph import _source_of
from myograph_plugins.guide._protocol import plan
from myograph_plugins.guide._terminal import _drawn
from myograph_plugins.guide._visit import Visit
from myograph_plugins.learning import api

GRAPH = """
version: 1
vars: {input: null, target_column: null, model: null, output: out}
nodes:
  emg: {type: auto, from: "${input}", target_column: "${target_column}", simulate: {scenario: control}}
"""
UNPACED = "input={type: simulator, paced: false}"
BRIEF = ["--countdown", "0.5", "--rest", "0.2", "--set", UNPACED, "--out", "takes"]


@pytest.fixture
def guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("moves.yaml").write_text(GRAPH)

    def run(*options, graph="moves.yaml"):
        app = build_app()
        return CliRunner().invoke(app, ["guide", graph, *BRIEF, *options], catch_exceptions=False).stdout

    return run


def model_of(graph, **vars):
    person = "{type: simulator, paced: false, person: 7}"
    api.train(graph, "simulated:1-2", network="linear", **vars).save("old.model")
    return ["--recalibrate", "old.model", "--set", f"input={person}"]


def read(path):
    graph = myograph.Graph()
    graph.add("file", "file", path=path, target_column="targets")
    return graph.collect("file", "file.targets").values()


@pytest.mark.parametrize("lowest", [0, -1])
@pytest.mark.parametrize("seconds", [10, 20, 300])
def test_a_course_is_smooth_spans_its_range_and_ends_at_rest(lowest, seconds):
    levels = Targets({"a": lowest}, 0).course("a", 1, seconds).at(np.arange(100 * seconds) / 100)
    assert (levels.min(), levels.max()) == (lowest, 1)
    assert not levels[:50].any()
    assert not levels[-50:].any()
    assert np.abs(np.diff(levels)).max() < 0.02
    assert np.abs(np.diff(levels, 2)).max() < 0.001


def test_the_seed_and_the_repetition_pick_the_course():
    def levels(seed, repetition):
        return Targets({"a": 0}, seed).course("a", repetition, 20).levels.tolist()

    assert levels(1, 2) != levels(1, 1) == levels(1, 1) != levels(2, 1)
    assert len(set(levels(1, 1))) >= 5


def test_what_comes_next_is_put_in_words():
    course = Course(np.arange(5.0), np.array([0, 0, 0.6, 0.6, 0]))
    assert [course.coming(time) for time in (-1, 1.5, 2.5, 4)] == [
        "Stay, then up to 60% in 2.0 s",
        "Go up to 60%",
        "Stay, then back to 0% in 0.5 s",
        "Stay relaxed",
    ]


def test_the_simulated_person_follows_one_target_at_a_time(guide):
    said = guide("--targets", "grip,wrist", "--signed", "wrist", "--repetitions", "1")
    assert shlex.split(said.splitlines()[-1])[-2:] == ["--set", "target_column=targets"]
    for column, (name, lowest) in enumerate([("grip", 0), ("wrist", -1)]):
        emg, targets = read(f"takes/person-01-{name}.myo")
        assert targets.signal.channels == ("grip", "wrist")
        assert len(emg.data) == len(targets.data) == 20_500
        assert not targets.data[:, 1 - column].any()
        assert targets.data[:, column].min() == lowest
        level = emg.data.reshape(-1, 250 * 8).std(axis=1)
        assert np.corrcoef(level, np.abs(targets.data[125::250, column]))[0, 1] > 0.9


def test_a_later_visit_gets_new_courses_and_must_have_the_same_targets(guide):
    for _ in range(2):
        guide("--targets", "grip", "--repetitions", "1", "--length", "12")
    first, second = ([*read(entry.path)][1].data for entry in read_manifest(Path("takes/manifest.csv")))
    assert not np.allclose(first, second)
    with pytest.raises(myograph.InputError, match="have the targets grip, but this visit has labels"):
        guide("--labels", "fist", graph="gestures")


def test_the_prompt_is_what_is_stored_and_the_feedback_keeps_its_first_scale(tmp_path):
    lengths = {"countdown": "1s", "rest": "1s", "reaction": "500ms", "length": "10s"}
    lengths = {name: myograph.Length(text) for name, text in lengths.items()}
    visit = Visit(plan(["grip"], 2, 0), lengths, Folder(tmp_path, "p"), False, Targets({"grip": 0}, 0))
    visit.begin(myograph.Signal(100, 1))
    shown, index, console = [], 0, Console(width=80, height=24, record=True)
    while not visit.over:
        prompt, repetition = visit.prompt(), visit.protocol.position
        course = prompt["course"] or {"target": 0}
        if prompt["course"] and repetition == 2:
            shown.append((course["target"], course["effort"]))
            if len(shown) == 44:
                console.print(_drawn(prompt, console))
        size = 1 + 20 * course["target"] / max(1, repetition)  # half the effort in the second trial
        visit.feed(myograph.Chunk(size * np.tile([[1.0], [-1.0]], (5, 1)), index))
        index += 10
    visit.close()
    assert_array_equal([*read(tmp_path / "p-02-grip.myo")][1].data[::10, 0], [each for each, _ in shown])
    assert max(effort for _, effort in shown) == pytest.approx(0.5, abs=0.01)
    screen = console.export_text()
    assert f"target {'█' * 61}  100%" in screen
    assert f"EMG {'█' * 31}{'·' * 30}   50%" in screen
    assert len(screen.splitlines()) <= 24


def test_the_source_is_found_through_regress():
    def node(kind, *upstream):
        return SimpleNamespace(type=kind, input=upstream, upstream=upstream)

    nodes = {"other": node("file"), "emg": node("auto"), "fit": node("regress", "emg")}
    assert _source_of(SimpleNamespace(nodes=nodes)) == "emg"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "exactly one of"),
        ("--labels a --targets grip", "exactly one of"),
        ("--targets grip,", "--targets: each needs"),
        ("--targets knee", "cannot move 'knee'"),
        ("--targets grip --signed grip", "from 0 to 1"),
        ("--targets wrist --signed wirst", "did you mean 'wrist'"),
        ("--targets grip --hold 9s", "--length"),
        ("--targets grip --length 2s", "from 5s"),
        ("--labels fist --length 9s", "are for targets"),
        ("--labels fist", "follows no prompts of --labels"),
        ("--recalibrate none.model", "no such file"),
        ("--recalibrate moves.yaml", "not a model"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_recorded(guide, options, message):
    with pytest.raises(myograph.InputError, match=message):
        guide(*options.split())
    assert not list(Path().glob("takes/*.myo"))


def test_recalibration_takes_one_repetition_of_this_visit_alone_and_suits_the_person(guide):
    options = model_of("gestures")
    for _ in range(2):
        said = guide(*options, "--set", "model=old.model", "--set", "output=x", graph="gestures")
    trials = read_manifest(Path("takes/recalibration-2.csv"))
    assert [entry.group for entry in trials] == ["person-02"] * 7
    new = Path("takes/recalibrated-2.model")
    assert shlex.split(said.splitlines()[-1])[-4:] == ["--set", "output=x", "--set", f"model={new}"]
    before, after = (api.evaluate("gestures", "simulated:7-7", each).as_json() for each in ("old.model", new))
    assert after["accuracy"] > max(0.8, before["accuracy"])


def test_a_continuous_model_is_recalibrated_on_courses(guide):
    guide(*model_of("control"), "--signed", "wrist", graph="control")
    before, after = (
        api.evaluate("control", "simulated:7-7", each).as_json()["r2"]
        for each in ("old.model", "takes/recalibrated.model")
    )
    assert after > before


def test_no_model_is_made_if_a_label_has_no_trial(guide):
    Path("short.csv").write_text("a\n" + "1\n2\n" * 10)
    with pytest.raises(myograph.InputError, match="no trial of extension, fist"):
        guide(*model_of("gestures"), "--set", "input=short.csv", "--set", "rate=1000", graph="gestures")
    assert not list(Path().glob("takes/*.model"))
