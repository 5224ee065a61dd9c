"""The plugin that docs/toolkit.md shows, used as a lab would use it."""

import ast
import importlib
import re

import numpy as np
import pytest
from parts import cli

import myograph
from myograph.testing import check_node


@pytest.fixture(scope="module")
def plugin(tmp_path_factory, pytestconfig):
    page = (pytestconfig.rootpath / "docs/toolkit.md").read_text(encoding="utf-8")
    path = tmp_path_factory.mktemp("lab") / "lab.py"
    path.write_text("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)))
    return path


def test_it_imports_only_public_names(plugin):
    imports = [node for node in ast.walk(ast.parse(plugin.read_text())) if isinstance(node, ast.ImportFrom)]
    assert len(imports) > 5
    for each in imports:
        assert {alias.name for alias in each.names} <= set(importlib.import_module(each.module).__all__)


def test_its_compiled_node_keeps_state_for_each_channel(plugin):
    held = myograph.apply("peak_hold", [[4, -8], [0, 0], [3, 0]], rate=10, decay=[0.5, 1], plugins=[plugin])
    assert held.data.tolist() == [[4, 8], [2, 8], [3, 8]]
    check_node("peak_hold", plugins=[plugin])


def test_its_report_has_a_figure_and_the_caveats(plugin, tmp_path):
    graph = myograph.Graph(plugins=[plugin])
    graph.add("emg", "simulator", duration="2s")
    graph.add("page", "overview", input="emg", path=tmp_path / "page.html")
    graph.run()
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "The signals are simulated." in page
    assert "data:image/svg+xml" in page


def test_its_writer_serves_convert(plugin, tmp_path):
    np.save(tmp_path / "a.npy", [[1.5, 2], [3, 4]])
    cli("convert", "a.npy", "a.lst", "--rate", 10, "--plugin", plugin, cwd=tmp_path)
    assert (tmp_path / "a.lst").read_text() == "index,ch1,ch2\n0,1.5,2.0\n1,3.0,4.0\n"
