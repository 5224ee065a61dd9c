"""Finds and opens serial ports, and says why one cannot be opened."""

from __future__ import annotations

import contextlib
import errno
import os
import re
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
# Windows' error numbers. pyserial gives them only within its text, beside words in the user's language.
_WINDOWS_ERROR = re.compile(r"Error\(\d+, .*, None, (\d+)\)")
_ACCESS_DENIED, _NOT_FUNCTIONING, _SHARING_VIOLATION, _INVALID_PARAMETER = 5, 31, 32, 87

_FAILURES: tuple[type[Exception], ...] = (OSError, ValueError, NotImplementedError)
with contextlib.suppress(ImportError):
    import termios

    _FAILURES += (termios.error,)  # pyserial lets it through, and it is no OSError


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


class Adapter:
    """Finds a board again after it was unplugged, when it may have another name and another board its old one.

    Cheap adapters have no serial number, or all the same one. Then only the USB socket tells them apart.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        names = name.removeprefix("\\\\.\\").lower(), os.path.realpath(name).lower()
        ports = attached()
        self._port = next((port for port in ports if port.vid and port.device.lower() in names), None)
        self._has_twin = len(self._alike(ports)) > 1

    def unplug(self) -> None:
        """The connection broke just now, so a like adapter in another socket is another adapter."""
        self._has_twin |= not all(map(self._in_place, self._alike(attached())))

    def name_now(self) -> str | None:
        """The port to try, or None while the board is not there."""
        if not self._port:
            return self._name
        alike = self._alike(attached())
        self._has_twin |= len(alike) > 1
        found = next(filter(self._in_place, alike), None)
        if alike and not found and not self._has_twin:
            numbered = len((self._port.serial_number or "").strip("0")) > 1  # 0001 is a factory default
            found = alike[0] if numbered or alike[0].device == self._port.device else None
        self._port = found or self._port
        return str(found.device) if found else None

    def _alike(self, ports: list[Any]) -> list[Any]:
        return [port for port in ports if self._port and _make(port) == _make(self._port)]

    def _in_place(self, port: Any) -> bool:
        assert self._port
        return bool((port.location or port.device) == (self._port.location or self._port.device))


def _make(port: Any) -> tuple[object, ...]:
    return port.vid, port.pid, port.serial_number


def set_baud(port: Any, baud: int) -> bool:
    """Whether the adapter takes this rate. Each system refuses with another error."""
    try:
        port.baudrate = baud
    except _FAILURES:
        return False
    return True


def open_port(name: str, baud: int) -> Any:
    import serial

    try:
        port = serial.Serial(name, baud, timeout=_TIMEOUT, write_timeout=0.5, exclusive=True)
    except _FAILURES as error:
        invalid = getattr(error, "errno", None) == errno.EINVAL or _windows_error(error) == _INVALID_PARAMETER
        if isinstance(error, OSError) and not invalid:
            raise myograph.ParamError("port", f"{name}: {why_not(error, sys.platform)}") from error
        raise myograph.ParamError(
            "baud", f"{name}: cannot be opened at {baud} baud ({error}); check the port, or set another baud"
        ) from error
    if hasattr(port, "set_buffer_size"):  # Windows, where pyserial asks for only 4096 bytes
        port.set_buffer_size(rx_size=1 << 20, tx_size=4096)
    return port


def why_not(error: OSError, platform: str) -> str:
    text, number = str(error), _windows_error(error)
    # Windows denies access to a port that is in use. Once it is open, a denial comes from the driver.
    in_use = number in (_ACCESS_DENIED, _SHARING_VIOLATION) and "could not open port" in text
    if error.errno in (errno.EBUSY, errno.EAGAIN) or in_use:
        return (
            "the port is busy; close the Arduino IDE's serial monitor and plotter, or whatever else uses it"
        )
    if error.errno in (errno.EACCES, errno.EPERM):
        if platform == "linux":
            return "no permission; run 'sudo usermod -aG dialout $USER' (on Arch: uucp), then log out and in"
        return "no permission; ask for read and write access to the port"
    if error.errno in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return f"no such port; {_choices(attached())}"
    if number in (_ACCESS_DENIED, _NOT_FUNCTIONING):
        return (
            f"the adapter's driver failed ({text}); plug the board in again, and if it has a CH340, "
            "install an older driver"
        )
    return f"cannot be used as a serial port ({text}); {_choices(attached())}"


def _windows_error(error: Exception) -> int | None:
    return int(match[1]) if (match := _WINDOWS_ERROR.search(str(error))) else None


def _choices(ports: list[Any]) -> str:
    remedy = "plug the board in, with a cable that carries data"
    return f"{remedy}, or choose from {_listed(ports)}" if ports else f"there are no serial ports; {remedy}"


def _listed(ports: list[Any]) -> str:
    return ", ".join(map(describe, ports[:10])) + (f" and {len(ports) - 10} more" if ports[10:] else "")
