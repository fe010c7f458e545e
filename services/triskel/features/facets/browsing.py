"""Answers a facet query: writes its SPARQL, runs that very text, and finds the labels for the rows."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.rdf.answers import Batch, Solutions
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term
from triskel.errors import OutOfMemory, TimedOut, Unavailable
from triskel.features.facets.model import Conditions, FacetQuery
from triskel.features.facets.names import NameCache, Names
from triskel.features.facets.places import point_on
from triskel.features.facets.views import to_sparql
from triskel.router.api import Options
from triskel.router.service import Router

Row: TypeAlias = dict[str, Term | None]
RowWriter: TypeAlias = Callable[[Row, Names], Any]
"""Formats one row for the reply, given the names of its terms."""

_ROWS_AT_ONCE = 1000
_BYTES_PER_ROW = 1000
_WORTH_TRYING_SECONDS = 1
_TRIED_SHARE = 0.25
_GRACE_SECONDS = 0.05
"""How long looking up the first rows' labels may take, even when the time is up."""


@dataclass(slots=True)
class Outcome:
    """The result of a facet query: the SPARQL that ran, the formatted rows, and a report if they are partial."""

    sparql: str
    unpaged_sparql: str
    rows: list[Any] = field(default_factory=list)
    names: Names = field(default_factory=Names)
    milliseconds: int = 0
    partial: dict[str, Any] | None = None


@contextmanager
def _with_grace(router: Router, budget: Budget) -> Iterator[View]:
    """Open a view for the small lookups around a query.

    After an anytime query's deadline it still gets a little time.
    """
    anytime = budget.anytime
    own = budget if anytime is None else Budget(max(budget.remaining, _GRACE_SECONDS), budget.memory, partial=True)
    try:
        with router.reading(Options(), own) as view:
            yield view
    except TimedOut:
        if own.anytime is None:
            raise
        own.anytime.cut()
    if anytime and own.anytime and own.cuts:
        anytime.unreachable |= own.anytime.unreachable
        anytime.cut(0.99)


class Browser:
    """Answers facet queries on a router."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._names = NameCache()
        self._many_graphs = (-1, False)
        """The last version that was checked, and whether it has any graph but the default one."""

    def answer(self, query: FacetQuery, budget: Budget, write: RowWriter) -> Outcome:
        began = time.monotonic()
        many_graphs = self._has_many_graphs(budget)
        outcome = Outcome(to_sparql(query, many_graphs), to_sparql(query.unpaged, many_graphs))
        unlabelled = query.iris
        for number, rows in enumerate(self._pages(outcome.sparql, query.conditions, budget)):
            if number and budget.anytime and time.monotonic() - began > budget.seconds:
                budget.anytime.cut(0.99)
                break
            unlabelled += [term for row in rows for term in row.values() if term]
            with _with_grace(self._router, budget) as view:
                self._names.look_up(outcome.names, view, unlabelled, query.conditions.languages)
            outcome.rows += [
                write(row | point_on(wkt) if (wkt := row.get("wkt")) else row, outcome.names) for row in rows
            ]
            unlabelled = []
        outcome.partial = budget.anytime.report() if budget.anytime else None
        outcome.milliseconds = round(1000 * (time.monotonic() - began))
        return outcome

    def _pages(self, sparql: str, conditions: Conditions, budget: Budget) -> Iterator[list[Row]]:
        """Run the query, and yield its rows in pages. There is at least one page, which may be empty."""
        options = Options(union_default_graph=True, wait=conditions.wait)
        keys: list[str] = []
        batches: list[Batch] = []
        try:
            keys, batches = self._try_exactly(sparql, options, budget) or self._run(sparql, options, budget)
        except TimedOut:
            if budget.anytime is None:
                raise
            budget.anytime.cut()
        if not batches:
            yield []
        elif budget.anytime is None:
            budget.reserve(_BYTES_PER_ROW * sum(batch.size for batch in batches))
        for batch in batches:
            for start in range(0, batch.size, _ROWS_AT_ONCE):
                columns = [column.slice(start, _ROWS_AT_ONCE).to_pylist() for column in batch.columns]
                yield [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]

    def _run(self, sparql: str, options: Options, budget: Budget) -> tuple[list[str], list[Batch]]:
        with self._router.query(sparql, options, budget) as answer:
            assert isinstance(answer, Solutions)
            return list(map(str, answer.variables)), list(answer.batches)

    def _try_exactly(self, sparql: str, options: Options, budget: Budget) -> tuple[list[str], list[Batch]] | None:
        """Spend part of an anytime query's time on an exact one, which a shard that holds everything runs faster."""
        if budget.anytime is None or budget.seconds < _WORTH_TRYING_SECONDS:
            return None
        if not self._router.versions.latest().catalog.routing.whole:
            return None
        exact = Budget(budget.remaining * _TRIED_SHARE, budget.memory, pool=budget.pool)
        budget.on_cancel(exact.cancel)
        budget.check()
        try:
            return self._run(sparql, options, exact)
        except (TimedOut, Unavailable, OutOfMemory):
            return None
        finally:
            exact.release()

    def _has_many_graphs(self, budget: Budget) -> bool:
        """Whether the store has any graph but the default one.

        If not, the query needs no DEFINE line to ask for the union of graphs, and is standard SPARQL.
        """
        version, many = self._many_graphs
        if version == self._router.versions.latest().version:
            return many
        many = True
        with _with_grace(self._router, budget) as view:
            graphs, counts = view.count_by_graph()
            if not view.budget.cuts:
                many = bool(counts[graphs != view.hasher.id(DEFAULT_GRAPH)].any())
                self._many_graphs = view.version, many
        return many
