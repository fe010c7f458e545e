"""What the server and its readers send each other, over pipes that only they have."""

import socket
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import Any, TypeAlias

from starlette.types import Scope

from triskel.router.plan_cache import PlansOfCatalog

Head: TypeAlias = tuple[str, bytes, list[tuple[bytes, bytes]]]
"""A request's method, its path, and its headers but for its length."""


def head_of(scope: Scope) -> Head:
    return scope["method"], scope["raw_path"], [it for it in scope["headers"] if it[0] != b"content-length"]


@dataclass(frozen=True, slots=True)
class Version:
    """What to answer from, for as long as the log ends at `end`."""

    end: int
    changed: int
    folder: Path
    plans: PlansOfCatalog
    memory: int
    longest_query: int


@dataclass(frozen=True, slots=True)
class Lent:
    """Comes with a connection. Requests with this head have passed the server's checks."""

    head: Head


@dataclass(frozen=True, slots=True)
class Returned:
    """Comes with a connection, and has the bytes that were on their way in either direction."""

    unread: bytes
    unsent: bytes


@dataclass(frozen=True, slots=True)
class Report:
    """A reader's connections, and the time that each request took since its last report."""

    connections: int
    seconds: list[float]


def send(pipe: Connection, message: Any, connection: socket.socket | None = None) -> None:
    """Send a message and, if one is given, a connection, which is closed on this side."""
    try:
        pipe.send(message)
        if connection is not None:
            send_handle(pipe, connection.fileno(), 0)
    finally:
        if connection is not None:
            connection.close()


def connection_from(pipe: Connection) -> socket.socket:
    connection = socket.socket(fileno=recv_handle(pipe))
    connection.setblocking(False)
    return connection
