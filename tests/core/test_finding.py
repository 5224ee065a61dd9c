"""What leads a newcomer to the right node or command."""

import re

import pytest
import typer.main
from parts import cli
from typer.testing import CliRunner

import myograph
from myograph._cli.main import build_app

PLUGIN = '''
import myograph

class Wobble(myograph.Transform):
    """Shake a signal."""

    class Params(myograph.Params):
        depth: float = 1
        """How far, in furlongs."""

@myograph.hookimpl
def myograph_nodes():
    return {"wobble": Wobble}
'''


def call(*arguments, app=None):
    return CliRunner().invoke(app or build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


def listed(text):
    return re.findall(r"(?m)^  (\w[\w-]*)  ", text)


def sections(text):
    return {part.partition("\n")[0]: listed(part) for part in text.split("\n\n")}


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "lab.py").write_text(PLUGIN)
    return tmp_path / "lab.py"


def test_every_node_stands_under_one_topic_and_a_strangers_under_its_plugin(plugin):
    text = call("nodes", "--plugin", plugin)
    assert sorted(listed(text)) == myograph.Plugins([plugin]).names("nodes")
    topics = sections(text)
    assert {"bandpass", "notch"} < set(topics["Filters and channels"])
    assert {"serial", "trigno"} < set(topics["Devices"])
    assert {topic: names for topic, names in topics.items() if "From" in topic} == {"From lab.py": ["wobble"]}


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("onset", "onsets"),
        ("rms", "time_features"),
        ("RMS", "time_features"),
        ("band-pass", "bandpass"),
        ("synergy", "synergies"),
        ("heartbeat", "remove_ecg"),
        ("fractal dimension", "higuchi"),
    ],
)
def test_search_puts_the_node_that_does_it_first(query, first):
    found = listed(call("nodes", *query.split()))
    assert found[0] == first
    assert "console" not in found


def test_search_reads_parameters_and_shows_the_one_that_matched(plugin):
    text = call("nodes", "furlong", "--plugin", plugin)
    assert listed(text) == ["wobble"]
    assert "depth = 1: How far, in furlongs." in text


@pytest.mark.parametrize("group", [[], ["base"]])
def test_help_gives_each_command_once_with_its_whole_sentence(group):
    program = typer.main.get_command(build_app())
    commands = (program.commands[group[0]] if group else program).commands
    text = call(*group, "--help")
    assert sorted(listed(text)) == sorted(commands)
    for command in commands.values():
        assert "".join(command.help.split("\n\n")[0].split()) in "".join(text.split())


def test_help_groups_the_commands_and_finds_room_for_a_strangers():
    app = build_app()
    app.command("juggle", help="Keep three balls up.")(lambda: None)
    groups = sections(call("--help", app=app))
    assert {"train", "evaluate"} < set(groups["Train models:"])
    assert groups["From plugins:"] == ["juggle"]


@pytest.mark.parametrize(
    ("name", "content", "shown"),
    [
        ("walk.csv", b"a,b\n1,2\n", "walk.csv"),
        ("day 1.edf", bytes(range(256)) * 2000, '"day 1.edf"'),
    ],
    ids=["text", "binary"],
)
def test_run_on_a_recording_suggests_view(tmp_path, name, content, shown):
    (tmp_path / name).write_bytes(content)
    assert f"myograph view {shown}\n" in cli("run", name, cwd=tmp_path, expect=2).stderr


def test_graph_under_another_ending_still_gets_its_mistakes(tmp_path):
    (tmp_path / "graph.txt").write_text("nodes:\n  emg: {type: simulatr}\n", encoding="utf-16")
    with pytest.raises(myograph.GraphError, match="did you mean 'simulator'"):
        call("run", tmp_path / "graph.txt")


def test_demo_leads_with_its_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown = CliRunner().invoke(build_app(), ["demo"], catch_exceptions=False).output
    assert shown.startswith("Simulated EMG")
    assert "clonic       clonic" in shown
    assert "drops" not in shown
