"""Refines candidates to the largest simulation, in time linear in the number of arcs.

An *item* is a data node as a candidate for one pattern node. For each pattern edge at that pattern node, the item has a
*counter* of the live items at the other ends of its arcs. An item is eliminated when one of its counters falls to zero,
and that lowers the counters that it supported.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Positions
from triskel.core.storage.ranges import among, unique, walk
from triskel.features.graph_simulation.id_index import IdIndex

Arcs: TypeAlias = Sequence[Ids]
"""For each pattern edge, the data edges that may match it: an array of shape (2, n), sources above targets."""

_FEW_ELIMINATIONS = 16
"""With fewer eliminations at once, as along a chain, a plain loop is faster than a round of array operations."""
_NEVER_ZERO = 1 << 40
_BYTES_PER_ARC = 96


@dataclass(frozen=True, slots=True)
class Shape:
    """The structure of a pattern graph, without its predicates and conditions."""

    nodes: int
    ends: tuple[tuple[int, int], ...]
    """The source and target of each pattern edge."""
    dual: bool

    def is_free(self, node: int) -> bool:
        """Whether a pattern node's matches need no arc, and so are just the data nodes that meet its conditions."""
        return not any(node in (ends if self.dual else ends[:1]) for ends in self.ends)

    def matches(self, arcs: Arcs) -> list[Ids]:
        """Return each pattern node's matches, read from fully refined arcs. A free node gets none."""
        found = [NO_IDS] * self.nodes
        for (source, target), pairs in zip(self.ends, arcs, strict=True):
            found[source] = pairs[0]
            if self.dual:
                found[target] = pairs[1]
        return [unique(nodes) for nodes in found]


