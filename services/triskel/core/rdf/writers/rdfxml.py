"""Writes RDF/XML, one description for each subject. Each property declares its namespace, so output can stream."""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.rdf.answers import Batch, Statements
from triskel.core.rdf.formats import RDF_FORMATS
from triskel.core.rdf.ids import Mask, Texts
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import RDF, Term
from triskel.core.rdf.writers.columns import Cell, Frame, Kind, Parts, choose, joined, only, rows
from triskel.core.rdf.writers.grouping import Grouped, last_rows
from triskel.core.rdf.writers.markup import BEFORE_DIRECTION, DECLARATION, escaped_parts
from triskel.core.rdf.writers.pieces import pieces
from triskel.errors import NotAcceptable

_LOCAL_NAME_BACKWARDS = re.compile(r"[\w.-]*[^\W\d]")
_NOT_IN_NAMES = re.compile("[\xaa\xb2\xb3\xb5\xb9\xba\xbc-\xbe\u2190-\u2bff]")
"""What `\\w` matches and an XML name may not hold."""
_SYNTAX_NAMES = "RDF ID about parseType resource nodeID datatype Description li aboutEach aboutEachPrefix bagID"
_RESERVED = {RDF + name for name in _SYNTAX_NAMES.split()}

_VERSION = '" rdf:version="1.2'
"""Only the elements that need RDF 1.2 declare it, so that older parsers can read all other data."""
_SUBJECTS = {Kind.IRI: Frame('rdf:about="', "", '">\n'), Kind.BLANK: Frame('rdf:nodeID="', "", '">\n')}
_ATTRIBUTES = ["", ' rdf:resource="', ' rdf:nodeID="', "", ' xml:lang="', ' rdf:datatype="', ' rdf:parseType="Triple']
_OBJECTS = {
    Kind.IRI: Frame(after='"/>\n'),
    Kind.BLANK: Frame(after='"/>\n'),
    Kind.PLAIN: Frame(">"),
    Kind.TAGGED: Frame('">'),
    Kind.TYPED: Frame('">'),
    Kind.TRIPLE: Frame(_VERSION + '">\n'),
}


def statements(answer: Statements) -> Iterator[bytes]:
    return pieces(f'{DECLARATION}<rdf:RDF xmlns:rdf="{RDF}">\n'.encode(), answer.batches, _rows, b"</rdf:RDF>\n")


def _rows(batch: Batch) -> pa.Buffer:
    grouped = Grouped.of(batch)
    return joined(_descriptions(grouped.quads, grouped.new_subject))


def _triple(subjects: Texts, predicates: Texts, objects: Texts) -> list[Cell]:
    return _descriptions(Quads.from_columns(subjects, predicates, objects, subjects), np.ones(len(subjects), np.bool_))


def _descriptions(quads: Quads, new_subject: Mask) -> list[Cell]:
    """Writes a property for each quad, and begins a description in each row where `new_subject` is true."""
    subjects, predicates, objects, _ = quads.codes
    parts = _with_labels_as_names(escaped_parts(quads.terms, RDF_FORMATS))
    parts = parts.with_directions(_VERSION + BEFORE_DIRECTION).with_triples(quads.terms, _triple)
    contents = rows([choose(_ATTRIBUTES, parts.kinds), parts.tags, *replace(parts, tags="").framed(_OBJECTS)])
    distinct, properties = np.unique(predicates, return_inverse=True)
    openings, closings = zip(*map(_element, quads.terms.take(distinct).to_pylist()), strict=True)
    return [
        only(new_subject, ["<rdf:Description ", rows(parts.framed(_SUBJECTS)).take(subjects)]),
        choose(openings, properties),
        contents.take(objects),
        only(parts.kinds[objects] >= Kind.PLAIN.value, [choose(closings, properties)]),
        choose(["", "</rdf:Description>\n"], last_rows(new_subject)),
    ]


def _with_labels_as_names(parts: Parts) -> Parts:
    """Makes labels XML names, by prefixing `_` to those that start with a digit or, to stay distinct, `_`."""
    blank = parts.kinds == Kind.BLANK.value
    if not blank.any():
        return parts
    names = pc.replace_substring_regex(parts.values.filter(blank), "^[0-9_]", r"_\0", max_replacements=1)
    return replace(parts, values=pc.replace_with_mask(parts.values, blank, names))


def _element(predicate: Term) -> tuple[str, str]:
    """Returns a property's start tag, still open for attributes, and its end tag."""
    address = predicate[1:-1]
    found = _LOCAL_NAME_BACKWARDS.match(_NOT_IN_NAMES.split(address)[-1][::-1])
    if not found or address in _RESERVED:
        raise NotAcceptable(f"RDF/XML cannot hold the predicate {predicate}; Turtle, N-Triples and JSON-LD can")
    namespace, local = address[: -found.end()], address[-found.end() :]
    if namespace == RDF:
        return f"  <rdf:{local}", f"</rdf:{local}>\n"
    return f'  <{local} xmlns="{escape(namespace)}"', f"</{local}>\n"
