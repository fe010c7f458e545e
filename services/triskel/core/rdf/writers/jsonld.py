"""Writes JSON-LD in expanded form: an array of nodes with no context, which can be read one node at a time."""

from collections.abc import Iterator

import pyarrow as pa

from triskel.core.rdf.answers import Batch, Statements
from triskel.core.rdf.writers.columns import Frame, Kind, Parts, choose, joined, only, rows
from triskel.core.rdf.writers.grouping import Grouped, last_rows
from triskel.core.rdf.writers.pieces import pieces
from triskel.errors import NotAcceptable

_NAMES = {Kind.IRI: Frame('"', "", '"'), Kind.BLANK: Frame('"_:', "", '"')}
_VALUES = {
    Kind.IRI: Frame('{"@id":"', "", '"}'),
    Kind.BLANK: Frame('{"@id":"_:', "", '"}'),
    Kind.PLAIN: Frame('{"@value":"', "", '"}'),
    Kind.TAGGED: Frame('{"@value":"', '","@language":"', '"}'),
    Kind.TYPED: Frame('{"@value":"', '","@type":"', '"}'),
}


def statements(answer: Statements) -> Iterator[bytes]:
    return pieces(b"[", answer.batches, _rows, b"\n]\n", separator=b",")


def _rows(batch: Batch) -> pa.Buffer:
    grouped = Grouped.of(batch)
    parts = Parts.of(grouped.quads.terms).with_directions('","@direction":"')
    if (parts.kinds == Kind.TRIPLE.value).any():
        raise NotAcceptable(
            "JSON-LD 1.1 has no syntax for a triple term; Turtle, TriG, N-Triples, N-Quads and RDF/XML do"
        )
    names, values = rows(parts.framed(_NAMES)), rows(parts.framed(_VALUES))
    subjects, predicates, objects, graphs = grouped.quads.codes
    ends = last_rows(grouped.new_predicate).astype(int) + last_rows(grouped.new_subject)
    return joined(
        [
            choose(["", ",\n"], grouped.new_subject),
            only(grouped.new_graph & grouped.named, ['{"@id":', names.take(graphs), ',"@graph":[\n']),
            only(grouped.new_subject, ['{"@id":', names.take(subjects)]),
            only(grouped.new_predicate, [",", names.take(predicates), ":["]),
            values.take(objects),
            choose([",", "]", "]}"], ends),
            choose(["", "]}"], last_rows(grouped.new_graph) & grouped.named),
        ]
    )
