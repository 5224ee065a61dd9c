"""The command ``new-plugin``."""

import importlib.util
import keyword
import re
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Annotated

import typer

import myograph

_FILES = {
    "pyproject": "pyproject.toml",
    "readme": "README.md",
    "module": "src/$module/__init__.py",
    "test": "tests/test_$node.py",
    "graph": "example.yaml",
}


def new_plugin(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name of its folder and of its node type.")],
) -> None:
    """Write a small plugin package, with a node, a test and a graph, to start your own from."""
    folder = Path(name)
    node = folder.name.lower().replace("-", "_")
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", node) or len(node) > 60:
        raise myograph.InputError(
            f"'{folder.name}' will not do as a name; use letters, digits and _, as in spike_count"
        )
    if folder.exists():
        raise myograph.InputError(f"{folder}: this exists already; choose another name")
    module, kind = f"myograph_{node}", node.title().replace("_", "")
    if (
        node in myograph.Plugins().names("nodes")
        or importlib.util.find_spec(module)
        or keyword.iskeyword(kind)
    ):
        raise myograph.InputError(f"the name '{node}' is taken; choose another")
    words = {"node": node, "module": module, "Class": kind, "package": module.replace("_", "-")}
    for template, place in _FILES.items():
        text = files("myograph._cli").joinpath("template", f"{template}.txt").read_text(encoding="utf-8")
        path = folder / Template(place).substitute(words)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(Template(text).substitute(words), encoding="utf-8")
    print(
        f'Wrote {folder}. Next:\n\n  cd {folder}\n  pip install -e ".[test]"\n  pytest\n  myograph run example.yaml'
    )
