"""The shard plugin for search finds the hits in the shard's segments.

A hit counts only if, at the version that is read, a live quad at its object's home has it as its object.
"""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.rdf.ids import NO_IDS, Mask, Positions, Texts
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.snapshot import Snapshot
from triskel.features.search.hits import provide_hits, without_repeats
from triskel.features.search.indexer import Indexer
from triskel.features.search.local_hits import LocalHits, live_objects, quads_with_objects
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

    def extend(self, dialect: Dialect, snapshot: Snapshot, budget: Budget) -> None:
        provide_hits(dialect, partial(LocalHits, self._indexer, snapshot, budget))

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

    def _literals(self, request: FindLiterals, budget: Budget) -> Literals | int:
        snapshot = self._shard.state(request.at).snapshot
        count = self._indexer.count(snapshot, request.words) if request.most or request.enough else 0
        if request.most and count > request.most:
            return count
        share = min(request.enough / count, 1) if request.enough and count else 1
        parts, quads = [], 0
        for layer, numbers, scores in self._hits(request.at, request.words, budget, share=share):
            live, more = live_objects(layer, numbers)
            parts.append((layer.segment.dictionary.ids(numbers[live]), scores[live]))
            quads += more
        return Literals(*without_repeats(parts), quads, share)

    def _mentions(self, request: FindMentions, budget: Budget) -> Mentions:
        batches: list[tuple[Any, ...]] = [(NO_IDS, NO_IDS, NO_IDS, np.empty(0))]
        size = 0
        for layer, numbers, scores in self._hits(request.at, request.words, budget, request.language):
            segment = layer.segment
            for lookups, rows in quads_with_objects(layer, numbers):
                budget.reserve(size := size + 4 * lookups.nbytes)
                subjects, predicates = (segment.column(Order.OPS, rows, at) for at in (SUBJECT, PREDICATE))
                batches.append((subjects, predicates, segment.dictionary.ids(numbers[lookups]), scores[lookups]))
        return Mentions(*map(np.concatenate, zip(*batches, strict=True)))

    def _hits(
        self, at: SnapshotRef, words: Words, budget: Budget, language: str = "", share: float = 1
    ) -> Iterator[tuple[Layer, Positions, Scores]]:
        """Yield each layer's matching strings of the partitions asked for, by number, with their scores."""
        state = self._shard.state(at)
        for layer in state.snapshot.layers:
            terms = layer.segment.dictionary
            numbers, scores = self._indexer.strings(layer.segment).find(words, budget, share)
            if at.partitions != state.held:
                ids = terms.ids(numbers)
                kept = as_mask(at.partitions)[state.routing.homes(ids)]
                if (widths := state.routing.widths(OBJECT, ids)) is not None:
                    kept |= widths > 1  # Another replica may send the same quads, which does no harm.
                numbers, scores = numbers[kept], scores[kept]
            if language:
                kept = _in_language(terms.texts(numbers), language)
                numbers, scores = numbers[kept], scores[kept]
            if len(numbers):
                yield layer, numbers, scores


def _in_language(literals: Texts, language: str) -> Mask:
    """Return a mask of the literals that are in this language or in none.

    The language is a well-formed tag in lower case, so it is safe to put in a regular expression.
    """
    matches = pc.match_substring_regex(literals, rf'("|>|"@{language}(-[a-z0-9-]+)?)$')
    return np.asarray(matches.to_numpy(zero_copy_only=False))
