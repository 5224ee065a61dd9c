import numpy as np
import pytest

import myograph
from myograph import Axis, Chunk, Event, EventBatch, Events, Signal
from myograph.testing import check_node
from myograph_plugins.sinks import _sketch
from myograph_plugins.sinks._drawing import draw
from myograph_plugins.sinks._sketch import Sketcher, choose


def sketch(stream, *items, channels=None):
    sketcher = Sketcher(stream, channels or stream.channels)
    for item in items:
        sketcher.push(item)
    return sketcher.sketch()


def marks(*events):
    return sketch(Events(), EventBatch(events, np.inf))


def panels(**sketches):
    return draw(sketches)[0].axes


def titles(rows):
    return [axes.get_title("left") for axes in rows]


def spans(axes):
    corners = [path.vertices[:, 0] for each in axes.collections for path in each.get_paths()]
    return {(round(x.min(), 6), round(x.max(), 6)) for x in corners}


def graph(folder, name, **params):
    np.save(folder / "emg.npy", np.random.default_rng(0).standard_normal((300, 3)))
    made = myograph.Graph()
    made.add("emg", "file", path=folder / "emg.npy", rate=1000)
    made.add("level", "rectify", input="emg")
    made.add("figure", "plot", input=["emg", "level"], path=folder / name, **params)
    return made


def test_plot_keeps_the_promises_of_a_node():
    check_node("plot", inputs=np.random.default_rng(0).standard_normal((400, 2)))


@pytest.mark.parametrize(("ending", "mark"), [("PNG", b"\x89PNG"), ("svg", b"<svg"), ("pdf", b"/FontFile2")])
def test_ending_picks_the_format_and_the_bytes_repeat(tmp_path, monkeypatch, ending, mark):
    files = []
    for epoch in ("0", "86400"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
        graph(tmp_path, f"{epoch}.{ending}", channels=2, title="$5 or $6").run()
        files.append((tmp_path / f"{epoch}.{ending}").read_bytes())
    assert files[0] == files[1]
    assert mark in files[0]


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("a.jpg", {}, r"end it in \.png, \.svg or \.pdf"),
        ("a.png", {"channels": "ch22"}, "no channel 'ch22'"),
        ("a.png", {"channels": 4}, "count from 1 to 3"),
        ("a.png", {"height": 1.5}, "3 panels need 1.75"),
    ],
)
def test_mistakes_are_found_by_a_check(tmp_path, name, params, message):
    with pytest.raises(myograph.GraphError, match=message):
        graph(tmp_path, name, **params).check()


def test_short_signal_is_a_line_through_its_samples_with_its_gap_marked():
    signal = Signal(10, ["a", "b"], "mV", start=5)
    (axes,) = panels(
        emg=sketch(signal, Chunk([[0, 1], [0, 2]], 0), Chunk([[0, 3], [0, 4]], 4), channels=["b"])
    )
    np.testing.assert_allclose(axes.lines[0].get_xdata(), [5, 5.1, 5.2, 5.3, 5.4, 5.5])
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), [1, 2, np.nan, np.nan, 3, 4])
    assert spans(axes) == {(5.2, 5.4)}
    assert (axes.get_title("left"), axes.get_ylabel(), axes.get_xlabel()) == ("b", "mV", "time (s)")


def test_long_signal_keeps_its_one_peak_in_a_bounded_band():
    data = np.zeros((1_000_000, 1))
    data[700_000] = 9
    (axes,) = panels(emg=sketch(Signal(1000, 1), Chunk(data, 0)))
    corners = axes.collections[0].get_paths()[0].vertices
    assert len(corners) < 10_000
    assert corners[corners[:, 1].argmax()] == pytest.approx([700, 9], abs=0.3)


