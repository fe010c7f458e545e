"""Serves an application on an event loop until SIGTERM or SIGINT."""

import asyncio
import errno
import signal
import socket
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

import uvloop
from starlette.types import ASGIApp

from triskel.errors import TriskelError
from triskel.web.protocol import Connection, ServerState, date_header
from triskel.web.workers import allow_deep_recursion

GRACE_SECONDS = 20
"""How long requests under way may take to finish. Kubernetes allows 30 by default."""
SERVICE_TIMEOUT_SECONDS = 600
"""The client timeout between services. It is long, since the caller may itself be waiting for a slow client."""

_BACKLOG = 2048
_POLL_SECONDS = 0.05
_LAST_REPLY_SECONDS = 1
"""How long requests under way may take when a server ends without a signal."""


def listen(host: str, port: int) -> socket.socket:
    """Open a listening socket. Port 0 takes any free one."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise TriskelError(f"Port {port} on {host} is in use. Choose another with --port.") from None
        raise TriskelError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve_on(
    app: ASGIApp,
    listener: socket.socket,
    on_start: Callable[[str], None] | None = None,
    client_timeout: float = SERVICE_TIMEOUT_SECONDS,
    on_stop: Callable[[], None] | None = None,
    beside: Callable[[ServerState], Coroutine[Any, Any, None]] | None = None,
) -> None:
    """Returns after a signal, once the requests under way have finished. Call it from the main thread.

    `on_start` is given the URL and runs on its own thread beside the server. If it raises, the server stops and the
    error is raised here. A client that sends or reads nothing for `client_timeout` seconds is dropped.
    `on_stop` runs on its own thread after the signal, and new requests are taken until it returns.
    `beside` runs on the event loop for as long as new requests are taken.
    """
    allow_deep_recursion()
    server = _Server(ServerState(app, client_timeout, at_once=getattr(app, "reply_at_once", None)))
    failures: list[Exception] = []

    def start(url: str) -> None:
        try:
            if on_start:
                on_start(url)
        except Exception as error:
            failures.append(error)
            server.stop(signal.SIGTERM)

    with _stopping_on_signals(server):
        threading.Thread(target=start, args=(url_of(listener),), name="start", daemon=True).start()
        uvloop.run(server.serve(listener, on_stop, beside=beside))
    if failures:
        raise failures[0]


def serve_while(app: ASGIApp, listener: socket.socket, condition: Callable[[], object]) -> bool:
    """Serve for as long as `condition` holds, and leave the listener open. Returns False if a signal came."""
    server = _Server(ServerState(app, SERVICE_TIMEOUT_SECONDS))
    with _stopping_on_signals(server):
        uvloop.run(server.serve(listener.dup(), condition=condition))
    return not server.was_signalled


@contextmanager
def _stopping_on_signals(server: "_Server") -> Iterator[None]:
    previous = {number: signal.signal(number, server.stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class _Server:
    def __init__(self, state: ServerState) -> None:
        self.was_signalled = False
        self._state = state
        self._deadline: float | None = None
        """Set once the server is stopping: when the requests still under way are given up."""

    def stop(self, number: int, _frame: object = None) -> None:
        """Begin to stop, on a signal. A second Ctrl-C does not wait for the requests under way."""
        self.was_signalled = True
        if self._deadline is None:
            self._deadline = time.monotonic() + GRACE_SECONDS
        elif number == signal.SIGINT:
            self._deadline = 0

    async def serve(
        self,
        listener: socket.socket,
        on_stop: Callable[[], None] | None = None,
        condition: Callable[[], object] = lambda: True,
        beside: Callable[[ServerState], Coroutine[Any, Any, None]] | None = None,
    ) -> None:
        state, loop = self._state, asyncio.get_running_loop()
        clock = asyncio.create_task(self._keep_time())
        accepting = await loop.create_server(lambda: Connection(state), sock=listener, backlog=_BACKLOG)
        companion = asyncio.create_task(beside(state)) if beside else None
        while self._deadline is None and condition():
            await asyncio.sleep(_POLL_SECONDS)
        if on_stop:
            await asyncio.to_thread(on_stop)
        accepting.close()
        if companion:
            companion.cancel()
        if self._deadline is None:
            self._deadline = time.monotonic() + _LAST_REPLY_SECONDS
        while (state.connections or state.tasks) and time.monotonic() < self._deadline:
            for connection in list(state.connections):
                connection.shut_down()
            await asyncio.sleep(_POLL_SECONDS)
        clock.cancel()
        for connection in list(state.connections):
            connection.transport.abort()

    async def _keep_time(self) -> None:
        """Update the Date header, and check the timeouts of all connections.

        The timer counts its own intervals, so a pause of this process is not held against the clients.
        """
        interval = min(1, self._state.client_timeout / 4)
        while True:
            self._state.date_header = date_header()
            await asyncio.sleep(interval)
            for connection in list(self._state.connections):
                connection.check_timeouts(interval)
