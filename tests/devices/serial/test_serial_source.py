import errno
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from devices.serial import boards
from devices.serial.boards import Board, assert_in_step, graph_for
from serial.tools import list_ports

import myograph
from myograph_devices import listing, serial_ports
from myograph_devices.serial import _greeting


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in {"RESET": 0.1, "PATIENCE": 0.25, "PROBE": 0.08}.items():
        monkeypatch.setattr(_greeting, name, seconds)


def attach(monkeypatch, *ports):
    found = [
        SimpleNamespace(device=name, vid=vid, description="n/a", serial_number=None) for name, vid in ports
    ]
    monkeypatch.setattr(list_ports, "comports", lambda: found)


def refusal(board, **params):
    with pytest.raises(myograph.GraphError) as caught:
        graph_for(board, **params).check()
    return str(caught.value)


def test_reset_noise_and_greeting_are_waited_out_and_the_rate_is_measured(tmp_path, caplog):
    with Board(tmp_path, rate=500, reset=0.3, boot=b"\xf0\x00\xff\r\nEMG 1.0 ready\r\n") as board:
        signal = graph_for(board).collect("emg", duration="100 samples")["emg"]
    assert_in_step(signal)
    assert signal.signal.rate == pytest.approx(500, rel=0.1)
    assert "no rate is set" in caplog.text


def test_leads_off_is_a_gap_and_an_event_and_a_garbled_line_is_a_gap(tmp_path):
    def frame(number):
        return b"!\r\n" if number % 100 < 20 else b"5\xb0\r\n" if number % 100 == 50 else boards.text(number)

    with Board(tmp_path, frame) as board:
        results = graph_for(board, rate=1000).collect("emg", "emg.events", duration="400ms")
    assert_in_step(results["emg"])
    assert set(np.diff(results["emg"].index)) == {1, 2, 21}
    assert {(e.label, e.duration) for e in results["emg.events"].events[1:]} == {("leads_off", 0.02)}


def test_counts_become_volts_on_the_channels_that_are_kept(tmp_path):
    params = {"bits": 10, "reference": 5, "gain": 1000, "offset": 1.5, "channels": ["b"], "names": ["biceps"]}
    with Board(tmp_path, lambda n: b"a:1 b:512\n" if n % 10 else b"a:1 b:512512\n") as board:
        signal = graph_for(board, rate=1000, **params).collect("emg", duration="50ms")["emg"]
    assert (signal.channels, signal.signal.units) == (["biceps"], ("V",))
    assert signal.data.tolist() == [[0.001]] * 45


def test_chords_board_is_started_and_stopped(tmp_path):
    def frame(number):
        return boards.chords(number) if b"START" in board.commands and number % 20 else b""

    board = Board(tmp_path, frame, 500, answer=lambda command: b"UNO-R4\r\n" * (b"WHORU" in command))
    with board:
        signal = graph_for(board, protocol="chords").collect("emg", duration="200ms")["emg"]
    assert_in_step(signal, 6)
    assert (signal.signal.rate, len(signal), board.commands) == (500, 95, b"WHORU\nSTART\nSTOP\n")


def test_unplugging_is_a_gap_as_long_as_the_outage_and_reading_goes_on(tmp_path):
    def pull_the_plug():
        time.sleep(0.5)
        board.__exit__()
        time.sleep(0.3)
        board.__enter__()

    with Board(tmp_path, lambda number: b"%d\n" % number) as board:
        (hand := threading.Thread(target=pull_the_plug)).start()
        results = graph_for(board, rate=1000).collect("emg", "emg.events", duration="1.3s")
        hand.join()
    signal, (event,) = results["emg"], results["emg.events"].events
    assert event.label == "disconnected"
    assert event.duration == pytest.approx(np.diff(signal.data[:, 0]).max() / 1000, abs=0.1)
    assert len(signal) == 1300 - round(event.duration * 1000)


