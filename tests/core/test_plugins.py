import numpy as np
import pytest

import myograph
from myograph import _plugins

GAIN = '''
import myograph
import numpy as np


class Gain(myograph.Transform):
    """Multiply every sample by a factor."""

    class Params(myograph.Params):
        factor: float = 1.0

    def process(self, chunk: myograph.Chunk) -> myograph.Chunk:
        return chunk.with_data(np.multiply(chunk.data, self.params.factor))


@myograph.hookimpl
def myograph_nodes() -> dict[str, type[myograph.Node]]:
    return {"gain": Gain}
'''


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_plugin_file_works_and_passes_check_node(write):
    plugins = [write("gain.py", GAIN)]
    assert myograph.apply("gain", [1, 2], rate=1, factor=3, plugins=plugins).data.tolist() == [[3], [6]]
    myograph.testing.check_node("gain", plugins=plugins)


def test_plugin_is_found_by_its_entry_point(write, tmp_path, monkeypatch):
    write("lab_gain.py", GAIN)
    (tmp_path / "lab-1.0.dist-info").mkdir()
    write("lab-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    write("lab-1.0.dist-info/entry_points.txt", "[myograph]\ngain = lab_gain\nbroken = lab_absent\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(_plugins, "_installed", _plugins._installed.__wrapped__)
    assert myograph.apply("gain", [1], rate=1, factor=2).data.tolist() == [[2]]
    assert "plugin 'lab_absent' failed to load" in myograph.Plugins().problems[0]


@pytest.mark.parametrize("text", ["import absent_module", "def broken(:", "raise SystemExit(3)"])
def test_broken_plugin_is_named_and_breaks_no_other_graph(write, text):
    plugins = [write("broken.py", text)]
    assert myograph.apply("rectify", [-1], rate=1, plugins=plugins).data.tolist() == [[1]]
    with pytest.raises(
        myograph.InputError, match=r"unknown node type 'mine'.*--plugin.*broken.py' failed to load"
    ):
        myograph.apply("mine", [1], rate=1, plugins=plugins)


def test_contested_name_is_refused_and_names_both_plugins(write):
    plugins = [write("one.py", GAIN), write("two.py", GAIN)]
    with pytest.raises(myograph.InputError, match=r"'gain' is claimed by .*one.py' and .*two.py'"):
        myograph.apply("gain", [1], rate=1, plugins=plugins)
    assert np.array_equal(myograph.apply("rectify", [-1], rate=1, plugins=plugins).data, [[1]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("myograph_nodes", "myograph_node", "did you mean 'myograph_nodes'"),
        ("@myograph.hookimpl", "", "offers nothing"),
    ],
)
def test_slip_in_a_hook_is_pointed_out(write, old, new, message):
    assert message in myograph.Plugins([write("gain.py", GAIN.replace(old, new))]).problems[0]


def test_every_public_name_loads():
    assert all(getattr(myograph, name) is not None for name in myograph.__all__)
