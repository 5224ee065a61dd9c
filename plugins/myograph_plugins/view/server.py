"""Serves one page and its WebSocket to this computer's browser, on the running asyncio loop."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import secrets
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

import anyio
import msgpack

import myograph

try:
    import uvicorn
    import websockets.server  # noqa: F401 (uvicorn would miss it only once the run has begun)
    from starlette.datastructures import Headers
    from starlette.responses import PlainTextResponse, Response
    from starlette.types import Receive, Scope, Send
    from starlette.websockets import WebSocket, WebSocketDisconnect
except ModuleNotFoundError as missing:
    myograph.require(str(missing.name).partition(".")[0], "view")
    raise

_SHARED = Path(__file__).with_name("shared")
_MAX_MESSAGE = 1 << 16
_MAX_TABS = 16
_PARTING = 1.0  # seconds that a tab has to take its last message
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_REFUSAL = "Open the whole address that Myograph printed; it is new for each run."


class Tab:
    """One open page. Messages are mappings, in msgpack. Once the page has gone, either call ends the handler."""

    def __init__(self, connection: WebSocket) -> None:
        self._connection = connection

    async def receive(self) -> dict[str, Any]:
        """The next message. Its content is whatever the page sent, so check it."""
        message = await self._connection.receive()
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        with contextlib.suppress(ValueError, TypeError, msgpack.UnpackException):
            if isinstance(content := msgpack.unpackb(message.get("bytes")), dict):
                return content
        await self._connection.close(1003, "a message must be a msgpack map")
        raise WebSocketDisconnect

    async def send(self, message: dict[str, Any]) -> None:
        """Send plain data. It waits while the page is behind."""
        packed = msgpack.packb(message, default=str, unicode_errors="replace")
        try:
            await self._connection.send_bytes(packed)
        except (RuntimeError, OSError) as error:
            raise WebSocketDisconnect from error

    async def try_to_send(self, message: dict[str, Any]) -> None:
        """For a handler that must still get what a page sent before it went."""
        with contextlib.suppress(WebSocketDisconnect):
            await self.send(message)


@contextlib.asynccontextmanager
async def serve(folder: Path, handler: Callable[[Tab], Awaitable[None]]) -> AsyncIterator[str]:
    """Serve a folder on 127.0.0.1 and a free port, and yield the address, which holds the token.

    The address gives ``index.html``, and ``shared/`` below it the stylesheet and the modules that all pages use.
    ``handler`` is awaited for each tab that calls ``connect`` of ``shared/socket.js``. On leaving, handlers have
    a second to return, and are then cancelled. Pages may have no inline script or style.
    """
    with socket.create_server(("127.0.0.1", 0)) as listener:
        site = _Site(folder, handler, listener.getsockname()[1])
        config = uvicorn.Config(
            site,
            interface="asgi3",
            ws="websockets-sansio",
            ws_max_size=_MAX_MESSAGE,
            ws_per_message_deflate=False,
            lifespan="off",
            log_config=None,
            log_level=logging.ERROR,
            access_log=False,
            proxy_headers=False,
            server_header=False,
        )
        config.load()
        server = _Server(config)
        serving = asyncio.create_task(server.serve([listener]))
        try:
            while not (server.started or serving.done()):
                await asyncio.sleep(0.001)
            yield f"http://127.0.0.1:{site.port}/{site.token}/"
        finally:
            with anyio.CancelScope(shield=True):
                await _shut(site, server, serving)


async def _shut(site: _Site, server: uvicorn.Server, serving: asyncio.Task[None]) -> None:
    if site.handlers:
        await asyncio.wait(site.handlers, timeout=_PARTING)
    for handler in site.handlers:
        handler.cancel()
    # A stalled tab would keep a polite close waiting for ever.
    connection: Any
    for connection in list(server.server_state.connections):
        connection.transport.abort()
    server.should_exit = server.force_exit = True
    await serving


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Ctrl-C belongs to the host."""
        yield


class _Site:
    def __init__(self, folder: Path, handler: Callable[[Tab], Awaitable[None]], port: int) -> None:
        self.port, self.token = port, secrets.token_urlsafe(18)
        self.handlers: set[asyncio.Future[None]] = set()
        self._handler = handler
        self._hosts = f"127.0.0.1:{port}", f"localhost:{port}"
        # Held in memory, so that no request names a path on the disk or waits for one.
        self._files = {
            prefix + path.relative_to(root).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
            for prefix, root in (("", folder), ("shared/", _SHARED))
            for path in root.rglob("*")
            if path.suffix in _TYPES
        }
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        self._headers = {
            "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
            f"connect-src {sockets}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
            "Referrer-Policy": "no-referrer",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        token, slash, name = scope["path"][1:].partition("/")
        allowed = self._allows(scope, token)
        if scope["type"] == "websocket":
            connection = WebSocket(scope, receive, send)
            if allowed and name == "socket" and len(self.handlers) < _MAX_TABS:
                await self._talk(connection)
            else:
                await connection.close()
            return
        response: Response
        if not allowed:
            response = PlainTextResponse(_REFUSAL, 403, self._headers)
        elif not slash:
            response = Response(None, 307, self._headers | {"Location": f"/{self.token}/"})
        elif found := self._files.get(name or "index.html"):
            response = Response(found[0], 200, self._headers, found[1])
        else:
            response = PlainTextResponse("There is no such page.", 404, self._headers)
        await response(scope, receive, send)

    def _allows(self, scope: Scope, token: str) -> bool:
        headers = Headers(scope=scope)
        host, origin = headers.get("host"), headers.get("origin")
        return (
            host in self._hosts
            and (origin == f"http://{host}" or (origin is None and scope["type"] == "http"))
            and secrets.compare_digest(token.encode(errors="replace"), self.token.encode())
        )

    async def _talk(self, connection: WebSocket) -> None:
        await connection.accept()
        handling = asyncio.ensure_future(self._handler(Tab(connection)))
        self.handlers.add(handling)
        handling.add_done_callback(self.handlers.discard)
        await asyncio.wait([handling])
        with contextlib.suppress(WebSocketDisconnect, asyncio.CancelledError):
            handling.result()
        with contextlib.suppress(WebSocketDisconnect, RuntimeError, OSError):
            await connection.close()
