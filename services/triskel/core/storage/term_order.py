"""The order in which a segment numbers its terms: by section, then by value, lexical form, and language or datatype.

That is nearly the order of ORDER BY. So a range of values is a range of numbers, similar strings are neighbours and
compress well, and the subjects of one document get close numbers, which makes the keys small.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from triskel.core.kernels import sort_strings
from triskel.core.rdf import term_columns
from triskel.core.rdf.ids import Positions, Texts
from triskel.core.rdf.term_columns import SIMPLE, TAGGED, TYPED, layout_of
from triskel.core.rdf.terms import Term, split_literal
from triskel.core.rdf.values.numbers import DOUBLE
from triskel.core.rdf.values.readings import Reading, Readings, read, reading_of
from triskel.core.rdf.values.scalars import value_of

FEW = 48
"""Up to this many terms, a Python loop costs less than the calls of the vectorised way."""
WHOLE, BRACKETED, FIRST_LITERAL_FORM = range(3)
"""A term's *form* is what stands around its body: nothing, angle brackets, or quotes with some suffix."""


class Section(IntEnum):
    BLANKS = 0
    """With the names of the default and the inferred graph."""
    IRIS = 1
    TRIPLES = 2
    NUMBERS = 3
    INSTANTS = 4
    OTHER_LITERALS = 5
    STRINGS = 6


@dataclass(frozen=True, slots=True)
class OrderedTerms:
    """Some terms in their order. All arrays have an item for each term, but `values` only for numbers and instants."""

    order: Positions
    """Where each term was among those given."""
    section_sizes: list[int]
    starts: Positions
    stops: Positions
    """Where each term's body lies in the bytes of the given column."""
    forms: Positions
    suffixes: list[str]
    """What follows the closing quote in each form of literal, sorted."""
    values: Readings


def order_terms(texts: Texts) -> OrderedTerms:
    return _one_by_one(texts) if len(texts) <= FEW else _by_columns(texts)


def sort_key(term: Term) -> tuple[Section, float, str, str, Reading | None]:
    """Returns a term's section, magnitude, lexical form, suffix and value. This defines the order."""
    if term[0] != '"':
        section = Section.TRIPLES if term[:2] == "<<" else Section.IRIS if term[0] == "<" else Section.BLANKS
        return section, 0, term[1:-1] if section is Section.IRIS else term, "", None
    lexical, suffix = split_literal(term).lexical, term[term.rindex('"') + 1 :]
    if term[-1] != ">":
        return Section.STRINGS, 0, lexical, suffix, None
    kind, magnitude, *_ = reading = reading_of(value_of(term))
    if math.isnan(magnitude):
        return Section.OTHER_LITERALS, 0, lexical, suffix, None
    return Section.INSTANTS if kind > DOUBLE else Section.NUMBERS, magnitude, lexical, suffix, reading


def _one_by_one(texts: Texts) -> OrderedTerms:
    keyed = sorted((sort_key(term), row) for row, term in enumerate(texts.to_pylist()))
    suffixes = sorted({key[3] for key, _ in keyed if key[0] >= Section.NUMBERS})
    readings = [key[4] for key, _ in keyed if key[4]]
    values = Readings.filled(len(readings))
    for row, reading in enumerate(readings):
        values.put(row, reading)
    _, starts, stops = layout_of(texts)
    sizes, rows = [0] * len(Section), []
    for (section, _, _, suffix, _), row in keyed:
        sizes[section] += 1
        form = (
            FIRST_LITERAL_FORM + suffixes.index(suffix) if section >= Section.NUMBERS else int(section == Section.IRIS)
        )
        rows.append((row, form != WHOLE, (form != WHOLE) + len(suffix.encode()), form))
    order, before, after, forms = np.array(rows, np.int64).T
    return OrderedTerms(order, sizes, starts[order] + before, stops[order] - after, forms, suffixes, values)


def _by_columns(texts: Texts) -> OrderedTerms:
    data, starts, stops = layout_of(texts)
    kinds = term_columns.forms_of(texts)
    sections = np.full(len(texts), Section.BLANKS, np.int8)
    sections[kinds == term_columns.IRI] = Section.IRIS
    sections[(data[starts] == ord("<")) & (data.take(starts + 1, mode="clip") == ord("<"))] = Section.TRIPLES
    sections[kinds >= SIMPLE] = Section.STRINGS
    typed = ((kinds == TYPED) & (sections != Section.TRIPLES)).nonzero()[0]
    values = read(texts.take(typed))
    families = np.where(values.kind > DOUBLE, Section.INSTANTS, Section.NUMBERS)
    sections[typed] = np.where(np.isnan(values.magnitude), Section.OTHER_LITERALS, families)

    marks = term_columns.closing_marks(texts, kinds)
    is_literal, is_iri = sections >= Section.NUMBERS, sections == Section.IRIS
    suffixes, forms = _forms(texts, marks, is_literal & ((kinds == TYPED) | (kinds == TAGGED)))
    forms = np.where(is_literal, forms, is_iri)
    starts, stops = starts + (forms != WHOLE), np.where(forms != WHOLE, marks, stops)

    order = (
        sections.astype(np.int64) << 32 | forms
        if len(suffixes) > 4000
        else sections * np.int16(4096) + forms.astype(np.int16)
    )
    order = order.argsort(kind="stable")
    sizes = np.bincount(sections, minlength=len(Section)).tolist()
    lexicals = _lexical_forms(texts, starts, stops, is_literal)
    pieces, valued = np.split(order, np.cumsum(sizes[:-1])), []
    for section, rows in zip(Section, pieces, strict=True):
        rows[:] = rows[sort_strings(lexicals[0], lexicals[1][rows], lexicals[2][rows])]
        if section in (Section.NUMBERS, Section.INSTANTS):
            places = typed.searchsorted(rows)
            valued.append(places[values.magnitude[places].argsort(kind="stable")])
            rows[:] = typed[valued[-1]]
    values = values.take(np.concatenate(valued))
    return OrderedTerms(order, sizes, starts[order], stops[order], forms[order], suffixes, values)


def _forms(texts: Texts, marks: Positions, suffixed: NDArray[np.bool_]) -> tuple[list[str], Positions]:
    """Returns the sorted suffixes, and the form that each term would have as a literal."""
    encoded = term_columns.between(texts, marks + 1, layout_of(texts)[2], suffixed).dictionary_encode()
    listed = encoded.dictionary.to_pylist()
    suffixes = sorted(listed)
    forms = {suffix: FIRST_LITERAL_FORM + place for place, suffix in enumerate(suffixes)}
    return suffixes, np.array([forms[suffix] for suffix in listed], np.int64)[encoded.indices.to_numpy()]


def _lexical_forms(
    texts: Texts, starts: Positions, stops: Positions, is_literal: NDArray[np.bool_]
) -> tuple[NDArray[np.uint8], Positions, Positions]:
    """Returns bytes, starts and stops as given, but with the bodies that have escapes replaced by their meaning."""
    data, first, last = layout_of(texts)
    slashes = (data[first[0] : last[-1]] == ord("\\")).nonzero()[0] + first[0]
    escaped = np.zeros(len(texts), np.bool_)
    escaped[last.searchsorted(slashes, "right")] = True
    if not len(rows := (escaped & is_literal).nonzero()[0]):
        return data, starts, stops
    some = texts.take(rows)
    shift = layout_of(some)[1] - first[rows]
    bodies = term_columns.between(some, starts[rows] + shift, stops[rows] + shift, np.ones(len(rows), np.bool_))
    more, more_starts, more_stops = layout_of(term_columns.unescaped(bodies).to_arrow().cast(pa.large_string()))
    starts, stops = starts.copy(), stops.copy()
    starts[rows], stops[rows] = more_starts + len(data), more_stops + len(data)
    return np.concatenate([data, more]), starts, stops
