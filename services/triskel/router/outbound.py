"""The requests that SERVICE and LOAD make of other servers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.core.rdf.terms import Term
from triskel.router.remote_results import read_results
from triskel.web.lazy_fetcher import LazyFetcher

MEMORY_PER_BYTE = 8
"""About what parsed results take, for each byte of their text."""

_RESULTS = "application/sparql-results+json, application/sparql-results+xml;q=0.9"
_RDF = (
    "application/n-triples, text/turtle, application/n-quads;q=0.9, application/trig;q=0.9, "
    "application/rdf+xml;q=0.8, application/ld+json;q=0.7, */*;q=0.1"
)


class Outbound:
    def __init__(self, allow_hosts: str, max_bytes: int) -> None:
        self._fetcher = LazyFetcher(allow_hosts, max_bytes)

    def select(self, endpoint: str, query: str, budget: Budget) -> tuple[list[str], list[list[Term | None]]]:
        """The variables and rows of another endpoint's answer. Its blank nodes are new ones."""
        with self._fetcher.fetch(endpoint, _RESULTS, {"query": query}, budget) as (body, _):
            content = bytearray()
            while piece := body.read(1 << 20):
                content += piece
                budget.reserve(len(content) * MEMORY_PER_BYTE)
        return read_results(bytes(content), endpoint)

    @contextmanager
    def open(self, url: str, budget: Budget) -> Iterator[tuple[BinaryIO, Document]]:
        with self._fetcher.fetch(url, _RDF, None, budget) as (body, response):
            final = str(response.url.copy_with(username=None, password=None, fragment=None))
            yield body, Document(name=final, media_type=response.headers.get("Content-Type"), base=final)
