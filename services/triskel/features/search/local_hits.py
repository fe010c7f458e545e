"""Finds the hits of a search in one shard's snapshot, in the numbers of its segments."""

import threading
from collections.abc import Iterator

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.local_ids import LocalIds
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import walk
from triskel.core.storage.snapshot import Snapshot
from triskel.features.search.hits import FEW, without_repeats
from triskel.features.search.indexer import Indexer
from triskel.features.search.scoring import Scores
from triskel.features.search.words import Words


class LocalHits:
    """A `HitSource` for a plan that runs on a shard which holds everything. It gives local ids."""

    def __init__(self, indexer: Indexer, snapshot: Snapshot, budget: Budget, words: Words) -> None:
        self.words = words
        self.fetched: tuple[Ids, Scores] | None = None
        self._indexer, self._snapshot, self._budget = indexer, snapshot, budget
        self._size: int | None = None
        self._fetching = threading.Lock()

    def size(self) -> int:
        if self._size is None:
            self._size = self._indexer.count(self._snapshot, self.words)
            if self._size <= FEW:
                self.fetch()
        return self._size

    def fetch(self) -> tuple[Ids, Scores]:
        with self._fetching:
            if self.fetched is None:
                local_ids, parts, self._size = LocalIds.of(self._snapshot), [], 0
                for layer in self._snapshot.layers:
                    numbers, scores = self._indexer.strings(layer.segment).find(self.words, self._budget, 1)
                    if len(numbers):
                        live, quads = live_objects(layer, numbers)
                        parts.append((local_ids.of_numbers(layer.segment.dictionary, numbers[live]), scores[live]))
                        self._size += quads
                self.fetched = without_repeats(parts)
            return self.fetched


def live_objects(layer: Layer, numbers: Positions) -> tuple[Positions, int]:
    """Return the indexes of the terms that are the object of a live quad, and how many such quads there are."""
    if Order.OPS not in layer.dead:
        counts = layer.segment.indexes[Order.OPS].ranges([numbers])[1]
        return counts.nonzero()[0], int(counts.sum())
    live, quads = np.zeros(len(numbers), np.bool_), 0
    for lookups, _ in quads_with_objects(layer, numbers):
        live[lookups] = True
        quads += len(lookups)
    return live.nonzero()[0], quads


def quads_with_objects(layer: Layer, numbers: Positions) -> Iterator[tuple[Positions, Positions | slice]]:
    """Yield batches of the live quads that have these objects: the index of each one's object, and its row in OPS."""
    for lookups, rows in walk(*layer.segment.indexes[Order.OPS].ranges([numbers])):
        live, kept = layer.keep(Order.OPS, ALL_GRAPHS, lookups, rows)
        assert live is not None
        yield live, kept
