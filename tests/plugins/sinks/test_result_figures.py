"""What `Result.plot` draws."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import myograph
from myograph import Axis, Event, Events, Result, Signal

NOISE = np.random.default_rng(0).standard_normal((500, 2))
RAW = Result(Signal(100, ["TA", "$\\bad$"], "mV", simulated=True), NOISE, np.arange(500))


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_stretch_of_a_signal_is_drawn_sample_by_sample_and_says_that_it_is_simulated():
    figure = RAW[1:2].plot()
    assert titles(figure) == RAW.channels
    np.testing.assert_allclose(
        figure.axes[1].lines[0].get_xydata(), np.c_[np.arange(100, 200) / 100, NOISE[100:200, 1]]
    )
    assert "simulated" in figure.get_supxlabel()


def test_features_get_a_panel_each_and_spectra_an_image():
    assert titles(myograph.apply("time_features", RAW, window="1s", features=["rms", "zc"]).plot()) == [
        "rms",
        "zc",
    ]
    power = np.arange(12.0).reshape(4, 1, 3)
    figure = Result(Signal(1, 1, axes=[Axis("frequency", (1, 2, 3), "Hz")]), power, np.arange(4)).plot()
    np.testing.assert_array_equal(figure.axes[0].collections[0].get_array(), power[:, 0].T)


def test_cycles_lie_behind_their_mean():
    figure = myograph.apply("epochs", {"signal": RAW, "events": [1, 2, 3]}, cycle=True).plot()
    each = [NOISE[100:201, 1], NOISE[200:301, 1]]
    np.testing.assert_allclose([line[:, 1] for line in figure.axes[1].collections[0].get_segments()], each)
    np.testing.assert_allclose(figure.axes[1].lines[0].get_ydata(), np.mean(each, axis=0))
    assert "mean of 2 cycles" in figure.get_supxlabel()


def test_decisions_are_spans_that_stop_at_a_gap_above_the_true_labels():
    events = [Event(time, "fist") for time in (0, 1, 2, 7, 8)]
    (axes,) = Result(Events(("confidence",)), events=events, labels=[Event(1, "rest")]).plot().axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["decision: fist", "label: rest"]
    spans = [[(p.vertices[0, 0], p.vertices[2, 0]) for p in lane.get_paths()] for lane in axes.collections]
    assert spans == [[(0, 3), (7, 9)], [(1, 8)]]


def test_figure_saves_with_fonts_for_print_even_when_empty(tmp_path):
    for result in (RAW, RAW[9:], Result(Events())):
        result.plot().savefig(tmp_path / "a.pdf", bbox_inches="tight")
        assert b"/CIDFontType2" in (tmp_path / "a.pdf").read_bytes()


def test_show_hands_the_figure_to_pyplot_and_leaves_none_open(monkeypatch):
    matplotlib.use("agg")
    shown, before = [], pyplot.get_fignums()
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure = RAW.plot()
    figure.show()
    figure.show()
    assert (shown, pyplot.get_fignums()) == ([figure, figure], before)


@pytest.mark.parametrize(
    ("options", "message"), [({"channels": ["TA"]}, "index first"), ({"width": 800}, "inches")]
)
def test_mistaken_argument_is_explained(options, message):
    with pytest.raises(myograph.InputError, match=message):
        RAW.plot(**options)
