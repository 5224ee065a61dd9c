"""Writes reference.md: every name of api.md, with its signature and docstring.

It reads the source and imports nothing, so it needs no extra, and sees the docstrings of aliases and attributes.
"""

import ast
import functools
import inspect
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).resolve().parent
HANDED_OUT = {
    "myograph._runtime.run": ["OutputStream"],
    "myograph._runtime.background": ["BackgroundStream"],
    "myograph._summary": ["NodeSummary"],
    "myograph._planning.spec": ["NodeSpec"],
    "myograph._context": ["Step", "Change"],
    "myograph._errors": ["Problem"],
}
OPERATORS = {"__call__", "__getitem__", "__array__"}
INTRODUCTION = """\
# Reference

Every name of the [public API](api.md), from its docstring. Made by `make docs`. [Nodes](nodes.md) has the node types.
"""


class Entry(NamedTuple):
    name: str
    signature: str
    text: str
    is_field: bool = False  # which the docstring of its class may explain
    members: tuple["Entry", ...] = ()


@functools.cache
def public() -> dict[str, list[str]]:
    """The names of each module, in the order of api.md."""
    modules: dict[str, list[str]] = {}
    for module, names in re.findall(r"(?m)^\| `(myograph[\w.]*)` \|([^|]*)", read(DOCS / "api.md")):
        modules.setdefault(module, []).extend(re.findall(r"`(\w+)`", names))
    return modules


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@functools.cache
def source(module: str) -> ast.Module:
    stem = module.replace(".", "/")
    (path,) = [*DOCS.parent.glob(f"[cpd]*/{stem}.py"), *DOCS.parent.glob(f"[cpd]*/{stem}/__init__.py")]
    return ast.parse(read(path))


def definitions(body: list[ast.stmt]) -> Iterator[tuple[str, ast.stmt, str]]:
    """Each name that a block defines, with its statement and docstring."""
    for line, below in itertools.pairwise([*body, None]):
        match line:
            case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.ClassDef():
                if not any(
                    re.search(r"\.setter|overload", ast.unparse(each)) for each in line.decorator_list
                ):
                    yield line.name, line, ast.get_docstring(line) or ""
            case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
                is_text = isinstance(below, ast.Expr) and isinstance(below.value, ast.Constant)
                for each in getattr(target, "elts", [target]):
                    yield ast.unparse(each), line, inspect.cleandoc(below.value.value) if is_text else ""


def find(module: str, name: str) -> tuple[str, ast.stmt, str] | None:
    """Where a name is defined, following imports within the project."""
    for defined, line, text in definitions(source(module).body):
        if defined == name:
            return module, line, text
    if name.startswith("myograph."):
        return find("myograph", name.removeprefix("myograph."))
    for line in ast.walk(source(module)):
        if isinstance(line, ast.ImportFrom) and (line.module or "").startswith("myograph"):
            for alias in line.names:
                if (alias.asname or alias.name) == name:
                    return find(line.module, alias.name)
    return None


def call(name: str, function: ast.FunctionDef) -> str:
    arguments = re.sub(r"^(self|cls)\b(, )?(/, )?", "", ast.unparse(function.args))
    arguments = re.sub(r"(: [^=,]+(?:, [^=,:]+)*)=", r"\1 = ", arguments)
    result = f" -> {ast.unparse(function.returns)}" if function.returns else ""
    return f"{name}({arguments}){result.removesuffix(' -> None')}"


def entry(module: str, name: str, line: ast.stmt, text: str) -> Entry:
    if isinstance(line, ast.ClassDef):
        constructor = [inner for each, inner, _ in definitions(line.body) if each == "__init__"]
        bases = [ast.unparse(base) for base in line.bases if not ast.unparse(base).startswith("_")]
        lines = [f"class {name}({', '.join(bases)})".removesuffix("()")]
        lines += [call(name, each) for each in constructor if name not in made_by_myograph()]
        return Entry(name, "\n".join(lines), text, members=tuple(members(module, line).values()))
    if isinstance(line, ast.FunctionDef | ast.AsyncFunctionDef):
        if any("property" in ast.unparse(each) for each in line.decorator_list):
            return Entry(name, f"{name}: {ast.unparse(line.returns)}", text)
        return Entry(name, "async " * isinstance(line, ast.AsyncFunctionDef) + call(name, line), text)
    kind = ast.unparse(line.annotation) if isinstance(line, ast.AnnAssign) else "TypeAlias"
    signature = name if kind == "TypeAlias" else f"{name}: {kind}"
    if isinstance(line.value, ast.Constant):
        signature += f" = {ast.unparse(line.value)}"
    return Entry(name, signature, text, is_field=True)


