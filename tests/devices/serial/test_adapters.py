"""What USB adapters and their drivers do, as pyserial reports it."""

import errno
import threading
import time
from types import SimpleNamespace

import pytest
import serial
from devices.serial.boards import Board, graph_for
from serial.tools import list_ports

import myograph
from myograph_devices import serial_ports
from myograph_devices.serial import _greeting

termios = pytest.importorskip("termios", reason="pseudo-terminals need POSIX")

CONFIGURE = "Cannot configure port, something went wrong. Original message: "
REFUSALS = {
    "windows": serial.SerialException(CONFIGURE + "OSError(22, 'The parameter is incorrect.', None, 87)"),
    "linux": termios.error(errno.EINVAL, "Invalid argument"),
    "macos": OSError(errno.EINVAL, "Invalid argument"),
}


def refuse(monkeypatch, baud, error):
    configure = serial.Serial._reconfigure_port

    def choosy(port, **options):
        if port.baudrate == baud:
            raise error
        configure(port, **options)

    monkeypatch.setattr(serial.Serial, "_reconfigure_port", choosy)


def usb(device, number, socket, vid=0x10C4):
    return SimpleNamespace(device=device, vid=vid, pid=1, serial_number=number, location=socket)


@pytest.fixture
def ports(monkeypatch):
    found = []
    monkeypatch.setattr(list_ports, "comports", lambda: list(found))
    return found


@pytest.mark.parametrize("words", ["A device attached to the system is not functioning.", "No funciona."])
def test_failing_ch340_driver_is_quoted_and_not_called_busy(words):
    error = serial.SerialException(CONFIGURE + f"PermissionError(13, {words!r}, None, 31)")
    message = serial_ports.why_not(error, "win32")
    assert words in message
    assert "CH340" in message
    assert "busy" not in message


@pytest.mark.parametrize("system", REFUSALS)
def test_search_goes_on_past_a_baud_rate_that_the_adapter_refuses(tmp_path, monkeypatch, caplog, system):
    for name, seconds in {"RESET": 0.1, "PATIENCE": 0.25, "PROBE": 0.15}.items():
        monkeypatch.setattr(_greeting, name, seconds)
    refuse(monkeypatch, 9600, REFUSALS[system])
    with Board(tmp_path, baud=57600) as board:
        graph_for(board, rate=1000).collect("emg", duration="10ms")
    assert "sends at 57600 baud" in caplog.text


@pytest.mark.parametrize("system", REFUSALS)
def test_refused_baud_rate_that_was_set_is_named(tmp_path, monkeypatch, system):
    refuse(monkeypatch, 9600, REFUSALS[system])
    with Board(tmp_path) as board, pytest.raises(myograph.GraphError, match=r"at 9600 baud .* another baud"):
        graph_for(board, baud=9600).check()


@pytest.mark.parametrize(
    ("ours", "others", "later", "expected"),
    [
        pytest.param("A7X3", [], [("B", "A7X3", "2")], "B", id="own number, another socket"),
        pytest.param("A7X3", [], [("A", "K9", "2")], None, id="a stranger takes the name"),
        pytest.param("A7X3", [("B", "A7X3", "2")], [], None, id="only the twin is left"),
        pytest.param("A7X3", [("B", "A7X3", "2")], [("C", "A7X3", "1")], "C", id="back beside the twin"),
        pytest.param("0001", [], [("B", "0001", "2")], None, id="default number, another socket"),
        pytest.param(None, [], [("B", None, "1")], "B", id="no number, another name"),
        pytest.param(None, [], [("A", None, "2")], "A", id="no number, the same name"),
    ],
)
def test_only_the_same_adapter_is_taken_again(ports, ours, others, later, expected):
    ports.append(usb("A", ours, "1"))
    adapter = serial_ports.Adapter("A")
    ports[:] = [usb(*each) for each in others]
    adapter.unplug()
    ports += [usb(*each) for each in later]
    assert adapter.name_now() == expected


def test_run_does_not_go_on_with_a_twin_of_the_unplugged_board(tmp_path, ports):
    def pull_the_plug():
        time.sleep(0.6)
        del ports[0]
        board.__exit__()
        time.sleep(0.4)
        board.__enter__()
        ports.append(usb(board.port, "0001", "1-1"))

    (tmp_path / "twin").mkdir()
    with Board(tmp_path, lambda n: b"1\n") as board, Board(tmp_path / "twin", lambda n: b"2\n") as twin:
        ports += [usb(board.port, "0001", "1-1"), usb(twin.port, "0001", "1-2")]
        (hand := threading.Thread(target=pull_the_plug)).start()
        results = graph_for(board, rate=1000).collect("emg", "emg.events", duration="1.3s")
        hand.join()
    assert "disconnected" in [event.label for event in results["emg.events"].events]
    assert set(results["emg"].data[:, 0]) == {1}