def test_stalled_sink_loses_nothing_and_a_wrong_rate_is_reported(tmp_path):
    class Stalled(myograph.Sink):
        def write(self, chunk):
            time.sleep(0 if kept else 1.0)
            kept.extend(chunk.data[:, 0])

    kept = []
    with Board(tmp_path, lambda number: b"%12d\n" % number, rate=2000) as board:
        graph = graph_for(board, rate=3000)
        graph.add("slow", Stalled, input="emg", runtime={"mailbox": 2})
        summary = graph.run(duration="2600 samples")
    assert np.array_equal(kept, kept[0] + np.arange(2600))
    assert summary.nodes["emg"].counts["measured rate in Hz"] == pytest.approx(2000, rel=0.1)
    assert "not 3000" in summary.warnings[0]


@pytest.mark.parametrize(
    ("frame", "remedy"),
    [
        (lambda number: b"", "the board is silent"),
        (lambda number: b"Value is 5 mV\n", "text such as 'Value is 5 mV'"),
        (lambda number: b"\x80\x00\xf8\x00\x00", "baud rate is probably wrong"),
        (boards.olimex, "set protocol: olimex"),
        (boards.chords, "set protocol: chords"),
        (boards.spikershield, "set protocol: spikershield"),
    ],
)
def test_board_that_is_not_understood_gets_its_own_remedy(tmp_path, impatient, frame, remedy):
    with Board(tmp_path, frame) as board:
        assert remedy in refusal(board)
        serial.Serial(board.port, exclusive=True).close()


def test_baud_rate_is_found_and_used_unless_another_was_set(tmp_path, impatient, caplog):
    with Board(tmp_path, baud=9600) as board:
        assert "set baud: 9600" in refusal(board, baud=57600)
        assert_in_step(graph_for(board, rate=1000).collect("emg", duration="50ms")["emg"])
    assert "sends at 9600 baud" in caplog.text


def test_mistaken_parameters_are_refused(tmp_path):
    with Board(tmp_path) as board:
        assert "no channel 3" in refusal(board, rate=1000, channels=3)
        assert "bits must be set" in refusal(board, rate=1000, reference=5)
        assert "did you mean 'olimex'" in refusal(board, protocol="olimx")


def test_busy_port_says_what_to_close(tmp_path):
    with Board(tmp_path) as board, serial.Serial(board.port, exclusive=True):
        assert "serial monitor" in refusal(board)


def test_missing_port_lists_those_there_are(tmp_path, monkeypatch):
    attach(monkeypatch, ("COM7", 0x2341))
    assert "no such port" in (message := refusal(Board(tmp_path)))
    assert "COM7" in message


def test_denied_access_means_a_group_on_linux_and_a_busy_port_on_windows():
    assert "dialout" in serial_ports.why_not(
        serial.SerialException(errno.EACCES, "could not open port"), "linux"
    )
    denied = "could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)"
    assert "busy" in serial_ports.why_not(serial.SerialException(denied), "win32")


def test_auto_takes_the_only_board_and_does_not_guess_between_two(monkeypatch):
    attach(monkeypatch, ("COM1", None), ("COM3", 0x1A86), ("COM9", 0x1199))
    assert serial_ports.only_board() == "COM3"
    attach(monkeypatch, ("COM3", 0x1A86), ("COM4", 0x2341))
    with pytest.raises(myograph.ParamError, match="name one: COM3, COM4"):
        serial_ports.only_board()


def test_devices_prints_nodes_to_paste_and_one_line_for_a_missing_library(monkeypatch, capsys):
    def missing():
        raise myograph.InputError("this needs the package 'x'")

    backends = {
        "a": SimpleNamespace(find=missing),
        "b": SimpleNamespace(find=lambda: [("Box", {"device": "hw:1, 0"})]),
    }
    plugins = SimpleNamespace(names=lambda kind: list(backends), get=lambda kind, name: backends[name])
    monkeypatch.setattr(myograph, "Plugins", lambda extra: plugins)
    monkeypatch.setattr(listing, "_streams", lambda: [("EEG", {"name": "true"})])
    attach(monkeypatch, ("COM3", 0x2341))
    listing.devices()
    printed = capsys.readouterr().out
    assert "emg: {type: serial, port: COM3}" in printed
    assert "ADC, a: not searched: this needs the package 'x'\n" in printed
    assert 'emg: {type: adc, backend: b, device: "hw:1, 0"}' in printed
    assert "EEG" not in printed
    listing.devices(lsl=True)
    assert 'emg: {type: lsl, name: "true"}' in capsys.readouterr().out