def made_by_myograph() -> list[str]:
    """The classes whose constructors are internal."""
    (sentence,) = re.findall(r"(?s)Myograph makes each (.*?) for\s+you", read(DOCS / "api.md"))
    return [*re.findall(r"`(\w+)`", sentence), *itertools.chain(*HANDED_OUT.values())]


def members(module: str, cls: ast.ClassDef, inherited: bool = False) -> dict[str, Entry]:
    """What a class adds to its public bases; with ``inherited``, all that it has."""
    found, above = {}, {}
    for base in cls.bases:
        if (place := find(module, ast.unparse(base).partition("[")[0])) and isinstance(
            place[1], ast.ClassDef
        ):
            is_public = any(place[1].name in names for names in public().values())
            above |= members(*place[:2], inherited=True)
            found |= {} if is_public and not inherited else members(*place[:2], inherited=inherited)
    own = list(definitions(cls.body))
    for constructor in [line for name, line, _ in own if name == "__init__"]:
        own += [
            (name[5:], *rest) for name, *rest in definitions(constructor.body) if name.startswith("self.")
        ]
    for name, line, text in own:
        is_shown = re.fullmatch(r"[a-zA-Z]\w*", name) or (name in OPERATORS and text)
        if is_shown and name != "model_config" and (text or name not in above | found):
            found[name] = entry(module, name, line, text)
    return found


def sections() -> dict[str, list[Entry]]:
    def described(module: str, name: str) -> Entry:
        if not (place := find(module, name)):
            raise SystemExit(f"docs/api.md: {module} has no name '{name}'; correct the page")
        return entry(place[0], name, *place[1:])

    found = {module: [described(module, name) for name in names] for module, names in public().items()}
    handed_out = [described(module, name) for module, names in HANDED_OUT.items() for name in names]
    return found | {"Handed out, not imported": handed_out}


def undocumented() -> list[str]:
    """The public names, methods and properties that have no docstring."""
    missing = []
    for each in itertools.chain(*sections().values()):
        missing += [each.name] * (not each.text)
        missing += [f"{each.name}.{one.name}" for one in each.members if not (one.text or one.is_field)]
    return missing


def markdown(text: str) -> str:
    """A docstring's `Args:` become a list, and its other indented lines stay a block of code."""

    def listed(match: re.Match[str]) -> str:
        return f"{match[1]}\n\n" + re.sub(r"(?m)^    (\*{0,2}\w[\w, ]*):", r"- `\1`:", match[2]).replace(
            "\n        ", "\n  "
        )

    text = re.sub(r"(?m)^(Args:|Attributes:|Raises:)\n((?:    .*\n?)+)", listed, text)
    text = re.sub(r"(?m)::$", ":", text).replace("``", "`")
    return text.replace("](", "]\\(")  # as in x[i](t), which is no link


def page() -> str:
    index, body = [], []
    for heading, entries in sections().items():
        anchor = re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))
        index.append(f"| [{heading}](#{anchor}) | {', '.join(f'`{each.name}`' for each in entries)} |")
        body.append(f"## {heading}")
        for each in entries:
            body += [f"### {each.name}", f"```text\n{each.signature}\n```" * (each.signature != each.name)]
            body.append(markdown(each.text))
            fields = [f"`{one.signature}`" for one in each.members if one.is_field and not one.text]
            body.append(f"Attributes: {', '.join(fields)}." * bool(fields))
            for one in each.members:
                if one.text or not one.is_field:
                    words = re.sub(r"\n(?=.)", "\n  ", markdown(one.text))
                    body.append(f"- `{one.signature.partition(chr(10))[0]}`\n\n  {words}".rstrip())
    table = "\n".join([INTRODUCTION, "| module | names |", "|---|---|", *index])
    return "\n\n".join([table, *filter(None, body)]) + "\n"


if __name__ == "__main__":
    (DOCS / "reference.md").write_text(page(), encoding="utf-8", newline="\n")
