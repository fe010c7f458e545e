"""The value nodes of a set of focus nodes, and the tests that need their text."""

import numpy as np
import pyarrow.compute as pc

from triskel.core.datalog.datatypes import outside
from triskel.core.engine.expressions import evaluate, holds
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.lazy import lazy
from triskel.core.rdf.ids import Ids, Mask, Positions, Texts, are_literals, as_texts
from triskel.core.rdf.terms import TAGGED_DATATYPES, XSD, XSD_STRING, Literal, Term
from triskel.core.rdf.values import moments, numbers
from triskel.core.rdf.values.readings import NO_ZONE, OTHER, Readings, read
from triskel.core.rdf.values.scalars import PARSERS, value_of
from triskel.core.sparql.algebra import Call, Expression, Path, Var
from triskel.core.storage.ranges import distinct_sorted, stable_order
from triskel.features.shacl.data_graph import DataGraph, table_of
from triskel.features.shacl.node_sets import places_in
from triskel.features.shacl.shapes import THIS, VALUE

_READ_BY_COLUMN = {*numbers.KINDS, *(datatype for datatype, kind in moments.KINDS.items() if kind <= moments.YEAR)}
_RESTRICTED_STRINGS = {
    XSD + name
    for name in ("normalizedString", "token", "language", "Name", "NCName", "NMTOKEN", "hexBinary", "base64Binary")
}
_OTHER = Var("other")


class Terms:
    """The distinct terms of a column. Their text is fetched once, and only if a test needs it."""

    def __init__(self, data: DataGraph, column: Ids) -> None:
        self._data = data
        order = stable_order(column)
        is_first = distinct_sorted(ordered := column[order])
        self.ids: Ids = ordered[is_first]
        self.codes: Positions = np.empty(len(column), np.int64)
        """The position in `ids` of each row of the column."""
        self.codes[order] = is_first.cumsum() - 1

    @lazy
    def texts(self) -> Texts:
        return self._data.texts(self.ids)

    @lazy
    def readings(self) -> Readings:
        return read(self.texts)

    def satisfy(self, expression: Expression) -> Mask:
        """Return which terms pass a filter on `VALUE`."""
        return holds(expression, Table({VALUE: self.ids}, len(self.ids)), self._scope())

    def languages(self) -> Ids:
        """Return the id of each term's language, as a string, or `UNBOUND` if it has none."""
        languages = evaluate(Call("LANG", (VALUE,)), Table({VALUE: self.ids}, len(self.ids)), self._scope())
        return np.where(languages == self._data.hasher.id('""'), 0, languages)

    def have_datatype(self, term: Term) -> Mask:
        """Return which terms are literals of a datatype, and not ill-typed."""
        datatype = term[1:-1]
        if datatype in TAGGED_DATATYPES:
            return self.satisfy(Call("SAMETERM", (Call("DATATYPE", (VALUE,)), term)))
        ending = '"' if datatype == XSD_STRING else f'"^^{term}'
        valid: Mask = are_literals(self.ids) & pc.ends_with(self.texts, ending).to_numpy(zero_copy_only=False)
        if datatype in _READ_BY_COLUMN:
            valid &= self.readings.kind != OTHER
        elif datatype in PARSERS:
            valid[valid] = [not isinstance(value_of(it), Literal) for it in self.texts.filter(valid).to_pylist()]
        elif datatype in _RESTRICTED_STRINGS:
            valid[valid] = [not outside(it, term) for it in self.texts.filter(valid).to_pylist()]
        return valid

    def compare_with(self, operator: str, bound: Term) -> Mask:
        passed = self.satisfy(Call(operator, (VALUE, bound)))
        if isinstance(value_of(bound), moments.Moment):
            passed = passed & ~_have_no_order(self.readings, read(as_texts([bound])))
        return passed

    def compare_halves(self, operator: str) -> Mask:
        """Compare each row of the column's first half with the same row of its second half."""
        left, right = np.split(self.codes, 2)
        table = Table({VALUE: self.ids[left], _OTHER: self.ids[right]}, len(left))
        passed = holds(Call(operator, (VALUE, _OTHER)), table, self._scope())
        if pc.any(pc.match_substring(self.texts, f"^^<{XSD}dateTime")).as_py():
            passed = passed & ~_have_no_order(self.readings.take(left), self.readings.take(right))
        return passed

    def _scope(self) -> Scope:
        def decode(ids: Ids) -> Texts:
            return self.texts if np.array_equal(ids, self.ids) else self.texts.take(places_in(self.ids, ids))

        data = self._data
        return Scope(TermDictionary(data.hasher, decode, data.budget), data.budget, data.scope.now)


def _have_no_order(left: Readings, right: Readings) -> Mask:
    """SHACL follows XML Schema, where a dateTime with no zone may be in any. Queries take it to be in UTC."""
    are_times = (left.kind == moments.DATE_TIME) & (right.kind == moments.DATE_TIME)
    are_near = np.abs(left.magnitude - right.magnitude) <= moments.WIDEST_ZONE
    unordered: Mask = are_times & are_near & ((left.zone == NO_ZONE) != (right.zone == NO_ZONE))
    return unordered


class ValueNodes:
    """The distinct pairs of a focus node and one of its value nodes. With no path, a node is its own value node."""

    def __init__(self, data: DataGraph, path: Path | None, focus: Ids) -> None:
        self.focus = focus
        self.pairs = Table({THIS: focus, VALUE: focus}, len(focus)) if path is None else data.follow(path, focus)
        self._data = data

    @lazy
    def rows(self) -> Positions:
        """The position in `focus` of each pair's focus node."""
        return places_in(self.focus, self.pairs[THIS])

    @lazy
    def terms(self) -> Terms:
        return Terms(self._data, self.pairs[VALUE])

    def count(self, pairs: Mask | slice = slice(None)) -> Positions:
        """Return how many of these pairs each focus node has."""
        return np.bincount(self.rows[pairs], minlength=len(self.focus))

    def failing(self, passed: Mask) -> Table:
        """Return the pairs whose value node did not pass, given a mask over `terms`."""
        return self.pairs.slice(0, 0) if passed.all() else self.pairs.where(~passed[self.terms.codes])

    def focus_where(self, mask: Mask) -> Table:
        return table_of(self.focus).where(mask)
