"""A column of a segment's terms by their numbers. It reads only the view that is asked for, and often no text."""

from __future__ import annotations

import numpy as np
import polars as pl

from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions.columns import Column
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.lazy import lazy
from triskel.core.rdf.ids import Ids, Positions, Texts
from triskel.core.rdf.term_columns import MISSING, Forms, unescaped
from triskel.core.rdf.values.readings import Readings, read
from triskel.core.storage.dictionary import OrderedDictionary, as_strings
from triskel.core.storage.term_order import FIRST_LITERAL_FORM, Section


class StoredColumn(Column):
    def __init__(self, segment: OrderedDictionary, numbers: Positions, budget: Budget, most: int | None = None) -> None:
        """No number may be that of a triple term. A view of over `most` bytes raises `OutOfMemory`."""
        self.size = len(numbers)
        self.segment, self.numbers = segment, numbers
        self._budget, self._most = budget, most if self.size > 1 else None

    def take(self, rows: Positions) -> Column:
        return StoredColumn(self.segment, self.numbers[rows], self._budget, self._most)

    def intern(self, dictionary: TermDictionary) -> Ids:
        return self.numbers

    @lazy
    def texts(self) -> Texts:
        return as_strings(*self._read(True), None if np.count_nonzero(self.numbers) == self.size else self.numbers > 0)

    @lazy
    def lexicals(self) -> pl.Series:
        return unescaped(as_strings(*self._read(False)))

    @lazy
    def form_codes(self) -> Positions:
        """Each term's form in the segment, which tells its language or datatype."""
        return self.segment.forms.take(self.numbers)

    @lazy
    def forms(self) -> Forms:
        forms = self.segment.syntactic_forms[self.form_codes]
        if np.count_nonzero(self.numbers) < self.size:
            forms[self.numbers == 0] = MISSING
        return forms

    @lazy
    def tags(self) -> pl.Series:
        tags = [""] * FIRST_LITERAL_FORM + [it[1:] if it[:1] == "@" else "" for it in self.segment.suffixes]
        return pl.Series(tags).gather(self.form_codes)

    @lazy
    def readings(self) -> Readings:
        bounds, numbers = self.segment.bounds, self.numbers
        valued = ((numbers >= bounds[Section.NUMBERS]) & (numbers < bounds[Section.OTHER_LITERALS])).nonzero()[0]
        if len(valued) == self.size:
            return self.segment.readings(numbers)
        readings = Readings.filled(self.size)
        readings.put_all(valued, self.segment.readings(numbers[valued]))
        # Among the other literals is NaN, which is a number with no place in their order.
        others = ((numbers >= bounds[Section.OTHER_LITERALS]) & (numbers < bounds[Section.STRINGS])).nonzero()[0]
        readings.put_all(others, read(self.take(others).texts))
        return readings

    def _read(self, whole: bool) -> tuple[Positions, np.ndarray | None]:
        offsets, data = self.segment.reader.read(self.numbers, whole, self._most or self._budget.memory)
        self._budget.limit_text(int(offsets[-1]), self._most)
        return offsets, data
