"""HTTP/1.1 on one connection: httptools parses the requests, and an ASGI application answers them in order.

A request's body either arrives whole, or `receive` raises an error that says why it did not. An offer to upgrade to
another protocol is declined, and the request is served as if it had not been made.
"""

import asyncio
import fcntl
import logging
import os
import socket
import sys
import termios
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import formatdate
from functools import partial
from http import HTTPStatus
from typing import Any, cast
from urllib.parse import unquote

import httptools
from starlette.types import ASGIApp, Message, Scope

from triskel.errors import BadRequest, RequestTimeout, TooLarge, TriskelError
from triskel.web.problems import problem_of
from triskel.web.replies import Reply

logger = logging.getLogger("triskel")

MAX_HEAD_BYTES = 1 << 20
KEEP_ALIVE_SECONDS = 120
"""Longer than clients and load balancers keep an idle connection, so that it is they who close it."""

_BUFFER_BYTES = 1 << 18
"""Reading pauses while the application has not taken this much of a body."""
_JOINED_BYTES = 1 << 17
"""A body up to this size shares a packet with its head. Copying a longer one would cost more than a second packet."""
_STATUS_LINES = {status.value: f"HTTP/1.1 {status.value} {status.phrase}\r\n".encode() for status in HTTPStatus}
_FRAMING = (b"content-length", b"transfer-encoding")
_ASGI = {"version": "3.0", "spec_version": "2.3"}


@dataclass(slots=True)
class ServerState:
    """What the connections of one server share."""

    app: ASGIApp
    client_timeout: float
    date_header: bytes = b""
    connections: set["Connection"] = field(default_factory=set)
    tasks: set[asyncio.Task[Any]] = field(default_factory=set)
    at_once: Callable[[Scope, bytes], Reply | None] | None = None
    """Is tried before the app, for a request that came in one piece."""
    on_idle: Callable[["Connection", Scope], None] | None = None
    """Is given each connection that has been answered and stays open, with its last request."""

    def start(self, work: Coroutine[Any, Any, Any]) -> None:
        self.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self.tasks.discard)

    def adopt(self, connection: socket.socket, unread: bytes, unsent: bytes) -> None:
        """Go on with a connection that was detached, and with the bytes that were on their way."""

        async def connect() -> None:
            with suppress(OSError):
                await asyncio.get_running_loop().connect_accepted_socket(
                    partial(Connection, self, unread, unsent), connection
                )

        self.start(connect())


def date_header() -> bytes:
    return b"date: %b\r\n" % formatdate(usegmt=True).encode()


