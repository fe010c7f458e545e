"""Kernels for the functions on strings and on the parts of terms."""

from collections.abc import Callable

import numpy as np
import polars as pl

from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.columns import (
    Coded,
    Column,
    StringColumn,
    TermList,
    TextColumn,
    TruthColumn,
    choose,
    forms_where,
    spread,
)
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.kernels.arithmetic import are_numbers, number_column, whole_numbers
from triskel.core.engine.expressions.lexical_forms import joined, only
from triskel.core.engine.expressions.stored_column import StoredColumn
from triskel.core.lazy import lazy
from triskel.core.rdf.ids import Mask, Positions
from triskel.core.rdf.readers.checks import are_usual
from triskel.core.rdf.term_columns import IRI, MISSING, SIMPLE, TAGGED, TYPED, between, layout_of, where_true
from triskel.core.rdf.terms import Term
from triskel.core.rdf.values.numbers import INTEGER
from triskel.core.rdf.values.readings import INEXACT
from triskel.core.storage.term_order import FIRST_LITERAL_FORM, Section

_WORTH_SEARCHING = 8000
_LONGEST = 2**31 - 1


class LexicalForms(StringColumn):
    """The result of STR. Its text is read only when it is needed, and a sort may need little of it."""

    def __init__(self, terms: Column) -> None:
        self.size, self.of, self._languages = terms.size, terms, None
        self.forms = forms_where(terms.forms >= IRI, SIMPLE)

    def take(self, rows: Positions) -> Column:
        return super().take(rows) if "lexicals" in vars(self) else LexicalForms(self.of.take(rows))

    @lazy
    def lexicals(self) -> pl.Series:
        return self.of.lexicals


def lexical_form(column: Column) -> Outcome:
    return Outcome(LexicalForms(column))


def to_string(column: Column) -> Outcome:
    """Casts to xsd:string. A typed literal gives the canonical form of its value; only exact numbers are done here."""
    typed = column.forms == TYPED
    if not typed.any():
        return lexical_form(column)
    readings = column.readings
    exact = are_numbers(readings) & (readings.scale != INEXACT)
    numbers = number_column(readings.kind, readings.magnitude, readings.scale, exact)
    return Outcome(lexical_form(choose([column, numbers], typed.view(np.int8))).column, typed & ~exact)


def make_iri(string: Column, base: Column | None = None) -> Outcome:
    """Computes IRI() for strings that are clearly valid, absolute IRIs already. The base is the same in every row."""
    iris = joined("<", string.lexicals.to_arrow(), ">")
    valid = (string.forms == SIMPLE) & are_usual(iris.fill_null(""))
    return Outcome(TextColumn(only(valid, iris)), ~valid & (string.forms != MISSING))


def by_suffix(function: Callable[[Term], Term | None], column: Column) -> Outcome:
    """Applies a function that ignores a literal's lexical form, once for each distinct language or datatype."""
    if isinstance(column, StoredColumn):
        results = [function(f'""{suffix}') for suffix in column.segment.suffixes]
        return Outcome(Coded(TermList([*[None] * FIRST_LITERAL_FORM, *results]), column.form_codes))
    suffixes = between(
        column.texts, column.marks, layout_of(column.texts)[2], column.forms >= TYPED
    ).dictionary_encode()
    results = [function(f'"{suffix}') if suffix else None for suffix in suffixes.dictionary.to_pylist()]
    return Outcome(Coded(TermList(results), suffixes.indices.to_numpy().astype(np.int64)))


def has_form(least: int, most: int, column: Column) -> Outcome:
    return Outcome(TruthColumn.of((column.forms >= least) & (column.forms <= most), column.forms != MISSING))


def length(string: Column) -> Outcome:
    return Outcome(whole_numbers(string.lexicals.str.len_chars().to_numpy(), string.forms >= SIMPLE))


def upper(string: Column) -> Outcome:
    return Outcome(like(string, string.lexicals.str.to_uppercase()))


def lower(string: Column) -> Outcome:
    return Outcome(like(string, string.lexicals.str.to_lowercase()))


def contains(string: Column, part: Column) -> Outcome:
    return _test(string.lexicals.str.contains(_operand(part), literal=True), string, part)


