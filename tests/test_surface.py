"""Pins what docs/api.md promises. ``python tests/test_surface.py`` rewrites surface.txt."""

import ast
import contextlib
import dataclasses
import functools
import graphlib
import importlib.util
import inspect
import re
import tempfile
import textwrap
from collections.abc import Mapping
from pathlib import Path, PurePath

import grimp
import pydantic
import pytest
import typer
from devices.serial.boards import Board, graph_for
from parts import need

import myograph
from myograph import _hooks
from myograph._apply import Memory
from myograph._cli.main import build_app
from myograph._context import Change, Shared, Step
from myograph._errors import Problem
from myograph._planning.plan import Plan
from myograph._planning.spec import NodeSpec
from myograph._runtime.background import BackgroundStream
from myograph._runtime.run import OutputStream
from myograph._summary import NodeSummary

ROOT = Path(__file__).parent.parent
PINNED = ROOT / "tests/surface.txt"
CORE = ["myograph", "myograph.commands", "myograph.testing", "myograph.wire"]
MADE_BY_MYOGRAPH = {"BackgroundRun", "Context", "GraphError", "Result", "Run", "RunError", "Summary", "Track"}
HANDED_OUT = [BackgroundStream, Change, NodeSpec, NodeSummary, OutputStream, Problem, Step]
NEED_A_PEER = {"graph", "lsl", "subscribe", "trigno"}  # their ports depend on what they are connected to
PROTOCOL_METHODS = {
    "__call__",
    "__len__",
    "__iter__",
    "__getitem__",
    "__contains__",
    "__enter__",
    "__aiter__",
}
BOUNDS = {
    **dict.fromkeys(["minimum", "ge"], "is at least"),
    **dict.fromkeys(["maximum", "le"], "is at most"),
    **dict.fromkeys(["exclusiveMinimum", "gt"], "is above"),
    **dict.fromkeys(["exclusiveMaximum", "lt"], "is below"),
    **dict.fromkeys(["minItems", "minLength"], "has a length of at least"),
    **dict.fromkeys(["maxItems", "maxLength"], "has a length of at most"),
}


@functools.cache
def modules():
    """The syntax tree of each module of the plugins and devices, by name."""
    return {
        ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_bytes()
        )
        for top in ("plugins", "devices")
        for path in (ROOT / top).glob("myograph_*/**/*.py")
    }


def public_modules():
    def has_all(tree):
        return any(
            isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == "__all__" for line in tree.body
        )

    need(importlib.util.find_spec("uvicorn") is not None, "the view extra")
    return CORE + sorted(name for name, tree in modules().items() if has_all(tree))


def shown(value):
    """A value as text that holds no address and no library's own repr."""
    if isinstance(value, pydantic.BaseModel):
        value = value.model_dump()
    if isinstance(value, myograph.Port):
        return (
            (value.kind.__name__ if value.kind else "any")
            + " optional" * value.optional
            + " many" * value.many
        )
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {shown(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(shown, value)) + "]"
    if inspect.isclass(value):
        return value.__name__
    if isinstance(value, PurePath):
        value = value.as_posix()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return repr(value) if isinstance(value, str | bytes | int | float | myograph.Length | None) else "..."


def call_lines(name, function):
    """A line per parameter, so that a new optional one is an addition. The required ones share a line."""
    required = []
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters, 1):
        label = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "") + each.name
        place = "keyword" if each.kind is each.KEYWORD_ONLY else f"position {position}"
        if each.default is each.empty:
            required.append(label + {each.KEYWORD_ONLY: "=", each.POSITIONAL_ONLY: "/"}.get(each.kind, ""))
        else:
            yield f"{name}(...) {label} = {shown(each.default)}, {place}"
    yield f"{name}({', '.join(required)})" + " async" * inspect.iscoroutinefunction(function)


def attributes(cls):
    """The names that a class declares, or that its constructor sets."""
    names = {*vars(cls), *inspect.get_annotations(cls)}
    constructor = vars(cls).get("__init__")
    if constructor and Path(constructor.__code__.co_filename).is_file():
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(constructor)))):
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
                names.add(node.attr)
    return {name for name in names if not name.startswith("_") or name in PROTOCOL_METHODS}


def class_lines(name, cls):
    bases = [base.__name__ for base in cls.__bases__ if base is not object and base.__name__ != "Generic"]
    yield f"{name} class" + f" of {', '.join(bases)}" * bool(bases)
    if issubclass(cls, pydantic.BaseModel):
        yield from param_lines(name, cls)
        return
    if issubclass(cls, tuple):
        yield from call_lines(name, cls)
    elif "__init__" in vars(cls) and cls.__name__ not in MADE_BY_MYOGRAPH:
        yield from call_lines(name, cls.__init__)
    is_record = dataclasses.is_dataclass(cls)
    fields = {field.name for field in dataclasses.fields(cls)} if is_record else getattr(cls, "_fields", ())
    for member in attributes(cls):
        value = vars(cls).get(member)
        if (
            member in fields
            or member not in vars(cls)
            or inspect.isdatadescriptor(value)
            or isinstance(value, functools.cached_property)
        ):
            yield f"{name}.{member}"
        elif callable(getattr(cls, member)):
            yield from python_lines(f"{name}.{member}", getattr(cls, member))
        else:
            yield f"{name}.{member} = {shown(value)}"