class Connection(asyncio.Protocol):
    """One client's connection. The methods named `on_*` are called by the parser."""

    def __init__(self, server: ServerState, unread: bytes = b"", unsent: bytes = b"") -> None:
        self.server = server
        self._under_way = unread, unsent
        self.transport: asyncio.Transport
        self.writable = asyncio.Event()
        self.writable.set()
        self.client_left = False
        """The client has closed its side, though it may still be reading."""
        self._parser = httptools.HttpRequestParser(self)
        self._exchanges: deque[_Exchange] = deque()
        """The requests that are not yet answered. Only the first is running."""
        self._receiving: _Exchange | None = None
        """The request whose body is arriving."""
        self._unstarted: _Exchange | None = None
        """The first request, until all the bytes that came with its head are parsed."""
        self._target = b""
        self._headers: list[tuple[bytes, bytes]] = []
        self._in_head = False
        self._head_bytes = 0
        self._discarding = False
        self._paused = False
        self._waited = 0.0
        """Seconds since the client last sent a whole head or a piece of a body."""
        self._write_stalled = 0.0
        self._last_unsent = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._local = (transport.get_extra_info("sockname") or ())[:2] or None
        self._remote = (transport.get_extra_info("peername") or ())[:2] or None
        self.server.connections.add(self)
        unread, unsent = self._under_way
        self.transport.write(unsent)
        self.data_received(unread)

    def detach(self) -> socket.socket | None:
        """Take the connection from this server, if it is between requests, and leave it open."""
        if self._in_head or self._receiving or self._exchanges or self.transport.get_write_buffer_size():
            return None
        detached = socket.socket(fileno=os.dup(self.transport.get_extra_info("socket").fileno()))
        self.transport.abort()
        return detached

    def connection_lost(self, exc: Exception | None) -> None:
        self.server.connections.discard(self)
        self.client_left = True
        self.writable.set()
        if self._exchanges:
            self._exchanges[0].wake()
        # The parser and the exchanges refer back to this object, which would keep their buffers until a collection.
        self._exchanges.clear()
        self._receiving = None
        del self._parser

    def data_received(self, data: bytes) -> None:
        self._head_bytes += len(data)
        while data and not self._discarding:
            try:
                self._parser.feed_data(data)
                break
            except httptools.HttpParserUpgrade as upgrade:
                data = self._decline_upgrade() + data[upgrade.args[0] :]
            except httptools.HttpParserError as error:
                cause = error.__context__
                self._fail(
                    cause if isinstance(cause, TriskelError) else BadRequest(f"This is not valid HTTP: {error}.")
                )
        if self._head_bytes > MAX_HEAD_BYTES and not self._discarding:
            self._fail(TooLarge(f"The URL and headers are over {MAX_HEAD_BYTES:,} bytes. Send a long query by POST."))
        if (exchange := self._unstarted) is not None:
            self._unstarted = None
            if not (len(self._exchanges) == 1 and self.writable.is_set() and exchange.answer_at_once()):
                self._start(exchange)

    def eof_received(self) -> bool:
        """Keep the connection open for the replies that are due, so that the client learns the fate of its writes."""
        self.client_left = True
        if self._receiving or self._in_head:
            self._fail(BadRequest("The connection was closed before the whole request had arrived."))
        if self._exchanges:
            self._exchanges[0].wake()
        return bool(self._exchanges)

    def pause_writing(self) -> None:
        self.writable.clear()

    def resume_writing(self) -> None:
        self._write_stalled = 0
        self.writable.set()

    def on_message_begin(self) -> None:
        self._target, self._headers, self._in_head, self._waited = b"", [], True, 0

    def on_url(self, piece: bytes) -> None:
        self._target += piece

    def on_header(self, name: bytes, value: bytes) -> None:
        if self._in_head:  # Otherwise it is a trailer.
            self._headers.append((name.lower(), value.rstrip(b" \t")))

    def on_headers_complete(self) -> None:
        parser = self._parser
        method, version = parser.get_method().decode(), parser.get_http_version()
        if method == "CONNECT" or version not in ("1.1", "1.0"):
            raise BadRequest(f"This server takes neither CONNECT nor any HTTP but 1.1 and 1.0: {method}, {version}.")
        if parser.should_upgrade():
            return
        path, query = _split_target(self._target)
        scope = {
            "type": "http",
            "asgi": _ASGI,
            "http_version": version,
            "method": method,
            "scheme": "http",
            "root_path": "",
            "path": unquote(path) if b"%" in path else path.decode(),
            "raw_path": path,
            "query_string": query,
            "headers": self._headers,
            "server": self._local,
            "client": self._remote,
        }
        exchange = _Exchange(self, scope, self.server.app, version == "1.1" and parser.should_keep_alive())
        if method == "PUT" and (names := dict(self._headers)).keys().isdisjoint(_FRAMING) and b"content-type" in names:
            raise BadRequest("A PUT needs a Content-Length or chunked encoding, or its body would be taken for empty.")
        for name, value in self._headers:
            if name == b"expect":
                exchange.awaits_continue = version == "1.1" and value.lower() == b"100-continue"
            elif name == b"transfer-encoding" and value.lower() != b"chunked":
                raise BadRequest(f"The Transfer-Encoding may be chunked, but not {value.decode('latin-1')}.")
        self._receiving, self._in_head, self._head_bytes, self._waited = exchange, False, 0, 0
        if self._exchanges:
            self._enqueue(exchange)
        else:
            self._exchanges.append(exchange)
            self._unstarted = exchange

    def on_body(self, piece: bytes) -> None:
        self._head_bytes, self._waited = 0, 0
        if (exchange := self._receiving) and not exchange.answered:
            exchange.pieces.append(piece)
            exchange.buffered += len(piece)
            exchange.wake()
            if exchange.buffered > _BUFFER_BYTES:
                self._pause_reading()

    def on_message_complete(self) -> None:
        if exchange := self._receiving:
            self._receiving = None
            exchange.arrived, exchange.awaits_continue = True, False
            exchange.wake()

    def resume_reading(self) -> None:
        if self._paused and len(self._exchanges) <= 1 and not self.client_left and not self.transport.is_closing():
            self._paused = False
            self.transport.resume_reading()

    def finish(self, keep_alive: bool) -> None:
        """The first exchange has been answered: go on to the next one, or close."""
        self._waited = 0
        if self.transport.is_closing():
            return
        answered = self._exchanges.popleft()
        if not keep_alive:
            self._close()
        elif self._exchanges:
            self._start(self._exchanges[0])
        elif self.client_left or self._discarding:
            self._close()
        elif self.server.on_idle:
            self.server.on_idle(self, answered.scope)
        self.resume_reading()

    def shut_down(self) -> None:
        """Close after the reply that is under way, if there is one."""
        if self._exchanges:
            self._exchanges[0].keep_alive = False
        else:
            self.transport.close()

    def check_timeouts(self, elapsed: float) -> None:
        """Enforce the timeouts; called at intervals. Only time spent waiting for the client counts against it."""
        timeout = self.server.client_timeout
        if unsent := self.transport.get_write_buffer_size():
            unsent += _unsent_by_kernel(self.transport)
        self._write_stalled = self._write_stalled + elapsed if unsent and unsent == self._last_unsent else 0
        self._last_unsent = unsent
        if self._write_stalled > timeout:
            self.transport.abort()
        elif self._exchanges and not self._exchanges[0].wants_body:
            self._waited = 0
        elif not unsent:
            self._waited += elapsed
            if self._waited <= (
                timeout if self._in_head or self._receiving or self._discarding else KEEP_ALIVE_SECONDS
            ):
                return
            if self._exchanges:
                self._fail(RequestTimeout(f"No more of the request's body came for {timeout:g} s (client-timeout)."))
            elif self._in_head and not self._discarding:
                self._fail(RequestTimeout(f"The request's headers took over {timeout:g} s to come (client-timeout)."))
            else:
                self.transport.close()

    def _decline_upgrade(self) -> bytes:
        """Start a new parser, and return the request's head without its offer to upgrade, to be parsed again.

        The old parser takes all that follows such an offer for the other protocol, even the request's own body.
        """
        line = b"%b %b HTTP/%b\r\n" % (
            self._parser.get_method(),
            self._target,
            self._parser.get_http_version().encode(),
        )
        self._parser = httptools.HttpRequestParser(self)
        return line + b"".join(b"%b: %b\r\n" % header for header in self._headers if header[0] != b"upgrade") + b"\r\n"

    def _fail(self, error: TriskelError) -> None:
        """Stop reading after an error. The requests that arrived whole are answered first, and then the broken one."""
        if self._discarding:
            return
        self._discarding = True
        if self._receiving is None:
            scope = {"method": "GET", "http_version": "1.1"}
            self._enqueue(_Exchange(self, scope, problem_of(error), keep_alive=False))
        elif self._receiving.answered:
            self._close()
        else:
            self._receiving.error, self._receiving.keep_alive = error, False
            self._receiving.wake()

    def _close(self) -> None:
        """Close the connection without losing the reply.

        Closing a socket that has unread input resets it. So if more may come, only this side is closed, and the input
        is discarded until the client closes or the time is up.
        """
        more_may_come = self._receiving or self._in_head or self._exchanges or self._discarding
        self._discarding = True
        self._exchanges.clear()
        if more_may_come and not self.client_left:
            self.transport.write_eof()
        else:
            self.transport.close()

    def _enqueue(self, exchange: "_Exchange") -> None:
        self._exchanges.append(exchange)
        if len(self._exchanges) == 1:
            self._start(exchange)
        else:
            self._pause_reading()

    def _start(self, exchange: "_Exchange") -> None:
        self.server.start(exchange.run())

    def _pause_reading(self) -> None:
        if not self._paused and not self.client_left:
            self._paused = True
            self.transport.pause_reading()


