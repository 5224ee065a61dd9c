"""Which addresses a link may use. Nothing here opens a socket or looks up a name."""

from __future__ import annotations

import ipaddress
import re

import myograph

DEFAULT = "tcp://127.0.0.1:5555"

_TCP = re.compile(r"tcp://(\*|[A-Za-z0-9][A-Za-z0-9.-]*|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_MAX_IPC = 103  # bytes in the path of a Unix socket, on the strictest system


def endpoint(address: str, has_keys: bool, keys: str) -> str:
    """The address as ZeroMQ is to get it. ``keys`` names the parameters that would allow another host."""
    if address.startswith("ipc://"):
        if not 0 < len(address[6:].encode()) <= _MAX_IPC or "\0" in address or address[6] == "*":
            raise myograph.ParamError("address", f"an ipc address needs a path of 1 to {_MAX_IPC} bytes")
        return address
    match = _TCP.fullmatch(address)
    if not match or not 0 < int(match[2]) < 65536:
        raise myograph.ParamError(
            "address", f"address is '{address}'; write it as {DEFAULT} (a port from 1 to 65535) or ipc://PATH"
        )
    host = "127.0.0.1" if match[1].lower() == "localhost" else match[1]
    if not (has_keys or _is_loopback(host)):
        raise myograph.ParamError(
            "address",
            f"address is '{address}', which reaches beyond this computer, so the link must be encrypted; "
            f"make keys with 'myograph link-keys' and set {keys}, or use 127.0.0.1",
        )
    return f"tcp://{host}:{int(match[2])}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
