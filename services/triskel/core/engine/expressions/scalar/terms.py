"""Functions that take terms apart and make new ones (SPARQL 1.1 Query, 17.4.2). They work on text, not values."""

import re

from triskel.core.rdf.readers import check_iri
from triskel.core.rdf.term_columns import TAGGED, form_of
from triskel.core.rdf.terms import (
    DEEPEST_TRIPLE,
    DIRECTIONS,
    FALSE,
    TAGGED_DATATYPES,
    TRUE,
    XSD_STRING,
    Term,
    iri,
    is_blank,
    is_iri,
    is_literal,
    is_triple,
    split_literal,
    split_triple,
    triple_term,
)
from triskel.core.sparql.parser.iris import resolve
from triskel.errors import BadRequest

DEEPEST_ENDING = " )>>" * DEEPEST_TRIPLE
"""How a triple term ends that is too deep to be part of another."""

_LANGUAGE = re.compile(r'"[a-zA-Z]+(?:-[a-zA-Z0-9]+)*"')


def _is_simple(term: Term) -> bool:
    return term[-1] == '"'


def _valid_iri(address: str) -> Term | None:
    """Returns the IRI, or None if the readers would reject it. So whatever a query makes can be loaded again."""
    try:
        check_iri(address)
    except BadRequest:
        return None
    return iri(address)


def lexical_form(term: Term) -> Term | None:
    if is_blank(term) or is_triple(term):
        return None
    return f'"{term[1:-1]}"' if is_iri(term) else term[: term.rindex('"') + 1]


def _tag_of(term: Term) -> tuple[str, str]:
    """Returns a term's language and base direction. What it lacks is empty."""
    tag, _, base_direction = (term[term.rindex("@") + 1 :] if form_of(term) == TAGGED else "").partition("--")
    return tag, base_direction


def language(term: Term) -> Term | None:
    return f'"{_tag_of(term)[0]}"' if is_literal(term) else None


def direction(term: Term) -> Term | None:
    return f'"{_tag_of(term)[1]}"' if is_literal(term) else None


def has_direction(term: Term) -> Term:
    return TRUE if _tag_of(term)[1] else FALSE


def datatype(term: Term) -> Term | None:
    if not is_literal(term):
        return None
    return term[term.rindex("<") :] if term[-1] == ">" else iri(split_literal('"' + term[term.rindex('"') :]).datatype)


def with_datatype(text: Term, address: Term) -> Term | None:
    if not _is_simple(text) or not is_iri(address) or address[1:-1] in TAGGED_DATATYPES or not make_iri(address):
        return None
    return text if address == iri(XSD_STRING) else f"{text}^^{address}"


def with_language(text: Term, tag: Term) -> Term | None:
    return f"{text}@{tag[1:-1].lower()}" if _is_simple(text) and _LANGUAGE.fullmatch(tag) else None


def with_direction(text: Term, tag: Term, base_direction: Term) -> Term | None:
    tagged = with_language(text, tag)
    is_valid = tagged and _is_simple(base_direction) and base_direction[1:-1] in DIRECTIONS
    return f"{tagged}--{base_direction[1:-1]}" if is_valid else None


def make_triple(subject: Term, predicate: Term, object_: Term) -> Term | None:
    is_valid = (is_iri(subject) or is_blank(subject)) and is_iri(predicate) and not object_.endswith(DEEPEST_ENDING)
    return triple_term(subject, predicate, object_) if is_valid else None


def part(position: int, term: Term) -> Term | None:
    return split_triple(term)[position] if is_triple(term) else None


def make_iri(term: Term, base: Term | None = None) -> Term | None:
    if not _is_simple(term):
        return _valid_iri(term[1:-1]) if is_iri(term) else None
    address = split_literal(term).lexical
    if base:
        address = resolve(address, base[1:-1])
    return _valid_iri(address)


def same(left: Term, right: Term) -> Term:
    return TRUE if left == right else FALSE


def has_form(least: int, most: int, term: Term) -> Term:
    return TRUE if least <= form_of(term) <= most else FALSE
