import asyncio
import signal
import time

import numpy as np
import pytest
from parts import Call, Keep, Last, Pair, Ramp, values

import myograph


def ramp(**source):
    graph, kept = myograph.Graph(), []
    graph.add("source", Ramp, **source)
    graph.add("last", Last, input="source", window="10 samples")
    graph.add("sink", Keep, input="source", into=kept)
    return graph, kept


def fed():
    graph = myograph.Graph()
    graph.add("emg", "feed", rate=100, channels=["a"])
    graph.add("last", Last, input="emg", window="10 samples")
    return graph


def flat(chunks):
    return [int(value) for chunk in chunks for value in chunk.data[:, 0]]


def test_blocking_run_works_inside_a_running_loop_and_again():
    graph, kept = ramp()

    async def notebook():
        return graph.run(), graph.run()

    assert [summary.nodes["sink"].samples_in for summary in asyncio.run(notebook())] == [1000, 1000]
    assert kept.count("closed") == 2


def test_streams_of_concurrent_tasks_are_whole_and_nothing_is_printed_or_installed(capfd):
    graph, _ = ramp(samples=100_000)

    async def main():
        before = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
        async with graph.start() as run:
            assert (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)) == before

            async def read(output):
                return flat([chunk async for chunk in run.stream(output)])

            return await asyncio.gather(read("source"), read("last"))

    assert asyncio.run(main()) == [list(range(100_000)), list(range(9, 100_000, 10))]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("live", [False, True])
def test_leaving_the_block_drains_what_was_read(live):
    read = []
    graph, kept = ramp(samples=10**9, log=read, live=live, pause=0.0005 * live)

    async def main():
        async with graph.start() as run:
            async for _ in run.stream("last"):
                break
        return run.summary

    assert asyncio.run(main()).stopped
    assert values(kept) == list(range(10 * len(read)))


def test_abandoned_stream_does_not_hold_up_the_run():
    graph, _ = ramp(samples=100_000)

    async def main():
        async with graph.start() as run:
            async for _ in run.stream("source"):
                break
            return await run.wait()

    assert asyncio.run(main()).nodes["sink"].samples_in == 100_000


@pytest.mark.parametrize("ending", [asyncio.CancelledError, KeyError])
def test_host_that_is_cancelled_or_raises_gets_its_own_exception_and_closed_sinks(ending):
    read = []
    graph, kept = ramp(samples=10**9, log=read)

    async def host():
        async with graph.start() as run:
            async for _ in run.stream("last"):
                if ending is KeyError:
                    raise KeyError
                asyncio.current_task().cancel()
                await asyncio.sleep(10)

    with pytest.raises(ending):
        asyncio.run(host())
    assert values(kept) == list(range(10 * len(read)))


def test_failure_is_raised_from_the_stream():
    graph, _ = ramp()
    graph.add("bad", Call, input="source", function=lambda chunk: 1 / (500 - chunk.index))
    seen = []

    async def main():
        async with graph.start() as run:
            async for chunk in run.stream("bad"):
                seen.append(chunk)
            seen.append("the loop ended as if all were well")

    with pytest.raises(myograph.RunError, match="node 'bad'"):
        asyncio.run(main())
    assert flat(seen) == list(range(500))


def test_late_stream_of_a_replay_is_refused_unless_it_was_named_at_the_start():
    graph, _ = ramp()

    async def main():
        async with graph.start("last") as run:
            await run.wait()
            with pytest.raises(myograph.MyographError, match=r"graph.start\('source'\)"):
                run.stream("source")
            return flat([chunk async for chunk in run.stream("last")])

    assert asyncio.run(main()) == list(range(9, 1000, 10))


def test_host_may_reuse_its_buffer_and_mark_gaps():
    async def main():
        async with fed().start("last") as run:
            buffer = np.zeros(5)
            for index in [0, 5, 10, 20, 25]:
                buffer[:] = np.arange(index, index + 5)
                await run.push("emg", buffer, index=index)
            run.end("emg")
            return flat([chunk async for chunk in run.stream("last")]), run.summary.nodes["emg"].lost

    assert asyncio.run(main()) == ([9, 29], 5)


