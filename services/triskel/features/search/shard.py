"""The shard plugin for search finds the hits in the shard's segments.

A hit counts only if, at the version that is read, a live quad at its object's home has it as its object.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow.compute as pc

from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import NO_IDS, Mask, Positions, Texts
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.index import Order
from triskel.core.storage.ranges import distinct_sorted
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.segment import Segment
from triskel.features.search.indexer import Indexer
from triskel.features.search.messages import Backlog, CheckIndex, FindLiterals, FindMentions, Literals, Mentions
from triskel.features.search.scoring import Scores
from triskel.features.search.words import Words
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard


class SearchShardPlugin(ShardPlugin):
    requests = (FindLiterals, FindMentions, CheckIndex)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._indexer = Indexer(shard.id, shard.path / "text", shard.history, shard.settings.text_index)

    def start(self) -> None:
        self._indexer.start()

    def stop(self) -> None:
        self._indexer.stop()

    def observe_query(self) -> None:
        self._indexer.last_query = time.monotonic()

    def handle(self, request: Any, budget: Budget) -> Any:
        match request:
            case FindLiterals():
                return self._literals(request, budget)
            case FindMentions():
                return self._mentions(request, budget)
            case CheckIndex(version, hurry):
                self._shard.history.wait_for(version)
                if (behind := len(self._indexer.backlog())) and hurry:
                    self._indexer.hurry()
                return Backlog(behind, self._indexer.problem)

    def _count(self, at: SnapshotRef, words: Words) -> int:
        """Estimate the number of hits from the indexes alone. Segments that have no index are left out."""
        indexes = (self._indexer.strings(layer.segment).index for layer in self._shard.state(at).snapshot.layers)
        return sum(index.count(words) for index in indexes if index is not None)

    def _literals(self, request: FindLiterals, budget: Budget) -> Literals | int:
        count = self._count(request.at, request.words) if request.most or request.enough else 0
        if request.most and count > request.most:
            return count
        share = min(request.enough / count, 1) if request.enough and count else 1
        ids, scores, quads = [NO_IDS], [np.empty(0)], 0
        for segment, rows, of_rows in self._quads(request.at, request.words, budget, share=share):
            objects = segment.numbers(Order.OPS, rows, OBJECT)
            first = distinct_sorted(objects)
            ids.append(segment.dictionary.ids(objects[first]))
            scores.append(of_rows[first])
            quads += len(objects)
        return Literals(np.concatenate(ids), np.concatenate(scores), quads, share)

    def _mentions(self, request: FindMentions, budget: Budget) -> Mentions:
        batches: list[tuple[Any, ...]] = [(NO_IDS, NO_IDS, NO_IDS, np.empty(0))]
        size = 0
        for segment, rows, scores in self._quads(request.at, request.words, budget, request.language):
            budget.reserve(size := size + 4 * scores.nbytes)
            batches.append((*(segment.column(Order.OPS, rows, at) for at in (SUBJECT, PREDICATE, OBJECT)), scores))
        return Mentions(*map(np.concatenate, zip(*batches, strict=True)))

    def _quads(
        self, at: SnapshotRef, words: Words, budget: Budget, language: str = "", share: float = 1
    ) -> Iterator[tuple[Segment, Positions | slice, Scores]]:
        """Yield batches of the rows, in OPS order, whose object is a hit, with each row's score."""
        state = self._shard.state(at)
        for layer in state.snapshot.layers:
            segment = layer.segment
            numbers, scores = self._indexer.strings(segment).find(words, budget, share)
            ids = segment.dictionary.ids(numbers)
            kept = as_mask(at.partitions)[state.routing.homes(ids)]
            if (widths := state.routing.widths(OBJECT, ids)) is not None:
                kept |= widths > 1  # Another replica may send the same quads, which does no harm.
            if language:
                kept &= _in_language(segment.dictionary.texts(numbers), language)
            if kept.any():
                scores = scores[kept]
                for lookups, rows in layer.find(Order.OPS, [ids[kept]], ALL_GRAPHS):
                    budget.check()
                    yield segment, rows, scores[lookups]


def _in_language(literals: Texts, language: str) -> Mask:
    """Return a mask of the literals that are in this language or in none.

    The language is a well-formed tag in lower case, so it is safe to put in a regular expression.
    """
    matches = pc.match_substring_regex(literals, rf'("|>|"@{language}(-[a-z0-9-]+)?)$')
    return np.asarray(matches.to_numpy(zero_copy_only=False))
