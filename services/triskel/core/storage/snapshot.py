"""An MVCC snapshot is all that a shard holds at one version. A write makes a new one, sharing unchanged layers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from triskel.core.lazy import lazy
from triskel.core.rdf.ids import Ids, Positions, Texts
from triskel.core.storage.buffer import EMPTY_BUFFER, FewRows, Quad, WriteBuffer
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import ORDERS, Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.overlap import find_overlap
from triskel.core.storage.segment import Segment


@dataclass(frozen=True)
class Snapshot:
    """Immutable. A change returns a new snapshot, in which the buffer becomes a layer, unless few rows change."""

    settled: tuple[Layer, ...] = ()
    """The layers other than the buffer's, largest first."""
    buffer: WriteBuffer = EMPTY_BUFFER

    @classmethod
    def of(cls, layers: Iterable[Layer], buffer: WriteBuffer = EMPTY_BUFFER) -> Snapshot:
        return cls(tuple(sorted((it for it in layers if it.live_rows), key=lambda it: -it.live_rows)), buffer)

    @lazy
    def layers(self) -> tuple[Layer, ...]:
        """In each of its homes a quad is live in at most one layer, so reads concatenate and never merge."""
        return self.settled + self.buffer.layers

    @lazy
    def rows(self) -> int:
        return sum(layer.live_rows for layer in self.settled) + sum(map(int.bit_count, self.buffer.quads.values()))

    @lazy
    def repeats(self) -> bool:
        """Whether some triple may be in several graphs, so that reading their union has to drop duplicates."""
        return any(layer.repeats for layer in self.layers)

    def layers_in(self, graphs: GraphSet) -> list[Layer]:
        return [layer for layer in self.layers if layer.segment.graphs_in(graphs)]

    def inserting(self, segment: Segment) -> Snapshot:
        new = Layer(segment, repeats=segment.repeats)
        for layer in self.layers:
            overlap = find_overlap(segment, layer)
            new = new.with_tombstones(overlap.in_new)
            if overlap.repeats:
                new = replace(new, repeats=True)
        return Snapshot.of((*self.layers, new))

    def deleting(self, segment: Segment) -> Snapshot:
        return self.dropping(lambda layer: find_overlap(segment, layer).in_old)

    def inserting_few(self, rows: FewRows) -> tuple[Snapshot, list[Quad]]:
        """Inserts into the buffer. Also returns the quads that are new at their subject's home."""
        if self.buffer.is_costly:
            return self.flushed().inserting_few(rows)
        buffer, new = self.buffer.inserting(rows, self.settled)
        return Snapshot(self.settled, buffer).flushed() if buffer.is_full else Snapshot(self.settled, buffer), new

    def deleting_few(self, rows: FewRows) -> tuple[Snapshot, list[Quad]]:
        buffer, settled, gone = self.buffer.deleting(rows, self.settled)
        return Snapshot.of(settled, buffer), gone

    def flushed(self) -> Snapshot:
        return Snapshot.of(self.layers) if self.buffer.quads else self

    def dropping(self, choose: Callable[[Layer], Mapping[Order, Positions]]) -> Snapshot:
        """Deletes the rows that `choose` gives for each layer. They must be live, and ascend."""
        return Snapshot.of(layer.with_tombstones(choose(layer)) for layer in self.layers)

    def clearing(self, graphs: GraphSet) -> Snapshot:
        kept = (layer for layer in self.layers if layer.segment.graphs_in(graphs) < layer.segment.graph_count)
        return Snapshot(tuple(kept)).dropping(lambda layer: _rows_in(layer, graphs))

    def texts(self, ids: Ids, reserve: Callable[[int], None] | None = None) -> Texts:
        """Decodes ids to terms, with null where no segment has the id. `reserve` is first told of the bytes."""
        found: list[tuple[Positions, Texts]] = []
        missing, nbytes = np.arange(len(ids)), 0
        for layer in self.layers:
            dictionary = layer.segment.dictionary
            numbers = dictionary.find(ids[missing] if found else ids)
            if len(known := numbers.nonzero()[0]):
                numbers = numbers if len(known) == len(numbers) else numbers[known]
                if reserve is not None:
                    reserve(nbytes := nbytes + dictionary.text_bytes(numbers))
                if len(known) == len(ids):
                    return dictionary.texts(numbers)
                found.append((missing[known], dictionary.texts(numbers)))
                if not len(missing := np.delete(missing, known)):
                    break
        sources = np.full(len(ids), len(ids) - len(missing))
        if found:
            sources[np.concatenate([rows for rows, _ in found])] = np.arange(len(ids) - len(missing))
        return pa.concat_arrays([*(texts for _, texts in found), pa.nulls(1, pa.large_string())]).take(sources)

    def recheck(self) -> None:
        """Has each block checked again when it is next read, so that a copy cannot put a fresh checksum on damage."""
        for layer in self.layers:
            layer.segment.file.bytes.forget()


def _rows_in(layer: Layer, graphs: GraphSet) -> dict[Order, Positions]:
    segment, none = layer.segment, np.empty(0, np.int64)
    if not segment.graphs_in(graphs):
        return {}
    if segment.is_complete and segment.are_small(graphs):
        rows = np.concatenate([none, *segment.rows_in(graphs)])
        same = {order: np.sort(segment.same_quads(Order.SPO, rows, order)) for order in ORDERS}
        return {order: layer.tombstones(order).without(rows) for order, rows in same.items()}
    return {
        order: np.concatenate([none, *(np.r_[rows] for _, rows in layer.find(order, (), graphs))]) for order in ORDERS
    }
