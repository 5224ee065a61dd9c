"""The compiled sketch, run on libsimavr's ATmega328P with voltages on its pins."""

import contextlib
import functools
import os
import shutil
import subprocess
import threading
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from parts import Keep, need

import myograph
from myograph_devices.serial.protocols import Lost
from myograph_devices.serial.protocols.native import Native

FIRMWARE = Path(__file__).parents[3] / "devices" / "firmware"
CLOCK = 16_000_000
SIX = {"CHANNELS": 6, "RATE": 1000, "LEADS_OFF": 1}


class Capture(NamedTuple):
    sent: bytes
    starts: np.ndarray
    line: str


class Bench:
    """Builds the sketch, once for each choice of settings, and runs it."""

    def __init__(self, folder):
        self.folder = folder
        self.built = {}
        source = Path(__file__).with_name("chip.c")
        compiler = ["gcc", "-O2", "-I/usr/include/simavr", source, "-o", folder / "chip", "-lsimavr", "-lelf"]
        subprocess.run(compiler, check=True)

    def make(self, **settings):
        arguments = [f"{name}={value}" for name, value in {"BUILD": self.folder, **settings}.items()]
        command = ["make", "-s", "-C", FIRMWARE, *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"MAKEFLAGS": ""})

    def run(self, millivolts, pins=0, stall=(), **settings):
        key = tuple(settings.items())
        if key not in self.built:
            made = self.make(**settings)
            assert made.returncode == 0, made.stderr
            self.built[key] = shutil.copy(
                self.folder / "uno/myograph.elf", self.folder / f"{len(self.built)}.elf"
            )
        stimulus = np.zeros((len(millivolts), 7), np.uint16)
        stimulus[:, : millivolts.shape[1]], stimulus[:, 6] = millivolts, pins
        stimulus.tofile(self.folder / "stimulus")
        command = [self.folder / "chip", self.built[key], "stimulus", "uart", "starts", *map(str, stall)]
        done = subprocess.run(command, cwd=self.folder, check=True, capture_output=True, text=True)
        starts = np.fromfile(self.folder / "starts", np.int64)
        return Capture((self.folder / "uart").read_bytes(), starts, done.stdout.splitlines()[-1])


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    need(Path("/usr/share/arduino/Arduino.mk").exists() and shutil.which("avr-gcc"), "arduino-mk")
    need(Path("/usr/include/simavr").exists() and shutil.which("gcc"), "libsimavr-dev")
    return Bench(tmp_path_factory.mktemp("firmware"))


@functools.cache
def waveform(samples, channels=6):
    """Millivolts: a sine with more noise on each channel, so that their dimensions differ."""
    number = np.arange(channels)
    sines = 1200 * np.sin(2 * np.pi * np.arange(samples)[:, None] * (7 + 3 * number) / 1000)
    noise = np.random.default_rng(5).uniform(-1, 1, (samples, channels)) * 30 * 2**number
    return np.round(2500 + sines + noise)


def ideal_counts(millivolts):
    """The data sheet's ADC = V * 1024 / Vref, in whole counts."""
    return np.minimum(np.floor(millivolts * 1024 / 5000), 1023)


def decode(sent):
    """The decoder, and a row for each scan of the board: NaN if it was lost."""
    board, rows = Native(), []
    for item in board.decode(sent):
        if isinstance(item, Lost):
            rows += [[np.nan] * board.channels] * item.count
        elif isinstance(item, list):
            rows.append(item)
    return board, np.array(rows, float)


def assert_period(starts, cycles):
    # The simulator looks at the timer between instructions, and the longest takes 4 cycles. A period that
    # was one cycle off would add up to as many cycles as there are scans.
    assert len(starts) > 20
    assert np.ptp(starts - cycles * np.arange(len(starts))) <= 4


