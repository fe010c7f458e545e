"""Finds contradictions. They are reported, and change nothing that is derived."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from triskel.core.datalog.compiled import CompiledRule
from triskel.core.datalog.facts import Facts
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.premises import premises
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.terms import Term

MOST_LISTED = 100
_MOST_TRIPLES = 20
_LONGEST_TERM = 300
"""With these limits, the metadata entry that lists the contradictions always fits one log record."""


@dataclass(frozen=True, slots=True)
class Contradiction:
    """A match of a rule that has no head."""

    rule: str
    triples: list[list[Term]]
    """The triples that cannot all be true."""
    subjects: list[int]
    """The ids of their subjects. Deleting a triple of one of these may resolve the contradiction."""


def find_contradictions(
    firing: Firing,
    hasher: Hasher,
    known: Sequence[Contradiction],
    in_full: Iterable[CompiledRule],
    rules: Iterable[CompiledRule],
    changed: Facts,
    patterns: int | None = None,
) -> list[Contradiction]:
    """Returns `known`, plus all matches of the `in_full` rules, plus the matches of `rules` on a changed triple.

    `patterns` is as for `Firing.forwards`.
    """

    def solutions() -> Iterator[tuple[CompiledRule, Table]]:
        yield from ((it, table) for it in in_full if not it.head for table in firing.in_full(it, None))
        yield from (
            (it, table) for it in rules if not it.head for table in firing.forwards(it, changed, None, patterns)
        )

    found = {_key(it): it for it in known}
    for compiled, table in solutions() if len(found) < MOST_LISTED else ():
        # A symmetric rule finds each contradiction twice.
        for row in table.slice(0, 2 * MOST_LISTED).batches(1):
            triples = list(dict.fromkeys(premises(compiled, row, firing.overlay, hasher)))
            ids = np.array(triples[: _MOST_TRIPLES // 2] + triples[_MOST_TRIPLES // 2 :][-_MOST_TRIPLES // 2 :])
            terms = [_cut(term) for term in firing.scope.dictionary.texts(ids.ravel()).to_pylist()]
            decoded = [terms[start : start + 3] for start in range(0, len(terms), 3)]
            contradiction = Contradiction(compiled.rule.name, decoded, sorted(set(ids[:, 0].tolist())))
            found.setdefault(_key(contradiction), contradiction)
            if len(found) >= MOST_LISTED:
                return list(found.values())
    return list(found.values())[:MOST_LISTED]


def _key(contradiction: Contradiction) -> frozenset[tuple[Term, ...]]:
    return frozenset(map(tuple, contradiction.triples))


def _cut(term: Term) -> Term:
    return term if len(term) <= _LONGEST_TERM else term[:_LONGEST_TERM] + "…"
