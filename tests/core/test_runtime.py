import threading
import time

import numpy as np
import pytest
from parts import Call, Keep, Last, Pair, Ramp, values

import myograph


def chain(source, *middle, sink=None, runtime=None):
    graph, kept = myograph.Graph(), []
    name = graph.add("source", Ramp, **source)
    for number, (function, placement) in enumerate(middle):
        name = graph.add(f"step{number}", Call, input=name, function=function, runtime=placement)
    graph.add("sink", Keep, input=name, into=kept, before=sink, runtime=runtime)
    return graph, kept


def raise_at(*indices):
    def function(chunk):
        if chunk.index in indices:
            raise ZeroDivisionError("planted")

    return function


@pytest.mark.parametrize("placement", [None, {"run_in": "thread"}, {"mailbox": 1}])
@pytest.mark.parametrize("live", [False, True])
def test_every_sample_arrives_in_order_wherever_nodes_run(placement, live):
    graph, kept = chain({"samples": 5000, "live": live}, (None, None), (None, placement), (None, None))
    summary = graph.run()
    assert values(kept) == list(range(5000))
    assert (summary.nodes["step1"].samples_in, summary.nodes["step1"].samples_out) == (5000, 5000)
    assert not summary.stopped


def test_computing_nodes_share_a_thread_and_a_placed_one_has_another():
    seen = [set(), set(), set()]
    spies = [lambda chunk, into=into: into.add(threading.get_ident()) for into in seen]
    chain({}, (spies[0], None), (spies[1], None), (spies[2], {"run_in": "thread"}))[0].run()
    assert seen[0] == seen[1]
    assert not seen[2] & seen[0]


