"""Reads RDF/JSON, one subject at a time: `{"subject": {"predicate": [{"type": "uri", "value": "object"}]}}`."""

import codecs
import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers.blocks import Blocks
from triskel.core.rdf.readers.checks import BadTerm, has_scheme
from triskel.core.rdf.readers.decoding import checked_utf8
from triskel.core.rdf.readers.jsonld import LARGEST_OBJECT
from triskel.core.rdf.readers.places import Place, refuse_or_skip, shortened
from triskel.core.rdf.readers.splitting import BATCH_BYTES
from triskel.core.rdf.readers.statements import Checker, Statement
from triskel.core.rdf.terms import TAGGED_DATATYPES, TRIPLE_PARTS, XSD_STRING, iri, literal, triple_term
from triskel.errors import BadSyntax, TooLarge

_STATEMENTS_AT_ONCE = 100_000
_SPACE = re.compile(r"[ \t\r\n]*")
_KEYS = {"type", "value", "lang", "xml:lang", "direction", "its:dir", "datatype", "graphs"}
"""`graphs` is what RDF4J adds for named graphs."""
_DECODER = json.JSONDecoder(object_pairs_hook=tuple)
"""Objects become tuples of pairs, so that a repeated key hides nothing."""


def read_rdf_json(text: Blocks, document: Document, reading: ReadReport) -> Iterator[Quads]:
    checker = Checker(document)
    batch: list[Statement] = []
    size = 0
    for place, subject, predicates in _Members(text, document.name):
        refusal = partial(BadSyntax.at, document.name, *place)
        if not isinstance(predicates, tuple) or not all(isinstance(objects, list) for _, objects in predicates):
            raise refusal(f"in RDF/JSON, the subject {shortened(subject)} needs an array of objects for each predicate")
        for predicate, value in ((predicate, value) for predicate, objects in predicates for value in objects):
            try:
                statements = [checker.checked(terms) for terms in _statements(subject, predicate, value)]
            except BadTerm as error:
                refuse_or_skip(partial(refusal, f"under {shortened(predicate)}, {error}"), document, reading)
                continue
            batch += statements
            size += len(statements[0][2])
            if len(batch) >= _STATEMENTS_AT_ONCE or size >= BATCH_BYTES:
                yield Quads.from_tuples(batch)
                batch, size = [], 0
    yield Quads.from_tuples(batch)
    checker.encoded.report(document.name, reading)


def _fields(value: Any) -> dict[str, Any]:
    fields = dict(value) if isinstance(value, tuple) else {}
    if not fields.keys() >= {"type", "value"} or len(fields) < len(value):
        raise BadTerm('an object needs one "type" and one "value"')
    if unknown := fields.keys() - _KEYS:
        raise BadTerm(f'"{shortened(min(unknown))}" is not a key of RDF/JSON')
    return fields


def _statements(subject: str, predicate: str, value: Any) -> list[list[str]]:
    fields = _fields(value)
    graphs = fields.pop("graphs", None) or [None]
    if not isinstance(graphs, list):
        raise BadTerm('"graphs" should be an array')
    triple = [_node(subject), _iri(predicate), _object(fields)]
    return [triple if graph is None else [*triple, _node(graph)] for graph in graphs]


def _triple_term(value: Any) -> str:
    """Reads a triple term, in the form that it has in SPARQL's JSON results."""
    parts = dict(value) if isinstance(value, tuple) and len(value) == len(TRIPLE_PARTS) else {}
    if parts.keys() != set(TRIPLE_PARTS):
        raise BadTerm('the value of a triple needs one "subject", one "predicate" and one "object"')
    subject, predicate, object_ = (_object(_fields(parts[name])) for name in TRIPLE_PARTS)
    if " " in subject + predicate:
        raise BadTerm("the subject and the predicate of a triple cannot be triples, or hold a space")
    return triple_term(subject, predicate, object_)


