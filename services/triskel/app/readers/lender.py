"""Starts reader processes while the event loop is busy with small queries, and lends them connections."""

import asyncio
import mmap
import pickle
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

from starlette.types import Scope

from triskel.app.readers import messages
from triskel.app.readers.messages import Lent, Report, Returned, Version, head_of
from triskel.cluster.log.file.log import FileLog
from triskel.cluster.rpc.messages import GetStatus
from triskel.core.engine.budget import Budget
from triskel.errors import TriskelError
from triskel.router.routes.at_once import ANSWERED_AT_ONCE
from triskel.router.service import Router
from triskel.web.access import may_expire
from triskel.web.app import ServiceApp
from triskel.web.protocol import Connection, ServerState

TICK_SECONDS = 0.25
BUSY_SHARE = 0.5
"""Connections are lent while the event loop works for more than this share of the time."""
_UNUSED_SECONDS = 60
_SPECIAL_HEADERS = frozenset({b"content-encoding", b"expect", b"transfer-encoding", b"upgrade", b"x-request-id"})


class _Reader:
    """One process. Threads write and read its pipes, so that it can never hold up the event loop."""

    def __init__(self, shared: int, heard: Callable[["_Reader", Any, socket.socket | None], object]) -> None:
        self.is_ready = self.has_ended = False
        self.connections = 0
        self.used_at = time.monotonic()
        self.told: tuple[int, int] | None = None
        """The log's end, and how many queries were prepared, when it was last told what to answer from."""
        (self._outgoing, its_incoming), (self._incoming, its_outgoing) = Pipe(), Pipe()
        with its_incoming, its_outgoing:
            descriptors = (its_incoming.fileno(), its_outgoing.fileno(), shared)
            command = [sys.executable, "-P", "-m", "triskel.app.readers.reader", *map(str, descriptors)]
            self._process = subprocess.Popen(command, pass_fds=descriptors, stdin=subprocess.DEVNULL)
        self._sending = ThreadPoolExecutor(1, "to reader")
        threading.Thread(target=self._listen, args=(heard,), name="from reader", daemon=True).start()

    def tell(self, pickled: bytes) -> None:
        self._sending.submit(self._outgoing.send_bytes, pickled)

    def lend(self, lent: Lent, connection: socket.socket) -> None:
        self.connections += 1
        self._sending.submit(messages.send, self._outgoing, lent, connection)

    def stop(self) -> None:
        self._sending.submit(self._outgoing.close)
        self._sending.shutdown(wait=False)

    def _listen(self, heard: Callable[["_Reader", Any, socket.socket | None], object]) -> None:
        with self._incoming, suppress(EOFError, OSError, RuntimeError):
            while message := self._incoming.recv():
                heard(
                    self, message, messages.connection_from(self._incoming) if isinstance(message, Returned) else None
                )
        self.has_ended = True
        self._process.wait()


class Lender:
    """Apart from `_version`, it runs on the event loop."""

    def __init__(self, app: ServiceApp, router: Router, log: FileLog, most_readers: int) -> None:
        self._app, self._router, self._log, self._most_readers = app, router, log, most_readers
        self._readers: list[_Reader] = []
        self._asking: set[Connection] = set()
        """The connections that had a small query answered in this tick."""
        self._wanted: list[_Reader] = []
        """A reader for each connection that is still to be lent in this tick."""

    async def run(self, server: ServerState) -> None:
        loop = asyncio.get_running_loop()
        with tempfile.TemporaryFile(dir=self._router.settings.data_dir) as shared:
            shared.truncate(8)
            log_end = memoryview(mmap.mmap(shared.fileno(), 8)).cast("q")
            self._log.watch_end(lambda end: log_end.__setitem__(0, end))
            server.on_idle = self._offer

            def start_reader() -> _Reader:
                return _Reader(shared.fileno(), lambda *it: loop.call_soon_threadsafe(self._hear, server, *it))

            try:
                while True:
                    await self._tick(start_reader)
            finally:
                server.on_idle = None
                for reader in self._readers:
                    reader.stop()

    async def _tick(self, start_reader: Callable[[], _Reader]) -> None:
        began, worked = time.monotonic(), time.thread_time()
        await asyncio.sleep(TICK_SECONDS)
        is_busy = time.thread_time() - worked > BUSY_SHARE * (time.monotonic() - began)
        own, self._asking, self._wanted = len(self._asking), set(), []
        for reader in [it for it in self._readers if it.has_ended or began - it.used_at > _UNUSED_SECONDS]:
            self._readers.remove(reader)
            reader.stop()
        if not is_busy or own < 2 or (version := await asyncio.to_thread(self._version)) is None:
            return
        ready = [reader for reader in self._readers if reader.is_ready]
        if len(self._readers) == len(ready) < self._most_readers and all(it.connections for it in ready):
            with suppress(OSError):
                self._readers.append(start_reader())
        share = (own + sum(reader.connections for reader in ready)) // (len(ready) + 1)
        for reader in ready:
            if reader.told != (current := (version.end, version.plans.queries.learned)):
                try:
                    reader.tell(await asyncio.to_thread(pickle.dumps, version))
                except RuntimeError:  # A query was prepared meanwhile.
                    return
                reader.told = current
            self._wanted += [reader] * (share - reader.connections)

    def _version(self) -> Version | None:
        """Return what a reader could answer from: the one shard's last checkpoint, if nothing was written since."""
        router, end = self._router, self._log.end()
        with suppress(TriskelError):
            position = router.versions.latest()
            shard, *others = position.catalog.routing.shards
            status = router.shards.client.call(shard, GetStatus(), Budget())
            if not (others or status.problem or router.log.loss) and status.durable_version >= position.version:
                settings, plans = router.settings, router.plans.of(position.catalog)
                limits = int(settings.max_query_memory), int(settings.max_query_length)
                return Version(end, position.version, settings.data_dir.absolute() / shard, plans, *limits)
        return None

    def _offer(self, connection: Connection, scope: Scope) -> None:
        if ANSWERED_AT_ONCE not in scope or scope["raw_path"] != b"/sparql":
            return
        self._asking.add(connection)
        if not self._wanted or may_expire(scope) or any(name in _SPECIAL_HEADERS for name, _ in scope["headers"]):
            return
        if (detached := connection.detach()) is not None:
            self._asking.remove(connection)
            self._wanted.pop().lend(Lent(head_of(scope)), detached)

    def _hear(
        self, server: ServerState, reader: _Reader, message: Report | Returned, connection: socket.socket
    ) -> None:
        if isinstance(message, Returned):
            server.adopt(connection, message.unread, message.unsent)
            return
        reader.is_ready, reader.connections = True, message.connections
        reader.used_at = time.monotonic() if message.connections else reader.used_at
        for seconds in message.seconds:
            self._app.count_request("/sparql", 200, seconds)
