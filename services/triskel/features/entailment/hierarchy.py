"""Finds ancestors and descendants in a hierarchy of classes or of properties.

A hierarchy may have cycles, and its transitive closure is never built as a whole.
"""

from itertools import chain

import numpy as np

from triskel.core.datalog.facts import spread
from triskel.core.engine.budget import Budget
from triskel.core.engine.joins import collect, distinct
from triskel.core.engine.reachability import FROM, TO, Search
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Ids
from triskel.core.storage.ranges import search, unique

_MOST_CACHED = 256


class Adjacency:
    """An adjacency list: pairs of ids, sorted so that they can be looked up by the first."""

    def __init__(self, keys: Ids, values: Ids) -> None:
        order = keys.argsort()
        self.keys, self.values = keys[order], values[order]

    def of(self, ids: Ids) -> Table:
        starts, stops = search(self.keys, ids, 1)
        rows, places = spread(starts, stops - starts)
        return Table({FROM: ids[rows], TO: self.values[places]}, len(rows))


class Hierarchy:
    def __init__(self, lower: Ids, upper: Ids) -> None:
        """Each `lower[i]` is a direct subclass or subproperty of `upper[i]`."""
        proper = lower != upper
        self._up, self._down = Adjacency(lower[proper], upper[proper]), Adjacency(upper[proper], lower[proper])
        self.uppers = unique(self._down.keys)
        """The nodes that have another below them, sorted."""
        self._below: dict[int, Ids] = {}

    def __bool__(self) -> bool:
        return len(self.uppers) > 0

    def below(self, nodes: Ids, budget: Budget) -> Ids:
        """Return these distinct nodes and all their descendants, sorted."""
        if len(nodes) != 1:
            return self._descend(nodes, budget)
        found = self._below.get(node := int(nodes[0]))
        if found is None:
            if len(self._below) >= _MOST_CACHED:
                self._below = {}
            found = self._below[node] = self._descend(nodes, budget)
        return found

    def above(self, nodes: Ids, budget: Budget) -> Table:
        """Return rows that pair each of these distinct nodes (`FROM`) with itself and with each ancestor (`TO`)."""
        edges = Table({FROM: self._up.keys, TO: self._up.values}, len(self._up.keys))
        search = Search(lambda some: self._up.of(some[FROM]), lambda: edges, edges.size, budget)
        reached = search.pairs(Table({FROM: nodes}, len(nodes)))
        return distinct(collect(chain([Table({FROM: nodes, TO: nodes}, len(nodes))], reached), budget))

    def _descend(self, nodes: Ids, budget: Budget) -> Ids:
        found, frontier = [nodes], nodes
        opened = np.zeros(len(self.uppers), np.bool_)
        while len(frontier) and self:
            budget.check()
            places = self.uppers.searchsorted(frontier).clip(max=len(opened) - 1)
            places = unique(places[(self.uppers[places] == frontier) & ~opened[places]])
            opened[places] = True
            found.append(frontier := self._down.of(self.uppers[places])[TO])
        return unique(np.concatenate(found))
