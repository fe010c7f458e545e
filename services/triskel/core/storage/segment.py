"""A segment: an immutable set of quads in four sort orders, with a dictionary of every term that they use."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from triskel.core.kernels.reference.packing import Searchable
from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.storage.dictionary import Dictionary
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.index import ORDERS, Index, Order
from triskel.core.storage.ranges import among, spans, walk
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, SUBJECT

_MOST_GRAPH_SETS = 64
_SCANNED_SHARE = 8
"""Graphs with more than one part in this many of a segment's quads are found faster by a scan."""


class Blocks(Protocol):
    """The checksummed blocks of a file."""

    blocks: int
    damaged: bool

    def verify(self, first: int, stop: int) -> None: ...

    def forget(self) -> None: ...


class Columns(Protocol):
    """A segment's stored columns. `docs/formats.md` lists them."""

    facts: dict[str, Any]
    nbytes: int

    @property
    def places(self) -> Mapping[str, Any]: ...

    @property
    def bytes(self) -> Blocks: ...

    def packed(self, name: str) -> Searchable: ...


class Segment:
    """An immutable set of quads. `building.build_segments` makes it."""

    def __init__(self, name: str, file: Columns, dictionary: Dictionary) -> None:
        self.name, self.file, self.dictionary = name, file, dictionary
        self.nbytes = file.nbytes
        self.repeats: bool = file.facts["repeats"]
        """Whether it has some triple in several graphs."""
        self.is_complete: bool = file.facts["complete"]
        """Whether all orders have the same quads, as on a shard that holds every partition."""
        predicates, self._graphs = file.packed("predicates"), file.packed("graphs")
        self.predicates = predicates.slice(0, predicates.count)
        """The term number of each predicate's code."""
        self.predicate_ids: Ids = dictionary.ids(self.predicates)
        self._predicate_codes = {term_id: code for code, term_id in enumerate(self.predicate_ids.tolist())}
        self.graph_count = self._graphs.count
        self.only_graph = int(dictionary.ids(self._graphs.slice(0, 1))[0]) if self.graph_count == 1 else None
        width = GRAPH if self.graph_count == 1 else GRAPH + 1
        self.indexes = {order: Index(order, list(map(file.packed, order.column_names[:width]))) for order in ORDERS}
        self._graph_sets: dict[GraphSet, Positions] = {}

    def code(self, position: int, term_id: int) -> int:
        """Returns the code of a subject, predicate or object, or -1 if the segment lacks the term."""
        if position == PREDICATE:
            return self._predicate_codes.get(term_id, -1)
        return self.dictionary.find_one(term_id) or -1

    def codes(self, position: int, numbers: Positions) -> Positions:
        """Returns the codes of terms in a position. One that is never there gets a code that no quad has."""
        if position in (SUBJECT, OBJECT):
            return numbers
        if position == PREDICATE:
            places = self.predicates.searchsorted(numbers)
            return np.where(self.predicates.take(places, mode="clip") == numbers, places, -1)
        places, counts = self._graphs.search(0, self.graph_count, numbers)
        return places + counts - 1

    def numbers_of(self, position: int, codes: Positions) -> Positions:
        if position in (SUBJECT, OBJECT):
            return codes
        return self.predicates[codes] if position == PREDICATE else self._graphs.take(codes)

    def ids_of(self, position: int, codes: Positions) -> Ids:
        return (
            self.predicate_ids[codes]
            if position == PREDICATE
            else self.dictionary.ids(self.numbers_of(position, codes))
        )

    def numbers(self, order: Order, rows: Positions | slice, position: int) -> Positions:
        """Returns the term numbers in one position of some rows of an order."""
        return self.numbers_of(position, self.indexes[order].codes(position, rows))

    def column(self, order: Order, rows: Positions | slice, position: int) -> Ids:
        """Returns the term ids in one position of some rows of an order."""
        return self.ids_of(position, self.indexes[order].codes(position, rows))

    def same_quads(self, order: Order, rows: Positions, other: Order) -> Positions:
        """Returns the rows in another order of those of these quads that it has."""
        index = self.indexes[order]
        starts, counts = self.indexes[other].ranges([index.codes(position, rows) for position in other.with_graph])
        return starts[counts > 0]

    def distinct_counts(self, predicate: int) -> tuple[int, int]:
        """Returns the numbers of distinct subjects and of distinct objects that a predicate has."""
        code = self._predicate_codes.get(predicate)
        return (0, 0) if code is None else self._distinct_counts[code]

    @cached_property
    def _distinct_counts(self) -> list[tuple[int, int]]:
        columns = (
            self.file.packed(name).slice(0, len(self.predicates)).tolist() for name in ("subjects_of", "objects_of")
        )
        return list(zip(*columns, strict=True))

    def listed(self, graphs: GraphSet) -> Positions:
        """Returns, ascending, the codes of the graphs that a set lists, to include them or to leave them out."""
        if (codes := self._graph_sets.get(graphs)) is None:
            if len(self._graph_sets) >= _MOST_GRAPH_SETS:
                self._graph_sets = {}
            codes = self.codes(GRAPH, self.dictionary.find(np.array(graphs.ids, np.int64)))
            codes = self._graph_sets[graphs] = np.unique(codes[codes >= 0])
        return codes

    def graphs_in(self, graphs: GraphSet) -> int:
        """Counts the segment's graphs that are in a set."""
        if self.only_graph is not None:
            return int(self.only_graph in graphs)
        return self.graph_count - len(self.listed(graphs)) if graphs.inverted else len(self.listed(graphs))

    def are_in(self, graphs: GraphSet, codes: Positions) -> Mask:
        """Returns a mask of the codes whose graph is in a set."""
        listed = self.listed(graphs)
        found: Mask = codes == listed[0] if len(listed) == 1 else among(codes, listed)
        return ~found if graphs.inverted else found

    def graph_sizes(self, graphs: GraphSet) -> tuple[Positions, Positions]:
        """Returns the codes of the graphs in a set, and how many rows of SPO each has."""
        if self.only_graph is not None:
            return np.zeros(self.graphs_in(graphs), np.int64), np.full(
                self.graphs_in(graphs), self.indexes[Order.SPO].size
            )
        codes, starts = self.listed(graphs), self.file.packed("graph_starts")
        if graphs.inverted:
            codes = np.delete(np.arange(self.graph_count), codes)
        return codes, starts.take(codes + 1) - starts.take(codes)

    def are_small(self, graphs: GraphSet) -> bool:
        """Whether the order by graph finds the quads of these graphs faster than a scan."""
        if graphs.inverted or self.only_graph is not None:
            return False
        return int(self.graph_sizes(graphs)[1].sum()) * _SCANNED_SHARE <= self.indexes[Order.SPO].size

    def rows_of_graphs(self, codes: Positions) -> Iterator[tuple[Positions, Positions]]:
        """Yields, in batches, the rows of SPO that are in some graphs, each with its graph's place in `codes`."""
        if self.only_graph is not None:
            yield from walk(np.zeros(len(codes), np.int64), np.full(len(codes), self.indexes[Order.SPO].size))
            return
        starts, rows = self.file.packed("graph_starts"), self.file.packed("graph_rows")
        firsts = starts.take(codes)
        for lookups, places in walk(firsts, starts.take(codes + 1) - firsts):
            yield lookups, rows.take(places)

    def rows_in(self, graphs: GraphSet) -> Iterator[Positions]:
        """Yields, in batches, the rows of SPO that are in a set of graphs."""
        index = self.indexes[Order.SPO]
        if self.are_small(graphs):
            yield from (rows for _, rows in self.rows_of_graphs(self.listed(graphs)))
        elif self.graphs_in(graphs):
            for start, stop in spans(index.size):
                yield start + self.are_in(graphs, index.codes(GRAPH, slice(start, stop))).nonzero()[0]
