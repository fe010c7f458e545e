"""Decodes, in one round trip, the variables that a compiled expression reads."""

import uuid
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from triskel.core.engine.expressions import columns
from triskel.core.engine.expressions.columns import Coded, Column, TextColumn
from triskel.core.engine.expressions.stored_column import StoredColumn
from triskel.core.engine.keys import group_rows
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.lazy import lazy
from triskel.core.rdf.ids import UNBOUND, Ids, Mask, Positions, are_blank, are_iris, are_literals, are_only_literals
from triskel.core.rdf.terms import FALSE, TRUE
from triskel.core.sparql.algebra import Var
from triskel.core.storage.term_order import Section

KINDS: dict[str, tuple[Callable[[Ids], Mask], Section, Section]] = {
    "ISIRI": (are_iris, Section.IRIS, Section.IRIS),
    "ISBLANK": (are_blank, Section.BLANKS, Section.BLANKS),
    "ISLITERAL": (are_literals, Section.NUMBERS, Section.STRINGS),
}
"""Each test of a term's kind: on stored ids, and as the first and last of the sections of a segment that pass it."""
_COMPARED_BY_VALUE = (are_literals, Section.TRIPLES, Section.STRINGS)
_MOSTLY_DISTINCT = 0.9


@dataclass(slots=True)
class Needs:
    """The variables that an expression needs decoded. They are known before any step runs, so one fetch is enough."""

    read: set[Var] = field(default_factory=set)
    compared: set[tuple[Var, Var]] = field(default_factory=set)
    """Pairs of variables under `=`. Their text is needed only if both hold literals or triple terms in some row."""
    tested: set[Var] = field(default_factory=set)
    """Variables used as conditions. Their text is needed only if they hold terms other than `true` and `false`."""


class Frame:
    """A table of solutions, with a decoded column for each variable that an expression needs."""

    def __init__(self, table: Table, scope: Scope, needs: Needs, most: int | None = None) -> None:
        """The table must not be empty. If a stored column has over `most` bytes of text, it raises `OutOfMemory`."""
        self._most = most
        self.table, self.scope, self.budget, self.size = table, scope, scope.budget, table.size
        needed = needs.read
        for pair in needs.compared:
            if self.may_both_be_literals(*pair):
                needed = needed.union(pair)
        for variable in needs.tested:
            ids = table[variable]
            if ((ids != scope.dictionary.id(TRUE)) & (ids != scope.dictionary.id(FALSE)) & (ids != UNBOUND)).any():
                needed = needed | {variable}
        self.columns = self._fetch(needed) if needed else {}

    @lazy
    def nonce(self) -> str:
        """A random string that is unique to this frame."""
        return uuid.uuid4().hex

    def are(self, kind: str, variable: Var) -> Mask:
        """Returns a mask of the rows in which a variable is of the kind that ISIRI, ISBLANK or ISLITERAL tests."""
        test, first, last = KINDS[kind]
        return self._test(variable, self._are_only_literals if test is are_literals else test, first, last)

    def _are_only_literals(self, stored: Ids) -> Mask:
        dictionary = self.scope.dictionary
        return are_only_literals(stored, lambda doubtful: dictionary.texts(dictionary.local_ids.local(doubtful)))

    def _test(self, variable: Var, test: Callable[[Ids], Mask], first: Section, last: Section) -> Mask:
        ids, local_ids = self.table[variable], self.scope.dictionary.local_ids
        if local_ids.dictionary is None or not local_ids.are_numbers(ids):
            return test(local_ids.stored(ids))
        bounds = local_ids.dictionary.bounds
        return (ids >= bounds[first]) & (ids < bounds[last + 1])

    def may_both_be_literals(self, left: Var, right: Var) -> bool:
        first = self._test(left, *_COMPARED_BY_VALUE)
        return bool(first.any() and (first & self._test(right, *_COMPARED_BY_VALUE)).any())

    def _fetch(self, variables: Collection[Var]) -> dict[Var, Column]:
        distinct = {variable: _distinct(self.table[variable]) for variable in variables}
        fetched: dict[Var, Column] = {}
        for variable, (ids, codes) in list(distinct.items()):
            if (column := self._stored(ids)) is not None:
                fetched[variable] = column if codes is None else Coded(column, codes)
                del distinct[variable]
        return fetched | self._decode(distinct) if distinct else fetched

    def _stored(self, ids: Ids) -> Column | None:
        local_ids = self.scope.dictionary.local_ids
        if (segment := local_ids.dictionary) is None or not local_ids.are_numbers(ids):
            return None
        start, stop = segment.in_section(Section.TRIPLES)
        has_triples = start < stop and ((ids >= start) & (ids < stop)).any()
        return None if has_triples else StoredColumn(segment, ids, self.budget, self._most)

    def _decode(self, distinct: dict[Var, tuple[Ids, Positions | None]]) -> dict[Var, Column]:
        lists = [ids for ids, _ in distinct.values()]
        ids, places = (lists[0], None) if len(lists) == 1 else _distinct(np.concatenate(lists))
        texts = self.scope.dictionary.texts(ids)
        if places is not None:
            texts = texts.take(places)
        fetched: dict[Var, Column] = {}
        start = 0
        for variable, (ids, codes) in distinct.items():
            column = TextColumn(texts if len(lists) == 1 else texts.slice(start, len(ids)), ids)
            fetched[variable] = column if codes is None else Coded(column, codes)
            start += len(ids)
        return fetched


def _distinct(ids: Ids) -> tuple[Ids, Positions | None]:
    """Returns the distinct ids and each row's index among them, or the ids themselves and None if all differ."""
    if len(ids) <= columns.FEW:
        listed = ids.tolist()
        if len(set(listed)) == len(listed):
            return ids, None
        places: dict[int, int] = {}
        codes = np.array([places.setdefault(term_id, len(places)) for term_id in listed], np.int64)
        return np.array(list(places), np.int64), codes
    first, codes = group_rows([ids])
    # A few repeats are not worth the step through the codes.
    return (ids, None) if len(first) > _MOSTLY_DISTINCT * len(ids) else (ids[first], codes)
