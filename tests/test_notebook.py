"""The manual's notebook, in a real kernel."""

import base64
import io
from pathlib import Path

import nbclient
import nbformat
from PIL import Image
from traitlets.config import Config

NOTEBOOK = Path(__file__).parent.parent / "docs/notebook.ipynb"


def test_notebook_is_stored_without_outputs():
    notebook = nbformat.read(NOTEBOOK, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_notebook_runs_in_a_kernel_and_shows_each_figure_once(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    (folder := tmp_path / "work").mkdir()
    notebook = nbformat.read(NOTEBOOK, 4)
    # Once pyplot is active, the kernel draws figures in a way of its own.
    extra = ["emg.plot().show()", "emg.plot()"]
    notebook.cells += [nbformat.v4.new_code_cell(source) for source in extra]
    local = Config({"KernelManager": {"ip": "127.0.0.1"}})
    nbclient.NotebookClient(notebook, timeout=120, config=local).execute(cwd=str(folder))

    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [len(cell.outputs) for cell in cells] == [1] * len(cells)
    shown = [cell.outputs[0].data for cell in cells]
    for cell, data in zip(cells, shown, strict=True):
        if ".plot(" in cell.source:
            image = Image.open(io.BytesIO(base64.b64decode(data["image/png"])))
            assert image.width > 600
            assert len(image.convert("RGB").getcolors(1 << 24)) > 50
    tables = [data["text/html"] for data in shown if "text/html" in data]
    assert ["<table>" in html and "simulated" in html for html in tables] == [True] * 3
    assert shown[-3]["text/plain"] == str((2000 - 260) // 25 + 1)
    assert list(folder.iterdir()) == []
