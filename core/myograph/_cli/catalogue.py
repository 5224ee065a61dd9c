"""The commands ``nodes`` and ``graphs``."""

import inspect
import json
import re
import shutil
import textwrap
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

import myograph
from myograph._cli.search import search
from myograph._cli.topics import by_topic
from myograph._errors import closest
from myograph.commands import PluginOption, tell


def nodes(
    kind: Annotated[
        str | None,
        typer.Argument(metavar="[TYPE]", help="The node type to explain, or a word to search for."),
    ] = None,
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[WORD]...", help="More words that must occur.")
    ] = None,
    plugin: PluginOption = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Explain every type, as Markdown.")] = False,
) -> None:
    """List the node types by topic, search them, or explain one."""
    plugins = myograph.Plugins(plugin or ())
    query = " ".join([kind or "", *(words or ())]).strip()
    if query in plugins.names("nodes"):
        print(explain_node(query, plugins.get("nodes", query)))
        return
    found = {}
    for name in plugins.names("nodes"):
        try:
            node = plugins.get("nodes", name)
        except myograph.MyographError as error:
            tell(f"warning: {error}")
            continue
        if isinstance(node, type) and issubclass(node, (myograph.Source, myograph.Transform, myograph.Sink)):
            found[name] = node
    if query:
        print(_matches(query, found))
    elif markdown:
        print(reference(found, by_topic(found, plugins)))
    else:
        width = max(map(len, found))
        for topic, names in by_topic(found, plugins).items():
            print(topic, *(_row(name, width, _headline(found[name])) for name in names), "", sep="\n")
        print("'myograph nodes TYPE' explains one, and 'myograph nodes WORD' searches them all.")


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


def reference(found: dict[str, Any], topics: dict[str, list[str]]) -> str:
    lines = ["# Nodes", "", "Made by `make docs`. `myograph nodes TYPE` shows the same for one type.", ""]
    for topic, names in topics.items():
        lines.append(f"- **{topic}:** {', '.join(f'[{name}](#{name})' for name in names)}")
    for name, node in found.items():
        lines += ["", f"## {name}", "", _about(node), "", f"```yaml\n{_example(name, node)}\n```"]
        lines += ["", f"Input: {_ports(node)}"] * bool(node.inputs)
        lines += ["", "| parameter | default | meaning |", "|---|---|---|"] * bool(_params(node))
        for param, default, meaning in _params(node):
            lines.append(f"| `{param}` | {default} | {meaning.replace('|', '&#124;')} |")
    return "\n".join(lines)


def _matches(query: str, found: dict[str, Any]) -> str:
    matches = search(query, {name: _passages(node) for name, node in found.items()})
    if not matches:
        meant = closest(query, found)
        remedy = f"did you mean '{meant}'?" if meant else "'myograph nodes' lists them by topic"
        raise myograph.InputError(f"no node type is called '{query}' or mentions it; {remedy}")
    width, lines = max(map(len, matches)), []
    for name, passage in matches.items():
        lines.append(_row(name, width, headline := _headline(found[name])))
        lines += [_row("", width, passage)] * (passage not in (name, headline))
    return "\n".join(
        [f"Node types for '{query}', best first", *lines, "", "'myograph nodes TYPE' explains one."]
    )


def _passages(node: Any) -> list[list[str]]:
    """What a search reads, the most telling first: a node that computes a thing offers it or defines it."""
    choices = [
        f"{field.alias or param}: {', '.join(options)}"
        for param, field in node.Params.model_fields.items()
        if (options := _choices(field.annotation))
    ]
    rest = re.split(r"\n *- |(?<=\.)\s+(?=[A-Z`])", _about(node).partition("\n")[2])
    sentences = [" ".join(sentence.split()) for sentence in rest]
    definitions = [sentence for sentence in sentences if re.match(r"`\w+`:", sentence)]
    params = [
        f"{param}: {meaning}" if default in ("", "required") else f"{param} = {default}: {meaning}"
        for param, default, meaning in _params(node)
    ]
    return [choices + definitions, [_headline(node)], sentences, params]


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    return [choice for inner in get_args(annotation) for choice in _choices(inner)]


def _row(name: str, width: int, text: str) -> str:
    room = max(shutil.get_terminal_size((140, 0)).columns - width - 5, 30)
    return f"  {name:{width}}  " + f"\n{'':{width + 4}}".join(textwrap.wrap(text, room))


def _headline(node: type) -> str:
    return _about(node).partition("\n")[0]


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
