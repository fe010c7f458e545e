"""Checks terms in N-Triples form, and makes them canonical. This alone decides which terms are valid."""

import re

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from pyoxigraph import NamedNode

from triskel.core.rdf.ids import Mask, Texts
from triskel.core.rdf.readers.places import shortened
from triskel.core.rdf.term_columns import parts_of, where_true
from triskel.core.rdf.terms import (
    DEEPEST_TRIPLE,
    DEFAULT_GRAPH,
    TAGGED_DATATYPES,
    TOO_DEEP,
    XSD_STRING,
    Term,
    atoms_of,
    is_iri,
    is_literal,
    is_triple,
    literal,
    triple_term,
)
from triskel.errors import BadRequest

# Patterns for Polars. They match the common terms, and only those that `canonical` would return unchanged.
_UCS = r"\xA0-\x{D7FF}\x{F900}-\x{FDCF}\x{FDF0}-\x{FFEF}"
_HOST = rf"A-Za-z0-9._~!$&'()*+,;=\-{_UCS}"
_ESCAPED = "%[0-9A-Fa-f]{2}"
_PATH = rf"(?:[{_HOST}:@/?]|{_ESCAPED})*"
_AFTER_SCHEME = rf"(?://[{_HOST}]*(?::[0-9]*)?(?:[/?]{_PATH})?|/?(?:[{_HOST}:@?]|{_ESCAPED}){_PATH})"
_IRI = rf"<[A-Za-z][A-Za-z0-9+.-]*:{_AFTER_SCHEME}(?:#{_PATH})?>"
_QUOTED = r'"(?:[^"\\\x00-\x1F\x7F]|\\["\\btnfr])*"'
_USUAL = rf"^(?:{_IRI}|_:[A-Za-z0-9_][A-Za-z0-9_-]*|{_QUOTED}(?:@[a-z]+(?:-[a-z0-9]+)*(?:--ltr|--rtl)?|\^\^{_IRI})?)$"
_FLAT_TRIPLE = r"^<<\( [<_][^ ]* <[^ ]* [^ ].* \)>>$"
_SPECIAL_DATATYPES = (XSD_STRING, *TAGGED_DATATYPES)

_NUMERIC_ESCAPE = r"\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}"
_LITERAL = re.compile(rf'"((?:[^"\\]++|\\["\'\\btnfr]|{_NUMERIC_ESCAPE})*+)"(?:@(.*)|\^\^<(.*)>)?')
_ESCAPED_IRI = re.compile(rf"(?:[^\\]++|{_NUMERIC_ESCAPE})*+")
_ESCAPED_STRING = re.compile(rf"""(?:[^\\]++|\\["'\\btnfr]|{_NUMERIC_ESCAPE})*+""")
_LANGUAGE = re.compile(r"[A-Za-z]+(?:-[A-Za-z0-9]+)*(?:--ltr|--rtl)?")
_LABEL = re.compile(r"_:[A-Za-z0-9_](?:[A-Za-z0-9_.-]*[A-Za-z0-9_-])?")
_SCHEME = re.compile(r"[^/?#:]+:")
_FEW_TERMS = 200
"""Up to this many terms, checking each in Python costs less than calling Polars."""


class BadTerm(ValueError):
    """An invalid term. The message is the cause, and `text` is the faulty part, for finding it in the document."""

    def __init__(self, cause: str, text: str = "") -> None:
        super().__init__(cause)
        self.text = text


def check_iri(address: str) -> None:
    """Raises BadRequest unless this is an absolute IRI."""
    try:
        _checked_iri(address, advice="")
    except BadTerm as error:
        raise BadRequest(str(error)) from None


def check_terms(terms: Texts, outcome: str = "Nothing was written") -> None:
    """Raises BadRequest for a term that no reader would take. SPARQL's grammar allows more than RDF does."""
    for term in (terms.filter(~are_usual(terms)) if len(terms) > _FEW_TERMS else terms).to_pylist():
        try:
            if term != DEFAULT_GRAPH:
                canonical(term, parsed=True)
        except BadTerm as error:
            raise BadRequest(f"{outcome}, since {error}.") from None


def are_usual(terms: Texts) -> Mask:
    """Returns a mask of the terms that are clearly valid and canonical. `canonical` has to check the others."""
    series = pl.Series(terms)
    usual = series.str.contains(_USUAL)
    for datatype in _SPECIAL_DATATYPES:
        usual &= ~series.str.ends_with(f"^<{datatype}>")
    return np.asarray(usual.to_numpy())


