import asyncio
import contextlib
import http.client
import re
import signal
import subprocess
import sys
import time
from socket import create_connection
from urllib.parse import urlsplit

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parts import command
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

import myograph
from myograph.commands import run_graph
from myograph_plugins.view import _history, _taps
from myograph_plugins.view.live import browser


def fed(channels=2, rate=1000):
    graph = myograph.Graph()
    graph.add("emg", "feed", rate=rate, channels=channels)
    graph.add("high", "highpass", input="emg", cutoff=20)
    return graph


def get(address, path=None, **headers):
    parts = urlsplit(address)
    with contextlib.closing(http.client.HTTPConnection(parts.hostname, parts.port)) as connection:
        connection.request("GET", path or parts.path, headers=headers)
        return connection.getresponse()


def socket(address, origin="own", token=None):
    parts = urlsplit(address)
    origin = f"http://{parts.netloc}" if origin == "own" else origin
    return connect(
        f"ws://{parts.netloc}{token or parts.path}socket", origin=origin, proxy=None, max_size=None
    )


@contextlib.contextmanager
def tab(view):
    def ask(**request):
        connection.send(msgpack.packb(request))
        return msgpack.unpackb(connection.recv(5))

    with socket(view.address) as connection:
        connection.recv(5)
        yield ask


def until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_page_needs_the_token_and_its_own_host_and_origin(viewed):
    address = viewed(fed()).address
    token, port = urlsplit(address).path, urlsplit(address).port
    assert address.startswith("http://127.0.0.1:")
    assert get(address).status == 200
    assert "default-src 'none'" in get(address).getheader("Content-Security-Policy")
    assert get(address, token[:-1]).getheader("Location") == token
    for path in ("/", "/main.js", "/shared/style.css", token[:-2] + "/", "/%C3%A9/"):
        assert get(address, path).status == 403
    assert get(address, Host=f"elsewhere.example:{port}").status == 403
    assert get(address, Origin="http://elsewhere.example").status == 403
    assert get(address, token + "../server.py").status == 404


def test_socket_needs_the_token_and_its_own_host_and_origin(viewed):
    address = viewed(fed()).address
    for wrong in ({"token": "/wrong/"}, {"origin": "http://elsewhere.example"}, {"origin": None}):
        with pytest.raises(InvalidStatus, match="403"), socket(address, **wrong):
            pass
    parts = urlsplit(address)
    host = f"elsewhere.example:{parts.port}"
    with (
        create_connection((parts.hostname, parts.port)) as own,
        pytest.raises(InvalidStatus, match="403"),
        connect(f"ws://{host}{parts.path}socket", sock=own, origin=f"http://{host}", proxy=None),
    ):
        pass


@pytest.mark.parametrize(
    ("message", "code"), [(bytes(70_000), 1009), (b"\xc1", 1003), ("text", 1003)], ids=range(3)
)
def test_oversized_or_garbled_message_ends_only_that_connection(viewed, message, code):
    view = viewed(fed())
    with socket(view.address) as connection:
        connection.recv(5)
        connection.send(message)
        with pytest.raises(ConnectionClosed) as closed:
            connection.recv(5)
    assert closed.value.rcvd.code == code
    with tab(view) as ask:
        assert "does not know" in ask(do="record", on="../elsewhere.myo")["error"]
        assert "needs a label" in ask(do="mark", label=" ")["error"]
        assert "can be changed" in ask(do="set", node="high", name="at", value="1")["error"]


@given(st.integers(0, 50), st.integers(1, 40), st.integers(1, 9))
def test_bins_hold_the_extremes_of_their_samples(index, length, size):
    data = np.random.default_rng(index).standard_normal((length, 2))
    bins = np.arange(index, index + length) // size
    low, high = _taps.extremes(data, index, size)
    np.testing.assert_array_equal(low, [data[bins == each].min(0) for each in np.unique(bins)])
    np.testing.assert_array_equal(high, [data[bins == each].max(0) for each in np.unique(bins)])