def test_channels_of_one_name_and_unit_share_a_panel_with_the_smoother_in_front():
    smooth, rough = Chunk(np.ones((4, 1)), 0), Chunk([[1], [-1], [1], [-1]], 0)
    shared, apart = panels(
        envelope=sketch(Signal(10, ["a"], "mV"), smooth),
        raw=sketch(Signal(10, ["a"], "mV"), rough),
        effort=sketch(Signal(1, ["a"], "%"), smooth),
    )
    assert shared.lines[0].zorder > shared.lines[1].zorder
    assert shared.get_xlim() == apart.get_xlim() == (0, 3)


def test_features_get_a_panel_each_and_frequencies_an_image_per_channel():
    data = np.arange(12.0).reshape(3, 2, 2)
    rows = panels(f=sketch(Signal(1, 2, axes=[Axis("feature", ("rms", "zc"))]), Chunk(data, 0)))
    assert titles(rows) == ["rms", "zc"]
    assert [list(line.get_ydata()) for line in rows[1].lines] == [[1, 5, 9], [3, 7, 11]]
    spectra = Signal(1, 2, axes=[Axis("frequency", (10, 20), "Hz")])
    rows = panels(f=sketch(spectra, Chunk(data, 0)))
    assert rows[1].collections[0].get_array().tolist() == [[2, 6, 10], [3, 7, 11]]
    assert panels(f=sketch(spectra, Chunk(data[:1], 0)))[1].lines[0].get_xydata().tolist() == [
        [10, 2],
        [20, 3],
    ]


def test_image_that_spans_decades_has_a_logarithmic_scale_in_plain_numbers():
    signal = Signal(1, 1, axes=[Axis("frequency", (10, 20, 30), "Hz")])
    (axes,) = panels(power=sketch(signal, Chunk([[[1, 10, 1e4]]] * 2, 0)))
    assert {"10", "1000"} & {label.get_text() for label in axes.child_axes[0].get_yticklabels()}
    assert axes.child_axes[0].get_yscale() == "log"


def test_mean_pattern_is_its_last_sample_over_the_cycle():
    signal = Signal(1, 1, axes=[Axis("cycle", (0, 50, 100), "%")])
    (axes,) = panels(mean=sketch(signal, Chunk([[[9, 9, 9]], [[1, 2, 3]]], 0)))
    assert axes.lines[0].get_xydata().tolist() == [[0, 1], [50, 2], [100, 3]]
    assert axes.get_xlabel() == "cycle (%)"


def test_events_lie_on_their_own_channel_or_on_all_and_alone_in_lanes():
    events = marks(Event(1, "burst", 2, "b"), Event(4, "cue"))
    rows = panels(emg=sketch(Signal(1, ["a", "b"]), Chunk(np.ones((6, 2)), 0)), events=events)
    assert [spans(axes) for axes in rows] == [{(4, 4)}, {(1, 3), (4, 4)}]
    (lanes,) = panels(events=events)
    assert [label.get_text() for label in lanes.get_yticklabels()] == ["burst, b", "cue"]
    assert spans(lanes) == {(1, 3), (4, 4)}


def test_each_input_gives_the_chosen_channels_that_it_has():
    streams = {"emg": Signal(1, ["a", "b"]), "force": Signal(1, ["f"]), "bursts": Events(channels=("b", "a"))}
    assert choose(streams, ["f", 2]) == {"emg": ["b"], "force": ["f"], "bursts": ["b"]}


def test_caveats_and_all_that_is_left_out_stand_in_the_figure(monkeypatch):
    monkeypatch.setattr(_sketch, "MAX_EVENTS", 1)
    wide = sketch(Signal(1, 40, simulated=True, notes=["no mains filter"]))
    figure, _ = draw({"emg": wide, "cues": marks(Event(0, "a"), Event(1, "a"), Event(2, "a"))})
    text = " ".join(figure.get_supxlabel().split())
    assert len(figure.axes) == 32
    for words in ("are simulated.", "No mains filter.", "32 of 40 panels", "no samples", "2 more events"):
        assert words in text
