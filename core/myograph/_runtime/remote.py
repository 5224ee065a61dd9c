"""``run_in: process``: a node's working methods become calls to a twin in a worker process."""

import contextlib
import signal
import struct
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

from myograph import wire
from myograph._errors import InputError, MyographError, WorkerDied
from myograph._nodes import Source
from myograph._planning.planned import Planned, plain

_LENGTH = struct.Struct("<Q")
_EXIT_SECONDS = 2.0


def send(pipe: IO[bytes], message: Any) -> None:
    packed = wire.pack(message)
    pipe.write(_LENGTH.pack(len(packed)))
    pipe.write(packed)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    head = pipe.read(_LENGTH.size)
    if len(head) < _LENGTH.size or len(body := pipe.read(size := _LENGTH.unpack(head)[0])) < size:
        raise EOFError
    return wire.unpack(body)


class Remote:
    """Takes over the methods of a node that has been set up. No process starts until the node is opened."""

    def __init__(self, planned: Planned) -> None:
        self._planned, self._node = planned, planned.node
        self._process: subprocess.Popen[bytes] | None = None
        self._close_here = self._node.close if isinstance(self._node, Source) else lambda: None
        calls = {
            name: partial(self._call, name) for name in ("reset", "process", "flush", "conclude", "write")
        }
        vars(self._node).update(
            calls, open=self._open, close=self._close, read=self._read, retune=self._retune
        )

    def _open(self) -> None:
        self._close_here()  # a device can be open in only one place
        self._close_here = lambda: None
        program = "from myograph._runtime.worker import main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        planned, context = self._planned, self._node.context
        try:
            self._call("find", [str(path) for path in sys.path], context.plugins._files, planned.address())
            vars(self._node).update(
                self._call("open", planned.name, plain(self._node.params), *planned.setup_arguments())
            )
        except BaseException:
            self._end()
            raise

    def _read(self) -> Iterator[Any]:
        while given := self._call("read"):
            yield given[0]

    def _retune(self) -> None:
        self._call("retune", plain(self._node.params))

    def _close(self) -> None:
        self._close_here()
        try:
            if self._process and not self._busy:
                self._call("close")
        finally:
            self._end()

    _busy = False  # while a call is under way; only a device that hangs is closed then

    def _call(self, method: str, /, *arguments: Any, **ports: Any) -> Any:
        process, context = self._process, self._node.context
        if not (process and process.stdin and process.stdout):
            raise WorkerDied("its worker process is gone")
        self._busy = True
        try:
            send(process.stdin, [method, arguments, ports, context._shared.began])
            while True:
                kind, *content = receive(process.stdout)
                if kind == "done":
                    return content[0]
                if kind == "failed":
                    raise (InputError if content[1] else MyographError)(content[0])
                if (answer := self._serve(kind, *content)) is not None:
                    send(process.stdin, answer)
        except (EOFError, OSError):
            self._end()
            code = process.returncode
            how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with code {code}"
            raise WorkerDied(f"its worker process {how}") from None
        finally:
            self._busy = False

    def _serve(self, request: str, *content: Any) -> list[Any] | None:
        """Do what the twin asks of its context. Some requests get ``[result, error]`` back."""
        context = self._node.context
        if request in ("warn", "count", "schedule"):
            getattr(context, request)(*content)
        elif request == "print":
            print(content[0], end="", flush=True)
        else:
            try:
                if request == "create":
                    context.create(Path(content[0])).close()
                    return [None, None]
                if request == "failed_yet":
                    return [context.failed, None]
                if request == "upstream":
                    steps = context.upstream(content[0])
                    return [
                        [
                            [s.name, s.type, plain(s.params) if s.inputs else {}, s.inputs, s.outputs]
                            for s in steps
                        ],
                        None,
                    ]
                return [getattr(context, request)(), None]
            except (InputError, ValueError) as error:
                return [None, str(error)]
        return None

    def _end(self) -> None:
        process, self._process = self._process, None
        if process is None or process.stdin is None or process.stdout is None:
            return
        with contextlib.suppress(OSError):
            process.stdin.close()
        try:
            process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        process.stdout.close()
