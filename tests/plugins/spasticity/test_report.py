import html
import re
import tracemalloc

import numpy as np
import pytest

import myograph
from myograph import Chunk, Event, Events, Signal
from myograph_plugins.spasticity.report_findings import findings_of
from myograph_plugins.spasticity.report_record import Record

RATE = 200
SIGNAL = Signal(RATE, ["soleus"], "mV")
# Clonus at 5 Hz for 30 of the first 40 s, and at 4 Hz and half the size for 4 of the last 20 s.
ONSETS = [*(10 + np.arange(150) / 5), *(50 + np.arange(16) / 4)]
BURSTS = [Event(t, "burst", 0.05, "soleus", {"size": 0.4 if t < 40 else 0.2}) for t in ONSETS]
MARKERS = [Event(5, "Relax", 2), Event(40, "<b>splint</b>"), Event(55, "walk")]


def state(time):
    label = "unknown" if time > 58 else "clonic" if 10 < time < 40 or 50 < time < 54 else "rest"
    return Event(time, label, 0, "soleus", {"reason": "hum" if label == "unknown" else ""})


STATES = [state(time) for time in np.arange(0.25, 60, 0.5)]


def samples():
    data = np.random.default_rng(0).normal(0, 0.01, (60 * RATE, 1))
    for onset in ONSETS:
        data[round(onset * RATE) :][:10] *= 40
    return data


class Given(myograph.Source):
    class Params(myograph.Params):
        stream: object
        items: object

    def setup(self):
        return self.params.stream

    def read(self):
        yield from self.params.items


def report(folder, chunks=None, states=STATES, markers=MARKERS, described=None, **params):
    graph = myograph.Graph()
    graph.add("signal", Given, stream=SIGNAL, items=[samples()] if chunks is None else chunks)
    graph.add("bursts", Given, stream=Events(), items=BURSTS)
    graph.add("states", Given, stream=described or Events(), items=states)
    graph.add("markers", Given, stream=Events(), items=markers)
    ports = {name: name for name in graph.nodes}
    graph.add("report", "spasticity_report", ports, path=folder / "report.html", **params)
    summary = graph.run()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split()), summary


def test_page_gives_time_in_each_state_and_before_against_after(tmp_path):
    text, _ = report(tmp_path, described=Events(notes=("the model was trained on simulated signals",)))
    assert "not been validated on patients. The model was trained on simulated signals." in text
    assert "soleus: clonic activity, 4.5 Hz, for 57% of the time." in text
    assert "75% before the marker, 20% after" in text
    assert "rest clonic unknown bursts soleus 24 s 34 s 2 s 166" in text
    assert "Before and after “<b>splint</b>”" in text
    assert "soleus 25% → 70% 75% → 20% 0% → 10%" in text
    assert "soleus 225 → 48 5 → 4 0.4 → 0.2 mV" in text
    assert re.search("Mains hum[^%]* 3%", text)


def test_gap_is_named_and_does_not_lower_the_burst_rate(tmp_path):
    data = samples()
    text, _ = report(tmp_path, [Chunk(data[: 42 * RATE], 0), Chunk(data[46 * RATE :], 46 * RATE)])
    assert "Samples are missing for 4 s." in text
    assert "225 → 60" in text


def test_without_a_splitting_marker_the_page_says_so(tmp_path):
    text, _ = report(tmp_path, markers=MARKERS[:1])
    assert "There is no marker other than relax, stretch or a trigger code" in text
    assert "→" not in text


def test_misspelt_marker_gets_a_warning_with_the_likely_name(tmp_path):
    text, summary = report(tmp_path, marker="wolk")
    assert "did you mean 'walk'?" in text
    assert "no marker 'wolk'" in summary.warnings[0]


def test_labels_of_a_lab_are_shown_and_a_marker_at_the_start_compares_nothing(tmp_path):
    states = [Event(time, "<b>spasm" if time < 15 else "calm") for time in np.arange(0.5, 60)]
    text, _ = report(tmp_path, states=states, markers=[Event(0, "start")])
    assert "calm for 75% of the time and <b>spasm for 25%" in text
    assert "Nothing was recorded before this marker" in text


@pytest.mark.parametrize(
    ("chunks", "words"), [([], "No signal arrived"), ([np.full((1, 1), np.nan)], "No state was named")]
)
def test_next_to_no_input_still_gives_a_page(tmp_path, chunks, words):
    assert words in report(tmp_path, chunks, states=[])[0]


def test_states_of_another_signal_are_refused(tmp_path):
    with pytest.raises(myograph.GraphError, match="channel 'biceps' that its signal lacks"):
        report(tmp_path, described=Events(channels=("biceps",)))


def test_marker_that_arrives_last_still_splits_and_the_close_up_shows_the_fastest_bursts():
    record = Record(SIGNAL, None, " WALK")
    record.add_states(STATES)
    record.add_bursts(BURSTS)
    record.add_samples(Chunk(samples(), 0))
    record.markers.add(MARKERS)
    findings = findings_of(record)
    record.close()
    assert findings.states.seconds.sum(axis=(1, 2)).tolist() == [55, 5]
    stretch, bursts = findings.bursts.close_ups[0]
    assert 10 <= stretch.start <= 37
    assert len(bursts) == 15


def test_decision_counts_at_the_middle_of_its_window():
    record = Record(SIGNAL, Signal(2, 1, span=2), None)
    record.add_states(STATES)
    record.markers.add(MARKERS)
    assert findings_of(record).states.seconds.sum(axis=(1, 2)).tolist() == [41, 19]
    record.close()


def test_memory_does_not_grow_with_the_run():
    record, data, sizes = Record(SIGNAL, None, None), samples(), []
    tracemalloc.start()
    for minute in range(600):
        if minute in (300, 599):
            sizes.append(tracemalloc.get_traced_memory()[0])
        if minute % 10 == 0:
            record.add_samples(Chunk(data.copy(), minute * len(data)))
        record.add_states(STATES)
        record.add_bursts(BURSTS)
        record.markers.add([Event(60.0 * minute, f"note {minute}")])
    tracemalloc.stop()
    record.close()
    assert sizes[1] - sizes[0] < 1e6  # keeping samples and events would add 5 MB
