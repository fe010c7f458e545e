"""The write buffer holds the quads of recent small writes. It is sorted into a segment only when it is read."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from triskel.core.lazy import lazy
from triskel.core.rdf.ids import Ids, as_texts
from triskel.core.rdf.terms import Term
from triskel.core.storage.building import build_segments
from triskel.core.storage.index import ORDER_OF_HOME, ORDERS, Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.rows import GRAPH, PREDICATE, Rows

Quad: TypeAlias = tuple[int, ...]
"""The ids of a subject, a predicate, an object and a graph."""

MOST_QUADS = 512
_MOST_WHILE_READ = 24
_MOST_TEXT = 1 << 18


@dataclass(frozen=True, slots=True)
class FewRows:
    """`Rows` as Python objects, in which a few are handled faster than in arrays."""

    quads: dict[Quad, int]
    """Each quad, with its homes."""
    terms: dict[int, Term]
    ids: Ids
    """The keys of `terms`."""

    @classmethod
    def of(cls, rows: Rows) -> FewRows:
        quads: dict[Quad, int] = {}
        for quad, homes in zip(map(tuple, rows.ids[rows.codes].T.tolist()), rows.homes.tolist(), strict=True):
            quads[quad] = quads.get(quad, 0) | homes
        return cls(quads, dict(zip(rows.ids.tolist(), rows.texts.to_pylist(), strict=True)), rows.ids)


@dataclass(frozen=True, eq=False)
class WriteBuffer:
    """Immutable. As in a layer, a quad is in each of its homes here only if no other layer has it live there."""

    quads: Mapping[Quad, int] = field(default_factory=dict)
    terms: Mapping[int, Term] = field(default_factory=dict)
    """The terms of the quads, and perhaps of some that were deleted."""
    text_size: int = 0
    repeats: bool = False

    @property
    def is_full(self) -> bool:
        return len(self.quads) >= MOST_QUADS or self.text_size >= _MOST_TEXT

    @property
    def is_costly(self) -> bool:
        """Whether it has been sorted for a reader, and is too large to be sorted again after every write."""
        return len(self.quads) >= _MOST_WHILE_READ and "layers" in vars(self)

    @lazy
    def layers(self) -> tuple[Layer, ...]:
        if not self.quads:
            return ()
        ids, codes = np.unique(np.array(list(self.quads), np.int64).T.ravel(), return_inverse=True)
        texts = as_texts([self.terms[term_id] for term_id in ids.tolist()])
        rows = Rows(ids, texts, codes.astype(np.int32).reshape(4, -1), np.array(list(self.quads.values()), np.uint8))
        return tuple(Layer(segment, repeats=self.repeats or segment.repeats) for segment in build_segments(rows))

    def inserting(self, rows: FewRows, layers: Sequence[Layer]) -> tuple[WriteBuffer, list[Quad]]:
        """Adds the rows that neither it nor the layers have. Also returns the quads new at their subject's home."""
        lacking = {quad: homes & ~self.quads.get(quad, 0) for quad, homes in rows.quads.items()}
        repeats = self.repeats
        for layer in layers:
            for quad, order, row, is_repeated in _find(layer, rows, ORDER_OF_HOME):
                lacking[quad] &= ~(1 << order.home) if row is not None else -1
                repeats |= is_repeated
        if not (new := {quad: homes | self.quads.get(quad, 0) for quad, homes in lacking.items() if homes}):
            return self, []
        quads, terms = {**self.quads, **new}, {**self.terms, **rows.terms}
        size = self.text_size + sum(map(len, rows.terms.values()))
        if len(terms) > 4 * len(quads) + len(rows.terms):
            terms = {term_id: terms[term_id] for quad in quads for term_id in quad}
            size = sum(map(len, terms.values()))
        return WriteBuffer(quads, terms, size, repeats), [quad for quad in new if lacking[quad] & 1]

    def deleting(self, rows: FewRows, layers: Sequence[Layer]) -> tuple[WriteBuffer, list[Layer], list[Quad]]:
        """Returns it and the layers without the rows, and the quads that went from their subject's home."""
        gone, thinned = [], []
        for layer in layers:
            dead: dict[Order, list[int]] = {}
            for quad, order, row, _ in _find(layer, rows, ORDERS):
                if row is not None:
                    dead.setdefault(order, []).append(row)
                    gone += [quad] if order is Order.SPO else []
            thinned.append(layer.with_tombstones({order: np.array(sorted(it)) for order, it in dead.items()}))
        if not (here := [quad for quad in rows.quads if quad in self.quads]):
            return self, thinned, gone
        quads = dict(self.quads)
        for quad in here:
            gone += [quad] if quads[quad] & rows.quads[quad] & 1 else []
            if homes := quads.pop(quad) & ~rows.quads[quad]:
                quads[quad] = homes
        return WriteBuffer(quads, self.terms, self.text_size, self.repeats), thinned, gone


EMPTY_BUFFER = WriteBuffer()


def _find(layer: Layer, rows: FewRows, orders: Iterable[Order]) -> Iterator[tuple[Quad, Order, int | None, bool]]:
    """Yields an item for each order of a quad's homes that has its triple.

    It has the quad's row if that is there and live, and says whether the triple is also there in another graph.
    """
    segment = layer.segment
    numbers = dict(zip(rows.terms, segment.dictionary.find(rows.ids).tolist(), strict=True))
    for quad, homes in rows.quads.items():
        subject, predicate, object_, graph = quad
        if not (numbers[subject] and numbers[object_]) or (code := segment.code(PREDICATE, predicate)) < 0:
            continue
        codes = (numbers[subject], code, numbers[object_])
        for order in orders:
            index = segment.indexes[order]
            start, stop = index.span([codes[at] for at in order.positions]) if homes >> order.home & 1 else (0, 0)
            if start == stop:
                continue
            if segment.only_graph is not None:
                first, last = start, stop if graph == segment.only_graph else start
            elif (own := int(segment.codes(GRAPH, np.array([numbers[graph]]))[0])) < 0:
                first = last = start
            else:
                first, last = index.columns[GRAPH].between(start, stop, own, own + 1)
            is_live = first < last and not layer.tombstones(order).count(first, last)
            yield quad, order, first if is_live else None, stop - start > last - first