def python_lines(name, value):
    if inspect.isclass(value) and value.__module__.startswith("myograph"):
        yield from class_lines(name, value)
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield from call_lines(name, value)
    else:
        yield name


def choices(schema):
    """The words that a parameter may be, however pydantic nests them."""
    yield from schema.get("enum", [schema["const"]] if "const" in schema else [])
    for inner in [*schema.get("anyOf", ()), *schema.get("allOf", ()), schema.get("items")]:
        if isinstance(inner, dict):
            yield from choices(inner)


def bounds(schema):
    """The limits on a parameter's value or length, however pydantic nests them."""
    yield from (f"{words} {shown(schema[key])}" for key, words in BOUNDS.items() if key in schema)
    for inner in [*schema.get("anyOf", ()), *schema.get("allOf", ()), schema.get("items")]:
        if isinstance(inner, dict):
            yield from bounds(inner)


def param_lines(name, params):
    schema = params.model_json_schema()
    for param, field in params.model_fields.items():
        key = field.alias or param
        default = (
            "required" if field.is_required() else f"= {shown(field.get_default(call_default_factory=True))}"
        )
        yield f"{name} param {key} {default}"
        for choice in choices(schema["properties"].get(key, {})):
            yield f"{name} param {key} may be {shown(choice)}"
        yield from (f"{name} param {key} {bound}" for bound in bounds(schema["properties"].get(key, {})))


def node_lines(name, node):
    kind = next(
        base for base in (myograph.Source, myograph.Transform, myograph.Sink) if issubclass(node, base)
    )
    yield f"{name} is a {kind.__name__.lower()}"
    for position, (port, rule) in enumerate(node.inputs.items(), 1):
        yield f"{name} input {position} {port}: {shown(rule)}"
    yield from (f"{name} param {param} is tunable" for param in getattr(node, "tunable", ()))
    yield from param_lines(name, node.Params)


def output_lines(name, streams):
    """``streams`` are by port, the default one first. Only that one's position matters."""
    for position, (port, stream) in enumerate(streams.items()):
        yield f"{name} output {port}: {type(stream).__name__}" + ", the default" * (not position)


def described(kind, folder):
    """What a node's setup returns, for its first example and an input that suits it."""
    (folder / "take.csv").write_text("time,a\n0,1\n0.001,2\n")
    params = {
        "adc": {"backend": "brainflow", "device": "synthetic"},
        "classify": {"required": False},
        "file": {"path": folder / "take.csv"},
        "mvc": {"values": 1},
    }
    feeders = {
        "band_power": "spectrum",
        "burst_pattern": "bursts.trace",
        "activity_causes": "evidence.measures",
    }
    feeders |= dict.fromkeys(["intensity_means", "intensity_summary"], "intensity")
    bundled = {"analysis": ["cycle_marks", "cycle_measures", "cycle_table", "analysis_report"]}
    bundled |= {"control": ["regress"]}
    bundled |= {"fatigue": ["fatigue", "fatigue_report"], "synergies": ["synergy_table", "synergy_report"]}
    for name in (name for name, kinds in bundled.items() if kind in kinds):
        graph = myograph.load(name, output=folder)
        own = next(each.name for each in graph.nodes.values() if each.type == kind)
        plan = Plan(graph.nodes, Shared(graph.plugins), only=[own])
        plan.require_sound()
        plan.release()
        return plan.nodes[own].outputs
    node, graph = myograph.Plugins().get("nodes", kind), myograph.Graph()
    graph.add("signal", Memory, stream=myograph.Signal(1000, 8, "mV"), items=[])
    graph.add("events", Memory, stream=myograph.Events(values=("host",)), items=[])
    graph.add("bursts", "bursts", input="signal")
    graph.add("evidence", "muscle_evidence", input="signal")
    graph.add("spectrum", "recursive_spectrum", input="signal", depth=1024)
    graph.add("intensity", "wavelet_intensity", input="signal")
    wiring = {
        name: "events" if port.kind is myograph.Events else feeders.get(kind, "signal")
        for name, port in node.inputs.items()
        if not port.optional
    }
    with Board(folder) if kind == "serial" else contextlib.nullcontext() as board:
        if board:
            graph = graph_for(board, rate=1000)
            graph.add("node", kind, **graph.nodes["emg"].params)
        else:
            graph.add("node", kind, input=wiring or None, **params.get(kind, node.examples[0]))
        plan = Plan(graph.nodes, Shared(graph.plugins), only=["node"])
        plan.require_sound()
        plan.release()
    return plan.nodes["node"].outputs


