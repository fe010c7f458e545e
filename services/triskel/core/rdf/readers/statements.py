"""Checks statements from pyoxigraph's parsers one at a time. This is the path for small documents and odd lines."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import pyoxigraph as ox

from triskel.core.rdf.documents import Document
from triskel.core.rdf.readers.checks import BadTerm, canonical
from triskel.core.rdf.readers.iris import ADVICE, encoded_iris, percent_encoded
from triskel.core.rdf.readers.places import shortened
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term, is_iri, is_literal, is_triple, map_atoms

Statement: TypeAlias = tuple[Term, Term, Term, Term]

_POSITION = re.compile(r"^Parser error (?:at|between) line \d+[^:]*: ")
_TERM = re.compile(r'<.*?>(?= [<"_]|$)|(?:_:|"(?:[^"\\]++|\\.)*+").*?(?= [<"_]|$)')
_WITH_TRIPLE_TERM = re.compile(r"([^ ]+) ([^ ]+) (<<\( .* \)>>)(?: ([^ ]+))?")
_AROUND_IRI = re.compile(r'((?:"(?:[^"\\]++|\\.)*+"\^\^)?<)(?!<\()(.*)>', re.DOTALL)


def terms_of_quad(quad: ox.Quad) -> list[str]:
    """Returns a quad's unchecked terms: three, or four with a named graph."""
    object_ = quad.object
    terms = [
        str(quad.subject),
        str(quad.predicate),
        f"<<( {object_} )>>" if type(object_) is ox.Triple else str(object_),
    ]
    return terms if isinstance(quad.graph_name, ox.DefaultGraph) else [*terms, str(quad.graph_name)]


def terms_of_line(line: bytes) -> list[str]:
    """Returns the unchecked terms of a line that pyoxigraph wrote. If one is invalid, it cannot read the line back."""
    text = line.decode().removesuffix(" .\n")
    found = _WITH_TRIPLE_TERM.fullmatch(text)
    return list(filter(None, found.groups())) if found else _TERM.findall(text)


def checked(texts: Sequence[str]) -> Statement:
    """Returns the statement with canonical terms, or raises BadTerm."""
    terms = [canonical(text, parsed=True) for text in texts]
    if len(terms) not in (3, 4) or not is_iri(terms[1]) or any(is_literal(it) or is_triple(it) for it in terms[::3]):
        raise BadTerm(f"this statement has an invalid IRI: {shortened(' '.join(texts))}")
    return terms[0], terms[1], terms[2], terms[3] if len(terms) == 4 else DEFAULT_GRAPH


class Checker:
    """Checks a document's statements and, if the user asked for that, percent-encodes their invalid IRIs."""

    def __init__(self, document: Document) -> None:
        self._encodes = document.encode_iris
        self.encoded = encoded_iris()

    def checked(self, texts: Sequence[str]) -> Statement:
        """Returns the statement with canonical terms, or raises BadTerm."""
        try:
            return checked(texts)
        except BadTerm as error:
            encoded = [map_atoms(_with_encoded_iri, text) for text in texts]
            try:
                statement = checked(encoded)
            except BadTerm:
                raise error from None
            if not self._encodes:
                raise BadTerm(f"{error}; {ADVICE}", error.text) from None
        self.encoded.add(next(new for new, old in zip(encoded, texts, strict=True) if new != old))
        return statement


def _with_encoded_iri(text: str) -> str:
    found = _AROUND_IRI.fullmatch(text)
    return f"{found[1]}{percent_encoded(found[2])}>" if found else text


def cause_of(error: SyntaxError) -> str:
    """Returns the parser's message, without the position that it starts with."""
    return shortened(_POSITION.sub("", error.msg))
