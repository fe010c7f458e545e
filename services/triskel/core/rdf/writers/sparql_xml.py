"""Writes SPARQL Query Results XML."""

from collections.abc import Iterator, Sequence
from functools import partial

import pyarrow as pa

from triskel.core.rdf.answers import Batch, Solutions
from triskel.core.rdf.formats import RESULT_FORMATS
from triskel.core.rdf.ids import Texts
from triskel.core.rdf.terms import TRIPLE_PARTS
from triskel.core.rdf.writers.columns import Cell, Frame, Kind, Parts, choose, joined
from triskel.core.rdf.writers.markup import BEFORE_DIRECTION, DECLARATION, escaped_parts
from triskel.core.rdf.writers.pieces import pieces

_ROOT = DECLARATION + '<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'
_OPENINGS = ["", "<uri>", "<bnode>", "<literal>", '<literal xml:lang="', '<literal datatype="', "<triple>"]
_FRAMES = {
    Kind.IRI: Frame(after="</uri>"),
    Kind.BLANK: Frame(after="</bnode>"),
    Kind.PLAIN: Frame(after="</literal>"),
    Kind.TAGGED: Frame('">', after="</literal>"),
    Kind.TYPED: Frame('">', after="</literal>"),
    Kind.TRIPLE: Frame(after="</triple>"),
}


def boolean(answer: bool) -> bytes:
    return f"{_ROOT}<head/>\n<boolean>{str(answer).lower()}</boolean>\n</sparql>\n".encode()


def solutions(answer: Solutions) -> Iterator[bytes]:
    variables = "".join(f'<variable name="{variable}"/>' for variable in answer.variables)
    head = f"{_ROOT}<head>{variables}</head>\n<results>\n".encode()
    return pieces(head, answer.batches, partial(_rows, answer.variables), b"</results>\n</sparql>\n")


def _rows(variables: Sequence[str], batch: Batch) -> pa.Buffer:
    cells: list[Cell] = ["<result>"]
    for variable, column in zip(variables, batch.columns, strict=True):
        cells += _enclosed(f'<binding name="{variable}">', column, "</binding>")
    return joined([*cells, "</result>\n"], batch.size)


def _enclosed(start_tag: str, terms: Texts, end_tag: str) -> list[Cell]:
    """Writes each term between two tags, and nothing where there is none."""
    parts = escaped_parts(terms, RESULT_FORMATS).with_directions(BEFORE_DIRECTION).with_triples(terms, _triple)
    openings = [opening and start_tag + opening for opening in _OPENINGS]
    frames = {kind: frame._replace(after=frame.after + end_tag) for kind, frame in _FRAMES.items()}
    return [choose(openings, parts.kinds), parts.tags, *Parts(parts.kinds, parts.values, "").framed(frames)]


def _triple(*columns: Texts) -> list[Cell]:
    named = zip(TRIPLE_PARTS, columns, strict=True)
    return [cell for name, column in named for cell in _enclosed(f"<{name}>", column, f"</{name}>")]
