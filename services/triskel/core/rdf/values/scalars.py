"""Converts a single term to its value, and a value to its term."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from triskel.core.rdf.terms import FALSE, TRUE, XSD, Literal, Term, is_triple, literal, split_literal, split_triple
from triskel.core.rdf.values import durations, moments, numbers
from triskel.core.rdf.values.durations import Duration
from triskel.core.rdf.values.moments import Moment
from triskel.core.rdf.values.numbers import Number

XSD_BOOLEAN = XSD + "boolean"


class Tagged(NamedTuple):
    """A string with a language."""

    text: str
    language: str


class Resource(NamedTuple):
    """An IRI or a blank node."""

    term: Term


class TripleValue(NamedTuple):
    """A triple term. Two are equal if the values of their parts are."""

    term: Term

    @property
    def parts(self) -> "list[Value]":
        return list(map(value_of, split_triple(self.term)))


Value: TypeAlias = bool | str | Tagged | Number | Moment | Duration | Resource | TripleValue | Literal
"""The value of a term. A `Literal` is one that is ill-typed or of an unknown datatype."""

_TRUTHS = {"true": True, "1": True, "false": False, "0": False}

PARSERS: dict[str, Callable[[str, str], Value | None]] = {
    XSD_BOOLEAN: lambda lexical, _: _TRUTHS.get(lexical),
    **dict.fromkeys(numbers.KINDS, numbers.parse_number),
    **dict.fromkeys(moments.KINDS, moments.parse_moment),
    **dict.fromkeys(durations.DATATYPES, durations.parse_duration),
}
"""For each datatype that has values: from a lexical form and the datatype to the value, or None if it is ill-typed."""


def value_of(term: Term) -> Value:
    if term[0] != '"':
        return TripleValue(term) if is_triple(term) else Resource(term)
    if term[-1] == ">":
        # No valid lexical form of these datatypes needs an escape.
        lexical, _, datatype = term[1:-1].rpartition('"^^<')
        parse = PARSERS.get(datatype)
        value = parse(lexical, datatype) if parse else None
        return split_literal(term) if value is None else value
    if "\\" in term:
        text, _, language = split_literal(term)
        return Tagged(text, language) if language else text
    return term[1:-1] if term[-1] == '"' else Tagged(*term[1:].split('"@'))


def term_of(value: Value) -> Term:
    match value:
        case bool():
            return TRUE if value else FALSE
        case str():
            return literal(value)
        case Number():
            return f'"{numbers.format_number(value)}"^^<{numbers.DATATYPES[value.kind]}>'
        case Tagged():
            return literal(value.text, language=value.language)
        case Resource() | TripleValue():
            return value.term
        case Moment():
            return f'"{moments.format_moment(value)}"^^<{moments.DATATYPES[value.kind]}>'
        case Duration():
            return f'"{durations.format_duration(value)}"^^<{value.datatype}>'
        case Literal():
            return literal(*value)
