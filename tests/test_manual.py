"""The code and graphs that the manual shows are run as they stand."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import myograph

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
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
