"""The commands ``nodes`` and ``graphs``."""

import inspect
import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import myograph
from myograph.commands import PluginOption, tell


def nodes(
    kind: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="The node type to explain.")] = None,
    plugin: PluginOption = None,
) -> None:
    """List the node types, or explain one."""
    plugins = myograph.Plugins(plugin or ())
    if kind:
        print(explain_node(kind, plugins.get("nodes", kind)))
        return
    found = {}
    for name in plugins.names("nodes"):
        try:
            found[name] = plugins.get("nodes", name)
        except myograph.MyographError as error:
            tell(f"warning: {error}")
    width = max(map(len, found))
    for base in (myograph.Source, myograph.Transform, myograph.Sink):
        print(f"{base.__name__}s")
        for name, node in found.items():
            if isinstance(node, type) and issubclass(node, base):
                print(f"  {name:{width}}  {_about(node).partition(chr(10))[0]}")
    print("\n'myograph nodes TYPE' explains one.")


def graphs(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The graph to print.")] = None,
) -> None:
    """List the bundled graphs, or print one to start your own from."""
    from myograph._graph.file import read_graph

    plugins = myograph.Plugins()
    if name:
        print(Path(plugins.get("graphs", name)).read_text(encoding="utf-8"), end="")
        return
    names = plugins.names("graphs")
    for each in names:
        print(
            f"{each:{max(map(len, names))}}  {read_graph(Path(plugins.get('graphs', each)), each, {}).description}"
        )


def explain_node(name: str, node: Any) -> str:
    lines = [f"{name}: {_about(node)}", ""]
    ports = []
    for port, rule in node.inputs.items():
        kind = rule.kind.__name__.lower() if rule.kind else "signal or events"
        ports.append(
            f"{port} ({', '.join([kind, *['one or more'] * rule.many, *['optional'] * rule.optional])})"
        )
    lines.append(f"Input: {', '.join(ports) or 'none'}")
    lines.append("Parameters:" if node.Params.model_fields else "Parameters: none")
    for param, field in node.Params.model_fields.items():
        default = field.get_default(call_default_factory=True)
        state = " (required)" if field.is_required() else "" if default is None else f" = {_as_yaml(default)}"
        lines.append(f"  {field.alias or param}{state}")
        lines += textwrap.wrap(
            field.description or "", 100, initial_indent=" " * 6, subsequent_indent=" " * 6
        )
    example = {"type": name, **({"input": "NODE"} if node.inputs else {}), **next(iter(node.examples), {})}
    return "\n".join([*lines, f"Example: {_as_yaml(example)}"])


def _about(node: type) -> str:
    return inspect.cleandoc(node.__doc__ or "").replace("``", "`")


def _as_yaml(value: Any) -> str:
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_yaml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_yaml, value)) + "]"
    if isinstance(value, bool) or value in (None, ""):
        return json.dumps(value)
    return f"{value:g}" if isinstance(value, float) else str(value)
