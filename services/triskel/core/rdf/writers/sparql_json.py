"""Writes SPARQL 1.2 Query Results JSON. A term's quoted part is a JSON string already, and IRIs need no escapes."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import add

import numpy as np
import orjson
import pyarrow as pa

from triskel.core.rdf.answers import Batch, Solutions
from triskel.core.rdf.ids import Texts
from triskel.core.rdf.terms import Term, split_triple
from triskel.core.rdf.writers.columns import Cell, Frame, Kind, Parts, choose, joined
from triskel.core.rdf.writers.pieces import pieces

_FEW_ROWS = 200
"""Up to this many rows, a Python loop costs less than calling Arrow."""

_BEFORE_DIRECTION = '","its:dir":"'
_TRIPLE = ('{"type":"triple","value":{"subject":', ',"predicate":', ',"object":', "}}")
_FRAMES = {
    Kind.IRI: Frame('{"type":"uri","value":"', "", '"}'),
    Kind.BLANK: Frame('{"type":"bnode","value":"', "", '"}'),
    Kind.PLAIN: Frame('{"type":"literal","value":"', "", '"}'),
    Kind.TAGGED: Frame('{"type":"literal","value":"', '","xml:lang":"', '"}'),
    Kind.TYPED: Frame('{"type":"literal","value":"', '","datatype":"', '"}'),
}


def boolean(answer: bool) -> bytes:
    return orjson.dumps({"head": {}, "boolean": answer})


def solutions(answer: Solutions) -> Iterator[bytes]:
    head = b'{"head":{"vars":%b},"results":{"bindings":[' % orjson.dumps(list(answer.variables))
    keys = [f'"{variable}":' for variable in answer.variables]
    return pieces(head, answer.batches, partial(_rows, keys), b"]}}", separator=b",")


def _rows(keys: Sequence[str], batch: Batch) -> bytes | pa.Buffer:
    if keys and batch.size <= _FEW_ROWS:
        return _few_rows(keys, batch)
    cells: list[Cell] = [",{"]
    follows = np.zeros(batch.size, bool)
    for key, column in zip(keys, batch.columns, strict=True):
        parts = _parts(column)
        bound = parts.kinds != Kind.UNBOUND.value
        cells.append(choose(["", key, "," + key], bound.view(np.uint8) + (bound & follows)))
        cells += parts.framed(_FRAMES)
        follows |= bound
    return joined([*cells, "}"], batch.size)


def _parts(terms: Texts) -> Parts:
    return Parts.of(terms).with_directions(_BEFORE_DIRECTION).with_triples(terms, _triple)


def _triple(*columns: Texts) -> list[Cell]:
    cells: list[Cell] = []
    for key, column in zip(_TRIPLE, columns, strict=False):
        cells += [key, *_parts(column).framed(_FRAMES)]
    return [*cells, _TRIPLE[-1]]


def _few_rows(keys: Sequence[str], batch: Batch) -> bytes:
    columns = [
        [term and key + _term(term) for term in column.to_pylist()]
        for key, column in zip(keys, batch.columns, strict=True)
    ]
    return "".join([f",{{{','.join(filter(None, row))}}}" for row in zip(*columns, strict=True)]).encode()


def _term(term: Term) -> str:
    if term[0] == "<":
        if term[1] == "<":
            return "".join(map(add, _TRIPLE, [*map(_term, split_triple(term)), ""]))
        return f'{{"type":"uri","value":"{term[1:-1]}"}}'
    if term[0] == "_":
        return f'{{"type":"bnode","value":"{term[2:]}"}}'
    quoted, _, suffix = term.rpartition('"')
    if not suffix:
        return f'{{"type":"literal","value":{term}}}'
    if suffix[0] == "@":
        return f'{{"type":"literal","value":{quoted}","xml:lang":"{suffix[1:].replace("--", _BEFORE_DIRECTION)}"}}'
    return f'{{"type":"literal","value":{quoted}","datatype":"{suffix[3:-1]}"}}'