def test_frame_keeps_a_single_spike_and_tells_a_gap(viewed):
    view = viewed(fed(64, 2000))
    data = np.zeros((2000, 64))
    data[1001, 5] = 7
    with tab(view) as ask:
        ask(do="frame", outputs=["emg"])
        view.push(data)
        view.push(data[:8], 3000)
        until(lambda: view.run.summary.nodes["high"].samples_out == 2008)
        news = ask(do="frame", outputs=["emg"])["news"]["emg"]
    high = np.frombuffer(news["pieces"][0]["high"], "<f4").reshape(-1, 64)
    assert (len(high), high[125, 5], high.sum()) == (250, 7, 7)
    assert news["gaps"] == [[1.0, 1.5]]


def highs(news, width):
    return np.concatenate([np.frombuffer(each["high"], "<f4").reshape(-1, width) for each in news["pieces"]])


def test_late_tab_gets_the_last_minute_once(viewed):
    view = viewed(fed(1))
    view.push(np.arange(100_000.0))
    until(lambda: view.run.summary.nodes["high"].samples_out == 100_000)
    with tab(view) as ask:
        news = ask(do="frame", outputs=["emg", "no such", ["odd"]])["news"]["emg"]
        assert ask(do="frame", outputs=["emg"])["news"] == {}
    assert news["pieces"][0]["time"] == pytest.approx(35, abs=0.01)
    np.testing.assert_array_equal(highs(news, 1)[-30_000:, 0], np.arange(40_001, 100_000, 2))


