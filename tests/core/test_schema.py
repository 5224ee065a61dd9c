import json

import jsonschema
import pytest
from parts import cli
from ruamel.yaml import YAML

import myograph

PLUGINS = myograph.Plugins()


@pytest.fixture(scope="module")
def faults():
    done = cli("schema")
    assert done.stderr == ""
    schema = json.loads(done.stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return lambda graph: [error.message for error in jsonschema.Draft7Validator(schema).iter_errors(graph)]


@pytest.mark.parametrize("name", PLUGINS.names("graphs"))
def test_bundled_graph_is_valid(faults, name):
    assert faults(YAML(typ="safe").load(PLUGINS.get("graphs", name))) == []


def test_example_of_every_node_is_valid(faults):
    for name in PLUGINS.names("nodes"):
        kind = PLUGINS.get("nodes", name)
        for example in kind.examples:
            node = {"type": name, **({"input": "other"} if kind.inputs else {}), **example}
            assert faults({"nodes": {"a": json.loads(json.dumps(node))}}) == [], name


@pytest.mark.parametrize(
    ("change", "valid"),
    [
        ({}, True),
        ({"high": "450 Hz", "runtime": {"run_in": "thread"}}, True),
        ({"type": "bandpas"}, False),
        ({"hihg": 3}, False),
        ({"design": "buter"}, False),
        ({"order": 0}, False),
        ({"input": {"sigal": "emg"}}, False),
        ({"runtime": {"run_in": "tread"}}, False),
    ],
)
def test_mistakes_are_flagged(faults, change, valid):
    node = {"type": "bandpass", "input": "emg", "low": "${low}", "high": 450, **change}
    assert (faults({"nodes": {"band": node}}) == []) == valid


def test_length_needs_its_unit(faults):
    assert faults({"nodes": {"a": {"type": "higuchi", "input": "emg", "window": "200"}}})
