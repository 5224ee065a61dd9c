"""What the bundled graphs make of the marks that a person is likely to set."""

import numpy as np

import myograph
from myograph import Event
from myograph_plugins.learning.api import Take, train
from myograph_plugins.spasticity.report_record import Markers


def starts(*events, **params):
    return myograph.apply("cycle_marks", {"table": list(events)}, **params)


def test_copied_onsets_do_not_displace_the_strides():
    onsets = [Event(0.01 * n, "activation", 0.2, f"m{n % 3}") for n in range(12)]
    assert starts(*onsets, Event(1, "stride"), Event(2, "stride")).time.tolist() == [1, 2]
    assert any("on several channels" in warning for warning in starts(*onsets).warnings)


def test_strides_that_were_marked_as_spans_are_warned_of():
    assert "from one start to the next" in starts(Event(0, "stride", 1), Event(2, "stride", 1)).warnings[0]
    assert starts(Event(0, "stride"), Event(2, "stride")).warnings == ()


def test_a_span_that_labels_a_state_is_no_treatment():
    markers = Markers(None)
    markers.add([Event(0.3, "Rest", 5), Event(6, "contraction", 4), Event(12, "baclofen")])
    assert markers.split.label == "baclofen"


def test_model_that_has_seen_no_tremor_says_so_in_training_and_in_use(tmp_path, caplog):
    labels = np.repeat(["rest", "contraction"] * 3, 6000)
    samples = (
        np.random.default_rng(0).standard_normal((len(labels), 1))
        * np.where(labels == "rest", 1, 20)[:, None]
    )
    train("spasticity", Take(samples, 1000, labels), network="lda").save(tmp_path / "m")
    assert "has not learnt tremor, clonic, so" in caplog.text
    graph = myograph.load("spasticity", model=tmp_path / "m")
    warnings = myograph.apply(graph, samples[:5000], rate=1000, port="classes").warnings
    assert any("has not learnt tremor, clonic, so" in warning for warning in warnings)
