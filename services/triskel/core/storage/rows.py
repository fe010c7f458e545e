"""Defines `Rows`, the form in which quads enter and leave segments."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.rdf.ids import Hasher, Ids, Mask, Texts
from triskel.core.rdf.quads import Quads
from triskel.core.storage.columns import pack_columns, unpack_columns
from triskel.core.storage.ranges import distinct_sorted, stable_order
from triskel.errors import Damaged, IdCollision

SUBJECT, PREDICATE, OBJECT, GRAPH = range(4)
HOMES = (SUBJECT, PREDICATE, OBJECT)
ALL_HOMES = 0b111
_FORMAT = b"rows 1"


@dataclass(frozen=True, slots=True)
class Rows:
    """A batch of dictionary-encoded quads, with the id and text of their terms, and the homes of each quad."""

    ids: Ids
    """The term ids, sorted and distinct."""
    texts: Texts
    """The term of each id."""
    codes: NDArray[np.int32]
    """Shape (4, n): subject, predicate, object and graph, as positions in `ids`."""
    homes: NDArray[np.uint8]
    """For each quad, a bit mask of its homes: bit 0 is its subject's, bit 1 its predicate's, bit 2 its object's."""

    def __len__(self) -> int:
        return len(self.homes)

    @property
    def nbytes(self) -> int:
        return int(self.ids.nbytes + self.texts.nbytes + self.codes.nbytes)

    @classmethod
    def from_quads(cls, quads: Quads, hasher: Hasher) -> Rows:
        ids, texts, ranks = _sort_terms(hasher.ids(quads.terms), quads.terms)
        return cls(ids, texts, ranks.take(quads.codes), np.full(len(quads), ALL_HOMES, np.uint8))

    def to_quads(self) -> Quads:
        return Quads(self.texts, self.codes)

    def column(self, position: int) -> Ids:
        column: Ids = self.ids.take(self.codes[position])
        return column

    def where(self, mask: Mask) -> Rows:
        if mask.all():
            return self
        return Rows(self.ids, self.texts, self.codes.compress(mask, axis=1), self.homes[mask]).pruned()

    def in_homes(self, homes: NDArray[np.uint8]) -> Rows:
        """Intersects each quad's homes with `homes`, and drops the quads that have none left."""
        homes = homes & self.homes
        return Rows(self.ids, self.texts, self.codes, homes).where(homes != 0)

    def pruned(self) -> Rows:
        """Returns these rows without the terms that no quad uses."""
        if self.codes.size * 16 < len(self.ids):
            kept, codes = np.unique(self.codes, return_inverse=True)
            return Rows(self.ids[kept], self.texts.take(kept), codes.astype(np.int32), self.homes)
        used = np.zeros(len(self.ids), np.bool_)
        for codes in self.codes:
            used[codes] = True
        if used.all():
            return self
        ranks = used.cumsum(dtype=np.int32) - 1
        return Rows(self.ids[used], self.texts.filter(used), ranks.take(self.codes), self.homes)

    def pack(self, compress: bool) -> bytes:
        columns = {"ids": self.ids, "texts": self.texts, "codes": self.codes.ravel(), "homes": self.homes}
        return pack_columns(columns, _FORMAT, "lz4" if compress else None)

    @classmethod
    def unpack(cls, packed: bytes) -> Rows:
        columns, metadata = unpack_columns(packed)
        if metadata != _FORMAT:
            raise Damaged(f"These rows have the format {metadata!r}, from a later Triskel.")
        codes = columns["codes"].to_numpy().reshape(4, -1)
        return cls(columns["ids"].to_numpy(), columns["texts"], codes, columns["homes"].to_numpy())


def concat_rows(batches: Sequence[Rows]) -> Rows:
    if len(batches) == 1:
        return batches[0]
    ids, texts, ranks = _sort_terms(
        np.concatenate([rows.ids for rows in batches]), pa.concat_arrays([rows.texts for rows in batches])
    )
    codes = np.empty((4, sum(map(len, batches))), np.int32)
    row = term = 0
    for rows in batches:
        for given, renumbered in zip(rows.codes, codes, strict=True):
            ranks[term:].take(given, out=renumbered[row : row + len(rows)], mode="clip")
        row, term = row + len(rows), term + len(rows.ids)
    return Rows(ids, texts, codes, np.concatenate([rows.homes for rows in batches]))


def refuse_collisions(these: Texts, those: Texts, ids: Ids) -> None:
    """Raises `IdCollision` if two columns of terms for the same ids differ. A null agrees with anything."""
    differ = pc.not_equal(these, those)
    if differ.true_count:
        at = pc.index(differ, True).as_py()
        raise IdCollision.between(these[at].as_py(), those[at].as_py(), int(ids[at]))


def _sort_terms(ids: Ids, texts: Texts) -> tuple[Ids, Texts, NDArray[np.int32]]:
    """Returns the sorted distinct ids, their terms, and the position of each input id among them."""
    order = stable_order(ids)
    ids = ids[order]
    first = distinct_sorted(ids)
    if len(again := (~first).nonzero()[0]):
        refuse_collisions(texts.take(order[again - 1]), texts.take(order[again]), ids[again])
    ranks = np.empty(len(ids), np.int32)
    ranks[order] = first.cumsum(dtype=np.int32) - 1
    return ids[first], texts.take(order[first]), ranks