def _object(fields: dict[str, Any]) -> str:
    if fields["type"] == "triple":
        return _triple_term(fields["value"])
    kind, value = _text(fields["type"]).lower(), _text(fields["value"])
    language, datatype = _text(fields.get("lang") or fields.get("xml:lang") or ""), fields.get("datatype")
    if direction := _text(fields.get("direction") or fields.get("its:dir") or ""):
        language += f"--{direction}"
    if kind not in ("uri", "bnode", "literal", "typed-literal"):
        raise BadTerm(f'the type "{shortened(kind)}" is none of uri, bnode, literal and triple')
    if kind in ("uri", "bnode"):
        if language or datatype:
            raise BadTerm(f"a {kind} has no language or datatype")
        return _iri(value) if kind == "uri" else "_:" + value.removeprefix("_:")
    if language and datatype and datatype not in TAGGED_DATATYPES:
        raise BadTerm("a literal has a language or a datatype, and not both")
    return literal(value, _iri(datatype)[1:-1] if datatype else XSD_STRING, language)


def _node(name: Any) -> str:
    return str(name) if _text(name).startswith("_:") else _iri(name)


def _iri(address: Any) -> str:
    if not has_scheme(_text(address)):
        raise BadTerm(f"<{shortened(address)}> is a relative IRI, which RDF/JSON does not allow")
    return iri(address)


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise BadTerm(f"{shortened(json.dumps(value))} should be a string, in quotes")
    try:
        value.encode()
    except UnicodeError:
        raise BadTerm(f"an escape in {shortened(value)} is not a Unicode character") from None
    return value


class _Members:
    """Streams the keys and values of a JSON object that need not fit in memory, each with its position."""

    def __init__(self, text: Blocks, name: str) -> None:
        self._blocks = codecs.iterdecode(checked_utf8(text, name, Place()), "utf-8")
        self._name = name
        self._text = ""
        self._position = 0
        self._line = self._column = 1

    def __iter__(self) -> Iterator[tuple[Place, str, Any]]:
        self._take("{")
        sign = self._take("}") if self._next_sign() == "}" else ","
        while sign == ",":
            if self._next_sign() != '"':
                raise self._error("expected a subject, in double quotes")
            place, key = Place(self._line, self._column), self._value()
            self._take(":")
            yield place, key, self._value()
            sign = self._take(",}")
        if self._next_sign():
            raise self._error("there is more after the end of the JSON object")

    def _take(self, signs: str) -> str:
        if not (sign := self._next_sign()) or sign not in signs:
            raise self._error(f"expected {' or '.join(signs)}" if sign else "the JSON is cut off")
        self._advance(self._position + 1)
        return sign

    def _next_sign(self) -> str:
        """Skips whitespace, and returns the next character without consuming it, or "" at the end."""
        while True:
            self._advance(space.end() if (space := _SPACE.match(self._text, self._position)) else self._position)
            if self._position < len(self._text) or not self._read_more():
                return self._text[self._position : self._position + 1]

    def _value(self) -> Any:
        self._next_sign()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                may_go_on = error.msg.startswith("Unterminated") or error.pos > len(self._text) - len(r"\uD83C\uDF0D")
                if may_go_on and self._read_more():
                    continue
                self._advance(error.pos)
                raise self._error(f"bad JSON: {error.msg.removesuffix(' at').lower()}") from None
            except (RecursionError, ValueError):
                raise self._error("this is not RDF/JSON: it nests too deeply, or has a huge number") from None
            self._advance(end)
            return value

    def _read_more(self) -> bool:
        """Reads enough to double the buffer, so that a long value is not parsed over and over. False at the end."""
        pieces = [self._text[self._position :]]
        if (size := len(pieces[0])) > LARGEST_OBJECT:
            raise TooLarge(f"{self._name} has more than {LARGEST_OBJECT >> 20} MiB on one subject")
        for piece in self._blocks:
            pieces.append(piece)
            if (size := size - len(piece)) < 0:
                break
        if len(pieces) > 1:
            self._text, self._position = "".join(pieces), 0
        return len(pieces) > 1

    def _advance(self, end: int) -> None:
        if breaks := self._text.count("\n", self._position, end):
            self._line, self._column = self._line + breaks, end - self._text.rfind("\n", self._position, end)
        else:
            self._column += end - self._position
        self._position = end

    def _error(self, cause: str) -> BadSyntax:
        return BadSyntax.at(self._name, self._line, self._column, cause)
