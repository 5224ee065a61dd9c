"""CURVE key files, in ZeroMQ's certificate format, and the command that makes them."""

from __future__ import annotations

import os
import re
import struct
from pathlib import Path
from typing import Annotated

import typer

import myograph

_KEY = re.compile(
    rb"""(?m)^\s*(public|secret)-key\s*=\s*["']([0-9a-zA-Z.:+=^!/*?&<>()\[\]{}@%$#-]{40})["']"""
)
_MAX_FILE = 2**16


def link_keys(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="Writes NAME.key and NAME.key_secret.")],
) -> None:
    """Make a key pair for an encrypted link. Hand out NAME.key; NAME.key_secret stays on this computer."""
    public, secret = (key.decode() for key in myograph.require("zmq", "links").curve_keypair())
    text = f'metadata\n    version = "1"\ncurve\n    public-key = "{public}"\n'
    files = [
        (Path(f"{name}.key_secret"), f'{text}    secret-key = "{secret}"\n', 0o600),
        (Path(f"{name}.key"), text, 0o644),
    ]
    made: list[Path] = []
    for path, content, mode in files:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                made.append(path)
                file.write(content.encode())
        except OSError as error:
            taken = path not in made and os.path.lexists(path)
            for half in made:
                half.unlink()
            cause = "this exists already, and a key is never replaced" if taken else error.strerror
            raise myograph.InputError(f"{path}: {cause}; choose another name") from error
    print(f"{made[1]}: the public key; give it to the other end\n{made[0]}: the secret key; keep it here")


def read_public(path: Path, param: str) -> bytes:
    keys = _read(path, param)
    if b"secret" in keys:
        raise myograph.ParamError(
            param, f"'{path}' holds a secret key, which stays with its owner; give the other end's .key file"
        )
    return keys[b"public"]


def read_pair(path: Path, context: myograph.Context) -> tuple[bytes, bytes]:
    """The public and the secret key."""
    keys = _read(path, "secret_key")
    if b"secret" not in keys:
        raise myograph.ParamError(
            "secret_key", f"'{path}' holds only a public key; give the .key_secret file"
        )
    if os.name == "posix" and path.stat().st_mode & 0o077:
        context.warn(f"other users can read '{path}'; run: chmod 600 {path}")
    return myograph.require("zmq", "links").curve_public(keys[b"secret"]), keys[b"secret"]


def _read(path: Path, param: str) -> dict[bytes, bytes]:
    with path.open("rb") as file:
        keys = dict(_KEY.findall(file.read(_MAX_FILE)))
    if b"public" not in keys or not all(map(_decodes, keys.values())):
        raise myograph.ParamError(param, f"'{path}' is not a key file; make one with 'myograph link-keys'")
    return keys


def _decodes(key: bytes) -> bool:
    try:
        myograph.require("zmq.utils.z85", "links").decode(key)
    except struct.error:  # five letters can stand for more than four bytes hold
        return False
    return True
