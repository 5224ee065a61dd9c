import pytest

import myograph
from myograph import Event
from myograph.testing import check_node
from myograph_plugins.files.text.event_table import read_events


def table(folder, text, encoding="utf-8"):
    (folder / "events.csv").write_text(text, encoding=encoding)
    return folder / "events.csv"


def test_event_file_keeps_the_promises_of_a_source(tmp_path):
    check_node("event_file", {"path": table(tmp_path, "time,label\n1,a\n2,b\n")})


def test_without_a_path_there_are_no_events():
    assert myograph.apply("event_file").events == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "time,label,duration\n3,Stretch,\n1.5,relax,0.25\n",
        "Visit 2\n\nMarker;Onset (s);Duration [ms]\nrelax;1,5;250\nStretch;3;0\n",
        "start_ms\tend_ms\tevent\n1500\t1750\trelax\n3000\t3000\tStretch\n",
        "onset\tduration\ttrial_type\tnote\n1.5\t0.25\trelax\tx\n3\tn/a\tStretch\t\n",
        "Time (ms),duration,label\n1500,250,relax\n3000,0,Stretch\n",
    ],
)
def test_usual_layouts_give_the_same_events_in_order(tmp_path, text, encoding):
    assert read_events(table(tmp_path, text, encoding)) == [Event(1.5, "relax", 0.25), Event(3, "Stretch")]


def test_each_column_of_a_wide_table_is_a_kind_of_event(tmp_path):
    path = table(tmp_path, "Walk\nstep;Heel_strike;toe_off (ms);remarks\n1;1,414;2074;checked\n2;2,448;\n")
    assert read_events(path) == [
        Event(1.414, "Heel_strike"),
        Event(2.074, "toe_off"),
        Event(2.448, "Heel_strike"),
    ]


def test_one_column_may_have_decimal_commas(tmp_path):
    assert read_events(table(tmp_path, "time\n1,5\n2,25\n")) == [Event(1.5, "event"), Event(2.25, "event")]


def test_channels_and_durations_are_declared(tmp_path):
    graph = myograph.Graph()
    graph.add("marks", "event_file", path=table(tmp_path, "time,duration,channel\n1,2,TA\n2,0,\n"))
    assert graph.check()["marks"] == myograph.Events(channels=("TA",), durations=True)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "empty"),
        ("1.5,relax\n", "no header"),
        ("when,label\n1,a\n", "no time column"),
        ("time,label\nsoon,a\n", ":2: 'soon'"),
        ("time,label\ninf,a\n", "not a time"),
        ("time,label\n1,a\n,b\n", ":3: the event has no time"),
        ("start,end\n2,1\n", "ends before"),
        ("time (samples),label\n100,a\n", "not in a unit of time"),
        ("time (ms);label\n1,414;a\n", "ambiguous"),
        ("time,biceps\n0,0.1\n", "no column 'label'"),
    ],
)
def test_bad_table_is_refused_with_its_cause(tmp_path, text, complaint):
    with pytest.raises(myograph.InputError, match=complaint):
        read_events(table(tmp_path, text))


def test_recorded_walk_has_six_heel_strikes(data):
    events = read_events(data / "gait/walk_13_muscles_events.csv")
    assert [event.label for event in events] == ["heel_strike", "toe_off"] * 6
    assert events[0].time == 1.414
