"""Builds segments from rows: numbers the terms, sorts the quads in each order, and computes the statistics."""

import secrets
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from triskel.core.parallel import parallel_map
from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.rdf.term_columns import layout_of
from triskel.core.storage import dictionary
from triskel.core.storage.dictionary import OrderedDictionary, add_dictionary
from triskel.core.storage.index import ORDERS, Order
from triskel.core.storage.partitions import STORED_RANGES, partitions_of
from triskel.core.storage.ranges import distinct_sorted, stable_order
from triskel.core.storage.rows import ALL_HOMES, GRAPH, OBJECT, PREDICATE, SUBJECT, Rows
from triskel.core.storage.segment import Segment
from triskel.core.storage.segment_file import Draft

MAX_SEGMENT_QUADS = 16 << 20
"""Bounds the memory that a load or a merge takes."""
KEY_BITS = 63
_LARGE = 100_000
"""From this many quads on, a segment is built on several threads, and stores how many rows each partition has."""

Homes: TypeAlias = tuple[NDArray[np.int16], ...]
"""For the subject, the predicate and the object, the stored range of ids that each code belongs to."""


def build_segments(rows: Rows) -> list[Segment]:
    """Sorts rows into segments: usually one, or several if a dictionary cannot hold their terms.

    Several segments may have quads in common.
    """
    if not len(rows):
        return []
    _, starts, stops = layout_of(rows.texts)
    if len(rows) > 1 and not fits_a_segment(len(rows.ids), int(stops[-1] - starts[0])):
        first_half = np.arange(len(rows)) < len(rows) // 2
        return build_segments(rows.where(first_half)) + build_segments(rows.where(~first_half))
    draft = Draft(facts={"repeats": False, "complete": bool(rows.homes.min() == ALL_HOMES)})
    numbers = add_dictionary(draft, rows.ids, rows.texts).astype(np.int32)
    predicates, predicate_codes = _ranked(numbers, rows.codes[PREDICATE])
    graphs, graph_codes = _ranked(numbers, rows.codes[GRAPH])
    draft.add_packed("predicates", predicates)
    draft.add_packed("graphs", graphs)
    codes = [numbers.take(rows.codes[SUBJECT]), predicate_codes, numbers.take(rows.codes[OBJECT]), graph_codes]
    counts = [len(numbers) + 1, len(predicates), len(numbers) + 1, len(graphs)]

    homes = _homes(rows.ids, numbers, predicates) if len(rows) >= _LARGE else None

    def sorted_in(order: Order) -> Draft:
        at_home = slice(None) if draft.facts["complete"] else (rows.homes & (1 << order.home)).nonzero()[0]
        return _index(order, [column[at_home] for column in codes[: GRAPH + (len(graphs) > 1)]], counts, homes)

    for part in (parallel_map if len(rows) >= _LARGE else map)(sorted_in, ORDERS):
        draft.columns |= part.columns
        draft.facts["repeats"] |= part.facts["repeats"]
    name = secrets.token_hex(8)
    file = draft.finish(f"The unsaved segment {name}")
    return [Segment(name, file, OrderedDictionary(file))]


def fits_a_segment(terms: int, text_bytes: int) -> bool:
    return terms <= dictionary.MAX_TERMS and text_bytes <= dictionary.MAX_TEXT_BYTES


def _ranked(numbers: NDArray[np.int32], column: NDArray[np.int32]) -> tuple[Positions, NDArray[Any]]:
    """Returns the distinct term numbers in a column of `Rows.codes`, and each quad's rank among them."""
    used = np.zeros(len(numbers), np.bool_)
    used[column] = True
    distinct = used.nonzero()[0]
    distinct = distinct[numbers[distinct].argsort()]
    ranks = np.zeros(len(numbers), np.min_scalar_type(len(distinct) - 1))
    ranks[distinct] = np.arange(len(distinct))
    return numbers[distinct].astype(np.int64), ranks.take(column)


class _Sorted:
    """Distinct rows of some columns of codes, sorted. They are one column of packed keys where that is wide enough."""

    def __init__(self, columns: Sequence[NDArray[Any]], counts: Sequence[int]) -> None:
        """The codes in each column are below its count."""
        widths = [(count - 1).bit_length() for count in counts]
        self.fields: list[tuple[NDArray[Any], int, int]] = []
        """For each column, an array and the first bit and the width of the column's field in it."""
        if sum(widths) <= KEY_BITS:
            keys = columns[0].astype(np.int64)
            for column, width in zip(columns[1:], widths[1:], strict=True):
                keys <<= width
                keys |= column
            keys.sort()
            keys = keys if (first := distinct_sorted(keys)).all() else keys[first]
            self.fields = [(keys, sum(widths[place + 1 :]), width) for place, width in enumerate(widths)]
        else:
            order = np.lexsort(columns[::-1])
            order = order[np.logical_or.reduce([distinct_sorted(column[order]) for column in columns])]
            self.fields = [(column[order].astype(np.int64), 0, 32) for column in columns]

    def column(self, place: int, rows: NDArray[Any] | slice = slice(None)) -> Positions:
        values, shift, width = self.fields[place]
        codes: Positions = values[rows] >> shift & (1 << width) - 1
        return codes

    def firsts(self, depth: int) -> Mask:
        """Returns a mask of the rows that differ from the one before in their first `depth` columns."""
        values, shift, _ = self.fields[depth - 1]
        if values is self.fields[0][0]:
            return distinct_sorted(values >> shift)
        first: Mask = np.logical_or.reduce([distinct_sorted(values) for values, _, _ in self.fields[:depth]])
        return first


def _index(order: Order, codes: list[NDArray[Any]], counts: list[int], homes: Homes | None) -> Draft:
    """Returns the columns of one order, and those that are computed from it."""
    positions = order.with_graph[: len(codes)]
    quads = _Sorted([codes[position] for position in positions], [counts[position] for position in positions])
    draft = Draft(facts={"repeats": len(codes) > GRAPH and not quads.firsts(GRAPH).all()})
    for position, field in zip(positions, quads.fields, strict=True):
        draft.add_packed(order.column_names[position], *field)
    if positions[0] == PREDICATE:
        name = "subjects_of" if order is Order.PSO else "objects_of"
        draft.add_packed(name, np.bincount(quads.column(0, quads.firsts(2)), minlength=counts[PREDICATE]))
    if order is Order.SPO and len(codes) > GRAPH:
        graphs = quads.column(GRAPH)
        draft.add_packed("graph_starts", np.bincount(graphs + 1, minlength=counts[GRAPH] + 1).cumsum())
        draft.add_packed("graph_rows", stable_order(graphs))
    if homes is not None and order is not Order.PSO:
        starts = (first := quads.firsts(1)).nonzero()[0]
        sizes = np.bincount(
            homes[order.home][quads.column(0, starts)], np.diff(starts, append=len(first)), STORED_RANGES
        )
        draft.add_packed(f"{order.name.lower()}_partitions", sizes.astype(np.int64))
    return draft


def _homes(ids: Ids, numbers: NDArray[np.int32], predicates: Positions) -> Homes:
    by_number = np.zeros(len(ids) + 1, np.int16)
    by_number[numbers] = partitions_of(ids, STORED_RANGES)
    return by_number, by_number[predicates], by_number