def test_background_run_is_fed_and_polled_without_a_loop():
    with fed().background() as run:
        stream, seen = run.stream("last"), []
        for index in range(0, 1000, 4):
            run.push("emg", np.arange(index, index + 4))
            seen += stream.poll()
        with pytest.raises(myograph.InputError, match=r"takes \(time, 1\) arrays"):
            run.push("emg", np.zeros((4, 3)))
    assert flat(seen + list(stream)) == list(range(9, 1000, 10))
    assert run.done


def test_background_stream_iterates_to_the_end():
    graph, kept = ramp()
    with graph.background() as run:
        assert flat(run.stream("last")) == list(range(9, 1000, 10))
        assert run.wait().nodes["last"].samples_out == 100
    assert values(kept) == list(range(1000))


def test_fed_events_come_out_one_by_one():
    graph = myograph.Graph()
    graph.add("marks", "feed", kind="events")
    with graph.background("marks") as run:
        run.push("marks", [myograph.Event(1, "relax"), myograph.Event(2, "stretch")])
    assert [event.label for event in run.stream("marks")] == ["relax", "stretch"]


def test_device_that_hangs_does_not_hang_the_stop(monkeypatch):
    class Hung(Ramp):
        def read(self):
            yield np.zeros(3)
            time.sleep(3600)

    monkeypatch.setattr("myograph._runtime.actors._STUCK", 0.05)
    graph = myograph.Graph()
    graph.add("source", Hung, live=True)
    with graph.background() as run:
        assert len(next(iter(run.stream("source")))) == 3
    assert run.done


def test_fed_graph_refuses_a_blocking_run():
    with pytest.raises(myograph.InputError, match="fed by a program"):
        fed().run()


def test_apply_gives_data_times_and_names_and_chains():
    first = myograph.apply(Last, np.arange(10), rate=10, names=["biceps"], window="400ms", hop="3 samples")
    assert (first.data.tolist(), first.channels) == ([[3], [6], [9]], ["biceps"])
    np.testing.assert_allclose(first.time, [0.3, 0.6, 0.9])
    both = myograph.apply(Pair, {"left": first, "right": -np.arange(10)}, rate=10)
    assert both.data.tolist() == [[3, -3], [6, -6], [9, -9]]


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (np.zeros(9), {"window": "1s"}, "rate="),
        (np.zeros((8, 5000)), {"rate": 1, "window": "1s"}, "transpose"),
        (np.zeros(9), {"rate": 1, "window": 200}, "with a unit"),
        (np.zeros(9), {"rate": 1, "windw": "1s"}, "did you mean 'window'"),
        (["a"], {"rate": 1, "window": "1s"}, "real numbers"),
    ],
)
def test_apply_explains_mistakes(samples, options, message):
    with pytest.raises(myograph.InputError, match=message):
        myograph.apply(Last, samples, **options)


def test_pushing_past_ones_own_unread_stream_raises_instead_of_hanging(monkeypatch):
    monkeypatch.setattr("myograph._runtime.run._STREAM_MAILBOX", 4)
    monkeypatch.setattr("myograph._runtime.run._PATIENCE", 0.05)
    with (
        fed().background("emg") as run,
        pytest.raises(myograph.MyographError, match="waiting for 'emg' to be read"),
    ):
        [run.push("emg", [0]) for _ in range(100)]
    with pytest.raises(myograph.MyographError, match="the run is over"):
        run.push("emg", [0])


def test_feed_stands_in_for_the_source_of_a_bundled_graph(tmp_path):
    graph = myograph.load("spasticity", output=tmp_path).replace("emg", "feed", rate=1000, channels=2)
    with graph.background("classes") as run:
        run.push("emg", myograph.Event(0, "relax"))
        run.push("emg", myograph.apply("simulator", scenario="spasticity", state="tonic", duration="6s").data)
    assert [event.label for event in run.stream("classes")][-2:] == ["tonic", "tonic"]


def test_input_shorter_than_a_window_is_pointed_out():
    assert "fills a window of 1s" in myograph.apply(Last, np.zeros(9), rate=10, window="1s").warnings[0]