def command_lines(name, command):
    yield name
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        # Click's versions differ in how they say that there is no default.
        default = shown(each.default) if isinstance(each.default, str | int | float | PurePath) else None
        traits = " required" * each.required + " repeats" * (each.multiple or each.nargs == -1)
        traits += " flag" * getattr(each, "is_flag", False) + f" = {default}" * (
            default not in (None, "False")
        )
        if each in arguments:
            yield f"{name} argument {arguments.index(each) + 1} {each.name}{traits}"
        else:
            yield from (f"{name} {flag}{traits}" for flag in [*each.opts, *each.secondary_opts])
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_lines(f"{name} {word}", inner)


def surface():
    for module in map(importlib.import_module, public_modules()):
        for name in module.__all__:
            yield from python_lines(f"python {module.__name__}.{name}", getattr(module, name))
    for kind in HANDED_OUT:
        yield from (
            line for line in class_lines(f"handed out {kind.__name__}", kind) if f"{kind.__name__}." in line
        )
    yield from (f"hook {name}" for name in vars(_hooks) if name.startswith("myograph_"))
    plugins = myograph.Plugins()
    for name in plugins.names("nodes"):
        yield from node_lines(f"node {name}", node := plugins.get("nodes", name))
        if not issubclass(node, myograph.Sink) and name not in NEED_A_PEER:
            with tempfile.TemporaryDirectory() as folder:
                yield from output_lines(f"node {name}", described(name, Path(folder)))
    for kind in ("reader", "writer", "protocol", "backend", "network", "view"):
        for name in plugins.names(f"{kind}s"):
            offered = plugins.get(f"{kind}s", name)
            yield f"{kind} {name}"
            yield from (f"{kind} {name} suffix {suffix}" for suffix in getattr(offered, "suffixes", ()))
            yield from (f"{kind} {name} option {key}" for key in getattr(offered, "option_keys", ()))
            if hasattr(offered, "Params"):
                yield from param_lines(f"{kind} {name}", offered.Params)
    for name in plugins.names("graphs"):
        graph = myograph.load(name)
        yield from (f"graph {name} var {var} = {shown(value)}" for var, value in graph.vars.items())
        yield from (f"graph {name} node {node}" for node in graph.nodes)
    yield from command_lines("command myograph", typer.main.get_command(build_app()))


@pytest.fixture(scope="module")
def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


@pytest.fixture(scope="module")
def present():
    return set(surface())


def test_nothing_public_is_removed_or_changed(pinned, present):
    if gone := sorted(pinned - present):
        pytest.fail(
            "\n".join(["This breaks users' code, graphs or scripts. Bring back:", *gone]), pytrace=False
        )


def test_nothing_becomes_public_by_accident(pinned, present):
    if new := sorted(present - pinned):
        advice = "These would be public for good. If you mean that, run `python tests/test_surface.py`:"
        pytest.fail("\n".join([advice, *new]), pytrace=False)


def test_manual_lists_exactly_the_public_modules_and_their_names():
    rows = re.findall(
        r"^\| `(myograph[\w.]*)` \|(.*)", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M
    )
    listed = {}
    for module, rest in rows:
        listed.setdefault(module, set()).update(re.findall(r"`(\w+)`", rest.split("|")[0]))
    assert listed == {name: set(importlib.import_module(name).__all__) for name in public_modules()}


def imports(tree):
    """Each imported name of the plugins and devices, as a list of its parts."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [prefix + alias.name for alias in node.names]
            yield from (name.split(".") for name in names if name.startswith("myograph_"))


def test_no_package_imports_a_private_name_of_its_sibling():
    assert not [
        f"{module} imports {'.'.join(parts)}"
        for module, tree in modules().items()
        for parts in imports(tree)
        if parts[:2] != module.split(".")[:2] and any(part.startswith("_") for part in parts)
    ]


def test_built_in_plugins_take_from_the_toolkit_only_what_is_public():
    taken = {
        (".".join(parts[:-1]), parts[-1])
        for name, tree in modules().items()
        for parts in imports(tree)
        if parts[1] == "toolkit" and ".toolkit" not in name
    }
    assert len(taken) > 10
    assert not [name for module, name in taken if name not in importlib.import_module(module).__all__]


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("myograph", "myograph_plugins", "myograph_devices", cache_dir=None)
    needs = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "myograph._summary" in needs["myograph._errors"]  # an import for types alone, which counts too
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(needs)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(surface()))), encoding="utf-8", newline="\n")
