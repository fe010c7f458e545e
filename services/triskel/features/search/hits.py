"""Evaluates the pattern `?o bif:contains "words"`. Its *hits* are the stored literals that match, in any graph."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from triskel.cluster.store.view import View
from triskel.core.engine.joins import JoinIndex, by_boundness, join
from triskel.core.engine.keys import first_rows
from triskel.core.engine.morsels import Morsel
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Dialect, Procedure
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import NO_IDS, Ids, are_literals
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import locate, unique
from triskel.features.rank.lookup import intern_doubles
from triskel.features.search.messages import FindLiterals, Literals
from triskel.features.search.scoring import Scores, score_terms
from triskel.features.search.words import Words, write

FEW = 2000
"""Up to this many hits, a shard that is asked to count them sends the hits themselves."""
_SECONDS_PER_HIT = 1e-5
"""What an anytime query sets aside for fetching a hit, which cannot be interrupted, and for making use of it."""
_READ_PER_HIT = 0.5
"""How many literals can be read and tested in the time that fetching one hit takes."""
_SEARCHES_KEPT = 16
"""How many searches of one query keep their hits, for the next graph or the next arguments of a text:query."""
_INDEX = "text"


class HitSource(Protocol):
    """The hits of one search at one version. They are fetched at most once."""

    words: Words
    fetched: tuple[Ids, Scores] | None
    """The hits' ids, each once, and their scores."""

    def size(self) -> int:
        """Estimate how many quads have a hit as their object."""

    def fetch(self) -> tuple[Ids, Scores]: ...


def provide_hits(dialect: Dialect, source: Callable[[Words], HitSource]) -> None:
    """Say where the searches of one query get their hits."""
    dialect.indexes[_INDEX] = lru_cache(_SEARCHES_KEPT)(source)


def without_repeats(parts: Sequence[tuple[Ids, Scores]]) -> tuple[Ids, Scores]:
    """Join lists of hits, in each of which the ids are distinct."""
    if len(parts) <= 1:
        return parts[0] if parts else (NO_IDS, np.empty(0))
    ids, scores = map(np.concatenate, zip(*parts, strict=True))
    firsts = first_rows([ids])
    return ids[firsts], scores[firsts]


class Hits:
    """A `HitSource` for a plan that runs on the router. It asks the shards."""

    def __init__(self, view: View, words: Words) -> None:
        self.words = words
        self.fetched: tuple[Ids, Scores] | None = None
        self._view = view
        self._size: int | None = None
        self._was_cut = False

    def size(self) -> int:
        return self._ask(FEW) if self._size is None else self._size

    def fetch(self) -> tuple[Ids, Scores]:
        while self.fetched is None:
            self._ask(None)
        if self._was_cut and (anytime := self._view.budget.anytime):
            # Every reader must learn that hits are missing, or an OPTIONAL would conclude that there are none.
            anytime.cut()
        return self.fetched

    def _ask(self, most: int | None) -> int:
        view, budget = self._view, self._view.budget
        view.reads.add_graphs()
        cuts, enough = budget.cuts, None
        if budget.anytime and not most:
            enough = max(FEW, int(min(budget.remaining, 1e6) / _SECONDS_PER_HIT / len(view.routing.shards)))
        replies = view.ask(
            lambda selection: {
                place: FindLiterals(view.at(selection, place), self.words, most, enough)
                for place in view.owners(selection)
            }
        ).values()
        self._size = sum(reply.quads if isinstance(reply, Literals) else reply for reply in replies)
        if all(isinstance(reply, Literals) for reply in replies):
            self.fetched = without_repeats([(reply.ids, reply.scores) for reply in replies])
            view.traffic.bytes_shipped += 2 * self.fetched[0].nbytes
            if budget.anytime and (share := min((reply.share for reply in replies), default=1)) < 1:
                budget.anytime.cut(share)
            self._was_cut = budget.cuts != cuts
        return self._size


@dataclass(frozen=True)
class Contains(Procedure):
    """A text search, as the planner sees it. Its variables are the literal and, if it is asked for, the score."""

    words: Words

    @property
    def is_portable(self) -> bool:
        return True

    def estimate_rows(self, planner: Planning) -> float:
        return self._hits(planner).size()

    def _hits(self, planner: Planning) -> HitSource:
        hits: HitSource = planner.dialect.indexes[_INDEX](self.words)
        return hits

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        literal, *score = self.variables
        size = (hits := self._hits(planner)).size()
        estimate = min(inputs.rows, size) if literal in inputs.maybe else inputs.rows * size
        return TextSearch(hits, literal, next(iter(score), None), required.may_stop_early, estimate=estimate)


@dataclass(eq=False)
class TextSearch(Operator):
    """Joins its seed with the hits of a search. `ways` records for `explain` how they were found."""

    hits: HitSource
    literal: Var
    score: Var | None
    may_stop_early: bool
    ways: set[str] = field(default_factory=set)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        budget = context.scope.budget
        for _, part in by_boundness(seed, [self.literal]):
            if (tested := self._test(context, part.columns.get(self.literal))) is not None:
                self.ways.add("reads the bound literals")
                yield from join(part, self._table(context, *tested), budget, self.may_stop_early)
                continue
            self.ways.add("fetches the hits")
            index = self._all(context)
            if part.columns or part.size > 1:
                yield from index.join(part, budget, self.may_stop_early)
            else:
                size = index.table.size
                found = index.table.slice(*seed.part(0, size)) if isinstance(seed, Morsel) else index.table
                yield from found.batches(budget.batch_rows(len(found.columns)))

    def work(self) -> float:
        return self.hits.size()

    def _all(self, context: Context) -> JoinIndex:
        ids, scores = self.hits.fetch()
        return context.once(self, lambda: JoinIndex(self._table(context, ids, scores)))

    def _table(self, context: Context, ids: Ids, scores: Scores) -> Table:
        found = Table({self.literal: ids}, len(ids))
        if self.score is None or not found.size:
            return found
        return found.with_column(self.score, intern_doubles(scores, context.scope.dictionary))

    def _test(self, context: Context, bound: Ids | None) -> tuple[Ids, Scores] | None:
        """Return the hits among the bound terms, if those are so few that it is quicker to test their text."""
        if bound is None or self.hits.fetched is not None:
            return None
        dictionary = context.scope.dictionary
        ids = unique(bound[are_literals(dictionary.stored_ids(bound))])
        made = dictionary.made()[0]
        # A literal that the query made may not be in the store, which only the hits can tell.
        if len(ids) >= _READ_PER_HIT * self.hits.size() or (
            len(made) and locate(made, dictionary.stored_ids(ids))[1].any()
        ):
            return None
        scores = score_terms(self.hits.words, dictionary.texts(ids), context.scope.budget)
        return ids[scores > 0], scores[scores > 0]

    def details(self) -> dict[str, Any]:
        return {"words": write(self.hits.words), "variable": repr(self.literal), "ways": sorted(self.ways)}
