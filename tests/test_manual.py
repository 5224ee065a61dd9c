"""The code and graphs that the manual shows are run as they stand."""

import importlib
import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main
from parts import cli

import myograph
from myograph._cli.main import build_app
from myograph.commands import parse_vars

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python") and page.stem != "tutorial"],
    ids=lambda page: page.name,
)
def test_python_of_a_page_runs_from_top_to_bottom(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/graphs.md"])
def test_first_graph_of_a_page_runs(page, tmp_path):
    (tmp_path / "g.yaml").write_text(blocks(ROOT / page, "yaml")[0], encoding="utf-8")
    np.save(tmp_path / "walk.npy", np.random.default_rng(0).standard_normal((2000, 2)))
    myograph.load(tmp_path / "g.yaml", input=tmp_path / "walk.npy", output=tmp_path).run()
    assert len((tmp_path / "rms.csv").read_text().splitlines()) == 1 + (2000 - 400) // 100 + 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/how-to/*.md")), ids=lambda page: page.name)
def test_how_to_has_a_command_and_small_pictures(page):
    text = page.read_text(encoding="utf-8")
    sizes = [(page.parent / name).stat().st_size for name in re.findall(r"!\[.*?\]\((.*?)\)", text)]
    assert commands(text)
    assert 0 < max(sizes, default=0) < 120_000


def commands(text):
    """The lines of a page's code that call myograph, as lists of arguments."""
    lines = re.findall(r"(?m)^(?:    )?myograph ([a-z].*)$", text.replace("\\\n", " "))
    return [shlex.split(line.partition(" > ")[0], comments=True) for line in lines]


def test_first_example_of_the_readme_runs_as_printed(tmp_path):
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    name, content = re.search(r"(?s)save this as `(.*?)`:\n\n```yaml\n(.*?)```", text).groups()
    (tmp_path / name).write_text(content)
    cli(*next(each for each in commands(text) if name in each), cwd=tmp_path)
    assert len((tmp_path / "out/rms.csv").read_text().splitlines()) == 1 + (120_000 - 400) // 100 + 1


def test_tutorial_works_from_top_to_bottom(tmp_path):
    page = ROOT / "docs/tutorial.md"
    text = page.read_text(encoding="utf-8")
    subprocess.run([sys.executable, "-c", blocks(page, "python")[0]], cwd=tmp_path, check=True)
    for name, content in re.findall(r"(?s)Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text):
        (tmp_path / name).write_text(content)
    printed = {arguments[0]: cli(*arguments, cwd=tmp_path).stdout for arguments in commands(text)}
    assert float(re.search(r"model +([\d.]+)%", printed["evaluate"])[1]) > 80
    assert len((tmp_path / "out/classes.csv").read_text().splitlines()) == 1 + (56_000 - 260) // 25 + 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_shown_have_only_flags_and_vars_that_exist(page):
    """Most need a device or the reader's own files, so they are parsed and their graph is loaded, but not run."""
    program, plugins = typer.main.get_command(build_app()), myograph.Plugins()
    for arguments in commands(page.read_text(encoding="utf-8")):
        command = program
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        given = command.make_context(command.name, arguments).params
        if given.get("graph") in plugins.names("graphs"):
            vars = parse_vars(given.get("settings"))
            assert set(vars) <= set(myograph.load(given["graph"], plugins=plugins, **vars).vars)


def test_reader_protocol_and_network_of_the_plugin_guide_work(tmp_path):
    from myograph_plugins.learning.commands import train

    code = [block for block in blocks(ROOT / "docs/plugins.md", "python") if "from myograph_" in block]
    code += [block for block in blocks(ROOT / "docs/own_models.md", "python") if "NeuralNetwork" in block]
    (guide := tmp_path / "guide.py").write_text("\n".join(["import myograph, numpy as np", *code]))

    (tmp_path / "a.pairs").write_bytes(bytes([1, 0, 255, 255]))
    assert myograph.read(tmp_path / "a.pairs", plugins=[guide]).data.tolist() == [[1, -1]]

    frames = b"".join(bytes([0xAA, 0x55, n, 7, 1, n ^ 7 ^ 1]) for n in range(20))
    decoded = myograph.Plugins([guide]).get("protocols", "mine")().decode(b"noise" + frames)
    assert [263] in list(decoded)

    settings = ["network={type: softmax, epochs: 3}"]
    train("gestures", "simulated:1-2", tmp_path / "m", settings=settings, plugin=[guide])
    decisions = myograph.load("gestures", model=tmp_path / "m", plugins=[guide]).collect("classes")["classes"]
    assert len({event.label for event in decisions.events}) > 3


def test_classifier_trained_behind_the_guides_filter_runs_in_asyncio(tmp_path, monkeypatch):
    from myograph_plugins.learning.commands import train

    monkeypatch.chdir(tmp_path)
    (code,) = [block for block in blocks(ROOT / "docs/plugins.md", "python") if "class Emphasis" in block]
    (plugin := Path("emphasis.py")).write_text(f"import myograph, numpy as np\n{code}")
    graph = myograph.Plugins().get("graphs", "gestures").read_text(encoding="utf-8")
    graph = graph.replace("highpass, input: emg", "highpass, input: sharp")
    Path("mine.yaml").write_text(f"{graph}  sharp: {{type: emphasis, input: emg}}\n", encoding="utf-8")
    train("mine.yaml", "simulated:1-2", Path("my.model"), settings=["network=lda"], plugin=[plugin])
    program = "import asyncio, myograph, numpy as np\n" + blocks(ROOT / "docs/embedding.md", "py")[0]
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stderr, len(done.stdout.splitlines())) == ("", (2000 - 260) // 25 + 1)
    assert not Path("out").exists()


@pytest.fixture(scope="module")
def reference():
    return runpy.run_path(str(ROOT / "docs/reference.py"))


def test_reference_is_current(reference):
    is_current = (ROOT / "docs/reference.md").read_text(encoding="utf-8") == reference["page"]()
    assert is_current, "run: make docs"


def test_no_public_name_lacks_a_docstring(reference):
    assert reference["undocumented"]() == []


def test_reference_has_every_name_and_method_that_python_finds(reference):
    """The script reads the source; this imports it."""
    sections, missing = reference["sections"](), []
    for module in map(importlib.import_module, reference["public"]()):
        entries = {entry.name: entry for entry in sections[module.__name__]}
        assert set(entries) == set(module.__all__)
        for name, entry in entries.items():
            if inspect.isclass(cls := getattr(module, name)):
                missing += [
                    f"{name}.{member}"
                    for member, value in vars(cls).items()
                    if (inspect.isfunction(value) or isinstance(value, property))
                    and not member.startswith("_")
                    and not any(hasattr(base, member) for base in cls.__bases__)
                    and member not in [each.name for each in entry.members]
                ]
    assert missing == []
