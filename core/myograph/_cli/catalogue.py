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
    markdown: Annotated[bool, typer.Option("--markdown", help="Explain every type, as Markdown.")] = False,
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
    if markdown:
        print(reference(found))
        return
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
    from myograph._planning.file import read_graph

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
    lines = [f"{name}: {_about(node)}", "", f"Input: {_ports(node)}"]
    lines.append("Parameters:" if node.Params.model_fields else "Parameters: none")
    for param, default, meaning in _params(node):
        lines.append(
            f"  {param} (required)" if default == "required" else f"  {param} = {default}".removesuffix(" = ")
        )
        lines += textwrap.wrap(meaning, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join([*lines, f"Example: {_example(name, node)}"])


def reference(found: dict[str, Any]) -> str:
    lines = ["# Nodes", "", "Made by `make docs`. `myograph nodes TYPE` shows the same for one type.", ""]
    for base in (myograph.Source, myograph.Transform, myograph.Sink):
        links = [f"[{name}](#{name})" for name, node in found.items() if issubclass(node, base)]
        lines.append(f"- **{base.__name__}s:** {', '.join(links)}")
    for name, node in found.items():
        lines += ["", f"## {name}", "", _about(node), "", f"```yaml\n{_example(name, node)}\n```"]
        lines += ["", f"Input: {_ports(node)}"] * bool(node.inputs)
        lines += ["", "| parameter | default | meaning |", "|---|---|---|"] * bool(_params(node))
        for param, default, meaning in _params(node):
            lines.append(f"| `{param}` | {default} | {meaning.replace('|', '&#124;')} |")
    return "\n".join(lines)


def _ports(node: Any) -> str:
    ports = []
    for port, rule in node.inputs.items():
        kind = rule.kind.__name__.lower() if rule.kind else "signal or events"
        traits = [kind] * (kind != port) + ["one or more"] * rule.many + ["optional"] * rule.optional
        ports.append(f"{port} ({', '.join(traits)})" if traits else port)
    return ", ".join(ports) or "none"


def _params(node: Any) -> list[tuple[str, str, str]]:
    """Each parameter's name, default and meaning."""
    rows = []
    for param, field in node.Params.model_fields.items():
        default = field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() else "" if default is None else _as_yaml(default)
        meaning = " ".join((field.description or "").split()) + " Tunable." * (
            param in getattr(node, "tunable", ())
        )
        rows.append((field.alias or param, shown, meaning))
    return rows


def _example(name: str, node: Any) -> str:
    needed = [port for port, rule in node.inputs.items() if not rule.optional]
    upstream = {"input": dict.fromkeys(needed, "NODE") if needed[1:] else "NODE"} if needed else {}
    return _as_yaml({"type": name, **upstream, **next(iter(node.examples), {})})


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
