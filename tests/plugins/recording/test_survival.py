import os
import re
import struct
import subprocess
import sys
import threading
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parts import command

import myograph
from myograph import Event, Events, Signal
from myograph_plugins.files.myo.reader import MyoReader
from myograph_plugins.recording.writer import Writer

MARKER = b"\x89MYO\r\n\x1a\n"
SAMPLES = np.random.default_rng(0).standard_normal((6000, 64))
PER_FRAME = 128
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and resource limits")


def read(path):
    """The indices, samples, label of each sample and warnings."""
    warnings, index, data, labels, label = [], [], [], [], ""
    reader = MyoReader(path, warnings.append)
    signal = reader.streams()["emg"].signal
    for block in reader.blocks("emg"):
        data.append(block.data)
        changes = dict(block.labels)
        index += range(block.index, block.index + len(block.data))
        labels += [label := changes.get(row, label) for row in range(len(block.data))]
    list(reader.events("emg"))
    list(reader.changes())
    return (
        np.array(index, int),
        np.concatenate([np.empty((0, *signal.shape)), *data]),
        labels,
        " ".join(warnings),
    )


def record(path, samples):
    with Writer(path, {"emg": Signal(1000, 64), "labels": Events()}) as writer:
        for at in range(0, len(samples), 500):
            writer.write("labels", Event(at / 1000, str(at // 500)))
            writer.change("smooth", at / 1000, {"cutoff": 3})
            writer.write("emg", samples[at : at + 500])
    return path.read_bytes()


def signal_frames(content):
    """Where each frame of samples begins and ends, and how many it holds."""
    starts = [match.start() for match in re.finditer(re.escape(MARKER), content)]
    spans = zip(starts, [*starts[1:], len(content)], strict=True)
    return [(a, b, (b - a) // 512) for a, b in spans if content[a + 10 : a + 12] == b"\0\0"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survival")
    return folder / "harmed.myo", record(folder / "whole.myo", SAMPLES)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32), zeros=st.sampled_from([0, 1, 4096, 300_000]))
def test_cut_file_keeps_every_whole_frame(whole, seed, zeros):
    path, content = whole
    cut = np.random.default_rng(seed).integers(content.index(MARKER, 1), len(content) - 1)
    path.write_bytes(content[:cut] + bytes(zeros))
    index, data, labels, warnings = read(path)
    kept = sum(count for _, end, count in signal_frames(content) if end <= cut)
    assert index.tolist() == list(range(kept))
    assert np.array_equal(data, SAMPLES[:kept])
    assert labels == [str(each // 500) for each in index]
    assert "not closed" in warnings


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    harm=st.sampled_from(["flip", "zero", "noise", "remove", "insert"]),
    length=st.sampled_from([1, 7, 512, 4096, 200_000]),
    at_header=st.booleans(),
)
def test_damage_costs_only_the_frames_it_touches(whole, seed, harm, length, at_header):
    (path, content), random = whole, np.random.default_rng(seed)
    at = int(random.integers(len(content)))
    if at_header:
        at = content.rindex(MARKER, 0, at + 8) + int(random.integers(40))
    end = at if harm == "insert" else min(at + length, len(content))
    filling = {
        "flip": (~np.frombuffer(content[at:end], np.uint8)).tobytes(),
        "zero": bytes(end - at),
        "remove": b"",
    }
    path.write_bytes(content[:at] + filling.get(harm, random.bytes(length)) + content[end:])
    index, data, labels, warnings = read(path)
    frames = signal_frames(content)
    spared = np.repeat([b <= at or a >= end for a, b, _ in frames], [count for *_, count in frames])
    assert np.array_equal(data, SAMPLES[index])
    assert np.all(np.diff(index) > 0)
    assert set(np.flatnonzero(spared).tolist()) <= set(index.tolist())
    assert all(label in ("", str(each // 500)) for each, label in zip(index, labels, strict=True))
    assert len(index) == len(SAMPLES) or "damaged" in warnings


def test_damage_is_a_gap_in_the_run_and_is_placed_in_time(whole):
    path, content = whole
    frames = signal_frames(content)
    start, _, count = frames[10]
    since = sum(each for *_, each in frames[:10])
    path.write_bytes(content[: start + 99] + b"damage" + content[start + 105 :])
    graph = myograph.Graph()
    graph.add("emg", "file", path=path, changes=False)
    graph.add("end", "discard", input="emg")
    summary = graph.run()
    assert (summary.nodes["end"].gaps, summary.nodes["end"].lost) == (1, count)
    assert f"gap from {since / 1000:.3f} s to {(since + count) / 1000:.3f} s" in summary.warnings[0]


def test_last_label_of_an_unclosed_file_is_not_replaced_by_the_one_before(whole):
    path, content = whole
    at = content.rindex(MARKER + b"\1\0\1\0") + 30
    end = next(end for start, end, _ in signal_frames(content)[::-1] if start > at)
    path.write_bytes(content[:at] + b"?" + content[at + 1 : end])
    _, _, labels, warnings = read(path)
    assert labels[-1] == ""
    assert "labels are lost" in warnings


def test_file_survives_the_loss_of_both_its_ends(whole):
    path, content = whole
    path.write_bytes(bytes(300_000) + content[300_000:-300_000])
    index, data, *_ = read(path)
    assert len(index) >= len(SAMPLES) - 10 * PER_FRAME
    assert np.array_equal(data, SAMPLES[index])


def test_frames_of_another_recording_and_repeated_frames_are_passed_over(whole, tmp_path):
    path, content = whole
    other, middle = record(tmp_path / "other.myo", -SAMPLES), signal_frames(content)[20][0]
    path.write_bytes(content[:middle] + content[:middle] + other[middle:])
    index, data, _, warnings = read(path)
    assert index.tolist() == list(range(sum(count for *_, count in signal_frames(content)[:20])))
    assert np.array_equal(data, SAMPLES[index])
    assert "not closed" in warnings


def test_samples_that_spell_a_frame_of_this_very_file_stay_samples(tmp_path):
    path = tmp_path / "a.myo"
    with Writer(path, {"emg": Signal(1000, 1)}) as writer:
        payload = myograph.wire.pack([0, myograph.Chunk(np.full((3, 1), 666), 0)])
        header = path.read_bytes()[:16]
        fields = header[:10] + b"\0\0" + header[12:] + struct.pack("<II", len(payload), zlib.crc32(payload))
        spelt = fields + struct.pack("<I", zlib.crc32(fields)) + payload + MARKER[:7] + b"\0" + MARKER
        spelt += bytes(-len(spelt) % 8)
        writer.write("emg", np.frombuffer(spelt))
    assert read(path)[1].tobytes() == spelt
    content = path.read_bytes()
    at = content.index(MARKER, 1)
    path.write_bytes(content[:at] + b"?" + content[at + 1 :])
    index, _, _, warnings = read(path)
    assert len(index) == 0
    assert "damaged" in warnings


def test_what_cannot_be_read_is_refused_with_its_cause(whole):
    path, content = whole

    def header(version, length):
        fields = MARKER + struct.pack("<HHIII", version, 0xFFFF, 0, length, 0)
        return fields + struct.pack("<I", zlib.crc32(fields))

    for harmed, message in [
        (content[:60], "no description"),
        (b"time,emg\n0,1\n", "not a Myograph recording"),
        (MARKER * 10_000, "no description"),
        (header(1, 2**32 - 1), "no description"),
        (header(2, 0), "version 2.*update Myograph"),
    ]:
        path.write_bytes(harmed)
        with pytest.raises(myograph.InputError, match=message):
            read(path)


def test_samples_are_synced_though_nothing_more_arrives(tmp_path, monkeypatch):
    synced, sizes = threading.Event(), []
    with Writer(tmp_path / "a.myo", {"emg": Signal(1000, 1)}) as writer:
        monkeypatch.setattr(os, "fsync", lambda file: (sizes.append(os.fstat(file).st_size), synced.set()))
        writer.write("emg", [1, 2, 3])
        assert synced.wait(10)
    (tmp_path / "cut.myo").write_bytes((tmp_path / "a.myo").read_bytes()[: sizes[0]])
    assert read(tmp_path / "cut.myo")[1].ravel().tolist() == [1, 2, 3]


# Forking spares twenty starts of Python. Each recorder notes in shared memory how far it has come.
KILLER = """
import mmap, os, random, signal, sys, time
import numpy as np
import myograph

reached = np.frombuffer(mmap.mmap(-1, 8 * 21), np.int64)

class Device(myograph.Source):
    live = True
    def setup(self):
        return myograph.Signal(1000, 1)
    def read(self):
        for index in range(0, 30_000, 50):
            time.sleep(0.05)
            reached[number] = index + 50
            yield np.arange(index, index + 50)[:, None]

def record(**limits):
    graph = myograph.Graph()
    graph.add("emg", Device)
    graph.add("take", "record", input="emg", path=f"{number}.myo")
    graph.run(**limits)

number = 20
record(duration="50ms")
random.seed(0)
for batch in (range(10), range(10, 20)):
    running = {}
    for number in batch:
        if not (pid := os.fork()):
            try:
                record()
            finally:
                os._exit(1)
        running[pid] = number, random.randrange(1100, 1900)
    while running:
        time.sleep(0.007)
        for pid, (number, until) in list(running.items()):
            assert os.waitpid(pid, os.WNOHANG) == (0, 0), "a recorder ended by itself"
            if reached[number] >= until:
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)
                del running[pid]
print(*reached[:20])
"""


@posix
def test_killed_recorder_loses_at_most_the_last_second(tmp_path):
    done = subprocess.run([sys.executable, "-c", KILLER], cwd=tmp_path, capture_output=True, text=True)
    reached = list(map(int, done.stdout.split()))
    assert len(reached) == 20, done.stderr
    for number, delivered in enumerate(reached):
        index, data, _, warnings = read(tmp_path / f"{number}.myo")
        assert index.tolist() == data.ravel().tolist() == list(range(len(index)))
        assert 0 <= delivered - len(index) <= 1000 < delivered
        assert "not closed" in warnings


@posix
def test_full_disk_fails_the_run_and_leaves_a_readable_file(tmp_path):
    import resource

    np.save(tmp_path / "in.npy", SAMPLES)
    (tmp_path / "g.yaml").write_text(
        "version: 1\nnodes:\n  emg: {type: file, path: in.npy, rate: 1000}\n"
        "  take: {type: record, input: emg, path: take.myo}\n"
    )
    done = subprocess.run(
        command("run", "g.yaml"),
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000)),
    )
    assert done.returncode != 0
    assert "take.myo: the recording cannot go on: File too large" in done.stderr
    assert "Traceback" not in done.stderr
    index, data, _, warnings = read(tmp_path / "take.myo")
    assert len(index) > 1_000_000 // 512 - 2 * PER_FRAME
    assert np.array_equal(data, SAMPLES[: len(index)])
    assert "not closed" in warnings
