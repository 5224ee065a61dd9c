"""The graphs that ship with Myograph, and the demo that runs one."""

from pathlib import Path

import myograph

_PACKAGE = Path(__file__).parent.parent


@myograph.hookimpl
def myograph_graphs() -> dict[str, Path]:
    # A wheel has the graphs inside the package; a checkout has them at its top.
    folder = _PACKAGE / "graphs" if (_PACKAGE / "graphs").is_dir() else _PACKAGE.parent.parent / "graphs"
    return {path.stem: path for path in folder.glob("*.yaml")}


@myograph.hookimpl
def myograph_nodes() -> dict[str, str]:
    return {"auto": "myograph_plugins.bundled.origin:Auto"}


@myograph.hookimpl
def myograph_commands() -> dict[str, str]:
    return {"demo": "myograph_plugins.bundled.demo:demo"}
