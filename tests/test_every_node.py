"""Every installed node goes through check_node with its own examples. A new node needs no entry here."""

import dataclasses
import importlib.util

import numpy as np
import pytest
from devices.trigno.utility import sixteen_channels_pass
from live import lsl_scenario, typed
from parts import cli, need
from plugins.links import ends

import myograph
from myograph.testing import check_node
from myograph_plugins.learning.examples import Examples
from myograph_plugins.learning.fitting import fit_model
from myograph_plugins.learning.layout import layout_of

PLUGINS = myograph.Plugins()


def recording(folder):
    np.save(folder / "noise.npy", np.random.default_rng(0).standard_normal((3000, 2)))
    check_node("file", {"path": folder / "noise.npy", "rate": 1000})


def markers(folder):
    (folder / "markers.csv").write_text("time,label\n1,relax\n2,stretch\n")
    check_node("event_file", {"path": folder / "markers.csv"})


def played_board(folder):
    need(importlib.util.find_spec("brainflow"), "BrainFlow")
    table = np.random.default_rng(0).standard_normal((40, 24))
    table[:, 0], table[:, 22], table[:, 23] = np.arange(40), 1e9 + np.arange(40) / 250, np.arange(40) == 9
    np.savetxt(folder / "cyton.csv", table, "%.6f", "\t")
    check_node("adc", {"backend": "brainflow", "device": "cyton", "path": folder / "cyton.csv"})


def host_fed(folder):
    graph = myograph.Graph()
    graph.add("emg", "feed", **PLUGINS.get("nodes", "feed").examples[0])
    samples = np.random.default_rng(0).standard_normal((100, 2))
    with graph.background("emg") as run:
        for part in np.split(samples, [0, 1, 1, 40]):
            run.push("emg", part)
    assert np.array_equal(np.concatenate([chunk.data for chunk in run.stream("emg")]), samples)


def serial_board(folder):
    from devices.serial.boards import Board, assert_in_step, graph_for

    with Board(folder) as board:
        signal = graph_for(board, rate=1000).collect("emg", duration="200ms")["emg"]
    assert len(signal) == 200
    assert_in_step(signal)


def classifier(folder):
    features = myograph.load("gestures").collect("features", duration="10s")["features"]
    check_node(
        "classify", {"model": model_for(features, folder), "vote": 5, "min_confidence": 0.6}, inputs=features
    )


def examples_of(features):
    count = len(features)
    labels, blank = np.array(["a", "b"], object)[np.arange(count) // 50 % 2], np.full(count, "", object)
    copies, zeros = np.empty((count, 0, *features.data.shape[1:]), np.float32), np.zeros(count, int)
    layout = layout_of(features.signal, [], per_channel=False)
    return Examples(
        layout, True, features.data, copies, labels, blank, zeros, features.time, blank, zeros > 0
    )


def model_for(features, folder):
    fit_model(examples_of(features), "lda", PLUGINS).save(folder / "lda.model")
    return folder / "lda.model"


def regression(folder):
    features = myograph.load("control").collect("features", duration="5s")["features"]
    examples = dataclasses.replace(
        examples_of(features), values=features.data[:, 0, :1], targets={"grip": "N"}
    )
    examples.labels[:] = "target"
    fit_model(examples, "linear", PLUGINS).save(folder / "grip.model")
    params = {"model": folder / "grip.model", "dead_band": 0.1, "smoothing": "100ms"}
    check_node("regress", params, inputs=features)


def included(folder):
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario="gestures", duration="28s", chunk=37)
    graph.add("inner", "graph", input="emg", **PLUGINS.get("nodes", "graph").examples[0])
    direct = myograph.load("gestures").collect("features")["features"]
    np.testing.assert_allclose(graph.collect("inner")["inner"].data, direct.data, rtol=1e-9, atol=1e-9)


# These need something from outside: a file, a model or a host program.
def burst_trace(folder):
    samples = np.random.default_rng(0).standard_normal((4000, 2)) * np.tile([1] * 140 + [9] * 60, 20)[:, None]
    check_node("burst_pattern", inputs=myograph.apply("bursts", samples, rate=1000, port="trace"))


def intensities():
    return myograph.apply("wavelet_intensity", np.sin(np.arange(4000.0) ** 1.1), rate=1000, hop="10ms")


def step_patterns():
    # A flat signal, so that none of the runs has a figure to draw.
    flat = myograph.apply("wavelet_intensity", np.zeros(3000), rate=1000, hop="100ms")
    steps = [myograph.Event(1, "step"), myograph.Event(2, "step")]
    mean = myograph.apply("epochs", {"signal": flat, "events": steps}, port="mean")
    means = myograph.Result(mean.stream, mean.data.repeat(10, axis=0), np.arange(10))
    return {"mean": means, "patterns": steps, "steps": steps}


def spectra(name):
    samples = np.random.default_rng(0).standard_normal((512, 2))
    spectrum = myograph.apply("recursive_spectrum", samples, rate=128, hop="4 samples")
    both = {"spectrum": spectrum, "bands": myograph.apply("band_power", spectrum)}
    check_node(name, inputs=spectrum if name == "band_power" else both)


