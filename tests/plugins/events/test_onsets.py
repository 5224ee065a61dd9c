import numpy as np
import pytest
from scipy import signal

import myograph
import myograph.testing
from myograph_plugins.events.onsets import Onsets, find_onsets

METHODS = ("likelihood", "sd", "teager", "double")


def bursts(*spans, seconds=20, rate=1000, gain=10, seed=0):
    """Unit noise that is ``gain`` times as large within each span of seconds."""
    samples = np.random.default_rng(seed).normal(size=round(seconds * rate))
    for start, end in spans:
        samples[round(start * rate) : round(end * rate)] *= gain
    return samples


def edges(found):
    return np.column_stack([found.time, found.time + found.duration])


def near(spans, seconds=0.012):
    return pytest.approx(np.array(spans, float), abs=seconds)


def filtered(samples, rate, apply=signal.sosfilt):
    sections = signal.butter(4, [20, min(450, 0.45 * rate)], "bandpass", fs=rate, output="sos")
    return apply(sections, samples - samples[0], axis=0)


def through_node(chunks, **params):
    class Feed(myograph.Source):
        def setup(self):
            return myograph.Signal(1000, ["a", "b"], start=100.0)

        def read(self):
            for index, samples in chunks:
                yield myograph.Chunk(samples, index=index)

    graph = myograph.Graph()
    graph.add("feed", Feed)
    graph.add("onsets", Onsets, input="feed", **params)
    return list(graph.collect("onsets")["onsets"].events)


@pytest.mark.parametrize("params", Onsets.examples)
def test_node_keeps_the_contract(params):
    myograph.testing.check_node(Onsets, params)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "baseline", [{}, {"baseline": (0, 2)}, {"baseline": (14, 18)}, {"baseline_level": 1}]
)
def test_every_method_finds_the_edges_with_every_baseline(method, baseline):
    spans = [(3, 3.2), (6, 12)]
    found = find_onsets(bursts(*spans), 1000, method=method, **baseline)
    assert edges(found) == near(spans, 0.006 if method == "likelihood" else 0.02)
    assert not found.open.any()


@pytest.mark.parametrize(("rate", "unit"), [(250, 1e-6), (1259.259, 1), (10000, 1e4)])
def test_defaults_hold_at_any_rate_and_unit(rate, unit):
    assert edges(find_onsets(unit * bursts((3, 5), rate=rate), rate)) == near([(3, 5)])


@pytest.mark.parametrize("samples", [bursts(seconds=120), np.zeros(5000), np.full(5000, np.nan), [], [1.0]])
def test_rest_and_nothing_give_no_event(samples):
    assert len(find_onsets(samples, 1000).time) == 0


def test_short_pauses_are_bridged_and_short_bursts_dropped():
    samples = bursts((2, 3), (3.08, 4), (6, 6.05))
    assert edges(find_onsets(samples, 1000)) == near([(2, 4)])
    found = find_onsets(samples, 1000, min_gap="20ms", min_duration="30ms")
    assert edges(found) == near([(2, 3), (3.08, 4), (6, 6.05)])


def test_stated_baseline_overrules_the_quietest_part():
    samples = bursts((2, 8))
    assert len(find_onsets(samples, 1000, baseline=(3, 5)).time) == 0
    found = find_onsets(np.column_stack([samples, samples]), 1000, baseline_level=[10, 1])
    assert found.channel.tolist() == [1]


def test_start_end_and_nan_leave_an_activation_open():
    samples = bursts((0, 6), (9, 10), (12, 15), (18, 20))
    samples[13000:13500] = np.nan
    found = find_onsets(samples, 1000)
    assert edges(found) == near([(0, 6), (9, 10), (12, 13), (13.5, 15), (18, 20)])
    assert found.open.tolist() == [True, False, True, True, True]


def test_weak_effort_is_found_soon_after_a_strong_one():
    samples = bursts((14, 16), gain=7)
    samples[6000:9000] *= 200
    assert edges(find_onsets(samples, 1000)) == near([(6, 9), (14, 16)])


