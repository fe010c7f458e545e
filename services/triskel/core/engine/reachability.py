"""Finds what some origins reach. It first fetches the edges that matter, and then searches them in memory, lazily."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.joins import INDEX_BYTES_A_ROW, collect
from triskel.core.engine.keys import key_table
from triskel.core.engine.table import Table
from triskel.core.kernels import KeyTable, reach
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import FIRST_BATCH_ROWS, among, stable_order

FROM, TO, INSIDE = Var(".from"), Var(".to"), Var(".inside")
"""The columns of a table of edges, and of one of origins with what they reach.

Inside `GRAPH ?g`, `INSIDE` is the graph, and a node in one graph is another than the same term in the next.
"""

EDGES_PER_ROUND_TRIP = 2000
"""Fetching about this many more edges costs as much as one more round trip."""
PAIR_SECONDS = 3e-7
"""The time that an anytime query reserves for each edge, since indexing the edges cannot be interrupted."""


@dataclass(slots=True)
class Search:
    leaving: Callable[[Table], Table]
    """Fetches the edges that leave some nodes."""
    everything: Callable[[], Table]
    """Fetches all edges."""
    edge_count: float
    budget: Budget

    def pairs(self, origins: Table | None, may_stop_early: bool = False) -> Iterator[Table]:
        """Yields the distinct pairs of an origin (for None, any node) and a node one or more edges from it."""
        edges = self.everything() if origins is None else self._edges_from(origins)
        if not edges.size:
            return
        (reservation := Reservation(self.budget)).require(INDEX_BYTES_A_ROW * edges.size)
        nodes = key_table(_ends(edges, FROM))
        sources, targets = (nodes.add(_ends(edges, end))[0] for end in (FROM, TO))
        starts = np.bincount(sources + 1, minlength=nodes.count + 1).cumsum()
        targets, (terms, *graphs) = targets[stable_order(sources)], nodes.keys()
        if origins is None:
            waiting = np.arange(sources.max() + 1)
        elif graphs and INSIDE not in origins.columns:
            waiting = among(terms, origins[FROM]).nonzero()[0]
        else:
            waiting = (numbers := nodes.find(_ends(origins, FROM)))[numbers >= 0]
        most = min(self.budget.batch_rows(3), nodes.count * len(waiting))
        del edges, nodes, sources
        size = min(FIRST_BATCH_ROWS, most) if may_stop_early else most
        while len(waiting):
            self.budget.reserve(24 * size)
            reached, counts = reach(starts, targets, waiting, size)
            columns = {FROM: terms[waiting[: len(counts)]].repeat(counts), TO: terms[reached]}
            if len(reached):
                yield Table(columns | {INSIDE: graphs[0][reached]} if graphs else columns, len(reached))
            waiting, size = waiting[len(counts) :], min(16 * size, most)
        del reservation

    def _edges_from(self, origins: Table) -> Table:
        """Fetches the edges of each frontier in turn, until fetching all of them is cheaper."""
        fetched, size = [self.leaving(origins)], 0
        seen = KeyTable(1 + (INSIDE in fetched[0].columns))
        if fetched[0].size and (INSIDE in origins.columns) == (INSIDE in fetched[0].columns):
            seen.add(_ends(origins, FROM))
        while (edges := fetched[-1]).size and len(new := seen.add(_ends(edges, TO))[1]):
            self.budget.reserve(INDEX_BYTES_A_ROW * (size := size + edges.size))
            if (anytime := self.budget.anytime) and anytime.is_up(size * PAIR_SECONDS):
                anytime.cut()
                break
            if len(fetched) * EDGES_PER_ROUND_TRIP >= self.edge_count:
                return self.everything()
            frontier = edges.select([INSIDE]).with_column(FROM, edges[TO]).take(new)
            fetched.append(self.leaving(frontier))
        return collect(fetched, self.budget)


def _ends(table: Table, end: Var) -> list[Ids]:
    return [table[end], table[INSIDE]] if INSIDE in table.columns else [table[end]]
