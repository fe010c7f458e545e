"""Evaluates IN against a list of constants, without comparing each row with every constant."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pyarrow.compute as pc

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions.application import apply
from triskel.core.engine.expressions.columns import NO, YES, Coded, Column, TermList, Truths
from triskel.core.engine.expressions.functions import FUNCTIONS
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.term_columns import where_true
from triskel.core.rdf.terms import Literal, Term
from triskel.core.rdf.values.readings import INEXACT, NO_ZONE, reading_of
from triskel.core.rdf.values.scalars import Resource, Tagged, value_of

_SHORT_LIST = 4


class Options:
    """The constants of an IN list, grouped into families so that `=` is evaluated for only one or two of each.

    IRIs, strings and unknown literals equal only themselves, so a hash lookup finds the matches, and `=` with any one
    member of the family tells whether a miss is false or an error. Among numbers or moments of one kind, only the two
    nearest can be equal, and binary search finds them.
    """

    def __init__(self, terms: Iterable[Term]) -> None:
        by_text: dict[type, list[Term]] = defaultdict(list)
        by_magnitude: dict[Hashable, list[tuple[float, Term]]] = defaultdict(list)
        alone: list[Term] = []
        for term in dict.fromkeys(terms):
            value = value_of(term)
            kind, magnitude, scale, zone = reading_of(value)
            if type(value) in (Resource, str, Tagged, Literal):
                by_text[type(value)].append(term)
            elif scale == INEXACT or np.isnan(magnitude):
                alone.append(term)
            else:
                by_magnitude[kind, zone == NO_ZONE].append((magnitude, term))
        self._sorted_families: list[Column] = []
        for family in by_magnitude.values():
            members = [term for _, term in sorted(family)]
            if len(members) > _SHORT_LIST:
                self._sorted_families.append(TermList(members))
            else:
                alone += members
        self._hashed = as_texts([term for family in by_text.values() for term in family[1:]])
        self._alone = [TermList([term]) for term in (*alone, *(family[0] for family in by_text.values()))]

    def hold(self, column: Column, budget: Budget) -> Truths:
        if isinstance(column, Coded):
            return self.hold(column.base, budget)[column.codes]
        truths = np.full(column.size, NO, np.int8)
        if len(self._hashed):
            truths[where_true(pc.is_in(column.texts, self._hashed))] = YES
        for option in self._candidates(column):
            np.maximum(truths, apply(FUNCTIONS["="], [column, option], budget).truths, out=truths)
        return truths

    def _candidates(self, column: Column) -> Iterator[Column]:
        yield from self._alone
        for family in self._sorted_families:
            above = family.readings.magnitude.searchsorted(column.readings.magnitude)
            yield Coded(family, np.minimum(above, family.size - 1))
            yield Coded(family, np.maximum(above - 1, 0))