@pytest.mark.parametrize(
    ("settings", "channels", "rate", "baud", "scans"),
    [
        ({}, 1, 1000, 500000, 250),
        ({"CHANNELS": 6, "RATE": 2000, "LEADS_OFF": 1}, 6, 2000, 500000, 1000),
        ({"CHANNELS": 6, "RATE": 2500, "BAUD": 1000000}, 6, 2500, 1000000, 500),
        ({"CHANNELS": 2, "RATE": 100, "BAUD": 250000}, 2, 100, 250000, 25),
    ],
    ids=["as shipped", "six at 2000 Hz", "fastest ADC clock", "divided timer"],
)
def test_board_keeps_to_its_settings(bench, settings, channels, rate, baud, scans):
    millivolts = np.vstack([[0] * channels, [5000] * channels, waveform(scans, channels)])
    capture = bench.run(millivolts, **settings)
    board, counts = decode(capture.sent)
    assert (board.channels, board.rate, board.bits, board.reference) == (channels, rate, 10, 5)
    assert capture.line == f"baud {baud}.0 format 6"
    np.testing.assert_allclose(counts, ideal_counts(millivolts), rtol=0, atol=1)
    assert_period(capture.starts, CLOCK // rate)


@contextlib.contextmanager
def plugged_in(sent, is_running):
    """A pseudo-terminal that carries what six channels sent. It only trickles until the graph is running."""
    import tty

    board, host = os.openpty()
    tty.setraw(host)
    os.set_blocking(board, False)
    done = threading.Event()

    def send():
        rest, header = sent[16:], sent[16 + 100 * 22 :][:16]
        while rest and not done.wait(0.005 if is_running() else 0.1):
            with contextlib.suppress(BlockingIOError):
                if is_running():
                    rest = rest[os.write(board, rest[:1000]) :]
                else:
                    size = 16 if rest.startswith(header) else 22
                    os.write(board, header + rest[:size])
                    rest = rest[size:]

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield os.ttyname(host)
    finally:
        done.set()
        sender.join()
        os.close(board)
        os.close(host)


def higuchi(x, kmax=10):
    """Higuchi (1988), term by term."""
    lengths = [
        np.mean([np.abs(np.diff(x[m::k])).mean() * (len(x) - 1) / k**2 for m in range(k)])
        for k in range(1, kmax + 1)
    ]
    return -np.polyfit(np.log(np.arange(1, kmax + 1)), np.log(lengths), 1)[0]


def test_waveform_passes_through_chip_port_and_fingers_graph(bench, tmp_path):
    millivolts, pins = waveform(3300), np.zeros(3300, int)
    pins[2820:2840], pins[2860:2890] = 1 << 7, 0x3FFC
    capture = bench.run(millivolts, pins, **SIX)
    assert len(capture.starts) == 3300
    assert_period(capture.starts, 16000)

    chunks, batches = [], []
    with plugged_in(capture.sent, lambda: bool(chunks)) as port:
        device = {"type": "serial", "port": port, "protocol": "myograph"}
        graph = myograph.load("fingers", input=device, output=str(tmp_path))
        graph.add("samples", Keep, "emg", into=chunks)
        graph.add("events", Keep, "emg.events", into=batches)
        graph.run(duration="3s")

    counts = np.vstack([chunk.data for chunk in chunks[:-1]]) * 1024 / 5
    index = np.concatenate([chunk.index + np.arange(len(chunk.data)) for chunk in chunks[:-1]])
    # The source drops what came before the run began.
    expected = ideal_counts(millivolts)
    first = min(range(300), key=lambda scan: np.abs(expected[scan : scan + 50] - counts[:50]).sum())
    expected[2820:2840, 2] = np.nan
    np.testing.assert_array_equal(first + index, np.r_[first:2860, 2890 : first + 3000])
    np.testing.assert_allclose(counts, expected[first + index], rtol=0, atol=1)

    events = [
        (e.label, round(e.time * 1000) + first, round(e.duration * 1000)) for b in batches[:-1] for e in b
    ]
    assert events[:2] == [("leads_off A2", 2820, 0), ("leads_on A2", 2840, 0)]
    outages = [(begin, length) for label, begin, length in events if label == "leads_off"]
    assert outages == [(2860, 30)]

    time, *dimensions = np.loadtxt(tmp_path / "dimensions.csv", delimiter=",", skiprows=1)
    assert time == pytest.approx(2.499)
    # Rounding to counts adds a little noise, which is all that separates these from the voltages' own.
    assert dimensions == pytest.approx([higuchi(x) for x in millivolts[first : first + 2500].T], abs=0.003)
    assert dimensions == pytest.approx([higuchi(x) for x in counts[:2500].T], abs=1e-5)
    assert np.diff(dimensions).min() > 0.01


def test_host_can_join_within_a_tenth_of_a_second(bench):
    sent = bench.run(waveform(300), **SIX).sent
    _, counts = decode(sent[21:])
    np.testing.assert_allclose(counts, ideal_counts(waveform(300))[100:], rtol=0, atol=1)


def test_overflow_of_the_ring_is_a_loss_of_the_right_length(bench):
    capture = bench.run(waveform(400), stall=(100, 250), **SIX)
    _, counts = decode(capture.sent)
    lost = np.isnan(counts[:, 0])
    # 63 scans wait in the ring, from scan 99 or 100 on, whichever was being sent.
    assert np.flatnonzero(lost)[0] in (162, 163)
    assert np.flatnonzero(lost)[-1] in (249, 250)
    np.testing.assert_allclose(counts[~lost], ideal_counts(waveform(400))[~lost], rtol=0, atol=1)
    assert_period(capture.starts, 16000)


def test_each_leads_off_pin_blanks_its_own_channel(bench):
    pins, expected = np.zeros(130, int), ideal_counts(waveform(130))
    for pin in range(2, 14):
        during = slice(10 * pin - 15, 10 * pin - 10)
        pins[during], expected[during, pin // 2 - 1] = 1 << pin, np.nan
    _, counts = decode(bench.run(waveform(130), pins, **SIX).sent)
    np.testing.assert_allclose(counts, expected, rtol=0, atol=1)


def test_leads_off_pins_are_ignored_unless_asked_for(bench):
    _, counts = decode(bench.run(waveform(30, 1), pins=0xFFFF).sent)
    np.testing.assert_allclose(counts, ideal_counts(waveform(30, 1)), rtol=0, atol=1)


@pytest.mark.parametrize(
    ("settings", "messages"),
    [
        (
            {"CHANNELS": 7, "RATE": 300, "BAUD": 115200},
            ["CHANNELS must be", "RATE must divide", "BAUD must be"],
        ),
        ({"CHANNELS": 6, "RATE": 2500}, ["line is too slow"]),
        ({"CHANNELS": 6, "RATE": 5000}, ["ADC is too slow", "line is too slow", "CPU is too slow"]),
    ],
)
def test_settings_that_do_not_fit_do_not_compile(bench, settings, messages):
    made = bench.make(**settings)
    assert made.returncode != 0
    failures = [line for line in made.stderr.splitlines() if "static assertion failed" in line]
    assert all(message in failure for message, failure in zip(messages, failures, strict=True))


def test_building_leaves_nothing_among_the_sources(bench):
    bench.run(waveform(30, 1))
    assert {path.name for path in FIRMWARE.rglob("*")} == {"Makefile", "myograph", "myograph.ino"}
