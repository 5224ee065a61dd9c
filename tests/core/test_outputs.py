"""The edges of a run: locked outputs, failures, signals, sinks that got nothing, and steps that grow."""

import os
import pty
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import myograph
from myograph_plugins.files.conversion.commands import convert

MYOGRAPH = [sys.executable, "-m", "myograph"]


class Counting(myograph.Source):
    class Params(myograph.Params):
        chunks: int = 3
        fails: bool = False
        start: float = 0.0

    def setup(self):
        return myograph.Signal(100, 1, start=self.params.start)

    def read(self):
        yield from (np.full((10, 1), float(n)) for n in range(self.params.chunks))
        if self.params.fails:
            raise RuntimeError("unplugged")


def writing(path, sink="csv", **source):
    graph = myograph.Graph()
    graph.add("emg", Counting, **source)
    graph.add("out", sink, input="emg", path=path)
    return graph


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def wait_until(ready):
    deadline = time.monotonic() + 120
    while not ready():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_take_that_is_being_recorded_cannot_be_overwritten(tmp_path):
    take, graph = tmp_path / "take.myo", myograph.Graph()
    graph.add("emg", "feed", rate=100, channels=1)
    graph.add("out", "record", input="emg", path=take)
    writing(tmp_path / "other.myo", "record").run()
    (tmp_path / "link.myo").symlink_to(take)
    with graph.background() as run:
        run.push("emg", np.arange(50.0))
        for name in ("take.myo", "link.myo"):
            with pytest.raises(myograph.InputError, match="being written by another run"):
                writing(tmp_path / name, "record").run(overwrite=True)
        with pytest.raises(myograph.InputError, match="a run is writing this"):
            convert(tmp_path / "other.myo", take, overwrite=True)
    assert myograph.read(take).data[:, 0].tolist() == list(range(50))
    writing(take, "record").run(overwrite=True)
    assert len(myograph.read(take).data) == 30


@pytest.mark.parametrize("name", ["old.csv", "link.csv"])
@pytest.mark.parametrize("chunks", [0, 3])
def test_a_failed_run_harms_nothing_and_keeps_what_it_wrote(tmp_path, name, chunks):
    (tmp_path / "old.csv").write_text("precious")
    (tmp_path / "link.csv").symlink_to("old.csv")
    with pytest.raises(myograph.RunError) as failure:
        writing(tmp_path / name, chunks=chunks, fails=True).run(overwrite=True)
    left, summary = contents(tmp_path), str(failure.value.summary)
    assert len(left.pop("old.failed.csv", "").splitlines()) == (31 if chunks else 0)
    assert left == {"old.csv": "precious", "link.csv": "precious"}
    assert ("old.failed.csv" in summary, "is as it was" in summary, "Wrote" in summary) == (
        chunks > 0,
        True,
        False,
    )
    writing(tmp_path / name).run(overwrite=True)
    assert (tmp_path / "link.csv").is_symlink()
    assert len((tmp_path / "old.csv").read_text().splitlines()) == 31


def test_a_sink_that_cannot_open_leaves_the_others_files_as_they_were(tmp_path):
    class Broken(myograph.Sink):
        def open(self):
            raise OSError("no device")

    (tmp_path / "old.csv").write_text("precious")
    graph = writing(tmp_path / "old.csv")
    graph.add("new", "csv", input="emg", path=tmp_path / "new.csv")
    graph.add("broken", Broken, input="emg")
    with pytest.raises(myograph.RunError):
        graph.run(overwrite=True)
    assert contents(tmp_path) == {"old.csv": "precious"}


def test_the_graphs_own_file_is_no_output(tmp_path):
    path = tmp_path / "graph.yaml"
    text = f"version: 1\nnodes: {{a: {{type: simulator, duration: 1s}}, b: {{type: csv, input: a, path: {path}}}}}"
    path.write_text(text)
    with pytest.raises(myograph.GraphError, match="read by the graph itself"):
        myograph.load(path).run(overwrite=True)
    assert path.read_text() == text


def test_the_samples_behind_a_header_are_no_output(tmp_path):
    (tmp_path / "take.hea").write_text("take 1 100 4\ntake.dat 16 200 16 0 0 0 0 emg\n")
    (tmp_path / "take.dat").write_bytes(bytes(8))
    graph = myograph.Graph()
    graph.add("emg", "auto", **{"from": str(tmp_path / "take.hea")})
    graph.add("out", "csv", input="emg", path=tmp_path / "take.dat")
    with pytest.raises(myograph.GraphError, match="read by 'emg'"):
        graph.run(overwrite=True)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
def test_a_file_on_a_full_disk_is_not_called_written():
    with pytest.raises(myograph.RunError) as failure:
        writing("/dev/full").run(overwrite=True)
    assert "Wrote" not in str(failure.value.summary)


