r"""A term is a string: its canonical N-Triples form. Two terms are the same exactly when their strings are.

    <http://example.org/a>    _:b0    "text"    "Text"@de-ch    "+01"^^<http://www.w3.org/2001/XMLSchema#int>
    "text"@ar--rtl    <<( _:b0 <http://example.org/p> "text" )>>

IRIs hold no escapes. Language tags are in lower case, and `xsd:string` is left out. Between the quotes of a literal,
`\"`, `\\`, `\b`, `\t`, `\n`, `\f` and `\r` stand for those characters, `\u00XX` (upper-case hex) for the other controls
and DEL, and nothing else is escaped. So the quoted part is also a JSON string. A triple term has canonical parts, with
single spaces around each.

Ids are hashes of this form, which makes it a stored format: it can never change.
"""

import json
import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

Term: TypeAlias = str

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"

XSD_STRING = XSD + "string"
LANG_STRING = RDF + "langString"
DIR_LANG_STRING = RDF + "dirLangString"
TAGGED_DATATYPES = (LANG_STRING, DIR_LANG_STRING)
"""The datatypes that a language tag implies. A literal can never be written with one explicitly."""
RDF_TYPE = f"<{RDF}type>"
RDF_REIFIES = f"<{RDF}reifies>"
TRUE = f'"true"^^<{XSD}boolean>'
FALSE = f'"false"^^<{XSD}boolean>'

DEFAULT_GRAPH = "default"
"""The name of the default graph in a quad's graph position. It cannot be confused with an RDF term."""
INFERRED_GRAPH = "inferred"
"""The graph of the triples that the reasoner derives. It is in the union of all graphs, but is not a named graph."""

DIRECTIONS = ("ltr", "rtl")
TRIPLE_PARTS = ("subject", "predicate", "object")
DEEPEST_TRIPLE = 64
"""How deeply triple terms may nest."""
TOO_DEEP = f"triple terms nest more than {DEEPEST_TRIPLE} deep"

_TRIPLE_START = re.compile(r"<<\( ([^ ]+) ([^ ]+) ")
_ESCAPES = {chr(code): f"\\u{code:04X}" for code in (*range(0x20), 0x7F)} | {
    '"': '\\"',
    "\\": "\\\\",
    "\b": "\\b",
    "\t": "\\t",
    "\n": "\\n",
    "\f": "\\f",
    "\r": "\\r",
}
_NEEDS_ESCAPE = re.compile(r'["\\\x00-\x1f\x7f]')


class Literal(NamedTuple):
    """A literal taken apart. `datatype` is an IRI without brackets; `language` is empty if there is none.

    A base direction is part of `language`, as in `ar--rtl`.
    """

    lexical: str
    datatype: str
    language: str


def iri(address: str) -> Term:
    return f"<{address}>"


def literal(lexical: str, datatype: str = XSD_STRING, language: str = "") -> Term:
    quoted = f'"{_NEEDS_ESCAPE.sub(lambda found: _ESCAPES[found[0]], lexical)}"'
    if language:
        return f"{quoted}@{language.lower()}"
    return quoted if datatype == XSD_STRING else f"{quoted}^^<{datatype}>"


def split_literal(term: Term) -> Literal:
    end = term.rindex('"')
    lexical = json.loads(term[: end + 1]) if "\\" in term else term[1:end]
    if end + 1 == len(term):
        return Literal(lexical, XSD_STRING, "")
    if term[end + 1] == "@":
        language = term[end + 2 :]
        return Literal(lexical, DIR_LANG_STRING if "--" in language else LANG_STRING, language)
    return Literal(lexical, term[end + 4 : -1], "")


def triple_term(*atoms: Term) -> Term:
    """Returns the triple term of a subject, a predicate and an object. It is also the inverse of `atoms_of`."""
    starts = [f"<<( {subject} {predicate} " for subject, predicate in zip(atoms[:-1:2], atoms[1::2], strict=True)]
    return "".join(starts) + atoms[-1] + " )>>" * len(starts)


def split_triple(term: Term) -> list[Term]:
    """Returns a triple term's subject, predicate and object. Only the object can hold a space."""
    return term[len("<<( ") : -len(" )>>")].split(" ", 2)


def atoms_of(term: Term) -> list[Term]:
    """Returns the IRIs, blank nodes and literals that a term consists of.

    Only an object can be a triple term, so these are the subject and predicate of each level, and the innermost object.
    """
    atoms: list[Term] = []
    start = 0
    while level := _TRIPLE_START.match(term, start):
        atoms += level.groups()
        start = level.end()
    return [*atoms, term[start : len(term) - len(" )>>") * (len(atoms) // 2)]]


def map_atoms(function: Callable[[Term], Term], term: Term) -> Term:
    """Applies a function to a term or, if that is a triple term, to each of its atoms."""
    return triple_term(*map(function, atoms_of(term))) if is_triple(term) else function(term)


def is_iri(term: Term) -> bool:
    return term[0] == "<" and term[1:2] != "<"


def is_triple(term: Term) -> bool:
    return term[:2] == "<<"


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def is_literal(term: Term) -> bool:
    return term[0] == '"'
