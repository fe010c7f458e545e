"""Under the placement `similar`, learns the groups from a document that is loaded into a store that is nearly empty.

A stored term never changes its id. So each stored IRI that the new groups would move gets an id exception with the id
that it has, and the commit is valid only if no other came since the store was read.
"""

import logging
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import Commit, WriteBatch
from triskel.cluster.log.tail import Tail
from triskel.cluster.partitioning.similarity import learn_groups
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.rdf.groups import prefixes_of
from triskel.core.rdf.ids import Texts, are_iris, as_texts
from triskel.core.rdf.quads import Quads
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.rows import SUBJECT
from triskel.errors import VersionGone, WriteConflict
from triskel.ingest.conditional import ConditionalCommits
from triskel.ingest.staging import rows_of

logger = logging.getLogger("triskel")

_FEWEST_QUADS = 5000
_MOST_STORED = 100_000
_TIMES_STORED = 4
"""A document has to be this many times as large as the store."""
_SAMPLED_QUADS = 500_000
_MOST_EXCEPTIONS = 2000
_ATTEMPTS = 8


class GroupLearner:
    def __init__(self, tail: Tail, shards: Shards, conditional: ConditionalCommits) -> None:
        self._tail = tail
        self._shards = shards
        self._conditional = conditional

    def learn_from(self, batches: Sequence[WriteBatch], budget: Budget) -> None:
        """Commit new groups, if these staged batches call for them. The batches then have to be rehashed."""
        size, transaction = sum(batch.count for batch in batches), secrets.token_hex(8)
        if size < _FEWEST_QUADS or self._tail.latest().catalog.placement != "similar":
            return
        rules = None
        for _ in range(_ATTEMPTS):
            view = View(self._shards, self._tail.latest(), budget)
            with suppress(WriteConflict, VersionGone):
                if view.count(ALL_GRAPHS) > min(_MOST_STORED, size // _TIMES_STORED):
                    return
                if rules is None:
                    rules = learn_groups(_sample(batches, size, self._tail.log), view.routing)
                self._commit(transaction, rules, view)
                return
            budget.check()
            self._conditional.ask_to_pause(transaction)
        logger.warning("No groups were learned from this load, since other writes kept coming between.")

    def _commit(self, transaction: str, rules: dict[str, int], view: View) -> None:
        catalog = view.catalog
        exported = (rows.texts.filter(are_iris(rows.ids)) for rows in view.export(ALL_GRAPHS))
        stored = pa.concat_arrays([as_texts([]), *exported]).unique()
        moved = stored.filter(replace(catalog, groups=rules).hasher.ids(stored) != catalog.hasher.ids(stored))
        if len(moved) + len(catalog.id_exceptions) > _MOST_EXCEPTIONS:
            rules, moved = _sparing(stored, rules, catalog.groups), moved[:0]
        if rules == catalog.groups:
            return
        # A router that cannot reach the log tells by the epoch whether its catalog is the latest.
        routing = replace(catalog.routing, epoch=catalog.routing.epoch + 1)
        kept = {catalog.hasher.exception_key(iri): catalog.hasher.id(iri) for iri in moved.to_pylist()}
        self._tail.commit(
            Commit(
                transaction, self._tail.seen, routing=routing, follows=view.version, id_exceptions=kept, groups=rules
            )
        )
        logger.info("Similar IRIs are now placed by %d prefixes.", len(rules))


def _sample(batches: Sequence[WriteBatch], size: int, log: Log) -> Quads:
    """Draw quads evenly from all batches, since a document is often sorted."""
    chance, columns = np.random.default_rng(0), []
    for batch in batches:
        rows = rows_of(batch, log)
        # A quad may be in the batches of several slices, but has its subject's home in only one.
        drawn = (rows.homes & 1 << SUBJECT != 0) & (chance.random(len(rows)) < _SAMPLED_QUADS / size)
        columns.append(rows.where(drawn).to_quads())
    encoded = pa.concat_arrays([quads.terms for quads in columns]).dictionary_encode()
    places, starts = encoded.indices.to_numpy(), np.cumsum([0, *(len(quads.terms) for quads in columns)])
    codes = np.concatenate([places[start:][it.codes] for start, it in zip(starts, columns, strict=False)], axis=1)
    return Quads(encoded.dictionary, codes)


def _sparing(stored: Texts, new: Mapping[str, int], old: Mapping[str, int]) -> dict[str, int]:
    """Return the old rules for the prefixes of stored IRIs, and the new rules for all others."""
    in_use = {prefix for iri in stored.to_pylist() for prefix in prefixes_of(iri, len(iri))}
    kept = {prefix: rule for prefix, rule in old.items() if prefix in in_use}
    return kept | {prefix: rule for prefix, rule in new.items() if prefix not in in_use}
