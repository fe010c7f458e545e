"""A reader process. Its arguments are three descriptors: its two pipes, and the file that holds the log's end."""

import mmap
import selectors
import signal
import socket
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

import httptools
from starlette.types import Scope

from triskel.app.process import tune_process
from triskel.app.readers import messages
from triskel.app.readers.messages import Head, Lent, Report, Returned, Version, head_of
from triskel.core.engine.budget import Outgrown, SmallBudget
from triskel.core.engine.evaluation import as_answer
from triskel.core.engine.local.access import ANY_HOME
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.local.subplans import Subplans
from triskel.core.rdf.answers import Answer
from triskel.core.storage.folder import open_layer, read_manifest
from triskel.core.storage.snapshot import Snapshot
from triskel.errors import TriskelError
from triskel.router.api import Options
from triskel.router.prefixes import with_prefixes
from triskel.router.routes.at_once import reply_to_whole
from triskel.shard.checkpoints import unpack_checkpoint
from triskel.web.app import new_request_id
from triskel.web.protocol import date_header

_REPORT_SECONDS = 0.25
_IDLE_SECONDS = 1
"""After this long a connection goes back to the server, which enforces the timeouts."""
_LONGEST_REQUEST = 1 << 16


class _Store:
    """The shard's last checkpoint."""

    def __init__(self, version: Version, earlier: "_Store | None") -> None:
        self.version = version
        self.subplans: Subplans = earlier.subplans if earlier else Subplans()
        manifest = read_manifest(version.folder) or {}
        log_state, held = unpack_checkpoint(manifest["note"])
        if log_state.changed != version.changed or 0 in held:
            raise Outgrown
        self._catalog = log_state.catalog
        self._snapshot = Snapshot.of(open_layer(version.folder, **entry) for entry in manifest["layers"])

    def query_at_once(self, text: str, options: Options) -> Answer | None:
        bound = None if options.wait else self.version.plans.find(text, options)
        if bound is None or not (bound.prepared.plan.whole and bound.prepared.is_brief):
            return None
        budget = SmallBudget(self.version.memory)
        source = LocalSource(self._snapshot, self._catalog.hasher, budget, ANY_HOME)
        items = self.subplans.answer_at_once(bound.prepared.plan, bound.values, source, budget)
        return with_prefixes(as_answer(bound.prepared.query, iter(items)), self._catalog.metadata)


class _Client:
    """One lent connection. The methods named `on_*` are called by the parser."""

    def __init__(self, connection: socket.socket, head: Head) -> None:
        self.connection, self.head = connection, head
        self.server = connection.getsockname()[:2]
        self.parser = httptools.HttpRequestParser(self)
        self.heard = time.monotonic()
        self.forget()

    def forget(self) -> None:
        self.unread, self.target, self.body = b"", b"", b""
        self.headers: list[tuple[bytes, bytes]] = []
        self.begun = self.completed = 0

    def on_message_begin(self) -> None:
        self.begun += 1

    def on_url(self, piece: bytes) -> None:
        self.target += piece

    def on_header(self, name: bytes, value: bytes) -> None:
        self.headers.append((name.lower(), value))

    def on_body(self, piece: bytes) -> None:
        self.body += piece

    def on_message_complete(self) -> None:
        self.completed += self.parser.get_http_version() == "1.1" or 2

    def scope(self) -> Scope | None:
        """Return the request that has come, if it is one of those that the connection was lent for."""
        path, _, query = self.target.partition(b"?")
        scope = {"method": self.parser.get_method().decode(), "raw_path": path, "headers": self.headers}
        if not (self.begun == self.completed == 1 and head_of(scope) == self.head):
            return None
        if not query.isascii() or b"#" in query:
            return None
        return scope | {"query_string": query, "scheme": "http", "server": self.server}


class Reader:
    def __init__(self, incoming: Connection, outgoing: Connection, log_end: memoryview) -> None:
        self._incoming, self._outgoing, self._log_end = incoming, outgoing, log_end
        self._selector = selectors.DefaultSelector()
        self._selector.register(incoming, selectors.EVENT_READ)
        self._clients: set[_Client] = set()
        self._store: _Store | None = None
        self._seconds: list[float] = []
        self._date = b""

    def run(self) -> None:
        """Serve until the server closes its pipe."""
        while True:
            self._report()
            until = time.monotonic() + _REPORT_SECONDS
            while (left := until - time.monotonic()) > 0:
                for key, _ in self._selector.select(left):
                    self._serve(key.data) if key.data else self._take(self._incoming.recv())

    def _report(self) -> None:
        self._date = date_header()
        if self._store and self._store.version.end != self._log_end[0]:
            self._store = None  # Its files may be deleted now.
        for client in [it for it in self._clients if time.monotonic() - it.heard > _IDLE_SECONDS]:
            self._give_back(client, client.unread)
        self._outgoing.send(Report(len(self._clients), self._seconds))
        self._seconds = []

    def _take(self, message: Version | Lent) -> None:
        if isinstance(message, Lent):
            self._clients.add(client := _Client(messages.connection_from(self._incoming), message.head))
            self._selector.register(client.connection, selectors.EVENT_READ, client)
            return
        earlier, self._store = self._store, None
        with suppress(Outgrown, TriskelError, OSError, KeyError):  # A later checkpoint has replaced the files.
            self._store = _Store(message, earlier)

    def _serve(self, client: _Client) -> None:
        client.heard = began = time.monotonic()
        try:
            received = client.connection.recv(_LONGEST_REQUEST)
        except OSError:
            received = b""
        client.unread += received
        try:
            client.parser.feed_data(received)
            if received and not client.completed and len(client.unread) < _LONGEST_REQUEST:
                return
            reply = self._reply(client)
        except Exception:  # The server meets the same fault, and reports it properly.
            reply = None
        if reply is None:
            self._give_back(client, client.unread)
            return
        client.forget()
        sent = 0
        with suppress(OSError):
            sent = client.connection.send(reply)
        self._seconds.append(time.monotonic() - began)
        if sent < len(reply):
            self._give_back(client, b"", reply[sent:])

    def _reply(self, client: _Client) -> bytes | None:
        store = self._store
        if store is None or store.version.end != self._log_end[0] or (scope := client.scope()) is None:
            return None
        if (reply := reply_to_whole(store.query_at_once, store.version.longest_query, scope, client.body)) is None:
            return None
        headers = b"".join([b"%b: %b\r\n" % header for header in reply.raw_headers])
        return b"HTTP/1.1 200 OK\r\n%b%bx-request-id: %b\r\n\r\n%b" % (
            self._date,
            headers,
            new_request_id(),
            bytes(reply.body),
        )

    def _give_back(self, client: _Client, unread: bytes, unsent: bytes = b"") -> None:
        self._clients.remove(client)
        self._selector.unregister(client.connection)
        messages.send(self._outgoing, Returned(unread, unsent), client.connection)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the server too, which then closes the pipes.
    tune_process()
    incoming, outgoing, shared = map(int, sys.argv[1:])
    log_end = memoryview(mmap.mmap(shared, 8, access=mmap.ACCESS_READ)).cast("q")
    with suppress(EOFError, ConnectionError):
        Reader(Connection(incoming), Connection(outgoing), log_end).run()


if __name__ == "__main__":
    main()
