"""The command ``myograph devices``."""

from __future__ import annotations

import json
import pkgutil
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any

import typer

import myograph
from myograph.commands import PluginOption

_Found = list[tuple[str, Mapping[str, Any]]]
_PLAIN = re.compile(r"(?!(?i:true|false|null|yes|no|on|off)\Z)[A-Za-z/][\w/.-]*")


def devices(
    lsl: Annotated[bool, typer.Option("--lsl", help="Also look for LSL streams on the network.")] = False,
    plugin: PluginOption = None,
) -> None:
    """List serial ports and converters, each with a node to paste into a graph."""
    plugins = myograph.Plugins(plugin or ())
    _show("Serial ports", {"type": "serial"}, _serial_ports)
    for name in plugins.names("backends"):
        _show(f"ADC, {name}", {"type": "adc", "backend": name}, partial(_converters, plugins, name))
    if lsl:
        _show("LSL streams", {"type": "lsl"}, _streams)
    else:
        print("LSL streams: pass --lsl to look for them on the network")


def _serial_ports() -> _Found:
    from myograph_devices.serial_ports import attached, describe

    return [(describe(port), {"port": port.device}) for port in attached()]


def _converters(plugins: myograph.Plugins, name: str) -> _Found:
    return list(getattr(plugins.get("backends", name), "find", list)())


def _streams() -> _Found:
    return list(pkgutil.resolve_name("myograph_devices.lsl.discovery:find_streams")())


def _show(title: str, node: Mapping[str, Any], find: Callable[[], _Found]) -> None:
    try:
        found = find()
    except Exception as error:  # one driver's trouble must not hide the other devices
        cause = error if isinstance(error, myograph.MyographError) else f"{type(error).__name__}: {error}"
        print(f"{title}: not searched: {_one_line(str(cause))}")
        return
    print(f"{title}:" if found else f"{title}: none")
    for description, params in found:
        fields = ", ".join(f"{key}: {_yaml(value)}" for key, value in {**node, **params}.items())
        print(f"  # {_one_line(description)}\n  emg: {{{fields}}}")


def _one_line(text: str) -> str:
    """Devices name themselves, and a name must not steer the terminal."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def _yaml(value: object) -> str:
    return value if isinstance(value, str) and _PLAIN.fullmatch(value) else json.dumps(value, default=str)