def test_long_hold_does_not_become_rest():
    samples = bursts((3, 123), seconds=130, gain=5)
    assert edges(find_onsets(samples, 1000)) == near([(3, 123)])
    found = find_onsets(samples, 1000, longest="50s")
    assert edges(found) == near([(3, 53), (53, 103), (103, 123)])
    assert found.open.all()


@pytest.mark.parametrize("decibels", [20, -20])
def test_drifting_rest_is_followed(decibels):
    spans = [(start, start + 2) for start in range(5, 120, 20)]
    samples = bursts(*spans, seconds=120) * np.logspace(0, decibels / 20, 120_000)
    assert edges(find_onsets(samples, 1000)) == near(spans)


def test_dropout_that_a_notch_blurs_is_not_taken_for_rest():
    samples = bursts((25, 27), seconds=30)
    samples[14000:17000] = 0
    samples = signal.lfilter(*signal.iirnotch(50, 30, fs=1000), samples)
    assert edges(find_onsets(samples, 1000)) == near([(25, 27)])


@pytest.mark.parametrize("size", [7, 501, 40_000])
def test_node_gives_the_functions_events_in_order_however_it_is_fed(size):
    samples = np.column_stack([bursts((2, 30), seconds=40), bursts((4, 5), (33, 34), seconds=40, seed=1)])
    events = through_node([(at, samples[at : at + size]) for at in range(0, len(samples), size)])
    assert [(event.label, event.channel) for event in events] == [("activation", name) for name in "abb"]
    given = np.array([(event.time, event.time + event.duration) for event in events]) - 100
    assert given == near([(2, 30), (4, 5), (33, 34)])
    assert given == near(edges(find_onsets(samples, 1000)), 1e-9)


def test_gap_cuts_a_hold_and_rest_is_remembered():
    samples = np.column_stack([bursts((5, 20)), bursts()])
    events = through_node([(0, samples[:8000]), (9000, samples[9000:])])
    assert np.array([(event.time, event.duration) for event in events]) == near([(105, 3), (109, 11)])
    assert all(event.values["open"] for event in events)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"baseline": (2, 1)}, "at least 0.1 s"),
        ({"baseline": (50, 60)}, "no signal in the span"),
        ({"baseline": (0, 1), "baseline_level": 1}, "not both"),
        ({"baseline_level": 0}, "above 0"),
        ({"lookahead": "100h"}, "in memory"),
        ({"longest": "10ms"}, "below min_duration"),
    ],
)
def test_bad_parameters_are_explained(params, words):
    with pytest.raises(myograph.ParamError, match=words):
        find_onsets(bursts(), 1000, **params)


@pytest.mark.parametrize("apply", [signal.sosfilt, signal.sosfiltfilt])
@pytest.mark.parametrize(
    ("name", "rate", "count", "slack"),
    [
        ("ankle_56_contractions", 250, 56, 2),
        ("biceps_9_contractions", 1000, 9, 0),
        ("biceps_30_curls", 1000, 30, 0),
        ("ecg_lead", 1000, 0, 0),
    ],
)
def test_real_contractions_are_counted_as_their_authors_did(data, name, rate, count, slack, apply):
    samples = filtered(np.load(data / f"states/{name}.npy").astype(float), rate, apply)
    assert abs(len(find_onsets(samples, rate).time) - count) <= slack


def test_real_heartbeat_with_no_contraction_in_view_is_no_activation(data):
    samples = filtered(np.load(data / "states/ankle_56_contractions.npy").astype(float), 250)
    assert len(find_onsets(samples[405 * 250 : 420 * 250], 250).time) == 0


def test_real_walking_gives_one_or_two_activations_a_stride(data):
    table = np.loadtxt(data / "gait/walk_13_muscles.csv", delimiter=",", skiprows=1)
    found = find_onsets(filtered(table[:, 1:], 1000), 1000)
    counts = np.bincount(found.channel, minlength=13)  # in a little over seven strides
    assert set(counts) <= set(range(6, 16))