def test_slow_sink_holds_the_source_back():
    read, ahead = [], []

    def slowly(chunk):
        time.sleep(0.001)
        ahead.append(len(read) - chunk.index // 10)

    graph, kept = chain({"samples": 4000, "log": read}, sink=slowly, runtime={"mailbox": 8})
    graph.run()
    assert values(kept) == list(range(4000))
    assert max(ahead) <= 10


def test_dropped_samples_are_counted_and_become_gaps():
    placement = {"mailbox": 2, "overflow": "drop_oldest"}
    graph, kept = chain({"samples": 20000}, sink=lambda chunk: time.sleep(0.01), runtime=placement)
    summary = graph.run()
    sink = summary.nodes["sink"]
    assert sink.drops == sink.lost == 20000 - len(values(kept)) > 0
    assert values(kept)[-1] == 19999
    assert all(chunk.data[0, 0] == chunk.index for chunk in kept[:-1])
    assert "dropped" in summary.warnings[0]


def test_device_is_read_on_while_the_graph_stalls():
    read = []

    def stall(chunk):
        while len(read) < 500:
            time.sleep(0.001)

    graph, kept = chain({"samples": 5000, "live": True, "log": read}, sink=stall, runtime={"mailbox": 1})
    graph.run()
    assert values(kept) == list(range(5000))


def test_gap_in_a_source_is_reported_by_every_node():
    summary = chain({"missing": (0, 200, 210)}, (None, None))[0].run()
    assert [(node.gaps, node.lost) for node in summary.nodes.values()] == [(2, 30)] * 3


def test_raising_node_stops_the_run_after_sinks_have_everything_before_it():
    graph, kept = chain({"samples": 10**9}, (raise_at(500), None))
    with pytest.raises(myograph.RunError, match=r"node 'step0' failed: ZeroDivisionError: planted") as caught:
        graph.run()
    assert values(kept) == list(range(500))
    assert caught.value.summary.nodes["step0"].errors == 1


def test_raising_sink_does_not_leave_the_source_waiting():
    graph, kept = chain({"samples": 10**9}, sink=raise_at(500), runtime={"mailbox": 1})
    with pytest.raises(myograph.RunError, match="node 'sink'"):
        graph.run()
    assert values(kept) == list(range(500))


@pytest.mark.parametrize("policy", ["skip", "restart"])
def test_error_policy_turns_a_failed_chunk_into_a_counted_gap(policy):
    graph, kept = chain({}, (raise_at(*range(100, 900, 100)), {"on_error": policy}))
    summary = graph.run()
    assert values(kept) == [i for i in range(1000) if not (100 <= i < 900 and i % 100 < 10)]
    assert (summary.nodes["step0"].errors, summary.nodes["sink"].gaps) == (8, 8)


def test_node_that_fails_after_every_restart_stops_the_run():
    graph, _ = chain({}, (raise_at(*range(1000)), {"on_error": "restart"}))
    with pytest.raises(myograph.RunError):
        graph.run()


def test_restarted_replay_repeats_no_sample():
    failures = [OSError("flaky")]

    class Flaky(Ramp):
        def read(self):
            for chunk in super().read():
                if chunk.index == 300 and failures:
                    raise failures.pop()
                yield chunk

    graph = myograph.Graph()
    graph.add("source", Flaky, runtime={"on_error": "restart"})
    assert graph.collect("source")["source"].data[:, 0].tolist() == list(range(1000))


@pytest.mark.parametrize("placement", [None, {"run_in": "thread", "mailbox": 1}])
def test_diamond_with_unequal_delays_neither_deadlocks_nor_runs_ahead(placement):
    class Late(myograph.Transform):
        delay = 3.0

        def reset(self):
            self.held = []

        def process(self, chunk):
            self.held.append(chunk)
            return self.held.pop(0) if len(self.held) > 30 else None

        def flush(self):
            return self.held

    read, kept, ahead = [], [], []
    graph = myograph.Graph()
    graph.add("source", Ramp, samples=20000, log=read)
    graph.add("late", Late, input="source", runtime=placement)
    graph.add("pair", Pair, input=["source", "late"], runtime={"mailbox": 1})
    graph.add("spy", Call, input="pair", function=lambda chunk: ahead.append(len(read) - chunk.index // 10))
    graph.add("sink", Keep, input="spy", into=kept)
    graph.run()
    assert np.array_equal(
        np.concatenate([c.data for c in kept[:-1]]), np.arange(20000).repeat(2).reshape(-1, 2)
    )
    assert max(ahead) < 40


def test_two_replays_keep_pace_with_each_other():
    fast, slow, apart = [], [], []
    graph = myograph.Graph()
    graph.add("a", Ramp, samples=10000, chunk=100, log=fast)
    graph.add("b", Ramp, samples=10000, chunk=1, log=slow)
    graph.add("spy", Call, input="a", function=lambda chunk: apart.append(chunk.index - len(slow)))
    graph.add("pair", Pair, input=["spy", "b"])
    assert len(graph.collect("pair")["pair"]) == 10000
    assert max(apart) <= 100


def test_paced_source_never_delivers_early():
    arrivals = []
    began = time.perf_counter()
    spy = lambda chunk: arrivals.append((time.perf_counter() - began, chunk.stop / 100))  # noqa: E731
    chain({"samples": 40, "paced": True}, (spy, None))[0].run()
    assert len(arrivals) == 4
    assert all(clock >= due for clock, due in arrivals)


@pytest.mark.parametrize(("duration", "samples"), [("1.23s", 123), ("57 samples", 57), ("1h", 1000)])
def test_duration_cuts_at_the_exact_sample(duration, samples):
    graph, kept = chain({})
    graph.run(duration=duration)
    assert values(kept) == list(range(samples))


def test_chunks_are_read_only():
    def scribble(chunk):
        chunk.data[0] = 1

    with pytest.raises(myograph.RunError, match="read-only"):
        chain({}, (scribble, None))[0].run()


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda chunk: chunk.data, "return chunk.with_data"),
        (lambda chunk: chunk.with_data(np.zeros((len(chunk), 5))), r"shape \(10, 5\)"),
        (lambda chunk: chunk.with_data(chunk.data[::2]), "a node that changes the rate"),
        (lambda chunk: myograph.Chunk(chunk.data, 0), "at index 0, after samples up to 10"),
        (lambda chunk: {"oot": chunk}, "did you mean 'out'"),
        (lambda chunk: chunk.with_data(chunk.data * 1j), "real numbers"),
    ],
)
def test_node_that_returns_the_wrong_thing_is_told_so(result, message):
    graph = myograph.Graph()
    graph.add("source", Ramp)
    graph.add("bad", type("Bad", (myograph.Transform,), {"process": staticmethod(result)}), input="source")
    with pytest.raises(myograph.RunError, match=f"node 'bad'.*{message}"):
        graph.collect("bad")


def test_outputs_inherit_that_they_are_simulated():
    class Fake(Ramp):
        def setup(self):
            return super().setup().replace(simulated=True, notes=["handle with care"])

    graph = myograph.Graph()
    graph.add("source", Fake)
    graph.add("last", Last, input="source", window="1s")
    assert graph.check()["last"].simulated
    assert graph.run().notes == ("the signals are simulated", "handle with care")


def test_overwritten_file_survives_until_the_run_has_succeeded(tmp_path):
    def run(function):
        graph, _ = chain({}, (function, None))
        graph.add("table", "csv", input="step0", path=tmp_path / "keep.csv")
        graph.run(overwrite=True)

    (tmp_path / "keep.csv").write_text("precious")
    with pytest.raises(myograph.RunError):
        run(raise_at(0))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"keep.csv": "precious"}
    run(None)
    assert [path.name for path in tmp_path.iterdir()] == ["keep.csv"]
    assert (tmp_path / "keep.csv").read_text().startswith("time")


def test_accompanying_source_ends_with_the_others():
    class Idle(myograph.Source):
        live = accompanies = True

        def setup(self):
            return myograph.Events()

        def read(self):
            while True:
                yield time.sleep(0.001)

    graph, kept = chain({})
    graph.add("keys", Idle)
    assert not graph.run().stopped
    assert len(values(kept)) == 1000


@pytest.mark.timeout(60)
def test_paced_replay_that_starts_late_does_not_wait_for_its_start():
    graph, kept = chain({"samples": 10, "paced": True, "start": 3600})
    graph.add("marks", "event_file")
    graph.run()
    assert values(kept) == list(range(10))