def are_usual_triples(terms: Texts) -> Mask:
    """Returns a mask of the triple terms whose three parts are all usual."""
    usual = where_true(pc.match_substring_regex(terms, _FLAT_TRIPLE)).copy()
    if usual.any():
        usual[usual] = np.logical_and.reduce([are_usual(part) for part in parts_of(terms.filter(usual))])
    return usual


def canonical(text: str, *, parsed: bool = False) -> Term:
    """Returns a term's canonical form, or raises BadTerm.

    `parsed` says that a parser wrote the text: blank node labels are as it found them, and IRIs are unescaped.
    """
    if is_triple(text):
        return _canonical_triple(text, parsed)
    if text.startswith("<") and text.endswith(">"):
        return f"<{_address(text[1:-1], parsed)}>"
    if text.startswith("_:") and (parsed or _LABEL.fullmatch(text)):
        return text
    if not (found := _LITERAL.fullmatch(text)):
        raise BadTerm(f"{shortened(text)} is not a valid term", text)
    quoted, language, datatype = found.groups()
    if datatype is not None:
        datatype = _address(datatype, parsed)
        if datatype in TAGGED_DATATYPES:
            raise BadTerm(f"a literal of the datatype <{datatype}> must be written with a language tag", datatype)
        return literal(_unescaped(quoted), datatype)
    # In XML, an empty tag cancels the one that is inherited.
    if language is not None and not (parsed and language == ""):
        _check_language(language)
    return literal(_unescaped(quoted), language=language or "")


def _canonical_triple(text: str, parsed: bool) -> Term:
    written = atoms_of(text)
    if len(written) > 2 * DEEPEST_TRIPLE + 1:
        raise BadTerm(TOO_DEEP, "<<(")
    if any(map(is_triple, written)) or triple_term(*written) != text:
        raise BadTerm(f"{shortened(text)} is not a valid triple term", "<<")
    atoms = [canonical(atom, parsed=parsed) for atom in written]
    if any(map(is_literal, atoms[:-1:2])) or not all(map(is_iri, atoms[1::2])):
        raise BadTerm(f"{shortened(text)} needs an IRI or a blank node as subject, and an IRI as predicate", "<<")
    return triple_term(*atoms)


def as_text(terms: pa.LargeBinaryArray) -> Texts:
    """Decodes terms as UTF-8. One that is not UTF-8 becomes empty, which no valid term is."""
    try:
        return terms.cast(pa.large_string())
    except pa.ArrowInvalid:
        intact = [term if term.decode(errors="ignore").encode() == term else b"" for term in terms.to_pylist()]
        return pa.array(intact, pa.large_string())


def has_scheme(address: str) -> bool:
    return bool(_SCHEME.match(address))


def unescaped_iri(text: str) -> str:
    """Decodes the escapes in an IRI without brackets. If any is invalid, the text is returned unchanged."""
    return _unescaped(text) if "\\" in text and _ESCAPED_IRI.fullmatch(text) else text


def unescaped_string(text: str) -> str:
    """Decodes the escapes in a Turtle string without quotes. Raises BadTerm for an invalid one."""
    if not _ESCAPED_STRING.fullmatch(text):
        raise BadTerm(f"a backslash in {shortened(text)} starts no escape", text)
    return _unescaped(text)


def _address(text: str, parsed: bool) -> str:
    text = text if parsed else unescaped_iri(text)
    return _checked_iri(text, advice="; give a base IRI to resolve it against (--base)" if parsed else "")


def _checked_iri(address: str, advice: str) -> str:
    try:
        NamedNode(address)
    except ValueError as error:
        if not has_scheme(address):
            raise BadTerm(f"<{shortened(address)}> is a relative IRI, with no scheme{advice}", address) from None
        raise BadTerm(f"<{shortened(address)}> is not a valid IRI: {shortened(str(error))}", address) from None
    return address


def _check_language(tag: str) -> None:
    """Accepts any language tag that the N-Triples grammar allows, whether or not it is valid BCP 47."""
    if not _LANGUAGE.fullmatch(tag):
        raise BadTerm(
            f"'{shortened(tag)}' is not a language tag, which is like en or en-US, or with a direction ar--rtl", tag
        )


def _unescaped(text: str) -> str:
    """Decodes N-Triples escapes, all of which Python has too. The caller has checked that there are no others."""
    if "\\" not in text:
        return text
    try:
        plain = text.encode("latin-1", "backslashreplace").decode("unicode_escape")
        # Java and JavaScript write a character past U+FFFF as two escapes, a surrogate pair.
        plain = plain.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        raise BadTerm(f"an escape in {shortened(text)} is not a Unicode character", text) from None
    return plain