class Refinement:
    """The items and counters of one refinement, which can go on as other shards' results arrive."""

    def __init__(
        self,
        shape: Shape,
        arcs: Arcs,
        budget: Budget,
        is_own: Callable[[Ids], Mask] | None = None,
        entered: Sequence[Ids] | None = None,
    ) -> None:
        """Count each item's arcs, and eliminate every item that lacks support.

        A node that is not `is_own` belongs to another shard, and stays live until it is passed to `remove`. `entered`
        gives, for each pattern edge, the own nodes that an arc on another shard leads to.
        """
        budget.reserve(_BYTES_PER_ARC * sum(pairs.shape[1] for pairs in arcs))
        self._shape, self._arcs, self._budget = shape, arcs, budget
        entered = entered or [NO_IDS] * len(arcs)
        seen: list[list[Ids]] = [[NO_IDS] for _ in range(shape.nodes)]
        for (source, target), pairs, outside in zip(shape.ends, arcs, entered, strict=True):
            seen[source].append(pairs[0])
            seen[target] += [pairs[1], outside]
        self.nodes = [unique(np.concatenate(columns)) for columns in seen]
        self._id_indexes = [IdIndex(ids) for ids in self.nodes]
        self._first = np.cumsum([0, *map(len, self.nodes)])
        self.alive = np.ones(self._first[-1], np.bool_)
        self._items = [
            (self.items(source, pairs[0]), self.items(target, pairs[1]))
            for (source, target), pairs in zip(shape.ends, arcs, strict=True)
        ]

        counts, owners, supporters, supported = [NO_IDS], [NO_IDS], [NO_IDS], [NO_IDS]
        self._entering: list[int] = []
        """For each pattern edge, the offset from an item of its target to that item's counter for the edge."""
        for (source, target), (sources, targets), outside in zip(shape.ends, self._items, entered, strict=True):
            sides = [(source, sources, targets, NO_IDS), (target, targets, sources, self.items(target, outside))]
            for node, dependent, supporting, external in sides[: 1 + shape.dual]:
                first, shift = self._first[node], sum(map(len, counts)) - self._first[node]
                count = np.bincount(np.concatenate([dependent, external]) - first, minlength=len(self.nodes[node]))
                counts.append(count if is_own is None else np.where(is_own(self.nodes[node]), count, _NEVER_ZERO))
                owners.append(np.arange(first, first + len(count)))
                supporters.append(supporting)
                supported.append(dependent + shift)
            self._entering.append(shift)
        self._counts, self._owners, supporter = map(np.concatenate, (counts, owners, supporters))
        # Sorting the pairs packed into one integer is several times as fast as an argsort.
        self._supported = np.sort(supporter << 32 | np.concatenate(supported)) & 0xFFFF_FFFF
        self._starts = np.concatenate([[0], np.bincount(supporter, minlength=len(self.alive)).cumsum()])
        self._eliminate(self._owners[self._counts == 0])

    def items(self, node: int, ids: Ids) -> Positions:
        items: Positions = self._id_indexes[node].locate(ids)[0] + self._first[node]
        return items

    def remove(self, node: int, ids: Ids) -> None:
        self._eliminate(self.items(node, ids))

    def cut_off(self, edge: int, ids: Ids) -> None:
        """Record that no arc on another shard leads to these own nodes any more, for this pattern edge."""
        counters = self.items(self._shape.ends[edge][1], ids) + self._entering[edge]
        self._counts[counters] -= 1
        self._eliminate(self._owners[counters[self._counts[counters] == 0]])

    def arcs(self) -> list[Ids]:
        """Return the arcs whose two ends are both still live."""
        return [
            pairs[:, self.alive[sources] & self.alive[targets]]
            for pairs, (sources, targets) in zip(self._arcs, self._items, strict=True)
        ]

    def _eliminate(self, waiting: Positions) -> None:
        while len(waiting := unique(waiting[self.alive[waiting]])):
            self._budget.check()
            if len(waiting) < _FEW_ELIMINATIONS:
                waiting = self._eliminate_one_by_one(waiting.tolist())
                continue
            self.alive[waiting] = False
            starts, exhausted = self._starts[waiting], [NO_IDS]
            for _, places in walk(starts, self._starts[waiting + 1] - starts):
                counters = self._supported[places]
                np.subtract.at(self._counts, counters, 1)
                exhausted.append(counters[self._counts[counters] == 0])
            waiting = self._owners[np.concatenate(exhausted)]

    def _eliminate_one_by_one(self, waiting: list[int]) -> Positions:
        """Eliminate items for a bounded number of steps, or until many are waiting. Returns those still waiting."""
        alive, counts, owners, supported, starts = (
            it.data for it in (self.alive, self._counts, self._owners, self._supported, self._starts)
        )
        for _ in range(1 << 16):
            if not 0 < len(waiting) < 4 * _FEW_ELIMINATIONS:
                break
            if alive[item := waiting.pop()]:
                alive[item] = False
                for counter in supported[starts[item] : starts[item + 1]]:
                    counts[counter] -= 1
                    if not counts[counter]:
                        waiting.append(owners[counter])
        return np.array(waiting, np.int64)


def refine(shape: Shape, arcs: Arcs, budget: Budget) -> list[Ids]:
    """Return the arcs of the largest simulation, given all arcs between nodes that meet their conditions."""
    return Refinement(shape, arcs, budget).arcs()


def allowed_arcs(shape: Shape, arcs: Arcs, allowed: Sequence[Ids | None]) -> list[Ids]:
    """Return the arcs whose ends are both among the allowed nodes of their pattern nodes. None allows all."""
    kept = []
    for ends, pairs in zip(shape.ends, arcs, strict=True):
        for side, node in enumerate(ends):
            if (ids := allowed[node]) is not None:
                pairs = pairs[:, among(pairs[side], ids)]
        kept.append(pairs)
    return kept


def size_of(arcs: Arcs) -> int:
    return sum(pairs.shape[1] for pairs in arcs)


def merged(many: Sequence[Arcs]) -> list[Ids]:
    return [np.concatenate(same, axis=1) for same in zip(*many, strict=True)]
