"""Reads the segments of release 0.1 as they are, until compaction has rewritten them.

Such a segment is Arrow IPC under one checksum. It numbers its terms from 0 in the order of their ids, and packs the
three codes of a triple into one sorted 64-bit key.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triskel.core.kernels.reference.packing import Searchable
from triskel.core.rdf.ids import Ids, Positions, Texts, take_texts
from triskel.core.rdf.term_columns import layout_of
from triskel.core.storage.checked import map_checked
from triskel.core.storage.columns import unpack_columns
from triskel.core.storage.dictionary import Dictionary
from triskel.core.storage.index import ORDERS
from triskel.core.storage.ranges import locate, stable_order
from triskel.core.storage.rows import GRAPH, PREDICATE
from triskel.core.storage.segment import Segment
from triskel.errors import Damaged


def open_segment(path: Path) -> Segment:
    columns = unpack_columns(map_checked(path))[0]
    dictionary = _Dictionary(np.asarray(columns["ids"]), columns.pop("texts"))
    return Segment(path.stem, _File(path, {name: np.asarray(it) for name, it in columns.items()}), dictionary)


class _Field(Searchable):
    """Some bits of each item of an array, plus a constant."""

    def __init__(self, values: NDArray[Any], plus: int = 0, shift: int = 0, bits: int = 62) -> None:
        self.count = len(values)
        self._values, self._plus, self._shift, self._mask = values, plus, shift, (1 << bits) - 1

    def take(self, rows: Positions) -> Positions:
        return (self._values[rows].astype(np.int64, copy=False) >> self._shift & self._mask) + self._plus


class _File:
    """Presents the stored arrays as today's columns, and the file as one block."""

    blocks = 1
    damaged = False

    def __init__(self, path: Path, arrays: dict[str, NDArray[Any]]) -> None:
        self._path, self.nbytes = path, path.stat().st_size
        self._spo_graphs, self._graph_count = arrays.get("spo_graphs"), len(arrays["graphs"])
        self.facts = {"repeats": False, "complete": False}  # The manifest says whether a layer has repeats.
        self.places = {name: _Field(arrays[name], 1) for name in ("predicates", "graphs")}
        self.places |= {name: _Field(arrays[name]) for name in ("subjects_of", "objects_of")}
        for order in ORDERS:
            keys, shift = arrays[order.name.lower()], 0
            for position in reversed(order.positions):
                bits = len(arrays["predicates" if position == PREDICATE else "ids"]).bit_length()
                self.places[order.column_names[position]] = _Field(keys, position != PREDICATE, shift, bits)
                shift += bits
            if self._spo_graphs is not None:
                self.places[order.column_names[GRAPH]] = _Field(arrays[f"{order.name.lower()}_graphs"])

    @property
    def bytes(self) -> "_File":
        return self

    def packed(self, name: str) -> Searchable:
        return self.places[name] if name in self.places else self._by_graph[name]

    def verify(self, first: int, stop: int) -> None:
        if self.damaged:
            raise Damaged(f"{self._path} is damaged: its checksum does not match.")
        try:
            if first < min(stop, 1) and self._path.exists():  # A version may still be read after its file has gone.
                map_checked(self._path)
        except Damaged:
            self.damaged = True
            raise

    def forget(self) -> None:
        self.verify(0, 1)

    @cached_property
    def _by_graph(self) -> dict[str, _Field]:
        assert self._spo_graphs is not None
        graphs = self._spo_graphs.astype(np.int64)
        starts = np.bincount(graphs + 1, minlength=self._graph_count + 1).cumsum()
        return {"graph_starts": _Field(starts), "graph_rows": _Field(stable_order(graphs).astype(np.int32))}


class _Dictionary(Dictionary):
    def __init__(self, ids: Ids, texts: Texts) -> None:
        self.count, self.text_size = len(ids), texts.nbytes
        self._ids, self._texts = ids, texts

    def find(self, ids: Ids) -> Positions:
        places, found = locate(self._ids, ids)
        return (places + 1) * found

    def find_one(self, term_id: int) -> int:
        return int(self.find(np.array([term_id], np.int64))[0])

    def ids(self, numbers: Positions) -> Ids:
        ids: Ids = self._ids[numbers - 1] * (numbers > 0)
        return ids

    def texts(self, numbers: Positions) -> Texts:
        return take_texts(self._texts, numbers - 1)

    def text_bytes(self, numbers: Positions) -> int:
        _, starts, stops = layout_of(self._texts)
        return int((stops[numbers - 1] - starts[numbers - 1]).sum())

    def with_ids_between(self, low: int, high: int) -> Positions:
        return np.arange(self._ids.searchsorted(low), self._ids.searchsorted(high, "right")) + 1
