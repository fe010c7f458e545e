"""Compares a store in this process with pyoxigraph, with the engine's usual sizes or with tiny ones."""

import io

import pyoxigraph as ox

from tests.conformance.answers import assert_same, by_value, from_oxigraph, read_answer
from tests.stores import PREFIXES
from triskel.core.engine import budget, computed_terms, morsels
from triskel.core.engine.operators import base, group, modifiers, order_by
from triskel.core.rdf import writers
from triskel.core.rdf.answers import Statements
from triskel.core.rdf.documents import Document
from triskel.core.storage import ranges
from triskel.router.api import Options


def shrink(monkeypatch, rows, held_bytes):
    """Gives batches and morsels a few rows, and has operators spill soon."""
    for module in (ranges, base):
        monkeypatch.setattr(module, "BATCH_ROWS", rows)
    for module in (base, morsels, group, modifiers, order_by):
        monkeypatch.setattr(module, "LEAST_ROWS", rows)
    monkeypatch.setattr(morsels, "MORSEL_ROWS", 4 * rows)
    monkeypatch.setattr(computed_terms, "_FEW", 2)
    monkeypatch.setattr(budget, "BATCH_BYTES", 64 * rows)
    monkeypatch.setattr(budget, "UNCOUNTED_BYTES", 0)
    resize = budget.Reservation.resize
    monkeypatch.setattr(
        budget.Reservation, "resize", lambda self, nbytes: resize(self, nbytes) and nbytes <= held_bytes
    )
    # What cannot spill keeps the real limit.
    monkeypatch.setattr(budget.Reservation, "require", resize)


def exchanging(monkeypatch, store):
    """Has the shards exchange rows, however few there are."""
    monkeypatch.setattr(store.router, "settings", store.router.settings.model_copy(update={"exchange_rows": 0}))


class Pair:
    """A store, and an oracle with the same quads."""

    def __init__(self, store):
        self.store, self.oracle = store, ox.Store()

    def load(self, trig):
        self.store.router.load(io.BytesIO(trig.encode()), Document(format="trig"))
        self.oracle.load(trig, ox.RdfFormat.TRIG)

    def update(self, text):
        self.store.update(text)
        self.oracle.update(PREFIXES + text)

    def answer(self, query):
        with self.store.router.query(query, Options(), budget.Budget(60)) as answer:
            wanted = "application/n-triples" if isinstance(answer, Statements) else "application/sparql-results+json"
            format = next(it for it in writers.formats_for(answer) if it.media_type == wanted)
            return read_answer(b"".join(writers.write(answer, format)), wanted)

    def check(self, query, like=None):
        """`like` is an equivalent query, for where Oxigraph departs from the standard."""
        expected = from_oxigraph(self.oracle.query(PREFIXES + (like or query)))
        assert getattr(expected, "rows", expected), "an empty answer proves little"
        assert_same(self.answer(PREFIXES + query), expected, by_value)

    def check_order(self, query):
        rows = [tuple(str(term) if term else None for term in row) for row in self.oracle.query(PREFIXES + query)]
        assert rows
        assert self.store.rows(query) == rows

    def operators(self, query):
        def walk(node):
            return [node, *(it for child in node["children"] for it in walk(child))]

        return walk(self.store.analyze(query)["plan"])