@given(st.lists(st.integers(1, 30), min_size=1, max_size=20))
def test_history_is_the_same_however_often_a_tab_has_asked(lengths):
    described = myograph.Signal(3500, 2)
    tap, place, index = _taps.SignalTap(described, 1e7), {}, 0
    data = np.random.default_rng(0).standard_normal((sum(lengths), 2)).astype("f4")
    for length in lengths:
        tap.hear(myograph.Chunk(data[index : index + length], index))
        index += length
        np.testing.assert_array_equal(
            highs(tap.take(place), 2)[-1], data[(index - 1) // 7 * 7 : index].max(0)
        )
    expected = [data[at : at + 7].max(0) for at in range(0, index, 7)]
    np.testing.assert_array_equal(highs(tap.take({}), 2), expected)


def test_wide_graph_shares_a_fixed_room_and_still_keeps_a_minute(viewed, monkeypatch):
    monkeypatch.setattr(_history, "_ROOM", 1e6)
    graph = fed(32, 200)
    for number in range(10):
        graph.add(f"copy{number}", "rectify", input="emg")
    view = viewed(graph)
    view.push(np.ones((40_000, 32)))
    until(lambda: view.run.summary.nodes["copy9"].samples_out == 40_000)
    with tab(view) as ask:
        news = ask(do="frame", outputs=list(graph.nodes))["news"]
    assert set(news) == set(graph.nodes)
    assert all(each["pieces"][0]["time"] < 140 for each in news.values())
    assert sum(2 * highs(each, 32).nbytes for each in news.values()) <= 1e6


def test_running_mean_ends_as_the_mean_of_the_node(viewed):
    graph = myograph.Graph()
    graph.add("emg", "simulator", scenario="walking", duration="8s", paced=False)
    graph.add("steps", "steps", input="emg")
    graph.add("level", "rectify", input="steps.muscles")
    graph.add("cut", "epochs", input={"signal": "level", "events": "steps"}, cycle=True)
    expected = graph.collect("cut", "cut.mean")
    view = viewed(graph)
    until(lambda: view.run.done)
    with socket(view.address) as connection:
        frames = [msgpack.unpackb(connection.recv(5)) for _ in range(2)]
        while frames[-1]["more"]:
            frames.append(msgpack.unpackb(connection.recv(5)))
    (news,) = filter(None, (frame["news"].get("cut.running mean") for frame in frames[1:]))
    first, *_, last = (np.frombuffer(piece["low"], "<f4") for piece in news["pieces"])
    np.testing.assert_allclose(first, expected["cut"].events[0].values["pattern"].T.ravel(), rtol=1e-6)
    np.testing.assert_allclose(last, expected["cut.mean"].data[-1].ravel(), rtol=1e-6)
    assert news["events"][-1]["values"] == {"patterns": len(expected["cut"].events)}


class Device(myograph.Source):
    live = True

    def setup(self):
        return myograph.Signal(100, 1)

    def read(self):
        yield np.zeros((10, 1))


def test_neither_a_program_nor_a_device_waits_for_a_viewer(capsys):
    replay, device = myograph.Graph(), myograph.Graph()
    replay.add("emg", "simulator", duration="100ms")
    device.add("emg", Device)
    of_the_command = replay.plugins.get("views", "browser")

    async def program():
        async with replay.start() as run, of_the_command(run):
            return await run.wait()

    summaries = (
        run_graph(replay, beside=browser),
        run_graph(device, beside=of_the_command),
        asyncio.run(program()),
    )
    assert [each.signal_seconds for each in summaries] == pytest.approx([0.1] * 3)
    assert "Waiting" not in capsys.readouterr().err


def test_replay_says_that_it_waits_and_ctrl_c_then_leaves_the_files_alone(tmp_path):
    nodes = "emg: {type: simulator, duration: 10ms}, table: {type: csv, input: emg, path: old.csv}"
    (tmp_path / "g.yaml").write_text(f"{{version: 1, nodes: {{{nodes}}}}}")
    (tmp_path / "old.csv").write_text("mine")
    arguments = command("run", "g.yaml", "--view", "--overwrite")
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert get(re.search(r"http://\S+", process.stderr.readline())[0]).status == 200
            assert "Waiting for you to open it" in process.stderr.readline()
        finally:
            process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip() == "Interrupted before the first sample."
    assert process.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["g.yaml", "old.csv"]
    assert (tmp_path / "old.csv").read_text() == "mine"


def test_recording_outlives_its_tab_and_replaces_no_file(viewed, tmp_path, monkeypatch):
    monkeypatch.setattr("myograph_plugins.view._recorder.time.strftime", lambda *_: "take")
    (tmp_path / "take.myo").write_text("mine")
    view = viewed(fed())
    data = np.random.default_rng(0).standard_normal((300, 2))
    view.push(data[:100])
    until(lambda: view.run.summary.nodes["high"].samples_out == 100)
    with tab(view) as ask:
        ask(do="record", on=True)
    view.push(data[100:200])
    view.push(data[200:], 250)
    until(lambda: view.run.summary.nodes["high"].samples_out == 300)
    view.leave()
    recorded = myograph.read(tmp_path / "take-2.myo")
    assert (tmp_path / "take.myo").read_text() == "mine"
    np.testing.assert_array_equal(recorded.data, data[100:])
    np.testing.assert_allclose(recorded.time, np.r_[100:200, 250:350] / 1000)
    assert recorded.index[0] == 0


def test_recording_that_cannot_be_written_says_so_and_spares_the_run(viewed, tmp_path):
    view = viewed(fed())
    tmp_path.rmdir()
    tmp_path.write_text("a file in the folder's place")
    with tab(view) as ask:
        ask(do="record", on=True)
        view.push(np.zeros((10, 2)))
        until(lambda: view.run.summary.nodes["high"].samples_out == 10)
        ask(do="record", on=False)
        assert "cannot be written" in ask(do="frame", outputs=[])["status"]["recording"]["error"]
    assert not view.run.done


@pytest.mark.parametrize("package", ["uvicorn", "websockets"])
def test_missing_extra_is_named_before_any_file_is_written(package, tmp_path):
    code = f"import sys; sys.modules['{package}'] = None; from myograph._cli.main import main; main()"
    arguments = [sys.executable, "-c", code, "run", "gestures", "--view"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode
    assert 'pip install ".[view]"' in done.stderr
    assert "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []
