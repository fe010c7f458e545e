"""Columns hold the values of an expression for many solutions.

A column is created in whichever representation its producer has, and computes the other views on demand. So a string or
a number that passes from one function to the next is never serialised as a term, or hashed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from triskel.core.engine.expressions import lexical_forms
from triskel.core.engine.expressions.scalar.logic import effective_boolean
from triskel.core.engine.keys import group_rows
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.lazy import lazy
from triskel.core.rdf import term_columns
from triskel.core.rdf.ids import UNBOUND, Ids, Mask, Positions, Texts, as_texts
from triskel.core.rdf.term_columns import IRI, SIMPLE, TAGGED, TYPED, Forms, layout_of
from triskel.core.rdf.terms import FALSE, TRUE, Term, split_literal
from triskel.core.rdf.values.readings import OTHER, Readings, read
from triskel.core.rdf.values.scalars import Tagged, Value, term_of, value_of

FEW = 80
"""Up to this many rows, a Python loop costs less than the fixed overhead of a kernel."""

Truths = NDArray[np.int8]
NO, ERROR, YES = 0, 1, 2
"""SPARQL's three truth values. In this order, `&&` is the minimum, `||` the maximum, and `!x` is `YES - x`."""

_TRUTH_VALUES = (False, None, True)
_TRUTH_TERMS = (FALSE, None, TRUE)

_Item = TypeVar("_Item")


class Column:
    """The base of all columns. None and null stand for an unbound variable or an error.

    A subclass must provide `take`, and either `terms` or `texts`.
    """

    size: int

    def take(self, rows: Positions) -> Column:
        raise NotImplementedError

    @lazy
    def terms(self) -> Sequence[Term | None]:
        return self.texts.to_pylist()  # type: ignore[no-any-return]

    @lazy
    def texts(self) -> Texts:
        return as_texts(self.terms)

    @lazy
    def values(self) -> Sequence[Value | None]:
        return [None if term is None else value_of(term) for term in self.terms]

    @lazy
    def truths(self) -> Truths:
        """The effective boolean value of each row."""
        truths = [YES if value is True else NO if value is False else _truth(value) for value in self.values]
        return np.array(truths, np.int8)

    @lazy
    def readings(self) -> Readings:
        return read(self.texts)

    @lazy
    def forms(self) -> Forms:
        if self.size <= FEW:
            return np.array([term_columns.form_of(term) for term in self.terms], np.int8)
        return term_columns.forms_of(self.texts)

    @lazy
    def marks(self) -> Positions:
        return term_columns.closing_marks(self.texts, self.forms)

    @lazy
    def lexicals(self) -> pl.Series:
        """The result of STR for each row, or "" where that is an error."""
        if self.size <= FEW:
            return pl.Series([_lexical(term) for term in self.terms], dtype=pl.String)
        return term_columns.lexicals_of(self.texts, self.forms, self.marks)

    @lazy
    def tags(self) -> pl.Series:
        """The language of each TAGGED row, and "" for the others."""
        tagged = self.forms == TAGGED
        if not tagged.any():
            return no_tags(self.size)
        return pl.Series(term_columns.between(self.texts, self.marks + len('"@'), layout_of(self.texts)[2], tagged))

    def intern(self, dictionary: TermDictionary) -> Ids:
        if self.size > FEW:
            return dictionary.intern(self.texts)
        return np.array([UNBOUND if term is None else dictionary.intern_one(term) for term in self.terms], np.int64)


class TextColumn(Column):
    """A column of terms in an Arrow array, with their ids if those are known."""

    def __init__(self, texts: Texts, ids: Ids | None = None) -> None:
        self.size = len(texts)
        self.texts = texts
        self._ids = ids

    def take(self, rows: Positions) -> Column:
        return TextColumn(self.texts.take(rows), None if self._ids is None else self._ids[rows])

    def intern(self, dictionary: TermDictionary) -> Ids:
        return super().intern(dictionary) if self._ids is None else self._ids


class TermList(Column):
    def __init__(self, terms: Sequence[Term | None]) -> None:
        self.size = len(terms)
        self.terms = terms

    def take(self, rows: Positions) -> Column:
        return TermList(_pick(self.terms, rows))


class ValueList(Column):
    def __init__(self, values: Sequence[Value | None]) -> None:
        self.size = len(values)
        self.values = values

    def take(self, rows: Positions) -> Column:
        return ValueList(_pick(self.values, rows))

    @lazy
    def terms(self) -> Sequence[Term | None]:
        return [None if value is None else term_of(value) for value in self.values]


class TruthColumn(Column):
    def __init__(self, truths: Truths) -> None:
        self.size = len(truths)
        self.truths = truths

    @staticmethod
    def of(holds: Mask, defined: Mask) -> TruthColumn:
        return TruthColumn((holds & defined).view(np.int8) * np.int8(YES) + (~defined).view(np.int8))

    def take(self, rows: Positions) -> Column:
        return TruthColumn(self.truths[rows])

    @lazy
    def values(self) -> Sequence[Value | None]:
        return _pick(_TRUTH_VALUES, self.truths)

    @lazy
    def terms(self) -> Sequence[Term | None]:
        return _pick(_TRUTH_TERMS, self.truths)

    @lazy
    def texts(self) -> Texts:
        return as_texts(_TRUTH_TERMS).take(self.truths)

    def intern(self, dictionary: TermDictionary) -> Ids:
        return TermList(_TRUTH_TERMS).intern(dictionary)[self.truths]


class NumberColumn(Column):
    """A column of numbers, held as `Readings`."""

    def __init__(self, readings: Readings) -> None:
        """Each of `readings` must be an exact number, or have the kind OTHER for an error."""
        self.size = len(readings.kind)
        self.readings = readings

    def take(self, rows: Positions) -> Column:
        return NumberColumn(self.readings.take(rows))

    @lazy
    def texts(self) -> Texts:
        return lexical_forms.serialise_numbers(self.readings)

    @lazy
    def values(self) -> Sequence[Value | None]:
        pairs = zip(self.readings.kind.tolist(), self.readings.magnitude.tolist(), strict=True)
        return [None if kind == OTHER else lexical_forms.number_at(kind, magnitude) for kind, magnitude in pairs]

    @lazy
    def forms(self) -> Forms:
        return forms_where(self.readings.kind != OTHER, TYPED)

    @lazy
    def truths(self) -> Truths:
        return TruthColumn.of(np.abs(self.readings.magnitude) > 0, self.readings.kind != OTHER).truths

    def intern(self, dictionary: TermDictionary) -> Ids:
        """Interns each distinct number once, since serialising costs more than finding the distinct ones."""
        first, codes = group_rows([self.readings.magnitude.view(np.int64), self.readings.kind.astype(np.int64)])
        return dictionary.intern(self.take(first).texts)[codes]


class StringColumn(Column):
    """A column of string literals, held as unescaped lexical forms."""

    def __init__(self, forms: Forms, lexicals: pl.Series, languages: Column | None = None) -> None:
        """Each form is MISSING, SIMPLE or TAGGED. A TAGGED row has the language that `languages` has there."""
        self.size = len(forms)
        self.forms = forms
        self.lexicals = lexicals
        self._languages = languages

    def take(self, rows: Positions) -> Column:
        forms = self.forms[rows]
        languages = self._languages.take(rows) if self._languages and (forms == TAGGED).any() else None
        return StringColumn(forms, self.lexicals.gather(rows), languages)

    @lazy
    def tags(self) -> pl.Series:
        tagged = self.forms == TAGGED
        if self._languages is None or not tagged.any():
            return no_tags(self.size)
        return self._languages.tags.zip_with(pl.Series(tagged), no_tags(self.size))

    @lazy
    def texts(self) -> Texts:
        return lexical_forms.serialise_strings(self.forms, self.lexicals, self.tags)

    @lazy
    def values(self) -> Sequence[Value | None]:
        return [
            text if form == SIMPLE else Tagged(text, tag) if form == TAGGED else None
            for form, text, tag in zip(self.forms.tolist(), self.lexicals.to_list(), self.tags.to_list(), strict=True)
        ]

    @lazy
    def readings(self) -> Readings:
        return Readings.filled(self.size)


class Coded(Column):
    """A dictionary-encoded column: each code is a row of `base`, so work on a repeated value is done once."""

    def __init__(self, base: Column, codes: Positions) -> None:
        self.size = len(codes)
        self.base: Column = base.base if isinstance(base, Coded) else base
        self.codes: Positions = base.codes[codes] if isinstance(base, Coded) else codes

    def take(self, rows: Positions) -> Column:
        codes = self.codes[rows]
        if len(codes) >= self.base.size:
            return Coded(self.base, codes)
        # Shrink the base, so that no view is computed for rows that are no longer used.
        kept, codes = np.unique(codes, return_inverse=True)
        return Coded(self.base.take(kept), codes)

    @lazy
    def terms(self) -> Sequence[Term | None]:
        return _pick(self.base.terms, self.codes)

    @lazy
    def values(self) -> Sequence[Value | None]:
        return _pick(self.base.values, self.codes)

    @lazy
    def texts(self) -> Texts:
        return self.base.texts.take(self.codes)

    @lazy
    def truths(self) -> Truths:
        return self.base.truths[self.codes]

    @lazy
    def readings(self) -> Readings:
        return self.base.readings.take(self.codes)

    @lazy
    def forms(self) -> Forms:
        return self.base.forms[self.codes]

    @lazy
    def lexicals(self) -> pl.Series:
        return self.base.lexicals.gather(self.codes)

    @lazy
    def tags(self) -> pl.Series:
        return self.base.tags.gather(self.codes)

    def intern(self, dictionary: TermDictionary) -> Ids:
        return self.base.intern(dictionary)[self.codes]


def spread(column: Column, size: int) -> Column:
    """Broadcasts a column of one row to `size` rows."""
    return column if column.size == size else Coded(column, np.zeros(size, np.int64))


def choose(options: Sequence[Column], choices: NDArray[np.integer]) -> Column:
    """Returns a column in which row `i` comes from `options[choices[i]]`."""
    size = len(choices)
    if choices.min() == choices.max():
        return spread(options[choices[0]], size)
    if size <= FEW:
        terms = [spread(option, size).terms for option in options]
        return TermList([terms[choice][row] for row, choice in enumerate(choices.tolist())])
    chosen = [np.flatnonzero(choices == number) for number in range(len(options))]
    return assemble(
        [
            (rows, option if option.size == 1 else option.take(rows))
            for rows, option in zip(chosen, options, strict=True)
            if len(rows)
        ],
        size,
    )


def assemble(parts: Sequence[tuple[Positions, Column]], size: int) -> Column:
    """Builds one column from parts, each with the rows that it fills. Every row must be in exactly one part."""
    codes = np.empty(size, np.int64)
    bases: list[Texts] = []
    count = 0
    for rows, part in parts:
        base, places = (part.base, part.codes) if isinstance(part, Coded) else (part, np.arange(part.size))
        codes[rows] = count + places
        bases.append(base.texts)
        count += base.size
    return Coded(TextColumn(pa.concat_arrays(bases)), codes)


def forms_where(mask: Mask, forms: Forms | int) -> Forms:
    """Returns `forms` where the mask is true, and MISSING, which is 0, elsewhere."""
    return mask.view(np.int8) * forms


def no_tags(size: int) -> pl.Series:
    return pl.Series([""]).new_from_index(0, size)


def _truth(value: Value | None) -> int:
    return _TRUTH_VALUES.index(effective_boolean(value))


def _pick(items: Sequence[_Item], rows: NDArray[np.integer]) -> list[_Item]:
    return [items[row] for row in rows.tolist()]


def _lexical(term: Term | None) -> str:
    form = term_columns.form_of(term)
    return "" if term is None or form < IRI else term[1:-1] if form == IRI else split_literal(term).lexical
