"""Staging gives quads their ids and writes them to the log, where they have no effect until a commit refers to them."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count, groupby, islice
from operator import or_
from typing import Literal

import numpy as np

from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import ALL_BUCKETS, Catalog, WriteBatch, are_hashed_under, bucket_of
from triskel.cluster.partitioning.routing import Routing, slice_partitions
from triskel.cluster.rpc.messages import Change
from triskel.core.parallel import parallel_map
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.storage.graphs import graphs_named
from triskel.core.storage.rows import GRAPH, PREDICATE, Rows, concat_rows
from triskel.errors import WriteConflict

_INLINE_BYTES = 32 << 10
"""Up to this size rows go into the commit itself, which saves a small write one trip to the log."""
_INLINE_BYTES_IN_ALL = 256 << 10
_FEW_QUADS = 1000
_FEW_GRAPHS = 8
_SHARDS_PER_SLICE = 4
_BATCHES_OF_A_SIZE = 64
_MOST_CHUNKS = 8


class Stager:
    """Turns changes into write batches, whose rows are either inline or in a staging partition."""

    def __init__(self, log: Log, catalog: Catalog) -> None:
        self._log = log
        self._catalog = catalog
        self._routing = catalog.routing
        self.hasher = catalog.hasher

    def stage_clear(self, change: Change) -> WriteBatch:
        """The sender may have had an older catalog, so the graphs' ids are made again from their name."""
        graphs = graphs_named(change.target or INFERRED_GRAPH, self.hasher)
        revision = self._catalog.revision
        return WriteBatch(_new_key(), "clear", ALL_BUCKETS, graphs=graphs, target=change.target, exceptions=revision)

    def stage_rows(self, action: Literal["insert", "delete"], rows: Rows) -> Iterator[WriteBatch]:
        predicates = rows.ids[np.bincount(rows.codes[PREDICATE]).nonzero()[0]]
        buckets = reduce(or_, map(bucket_of, predicates.tolist()), 0)
        graphs = rows.ids[np.bincount(rows.codes[GRAPH]).nonzero()[0]]
        graph_ids = tuple(graphs.tolist()) if len(graphs) <= _FEW_GRAPHS else None
        slice_count = 1 if len(rows) <= _FEW_QUADS else _slice_count(self._routing)
        for slice_number in range(slice_count):
            some = rows
            if slice_count > 1:
                some = rows.in_homes(
                    self._routing.homes_within(rows, slice_partitions(slice_number, slice_count, self._routing.count))
                )
            if len(some):
                packed = some.pack(compress=some.texts.nbytes > _INLINE_BYTES or len(some) > _FEW_QUADS)
                batch = WriteBatch(
                    _new_key(),
                    action,
                    buckets,
                    len(some),
                    packed,
                    slice_number=slice_number,
                    slice_count=slice_count,
                    layout=self._routing.layout,
                    graph_ids=graph_ids,
                    exceptions=self._catalog.revision,
                )
                yield batch if len(packed) <= _INLINE_BYTES else self._staged(batch)

    def restaged(self, batches: Sequence[WriteBatch]) -> tuple[WriteBatch, ...]:
        """Stage the same changes again, sliced by this routing, so that a shard need not read every slice."""
        if not are_hashed_under(self._catalog, batches):
            raise WriteConflict("The ids of new terms have changed under this write.")
        again: list[WriteBatch] = []
        for chunk in _chunks(batches):
            if (action := chunk[0].action) == "clear" or chunk[0].slice_count == 1:
                again += chunk
            else:
                again += self.stage_rows(action, concat_rows([rows_of(batch, self._log) for batch in chunk]))
        return self.limit_inline(again)

    def rehashed(self, batches: Sequence[WriteBatch]) -> tuple[WriteBatch, ...]:
        """Return the batches with the ids that their terms have now."""
        if are_hashed_under(self._catalog, batches):
            return tuple(batches)
        return self.limit_inline([batch for some in parallel_map(self._rehashed, _chunks(batches)) for batch in some])

    def _rehashed(self, chunk: list[WriteBatch]) -> list[WriteBatch]:
        if (action := chunk[0].action) == "clear":
            chunk = [replace(it, graphs=graphs_named(it.target or INFERRED_GRAPH, self.hasher)) for it in chunk]
        elif not are_hashed_under(self._catalog, chunk):
            old = [rows_of(batch, self._log) for batch in chunk]
            new = [replace(Rows.from_quads(rows.to_quads(), self.hasher), homes=rows.homes) for rows in old]
            if not all(it.texts.equals(to.texts) and (it.ids == to.ids).all() for it, to in zip(old, new, strict=True)):
                return list(self.stage_rows(action, concat_rows(new)))
        return [replace(batch, exceptions=self._catalog.revision) for batch in chunk]

    def limit_inline(self, batches: list[WriteBatch], share: float = 1) -> tuple[WriteBatch, ...]:
        """Return the batches, with inline rows staged where they exceed this share of what one record should hold."""
        room, fitted = share * _INLINE_BYTES_IN_ALL, []
        for batch in batches:
            room -= len(batch.inline or b"")
            fitted.append(self._staged(batch) if room < 0 and batch.inline else batch)
        return tuple(fitted)

    def _staged(self, batch: WriteBatch) -> WriteBatch:
        assert batch.inline is not None
        partition = batch.slice_number if batch.slice_count > 1 else int(batch.key[:4], 16)
        return replace(batch, inline=None, staged=self._log.stage(batch.inline, partition))


def in_few_batches(chunks: Iterable[Quads]) -> Iterator[list[Quads]]:
    """Group the chunks of a document, ever more at a time, so that one commit can list billions of quads."""
    remaining = iter(chunks)
    for made in count():
        if not (some := list(islice(remaining, min(made // _BATCHES_OF_A_SIZE + 1, _MOST_CHUNKS)))):
            return
        yield some


def _chunks(batches: Sequence[WriteBatch]) -> Iterator[list[WriteBatch]]:
    """Yield runs of `slice_count` consecutive batches, each of which makes up about one chunk of the original input."""
    for (_, slice_count), run in groupby(batches, key=lambda batch: (batch.action, batch.slice_count)):
        while chunk := list(islice(run, slice_count)):
            yield chunk


def rows_of(batch: WriteBatch, log: Log) -> Rows:
    packed = batch.inline if batch.staged is None else log.fetch(batch.staged)
    assert packed is not None
    return Rows.unpack(packed)


def _slice_count(routing: Routing) -> int:
    """Choose into how many slices to split rows.

    With few shards each needs most of the rows, and it is cheaper to write them once for all to read.
    """
    groups = int(routing.groups) // _SHARDS_PER_SLICE
    return min(1 << max(groups.bit_length() - 1, 0), routing.count)


def _new_key() -> str:
    return secrets.token_hex(8)
