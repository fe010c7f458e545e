"""A keep-alive HTTP client that costs a few microseconds a request, so that the time measured is the server's."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from select import select
from time import perf_counter

import httptools

from loadtest.bench.errors import BenchError, RefusedError

HOST = "127.0.0.1"
TIMEOUT = 3600


def request(method: str, target: str, body: bytes = b"", media_type: str = "", length: int | None = None) -> bytes:
    """The bytes of a request. With `length`, the body is left for the caller to send."""
    head = f"{method} {target} HTTP/1.1\r\nHost: {HOST}\r\nAccept: application/sparql-results+json, */*;q=0.1\r\n"
    if media_type:
        head += f"Content-Type: {media_type}\r\n"
    if method != "GET":
        head += f"Content-Length: {len(body) if length is None else length}\r\n"
    return f"{head}\r\n".encode() + body


@dataclass(frozen=True, slots=True)
class Reply:
    body: bytes
    seconds: float
    """From the first byte sent to the last byte received."""


class _Incoming:
    """A reply as it arrives. The parser calls the `on_` methods."""

    def __init__(self) -> None:
        self.parser = httptools.HttpResponseParser(self)
        self.pieces: list[bytes] = []
        self.complete = False
        self.keep_alive = True
        self.began = perf_counter()

    def on_body(self, piece: bytes) -> None:
        self.pieces.append(piece)

    def on_message_complete(self) -> None:
        self.complete = True
        self.keep_alive = self.parser.should_keep_alive()


class Connection:
    """One request at a time. `send` and `receive` are apart so that one thread can drive many connections."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._incoming = _Incoming()
        self.socket = self._connect()

    def exchange(self, message: bytes, file: Path | None = None, timeout: float = TIMEOUT) -> Reply:
        """Raises `TimeoutError` if the reply is not complete after about `timeout` seconds."""
        self._prepare(timeout)
        self.send(message)
        if file:
            with file.open("rb") as body:
                self.socket.sendfile(body)
        while (reply := self.receive()) is None:
            if perf_counter() - self._incoming.began > timeout:
                raise TimeoutError
        return reply

    def post_chunks(self, target: str, media_type: str, chunks: Iterable[bytes | memoryview]) -> Reply:
        """Sends a body as it is made, for however long that takes. No chunk may be empty."""
        self._prepare(TIMEOUT)
        head = f"POST {target} HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: {media_type}\r\nTransfer-Encoding: chunked"
        self.send(f"{head}\r\n\r\n".encode())
        # A server that refuses the body hangs up, and its reply says why.
        with suppress(ConnectionError):
            for chunk in chunks:
                for piece in (b"%x\r\n" % len(chunk), chunk, b"\r\n"):
                    self.socket.sendall(piece)
            self.socket.sendall(b"0\r\n\r\n")
        while (reply := self.receive()) is None:
            pass
        return reply

    def send(self, message: bytes) -> None:
        self._incoming = _Incoming()
        self.socket.sendall(message)

    def receive(self) -> Reply | None:
        """Read once. Returns the reply if that completed it, and raises if it is not a success."""
        incoming = self._incoming
        if hasattr(socket, "TCP_QUICKACK"):
            # A server that leaves Nagle's algorithm on would otherwise wait 40 ms for our delayed acknowledgement.
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        piece = self.socket.recv(1 << 16)
        if not piece:
            raise BenchError("the server hung up before the end of its reply")
        incoming.parser.feed_data(piece)
        if not incoming.complete:
            return None
        seconds = perf_counter() - incoming.began
        body, status = b"".join(incoming.pieces), incoming.parser.get_status_code()
        if status >= 300:
            raise RefusedError(status, " ".join(body[:300].decode(errors="replace").split()))
        return Reply(body, seconds)

    def close(self) -> None:
        self.socket.close()

    def _prepare(self, timeout: float) -> None:
        if self._hung_up():
            self.socket.close()
            self.socket = self._connect()
        if self.socket.gettimeout() != timeout:
            self.socket.settimeout(timeout)

    def _connect(self) -> socket.socket:
        connection = socket.create_connection((HOST, self._port), timeout=TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _hung_up(self) -> bool:
        """Servers close idle connections. Between requests, there is nothing else to read."""
        return not self._incoming.keep_alive or bool(select([self.socket], [], [], 0)[0])
