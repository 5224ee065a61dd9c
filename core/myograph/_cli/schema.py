"""The command ``schema``."""

import inspect
import json
from typing import Any

import myograph
from myograph.commands import PluginOption, tell

_VAR = {"type": "string", "pattern": r"\$\{[^{}]+\}"}
_NAME = {"type": "string"}
_NAMES = {"anyOf": [_NAME, {"type": "array", "items": _NAME}]}


def schema(plugin: PluginOption = None) -> None:
    """Print a JSON Schema of graph files, with which an editor completes and checks them."""
    print(json.dumps(graph_schema(myograph.Plugins(plugin or ())), indent=1))


def graph_schema(plugins: "myograph.Plugins") -> dict[str, Any]:
    from myograph._planning.file import VERSION
    from myograph._planning.spec import Placement

    definitions: dict[str, Any] = {}
    definitions["runtime"] = _keys(Placement, "runtime", definitions)
    types, rules = [], []
    for name in plugins.names("nodes"):
        try:
            node = plugins.get("nodes", name)
            keys = _keys(node.Params, name, definitions)
        except Exception as error:
            tell(f"warning: node type '{name}' is left out: {error}")
            continue
        keys["properties"] |= {"type": {}, "runtime": {"$ref": "#/definitions/runtime"}}
        if node.inputs:
            ports = {
                "type": "object",
                "properties": dict.fromkeys(node.inputs, _NAMES),
                "additionalProperties": False,
            }
            keys["properties"]["input"] = {"description": "The nodes that feed it.", "anyOf": [_NAMES, ports]}
            keys["required"] += ["input"] * any(not port.optional for port in node.inputs.values())
        types.append({"const": name, "description": inspect.cleandoc(node.__doc__ or "")})
        rules.append({"if": {"properties": {"type": {"const": name}}, "required": ["type"]}, "then": keys})
    node = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"anyOf": [*types, _VAR]}},
        "allOf": rules,
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Myograph graph",
        "type": "object",
        "required": ["nodes"],
        "additionalProperties": False,
        "properties": {
            "version": {"const": VERSION},
            "description": _NAME,
            "vars": {
                "type": "object",
                "description": "Defaults for ${name}; --set NAME=VALUE overrides them.",
            },
            "nodes": {"type": "object", "minProperties": 1, "additionalProperties": node},
        },
        "definitions": definitions,
    }


def _keys(params: Any, owner: str, definitions: dict[str, Any]) -> dict[str, Any]:
    """The schema of a node's parameters, any of which may also be a var."""
    model = params.model_json_schema(ref_template=f"#/definitions/{owner}.{{model}}")
    definitions |= {f"{owner}.{name}": inner for name, inner in model.get("$defs", {}).items()}
    properties = {}
    for name, rule in model.get("properties", {}).items():
        about = {key: rule.pop(key) for key in ("description", "default") if key in rule}
        rule.pop("title", None)
        properties[name] = {**about, "anyOf": [rule, _VAR]}
    return {
        "type": "object",
        "properties": properties,
        "required": model.get("required", []),
        "additionalProperties": False,
    }