class _Exchange:
    """One request and its reply. `receive` and `send` are those of ASGI."""

    def __init__(self, connection: Connection, scope: Scope, app: ASGIApp, keep_alive: bool) -> None:
        self.keep_alive = keep_alive
        self.awaits_continue = False
        self.pieces: list[bytes] = []
        self.buffered = 0
        self.arrived = False
        """The whole body has come."""
        self.error: TriskelError | None = None
        """Why the rest of the body will not come."""
        self.answered = False
        self._connection = connection
        self.scope = scope
        self._app = app
        self._taken = False
        self._waiters: list[asyncio.Future[None]] = []
        self._started = False
        self._head = b""
        self._has_body = scope["method"] != "HEAD"
        self._chunked = False
        self._bytes_due: int | None = None

    @property
    def wants_body(self) -> bool:
        """Whether the application is waiting for the client to send more."""
        return not self.arrived and any(not waiter.done() for waiter in self._waiters)

    async def run(self) -> None:
        try:
            await self._app(self.scope, self.receive, self.send)
        except Exception:
            logger.exception("A request failed unexpectedly.")
        finally:
            # A reply that is left unfinished tells the client that it is not whole.
            if not self.answered:
                self._end(keep_alive=False)

    def answer_at_once(self) -> bool:
        at_once = self._connection.server.at_once
        if (
            not (at_once and self.arrived and self._has_body)
            or (reply := at_once(self.scope, b"".join(self.pieces))) is None
        ):
            return False
        self._begin(reply.status_code, reply.raw_headers)
        self._connection.transport.write(self._head + reply.body)
        self._end(self.keep_alive)
        return True

    def wake(self) -> None:
        while self._waiters:
            if not (waiter := self._waiters.pop()).done():
                waiter.set_result(None)

    async def receive(self) -> Message:
        connection = self._connection
        while not self.answered and not connection.transport.is_closing():
            if self.error:
                raise self.error
            if self.pieces or (self.arrived and not self._taken):
                body = b"".join(self.pieces)
                self.pieces, self.buffered, self._taken = [], 0, self.arrived
                connection.resume_reading()
                return {"type": "http.request", "body": body, "more_body": not self.arrived}
            if connection.client_left:
                break
            if self.awaits_continue and not self._started:
                self.awaits_continue = False
                connection.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            self._waiters.append(waiter := asyncio.get_running_loop().create_future())
            await waiter
        return {"type": "http.disconnect"}

    async def send(self, message: Message) -> None:
        connection = self._connection
        if not connection.writable.is_set():
            await connection.writable.wait()
        if self.answered or connection.transport.is_closing():
            return
        if message["type"] == "http.response.start":
            self._begin(message["status"], message.get("headers", ()))
            return
        body, more = message.get("body", b"") if self._has_body else b"", message.get("more_body", False)
        if self._chunked:
            body = b"%x\r\n%b\r\n" % (len(body), body) if body else b""
            if not more:
                body += b"0\r\n\r\n"
        elif self._has_body and self._bytes_due is not None:
            self._bytes_due -= len(body)
            if self._bytes_due < 0 or (self._bytes_due and not more):
                raise RuntimeError("A reply's body does not have the length that its head declares.")
        head, self._head = self._head, b""
        if len(body) <= _JOINED_BYTES:
            connection.transport.write(head + body)
        else:
            connection.transport.writelines((head, body))
        if not more:
            self._end(self.keep_alive)

    def _begin(self, status: int, headers: list[tuple[bytes, bytes]]) -> None:
        """Build the reply's head. If the length is known it is held back, to go in one packet with the body."""
        lines = [_STATUS_LINES[status], self._connection.server.date_header]
        for name, value in headers:
            lines.append(b"%b: %b\r\n" % (name, value))
            if name == b"content-length":
                self._bytes_due = int(value)
        self._has_body = self._has_body and status not in (204, 304)
        streamed = self._has_body and self._bytes_due is None
        if streamed and self.scope["http_version"] == "1.1":
            self._chunked = True
            lines.append(b"transfer-encoding: chunked\r\n")
        # A client that was never told to continue may or may not send its body, so what comes next is ambiguous.
        self.keep_alive = self.keep_alive and not self.awaits_continue
        lines.append(b"\r\n" if self.keep_alive else b"connection: close\r\n\r\n")
        head = b"".join(lines)
        if not head.count(b"\r") == head.count(b"\n") == len(lines) + (not self.keep_alive):
            raise RuntimeError("A reply's header holds a line break.")
        self._started = True
        if streamed:
            self._connection.transport.write(head)
        else:
            self._head = head

    def _end(self, keep_alive: bool) -> None:
        self.answered = True
        self.pieces = []
        self.wake()
        self._connection.finish(keep_alive)


def _split_target(target: bytes) -> tuple[bytes, bytes]:
    """The path and the query. A client that takes this server for a proxy sends the whole URL."""
    if not target.isascii():
        raise BadRequest("The URL holds characters that are not ASCII. Percent-encode them.")
    path, _, query = target.partition(b"#")[0].partition(b"?")
    if not path.startswith(b"/"):
        path = b"/" + path.partition(b"://")[2].partition(b"/")[2]
    return path, query


def _unsent_by_kernel(transport: asyncio.Transport) -> int:
    """Return the bytes in the kernel's send buffer.

    It holds megabytes, so a slow reader's progress shows there long before it does in ours.
    """
    try:
        count = fcntl.ioctl(transport.get_extra_info("socket").fileno(), termios.TIOCOUTQ, bytes(4))
    except (OSError, ValueError):
        return 0
    return int.from_bytes(count, sys.byteorder)
