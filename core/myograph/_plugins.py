"""Finds plugins and hands out what they offer. One that is broken affects only the graphs that need it."""

from __future__ import annotations

import functools
import importlib.util
import logging
import os
import pkgutil
import sys
import zlib
from collections.abc import Callable, Iterable
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from myograph import _hooks
from myograph._errors import InputError, MyographError, explain, suggest

_log = logging.getLogger("myograph")
_HOOKS = [name for name in vars(_hooks) if name.startswith("myograph_")]
_NOUNS = {"nodes": "node type"}


class _Core:
    @staticmethod
    @_hooks.hookimpl
    def myograph_nodes() -> dict[str, str]:
        return {"feed": "myograph._runtime.feed:Feed", "graph": "myograph._planning.include:Include"}


class Plugins:
    """The installed plugins, and any ``extra`` ones: modules, or paths of Python files.

    A ``kind`` is the name of a hook without its prefix, such as ``nodes`` or ``readers``.
    """

    def __init__(self, extra: Iterable[object] = ()) -> None:
        self.problems: list[str] = []
        """Plugins that failed to load, and names that two of them claim."""
        self._manager = pluggy.PluginManager("myograph")
        self._manager.add_hookspecs(_hooks)
        self._offers: dict[str, dict[str, dict[str, Any]]] = {}
        self._files: list[str] = []
        self._register("myograph", _Core)
        for entry in _installed():
            self._register(entry.value, entry.load)
        for plugin in [extra] if isinstance(extra, str | os.PathLike) else extra:
            if isinstance(plugin, str | os.PathLike):
                path = Path(plugin)
                if not path.is_file() or path.suffix != ".py":
                    raise InputError(f"{path}: no such plugin; give the path of a .py file")
                self._files.append(str(path.resolve()))
                self._register(str(path), functools.partial(import_file, path))
            else:
                self._register(getattr(plugin, "__name__", repr(plugin)), lambda: plugin)  # noqa: B023

    def names(self, kind: str) -> list[str]:
        """Everything on offer of one kind, in alphabetical order."""
        return sorted(self._offered(kind))

    def get(self, kind: str, name: str) -> Any:
        """The thing that a plugin offers under ``name``, imported if need be."""
        noun = _NOUNS.get(kind, kind.removesuffix("s"))
        claims = self._offered(kind).get(name)
        if not claims:
            broken = "".join(f" Note: {problem}." for problem in self.problems if "failed" in problem)
            remedy = suggest(name, self.names(kind))
            if kind == "nodes" and not remedy.endswith("?"):
                remedy += "; a node of your own needs --plugin FILE.py"
            stop = "." if broken and not remedy.endswith("?") else ""
            raise InputError(f"unknown {noun} '{name}'; {remedy}{stop}{broken}")
        if len(claims) > 1:
            raise InputError(_contested(noun, name, claims))
        ((plugin, offer),) = claims.items()
        try:
            return pkgutil.resolve_name(offer) if isinstance(offer, str) else offer
        except MyographError:
            raise
        except Exception as error:
            raise InputError(
                f"{noun} '{name}' of plugin '{plugin}' failed to load: {explain(error)}"
            ) from error

    def _register(self, name: str, load: Callable[[], object]) -> None:
        try:
            plugin = load()
            if self._manager.is_registered(plugin):
                return
            self._manager.register(plugin, name)
        except (Exception, SystemExit) as error:
            self._report(f"plugin '{name}' failed to load: {explain(error)}")
            return
        hooks = [hook.name for hook in self._manager.get_hookcallers(plugin) or []]
        if not hooks:
            self._report(f"plugin '{name}' offers nothing; mark its myograph_nodes with @myograph.hookimpl")
        for hook in sorted(set(hooks) - set(_HOOKS)):
            self._report(f"plugin '{name}' has the unknown hook '{hook}'; {suggest(hook, _HOOKS)}")

    def _offered(self, kind: str) -> dict[str, dict[str, Any]]:
        if kind not in self._offers:
            offers: dict[str, dict[str, Any]] = {}
            # Each implementation is called on its own, so that a fault can be laid at its plugin's door.
            for hook in getattr(self._manager.hook, f"myograph_{kind}").get_hookimpls():
                try:
                    for name, offer in hook.function().items():
                        offers.setdefault(name, {})[hook.plugin_name] = offer
                except Exception as error:
                    self._report(f"plugin '{hook.plugin_name}' failed to list its {kind}: {explain(error)}")
            for name, claims in offers.items():
                if len(claims) > 1:
                    self._report(_contested(_NOUNS.get(kind, kind.removesuffix("s")), name, claims))
            self._offers[kind] = offers
        return self._offers[kind]

    def _report(self, problem: str) -> None:
        self.problems.append(problem)
        _log.warning("%s", problem)


def _contested(noun: str, name: str, plugins: Iterable[str]) -> str:
    claimants = " and ".join(f"'{plugin}'" for plugin in plugins)
    return f"the {noun} '{name}' is claimed by the plugins {claimants}; rename or remove one"


@functools.cache
def _installed() -> list[EntryPoint]:
    return sorted(entry_points(group="myograph"), key=lambda entry: entry.value)


def import_file(path: Path) -> ModuleType:
    """Import a file once, and again only when its text has changed."""
    path = path.resolve()
    source = path.read_bytes()
    name = f"myograph_plugin_{zlib.crc32(os.fsencode(path) + source):08x}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