def starts(string: Column, part: Column) -> Outcome:
    if isinstance(string, StoredColumn) and part.size == 1 and string.size > _WORTH_SEARCHING:
        start, stop = string.segment.with_prefix(Section.STRINGS, part.lexicals[0])
        return Outcome(TruthColumn.of((string.numbers >= start) & (string.numbers < stop), _compatible(string, part)))
    return _test(string.lexicals.str.starts_with(_operand(part)), string, part)


def ends(string: Column, part: Column) -> Outcome:
    return _test(string.lexicals.str.ends_with(_operand(part)), string, part)


def side(number: int, string: Column, part: Column) -> Outcome | None:
    """Computes STRBEFORE (`number` 0) or STRAFTER (1). Returns None unless `part` is a non-empty constant."""
    if part.size > 1 or not part.lexicals[0]:
        return None
    sides = string.lexicals.str.splitn(part.lexicals[0], 2).struct.unnest()
    found = where_true(sides[:, 1].is_not_null())
    forms = forms_where(_compatible(string, part), np.where(found, string.forms, np.int8(SIMPLE)))
    lexicals = sides[:, number].zip_with(pl.Series(found), pl.Series([""]))
    return Outcome(StringColumn(forms, lexicals, string))


def substring(allowance: Allowance, string: Column, start: Column, count: Column | None = None) -> Outcome:
    size = max(string.size, start.size, count.size if count else 1)
    string = spread(string, size)
    places = [start.readings, count.readings] if count else [start.readings]
    numeric, usual = string.forms >= SIMPLE, np.ones(size, np.bool_)
    for place in places:
        numeric = numeric & are_numbers(place)
        usual &= (place.kind == INTEGER) & (np.abs(place.magnitude) < _LONGEST)
    first, *counts = (np.where(usual, place.magnitude, 0).astype(np.int64) for place in places)
    skipped = np.maximum(first - 1, 0)
    lengths = np.maximum(first - 1 + counts[0] - skipped, 0) if counts else np.full(size, _LONGEST)
    allowance.spend(int(np.minimum(lengths, string.lexicals.str.len_bytes().to_numpy()).sum()))
    lexicals = string.lexicals.str.slice(pl.Series(skipped), pl.Series(lengths))
    return Outcome(StringColumn(forms_where(numeric & usual, string.forms), lexicals, string), numeric & ~usual)


def concatenate(allowance: Allowance, *strings: Column) -> Outcome:
    size = max(string.size for string in strings)
    allowance.spend(sum(bytes_in(string.lexicals) * (size // string.size) for string in strings))
    first = spread(strings[0], size)
    defined, tagged = first.forms >= SIMPLE, first.forms == TAGGED
    for string in strings[1:]:
        defined &= string.forms >= SIMPLE
        tagged &= string.forms == TAGGED
        if tagged.any():
            tagged &= where_true(first.tags == string.tags)
    lexicals = pl.select(pl.concat_str([_operand(string) for string in strings])).to_series()
    return Outcome(StringColumn(forms_where(defined, tagged.view(np.int8) + SIMPLE), lexicals, first))


def like(string: Column, lexicals: pl.Series) -> Column:
    """Returns strings with these lexical forms and the language tags of `string`."""
    return StringColumn(forms_where(string.forms >= SIMPLE, string.forms), lexicals, string)


def bytes_in(lexicals: pl.Series) -> int:
    return int(lexicals.str.len_bytes().to_numpy().sum(dtype=np.int64))


def _operand(string: Column) -> pl.Expr:
    return pl.lit(string.lexicals if string.size > 1 else string.lexicals[0])


def _test(holds: pl.Series, string: Column, part: Column) -> Outcome:
    return Outcome(TruthColumn.of(where_true(holds), _compatible(string, part)))


def _compatible(string: Column, part: Column) -> Mask:
    compatible: Mask = (string.forms >= SIMPLE) & (part.forms == SIMPLE)
    tagged = (string.forms == TAGGED) & (part.forms == TAGGED)
    return compatible | (tagged & where_true(string.tags == part.tags)) if tagged.any() else compatible
