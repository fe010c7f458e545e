"""Writes SPARQL 1.2 Query Results JSON. A term's quoted part is a JSON string already, and IRIs need no escapes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import orjson
import pyarrow as pa

from triskel.core.kernels import IN_USE, json_rows
from triskel.core.rdf.answers import Batch, Solutions
from triskel.core.rdf.ids import Texts
from triskel.core.rdf.writers.columns import Cell, Frame, Kind, Parts, choose, joined
from triskel.core.rdf.writers.pieces import pieces

_FEW_ROWS = 200
"""Up to this many rows, the reference kernel costs less than calling Arrow."""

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
    keys = [f'"{variable}":'.encode() for variable in answer.variables]
    return pieces(head, answer.batches, partial(_rows, keys), b"]}}", separator=b",")


def _rows(encoded: Sequence[bytes], batch: Batch) -> bytes | pa.Buffer:
    is_faster = IN_USE == "compiled" or batch.size <= _FEW_ROWS
    if is_faster and (written := json_rows(encoded, batch.columns, batch.size)) is not None:
        return written
    keys = [key.decode() for key in encoded]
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