def test_a_closed_terminal_drains_the_run(tmp_path):
    ours, theirs = pty.openpty()
    command = [*MYOGRAPH, "run", "eeg_bands", "--set", "paced=true", "--set", f"output={tmp_path}"]
    with subprocess.Popen(
        command, env=os.environ | {"TERM": "xterm"}, stdin=theirs, stdout=theirs, stderr=theirs
    ) as process:
        os.close(theirs)
        table = tmp_path / "bands.csv"
        wait_until(lambda: os.read(ours, 65536) and table.exists() and table.read_text().count("\n") > 1)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
    assert (tmp_path / "report.html").read_text().rstrip().endswith("</html>")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_stopped_conversion_leaves_nothing(tmp_path, number):
    np.save(tmp_path / "long.npy", np.random.default_rng(0).normal(size=(1_000_000, 8)))
    command = [*MYOGRAPH, "convert", tmp_path / "long.npy", tmp_path / "long.csv", "--rate", "1000"]
    with subprocess.Popen(command) as process:
        wait_until(lambda: any(tmp_path.glob(".*/*")))
        process.send_signal(number)
    assert process.returncode
    assert [path.name for path in tmp_path.iterdir()] == ["long.npy"]


def test_a_stop_that_lands_in_a_finaliser_is_not_lost(tmp_path):
    (tmp_path / "plugin.py").write_text(
        "import signal, time, myograph\n"
        "class Doomed:\n"
        "    def __del__(self):\n"
        "        signal.raise_signal(signal.SIGTERM)\n"
        "Doomed()\n"
        "for _ in range(500):\n"
        "    time.sleep(0.01)\n"
    )
    done = subprocess.run(
        [*MYOGRAPH, "nodes", "--plugin", tmp_path / "plugin.py"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr.strip()) == (130, "", "")


def test_a_sink_that_got_nothing_names_where_the_data_ran_out(tmp_path):
    graph = myograph.Graph()
    graph.add("early", Counting)
    graph.add("late", Counting, start=50)
    graph.add("both", "join", input=["early", "late"])
    graph.add("size", "rectify", input="both")
    graph.add("out", "csv", input="size", path=tmp_path / "out.csv")
    graph.add("fine", "csv", input="late", path=tmp_path / "fine.csv")
    (warning,) = [each for each in graph.run().warnings if "got nothing" in each]
    assert warning.startswith("node 'out': it got nothing, because 'both' gave no samples")


@pytest.mark.parametrize("gappy", [False, True])
def test_bands_of_nothing_are_no_silent_success(tmp_path, gappy):
    index = np.arange(5000) + (np.arange(5000) // 50 * 5 if gappy else 0)
    values = np.sin(index) if gappy else np.full(5000, np.nan)
    np.savetxt(tmp_path / "eeg.csv", np.c_[index / 250, values], "%.3f", ",", header="time,Cz", comments="")
    summary = myograph.load("eeg_bands", input=tmp_path / "eeg.csv", output=tmp_path / "out").run()
    assert any("it got nothing, because '" in each for each in summary.warnings)


def test_a_table_that_was_not_asked_for_is_empty_without_a_warning(tmp_path):
    np.save(tmp_path / "emg.npy", np.random.default_rng(0).normal(size=6000) * np.repeat([1, 20, 1], 2000))
    assert (
        not myograph.load("analysis", input=tmp_path / "emg.npy", rate=1000, output=tmp_path).run().warnings
    )


@pytest.mark.parametrize(
    ("kind", "channels", "params"),
    [("recursive_spectrum", 64, {"depth": 2048}), ("covariance", 256, {"window": "20ms", "hop": "1 sample"})],
)
def test_a_node_that_gives_far_more_than_it_takes_waits_for_those_behind_it(kind, channels, params):
    made, written, backlog = [], [], []

    class Noise(myograph.Source):
        def setup(self):
            return myograph.Signal(1000, channels)

        def read(self):
            yield np.random.default_rng(0).normal(size=(600, channels))

    class Watch(myograph.Transform):
        def process(self, chunk):
            made.append(chunk.data.nbytes)
            return chunk

    class Slow(myograph.Sink):
        def write(self, chunk):
            backlog.append(sum(made) - sum(written))
            written.append(chunk.data.nbytes)
            time.sleep(0.002)

    graph = myograph.Graph()
    graph.add("emg", Noise)
    graph.add("grown", kind, input="emg", **params)
    graph.add("watch", Watch, input="grown")
    graph.add("slow", Slow, input="watch")
    graph.run()
    assert sum(written) > 250e6
    assert max(made) < 3e6
    assert max(backlog) < 150e6
