"""Stand-ins whose timing comes from the timer settings in the makers' sketches."""

import math
import struct

import numpy as np
import pytest
from devices.serial import boards
from devices.serial.boards import Board, graph_for

OLIMEX = (1024 // 256) * 1e-3  # seconds a sample: FlexiTimer2::set(1024 / SAMPFREQ, ...) takes milliseconds
SHIELD = (198 + 1) * 8 / 16e6  # seconds a value: OCR1A + 1 ticks, with a prescaler of 8


def humming(folder, protocol, channels):
    period = OLIMEX if protocol == "olimex" else SHIELD * channels

    def frame(number):
        count = round(512 + 500 * math.sin(2 * math.pi * 50 * number * period + 0.3))
        if protocol == "olimex":
            return struct.pack(">4B6HB", 0xA5, 0x5A, 2, number % 256, *[count] * 6, 1)
        return bytes([count >> 7 | 0x80, count & 0x7F, *divmod(count, 128) * (channels - 1)])

    return Board(folder, frame, 1 / period)


def hum(result):
    """From the usual time between rising crossings, which a stall of the test's machine does not change."""
    wave = result.data[:, 0] - 512
    at = np.flatnonzero((wave[:-1] < 0) & (wave[1:] >= 0))
    return result.signal.rate / np.median(np.diff(at + wave[at] / (wave[at] - wave[at + 1])))


@pytest.mark.parametrize(
    ("protocol", "channels"), [("olimex", 6), ("spikershield", 1), ("spikershield", 2), ("spikershield", 6)]
)
def test_mains_shows_at_50_hz(tmp_path, caplog, protocol, channels):
    with humming(tmp_path, protocol, channels) as board:
        result = graph_for(board, protocol=protocol).collect("emg", duration="400ms")["emg"]
    assert hum(result) == pytest.approx(50, abs=0.1)
    assert "really samples" not in caplog.text


@pytest.mark.parametrize(
    ("protocol", "rate", "true"), [("olimex", 256, "250 Hz"), ("spikershield", 5000, "5025.13 Hz")]
)
def test_graph_that_sets_the_makers_stated_rate_keeps_it_and_is_warned(
    tmp_path, caplog, protocol, rate, true
):
    with humming(tmp_path, protocol, 2) as board:
        result = graph_for(board, protocol=protocol, rate=rate).collect("emg", duration="50ms")["emg"]
    assert result.signal.rate == rate
    assert f"really samples at {true}" in caplog.text


def test_chords_esp32_s3_is_known_by_its_name(tmp_path):
    def frame(number):
        return boards.chords(number, 16) * (b"START" in board.commands)

    board = Board(tmp_path, frame, 500, answer=lambda command: b"ESP32-S3\r\n" * (b"WHORU" in command))
    with board:
        graph = graph_for(board, protocol="chords", baud=230400, reference=4.096)
        result = graph.collect("emg", duration="100ms")["emg"]
    assert result.signal.rate == 500
    first = round(result.data[0, 0] * 1000)  # 12 bits make a count one millivolt
    assert np.allclose(
        result.data * 1000, [boards.values(first + n, 16) for n in result.index - result.index[0]]
    )
