"""Writes N-Triples and N-Quads. Terms are stored in that syntax, so they need next to no conversion."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.rdf.answers import Batch, Statements
from triskel.core.rdf.terms import DEFAULT_GRAPH
from triskel.core.rdf.writers.columns import Cell, joined, only
from triskel.core.rdf.writers.pieces import pieces

_FEW_ROWS = 64
"""Up to this many rows, a Python loop costs less than calling Arrow."""


def statements(answer: Statements) -> Iterator[bytes]:
    return map(_with_escaped_noncharacters, pieces(b"", answer.batches, _rows))


def _with_escaped_noncharacters(text: bytes) -> bytes:
    """Escapes U+FFFE and U+FFFF, in which alone the canonical N-Triples of RDF 1.2 differs from the stored form."""
    if b"\xef" not in text:
        return text
    return text.replace("\ufffe".encode(), rb"\uFFFE").replace("\uffff".encode(), rb"\uFFFF")


def _rows(batch: Batch) -> bytes | pa.Buffer:
    subjects, predicates, objects, *graphs = batch.columns
    if batch.size <= _FEW_ROWS and not graphs:
        rows = zip(subjects.to_pylist(), predicates.to_pylist(), objects.to_pylist(), strict=True)
        return "".join([f"{subject} {predicate} {object_} .\n" for subject, predicate, object_ in rows]).encode()
    cells: list[Cell] = [subjects, " ", predicates, " ", objects]
    if graphs:
        named = pc.not_equal(graphs[0], DEFAULT_GRAPH).to_numpy(zero_copy_only=False)
        cells.append(only(named, [" ", graphs[0]]))
    return joined([*cells, " .\n"])
