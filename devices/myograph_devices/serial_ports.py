"""Finds and opens serial ports, and says why one cannot be opened."""

from __future__ import annotations

import errno
import sys
from typing import Any

import myograph

# USB vendors of boards and of the bridges on them: Arduino (two), WCH, FTDI, Silicon Labs, Prolific, SparkFun,
# Adafruit, Raspberry Pi, Espressif, PJRC, STMicroelectronics and Backyard Brains.
_VENDORS = {
    0x2341,
    0x2A03,
    0x1A86,
    0x0403,
    0x10C4,
    0x067B,
    0x1B4F,
    0x239A,
    0x2E8A,
    0x303A,
    0x16C0,
    0x0483,
    0x2E73,
}
_TIMEOUT = 0.05


def attached() -> list[Any]:
    """pyserial's descriptions of the ports, likely boards first."""
    from serial.tools import list_ports

    return sorted(list_ports.comports(), key=lambda port: (port.vid not in _VENDORS, port.device))


def describe(port: Any) -> str:
    return port.device if port.description in (None, "", "n/a") else f"{port.device} ({port.description})"


def only_board() -> str:
    ports = attached()
    boards = [port for port in ports if port.vid in _VENDORS] or [port for port in ports if port.vid]
    if len(boards) == 1:
        return str(boards[0].device)
    if boards:
        raise myograph.ParamError("port", f"several boards are attached; name one: {_listed(boards)}")
    raise myograph.ParamError("port", f"no board was found on USB; {_choices(ports)}")


def serial_number(name: str) -> str | None:
    return next((port.serial_number for port in attached() if port.device == name), None)


def name_now(name: str, number: str | None) -> str:
    """Where a board is after it was plugged in again, which may be under another name."""
    same = [port.device for port in attached() if port.serial_number == number] if number else []
    return str(same[0]) if len(same) == 1 else name


def open_port(name: str, baud: int) -> Any:
    import serial

    try:
        port = serial.Serial(name, baud, timeout=_TIMEOUT, write_timeout=0.5, exclusive=True)
    except OSError as error:
        raise myograph.ParamError("port", f"{name}: {why_not(error, sys.platform)}") from error
    except (ValueError, NotImplementedError) as error:
        raise myograph.ParamError("baud", f"{name}: cannot be opened at {baud} baud: {error}") from error
    if hasattr(port, "set_buffer_size"):  # Windows, where pyserial asks for only 4096 bytes
        port.set_buffer_size(rx_size=1 << 20, tx_size=4096)
    return port


def why_not(error: OSError, platform: str) -> str:
    # On Windows pyserial gives the cause only as text, and access is denied to a port that is in use.
    text = str(error)
    if error.errno in (errno.EBUSY, errno.EAGAIN) or (platform == "win32" and "PermissionError" in text):
        return (
            "the port is busy; close the Arduino IDE's serial monitor and plotter, or whatever else uses it"
        )
    if error.errno in (errno.EACCES, errno.EPERM):
        if platform == "linux":
            return "no permission; run 'sudo usermod -aG dialout $USER' (on Arch: uucp), then log out and in"
        return "no permission; ask for read and write access to the port"
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"no such port; {_choices(attached())}"
    return f"cannot be used as a serial port ({text}); {_choices(attached())}"


def _choices(ports: list[Any]) -> str:
    remedy = "plug the board in, with a cable that carries data"
    return f"{remedy}, or choose from {_listed(ports)}" if ports else f"there are no serial ports; {remedy}"


def _listed(ports: list[Any]) -> str:
    return ", ".join(map(describe, ports[:10])) + (f" and {len(ports) - 10} more" if ports[10:] else "")
