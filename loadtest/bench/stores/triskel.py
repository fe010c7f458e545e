"""Triskel, as one process or as a local cluster, with its default settings."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from time import perf_counter, sleep
from typing import Any

import orjson

from loadtest.bench.client import Reply, request
from loadtest.bench.stores.server import Server, installed

MEDIA_TYPES = {".nt": "application/n-triples", ".nq": "application/n-quads", ".ttl": "text/turtle"}


class Triskel(Server):
    BARE = "--no-text-index --no-auto-rank"
    """The flags for a store that keeps only its triples."""

    def __init__(self, name: str, folder: Path, arguments: Sequence[str], program: Path | None = None) -> None:
        super().__init__(name, folder)
        self._command: list[str | Path] = [program or installed("triskel"), *arguments]
        self._flags: list[str] = []

    def command(self) -> Sequence[str | Path]:
        return [*self._command, *self._flags, "--data-dir", self.data, "--port", str(self.port)]

    def restart(self, flags: str = "") -> None:
        """Start a new process on the same data, with these flags in place of those of the last restart."""
        self.stop(timeout=10)
        self._flags = flags.split()
        self.start()
        self.touch_every_shard()
        self.rest()

    def probe(self) -> bytes:
        return request("GET", "/readyz")

    def load(self, file: Path) -> float:
        self.start()
        head = request("POST", "/store?default", media_type=MEDIA_TYPES[file.suffix], length=file.stat().st_size)
        began = perf_counter()
        self.connection.exchange(head, file)
        self.touch_every_shard()
        return perf_counter() - began

    def stream(self, chunks: Iterable[bytes | memoryview], suffix: str) -> None:
        """Load a document that is made as it is sent. The suffix is the one that its file would have."""
        self.connection.post_chunks("/store", MEDIA_TYPES[suffix], chunks)

    def touch_every_shard(self) -> float:
        """A write is acknowledged once it is in the log. This query also waits for the shards to have indexed it."""
        return self.query(
            "SELECT (COUNT(*) AS ?n) { ?s <http://www.w3.org/2000/01/rdf-schema#label> ?o; a ?c }"
        ).seconds

    def wait(self) -> float:
        """The seconds until reasoning and the text index cover every write so far."""
        return self.query("ASK {}", wait="true").seconds

    def update_request(self, update: str) -> bytes:
        return request("POST", self.update_path, update.encode(), "application/sparql-update")

    def update(self, update: str) -> Reply:
        return self.connection.exchange(self.update_request(update))

    def compact(self) -> float:
        return self.connection.exchange(request("POST", "/admin/compact")).seconds

    def quads(self) -> int:
        return int(self._status()["quads"])

    def rest(self, timeout: float = 30) -> None:
        """Indexing text and ranking begin only after a pause, which would pass for rest."""
        deadline = perf_counter() + 4 * timeout
        while not self._status()["settled"] and perf_counter() < deadline:
            sleep(0.25)
        super().rest(timeout)

    def disk_bytes(self) -> int:
        """Without the text index."""
        return super().disk_bytes() - self.text_index_bytes()

    def text_index_bytes(self) -> int:
        return sum(it.stat().st_size for it in self.data.glob("shard-*/text/**/*") if it.is_file())

    def _status(self) -> Any:
        return orjson.loads(self.connection.exchange(request("GET", "/status")).body)

    def analyze(self, query: str) -> Any:
        return orjson.loads(self.query(query, explain="analyze").body)