def activity_causes(folder):
    samples = np.random.default_rng(0).standard_normal((8000, 2)) * np.tile([1] * 140 + [9] * 60, 40)[:, None]
    measures = myograph.apply(
        "muscle_evidence", samples, rate=1000, window="1s", hop="100ms", port="measures"
    )
    markers = [
        myograph.Event(0.5, "relax"),
        myograph.Event(1.5, "stretch"),
        myograph.Event(7, "stretch", 0.2),
    ]
    check_node("activity_causes", inputs={"measures": measures, "markers": markers})


def cycles(node):
    """Flat, so that no run of the report has a figure to draw."""
    flat, marks = (
        np.full((300, 1), np.nan if node == "analysis_report" else 1.0),
        [myograph.Event(t, "a") for t in (1, 2)],
    )
    mean = myograph.apply(
        "epochs", {"signal": np.ones(300), "events": marks}, rate=100, cycle=True, port="mean"
    )
    means = myograph.Result(mean.stream, mean.data.repeat(10, axis=0), np.arange(10))
    more = {"envelope": flat, "muscles": marks, "activations": marks} if node == "analysis_report" else {}
    check_node(node, inputs={"mean": means, "sd": means, **more}, rate=100)


def key_presses(folder):
    assert typed("r x", **PLUGINS.get("nodes", "keyboard").examples[0]) == ["rest", "stretch"]


def clock_stamps(folder):
    stamps = [myograph.Event(t, "clock", values={"host": 0.1 + t * 1.003}) for t in np.arange(0.2, 4, 0.45)]
    clock = myograph.Result(myograph.Events(values=("host",)), np.empty(0), np.empty(0, int), tuple(stamps))
    check_node("synchronise", inputs={"signal": np.sin(np.arange(2000.0) ** 1.1), "clock": clock}, rate=500)


def fatigue_report(folder):
    # A flat signal, so that none of the runs has a figure of trends to draw.
    ports = {
        port: myograph.apply("fatigue", np.zeros(300), rate=1000, hold=[0, 1], port=port)
        for port in ("points", "slopes")
    }
    check_node("fatigue_report", inputs={"signal": np.zeros(300), **ports}, rate=1000)


def synergies_of(level):
    return myograph.apply("synergies", level * np.random.default_rng(0).random((40, 3)), rate=100, starts=1)


WITH_PREPARATION = {
    "synergies": lambda folder: check_node(
        "synergies", inputs=np.random.default_rng(0).random((300, 3)), rate=100
    ),
    "synergy_table": lambda folder: check_node("synergy_table", inputs=synergies_of(1)),
    # Flat envelopes, so that none of the runs has a figure to draw.
    "synergy_report": lambda folder: check_node("synergy_report", inputs=synergies_of(0)),
    "adc": played_board,
    # Live times never repeat, so check_node cannot compare two runs of these sources.
    "lsl": lambda folder: lsl_scenario("inlet"),
    "trigno": lambda folder: sixteen_channels_pass(),
    "keyboard": key_presses,
    "lsl_outlet": lambda folder: lsl_scenario("outlets"),
    "synchronise": clock_stamps,
    "publish": lambda folder: ends.crosses_whole(),
    "subscribe": lambda folder: ends.gives_the_same_twice(),
    "udp": lambda folder: ends.takes_any_input("udp"),
    "osc": lambda folder: ends.takes_any_input("osc"),
    "band_power": lambda folder: spectra("band_power"),
    "spectrum_report": lambda folder: spectra("spectrum_report"),
    "intensity_means": lambda folder: check_node("intensity_means", inputs=intensities()),
    "intensity_summary": lambda folder: check_node("intensity_summary", inputs=intensities()),
    "pattern_table": lambda folder: check_node("pattern_table", inputs=step_patterns()["mean"]),
    "gait_report": lambda folder: check_node("gait_report", inputs=step_patterns()),
    # Few samples on one channel, because each of some twenty runs draws a page.
    "fingers_report": lambda folder: check_node("fingers_report", inputs=np.linspace(1, 2.1, 60)),
    "fatigue_report": fatigue_report,
    "burst_pattern": burst_trace,
    "activity_causes": activity_causes,
    "analysis_report": lambda folder: cycles("analysis_report"),
    "cycle_table": lambda folder: cycles("cycle_table"),
    "file": recording,
    "event_file": markers,
    "feed": host_fed,
    "serial": serial_board,
    "graph": included,
    "classify": classifier,
    "regress": regression,
}


@pytest.mark.parametrize("name", PLUGINS.names("nodes"))
def test_node_keeps_the_promises(name, tmp_path):
    if name in WITH_PREPARATION:
        WITH_PREPARATION[name](tmp_path)
    else:
        check_node(name)


@pytest.mark.parametrize("name", PLUGINS.names("nodes"))
def test_node_and_each_parameter_are_explained(name):
    node = PLUGINS.get("nodes", name)
    assert node.__doc__
    assert [param for param, field in node.Params.model_fields.items() if not field.description] == []


def test_no_plugin_is_broken():
    assert PLUGINS.problems == []


def test_node_reference_is_current(pytestconfig):
    written = (pytestconfig.rootpath / "docs/nodes.md").read_text(encoding="utf-8")
    assert written == cli("nodes", "--markdown").stdout, "run: make docs"
