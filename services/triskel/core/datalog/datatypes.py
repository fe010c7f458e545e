"""The datatypes of OWL 2 RL: which values each has, and when two literals have the same value.

These are the value spaces of OWL 2, not SPARQL's: 1 and 1.0 are one value, and 1.0E0 is another.
"""

import base64
import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree import ElementTree

from triskel.core.rdf.terms import FALSE, LANG_STRING, RDF, RDFS, TRUE, XSD, Term, is_literal, literal, split_literal
from triskel.core.rdf.values import moments, numbers

_NAME_START = (
    r"A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f\u2c00-\u2fef"
    r"\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufffd\U00010000-\U000effff"
)
_NAME_PART = _NAME_START + r"\-.0-9\xb7\u0300-\u036f\u203f\u2040"
_LANGUAGE = r"[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*"
_STRINGS = {
    XSD + "string": r"(?s).*",
    XSD + "normalizedString": r"[^\t\n\r]*",
    XSD + "token": r"([^\t\n\r ]+( [^\t\n\r ]+)*)?",
    XSD + "language": _LANGUAGE,
    XSD + "Name": f"[:{_NAME_START}][:{_NAME_PART}]*",
    XSD + "NCName": f"[{_NAME_START}][{_NAME_PART}]*",
    XSD + "NMTOKEN": f"[:{_NAME_PART}]+",
}
_INTEGERS = {XSD + "integer": (-math.inf, math.inf), **numbers.RANGES}
_PLAIN, _XML, _ANY = RDF + "PlainLiteral", RDF + "XMLLiteral", RDFS + "Literal"
_DECIMAL, _DATE_TIME = XSD + "decimal", XSD + "dateTime"
_APART = (_XML, *(XSD + name for name in ("float", "double", "boolean", "hexBinary", "base64Binary", "anyURI")))
"""The datatypes whose value spaces are disjoint from all others."""

DATATYPES = (_ANY, _PLAIN, *_STRINGS, _DECIMAL, *_INTEGERS, _DATE_TIME, moments.STAMP, *_APART)

NARROWER = tuple(
    (XSD + narrow, XSD + wide)
    for chain in (
        "byte short int long integer decimal",
        "unsignedByte unsignedShort unsignedInt unsignedLong nonNegativeInteger integer",
        "positiveInteger nonNegativeInteger",
        "negativeInteger nonPositiveInteger integer",
        "language NCName Name NMTOKEN token normalizedString string",
        "dateTimeStamp dateTime",
    )
    for narrow, wide in zip(chain.split(), chain.split()[1:], strict=False)
)
"""Pairs of datatypes of which the second has all the values of the first."""


class Value(NamedTuple):
    """The value of a literal under OWL 2."""

    space: str
    """The widest datatype that contains the value, or "" for an ill-typed literal."""
    content: Any
    canonical_literal: Term | None = None
    """The canonical literal, if the value has several lexical forms and one is easily chosen."""


_ILL_TYPED = Value("", None)


@lru_cache(maxsize=1 << 14)
def _value(term: Term) -> Value | None:
    """Returns a literal's value, or None for a resource and for a literal of an unknown datatype."""
    if not is_literal(term):
        return None
    lexical, datatype, language = split_literal(term)
    if datatype == _PLAIN:
        lexical, at, language = lexical.rpartition("@")
        if not at or not re.fullmatch(f"({_LANGUAGE})?", language):
            return _ILL_TYPED
    if language or datatype == _PLAIN or datatype in _STRINGS:
        if not re.fullmatch(_STRINGS.get(datatype, "(?s).*"), lexical):
            return _ILL_TYPED
        return Value(_PLAIN, (lexical, language.lower()), literal(lexical, language=language))
    if datatype in numbers.KINDS:
        return _number(lexical, datatype)
    if datatype in (_DATE_TIME, moments.STAMP):
        if (moment := moments.parse_moment(lexical, datatype)) is None:
            return _ILL_TYPED
        return Value(_DATE_TIME, (moment.local, moment.zone), literal(moments.format_moment(moment), _DATE_TIME))
    if datatype not in _READERS:
        return None
    try:
        content = _READERS[datatype](lexical)
    except (ValueError, KeyError, ElementTree.ParseError):
        return _ILL_TYPED
    return Value(datatype, content, content if datatype == XSD + "boolean" else None)


def _number(lexical: str, datatype: str) -> Value:
    if (number := numbers.parse_number(lexical, datatype)) is None:
        return _ILL_TYPED
    formatted = numbers.format_number(number)
    if isinstance(amount := number.amount, Decimal):
        return Value(_DECIMAL, amount, literal(formatted, _DECIMAL if "." in formatted else XSD + "integer"))
    # A numeral that is too large or too small for its datatype names no value of it.
    digits = lexical.lower().partition("e")[0]
    if (math.isinf(amount) or amount == 0) and re.search("[1-9]", digits):
        return _ILL_TYPED
    return Value(datatype, formatted, literal(formatted, datatype))


def _reference(lexical: str) -> str:
    """Validates an xsd:anyURI: a colon in its first segment has to end a scheme."""
    if re.match(r"[^/?#]*:", lexical) and not re.match(r"[A-Za-z][A-Za-z0-9+.-]*:", lexical):
        raise ValueError(lexical)
    return lexical


_READERS: dict[str, Callable[[str], Any]] = {
    XSD + "boolean": {"true": TRUE, "1": TRUE, "false": FALSE, "0": FALSE}.__getitem__,
    XSD + "hexBinary": lambda lexical: base64.b16decode(lexical, casefold=True),
    XSD + "base64Binary": lambda lexical: base64.b64decode(lexical.replace(" ", ""), validate=True),
    XSD + "anyURI": _reference,
    _XML: lambda lexical: ElementTree.canonicalize(f"<x>{lexical}</x>"),
}


def _has(datatype: str, value: Value) -> bool:
    space, content, _ = value
    if datatype in _STRINGS:
        return space == _PLAIN and not content[1] and bool(re.fullmatch(_STRINGS[datatype], content[0]))
    if datatype in _INTEGERS:
        low, high = _INTEGERS[datatype]
        return space == _DECIMAL and content == content.to_integral_value() and bool(low <= content <= high)
    if datatype == moments.STAMP:
        return space == _DATE_TIME and content[1] is not None
    if datatype == LANG_STRING:
        return space == _PLAIN and bool(content[1])
    return space == datatype or (datatype == _ANY and space != "")


def _membership(term: Term, datatype: Term) -> bool | None:
    known = datatype[1:-1] in DATATYPES or datatype[1:-1] == LANG_STRING
    value = _value(term) if known else None
    return None if value is None else _has(datatype[1:-1], value)


def within(term: Term, datatype: Term) -> bool:
    return _membership(term, datatype) is True or (datatype == f"<{_ANY}>" and is_literal(term) and not _value(term))


def outside(term: Term, datatype: Term) -> bool:
    """Whether the literal is known not to be of the datatype."""
    return _membership(term, datatype) is False


def differ(term: Term, other: Term) -> bool:
    """Whether both literals have known values, and these differ."""
    one, two = _value(term), _value(other)
    return bool(one and two and one.space and two.space and one[:2] != two[:2])


def canonical(term: Term) -> Term | None:
    value = _value(term)
    return value.canonical_literal if value else None


def value_name(term: Term) -> Term:
    """Returns a literal that is the same for all literals with this value. It is the canonical one, if there is one."""
    value = _value(term)
    if not (value and value.space):
        return term
    return value.canonical_literal or literal(repr(value.content), f"urn:triskel:value:{value.space}")
