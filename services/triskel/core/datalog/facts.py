"""Sets of triples in memory, which can be looked up by any of their positions."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.engine.keys import group_rows
from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Positions
from triskel.core.storage.ranges import distinct_sorted, search, unique
from triskel.core.storage.rows import OBJECT, PREDICATE
from triskel.errors import OutOfMemory

Triples: TypeAlias = Ids
"""Shape (3, n): subjects, predicates and objects."""

Lookups: TypeAlias = Sequence[int | Ids | None]
"""For each position: one id for all lookups, a column with an id for each lookup, or None for any term."""

Found: TypeAlias = tuple[Positions, Triples]
"""The index of the lookup that found each match, and the matching triples."""

Pairs: TypeAlias = tuple[Positions, Positions]

NO_TRIPLES: Triples = np.empty((3, 0), np.int64)
NOTHING_FOUND: Found = (NO_IDS, NO_TRIPLES)

_MIXER = 0x2545F4914F6CDD1D
_KEPT_BITS = 8
_SIEVE = (1 << 18) - 1
_FEW = 4096
_FEW_LAYERS = 6
_LONG_RUN = 1000
_SCANS_PER_INDEX = 6
"""Building an index costs about as much as this many scans."""


def distinct_rows(columns: Sequence[Ids]) -> Positions:
    """Returns one row from each group of equal rows."""
    keys, rows, _ = _Index.of(columns, len(columns[0]))
    first = distinct_sorted(keys)
    again = (~first).nonzero()[0]
    differs = np.zeros(len(again), np.bool_)
    for column in columns if len(again) else ():
        ordered = column[rows]
        differs |= (ordered[1:] != ordered[:-1])[again - 1]
    if not differs.any():
        return rows[first]
    # Different rows with one fingerprint may lie in any order, so those few are compared in full.
    clashes = unique(keys[again[differs]])
    starts, stops = search(keys, clashes, 1)
    clashing = np.zeros(len(keys), np.bool_)
    clashing[spread(starts, stops - starts)[1]] = True
    doubtful = rows[clashing]
    return np.concatenate([rows[first & ~clashing], doubtful[group_rows([it[doubtful] for it in columns])[0]]])


def spread(starts: Positions, counts: Positions, most: float = math.inf) -> Pairs:
    """Expands ranges to two arrays: the index of the range, and each position in it."""
    if most < math.inf and counts.sum() > most:
        raise OutOfMemory(f"A join has over {most:,.0f} rows at once.")
    ranges = np.arange(len(counts)).repeat(counts)
    return ranges, (starts + counts - counts.cumsum())[ranges] + np.arange(len(ranges))


def _fingerprints(columns: Sequence[Ids | int], size: int) -> Ids:
    """Hashes each row to one integer. Ids are hashes already, so a polynomial mixes them well enough.

    The top bits are those of the first column, so the subjects of one partition stay together in memory.
    """
    mixed = np.multiply(columns[0], _MIXER, out=np.empty(size, np.int64))
    for column in columns[1:]:
        mixed += column
        mixed *= _MIXER
    mixed >>= _KEPT_BITS
    mixed += columns[0] & (-1 << (64 - _KEPT_BITS))
    return mixed


def _sifted(many: Sequence[Ids | int], few: Sequence[Ids | int], size: int) -> Positions:
    """Returns the rows of `many` that may equal a row of `few`, using a bitmap of a few bits of each id."""
    rows = None
    for column, probes in zip(many, few, strict=True):
        if not isinstance(column, int):
            sieve = np.zeros(_SIEVE + 1, np.bool_)
            sieve[probes & _SIEVE] = True
            passed = sieve.take((column if rows is None else column[rows]) & _SIEVE).nonzero()[0]
            rows = passed if rows is None else rows[passed]
    return np.arange(size) if rows is None else rows


class _Index(NamedTuple):
    """Rows sorted by fingerprint. A probe finds candidates, which must still be compared in full."""

    keys: Ids
    """The sorted fingerprints, without their low `bits`."""
    rows: Positions
    bits: int

    @classmethod
    def of(cls, columns: Sequence[Ids | int], size: int, least_bits: int = 0) -> _Index:
        """Builds an index. The row number goes in the low bits, since sorting is far faster than `argsort`."""
        bits = max(least_bits, size.bit_length() + 1)
        packed = _fingerprints(columns, size)
        packed &= -1 << bits
        packed |= np.arange(size)
        # Triples often come in this order from an earlier sort, and then merging their few runs is next to free.
        packed.sort(kind="stable" if np.count_nonzero(packed[1:] < packed[:-1]) * _LONG_RUN < size else None)
        return cls(packed >> bits, packed & ((1 << bits) - 1), bits)

    def probe(self, columns: Sequence[Ids | int], size: int, most: float) -> Pairs:
        """Returns candidate matches as two arrays: a row of `columns`, and a row of the index."""
        keys, order, bits = _Index.of(columns, size, self.bits)
        own = self.keys >> (bits - self.bits) if bits > self.bits else self.keys
        starts = own.searchsorted(keys)
        hits = (own.take(starts, mode="clip") == keys).nonzero()[0]
        starts = starts[hits]
        found, places = spread(starts, own.searchsorted(keys[hits], "right") - starts, most)
        return order[hits[found]], self.rows[places]


def _scan(many: Sequence[Ids | int], size: int, few: Sequence[Ids | int], count: int, most: float) -> Pairs:
    """Returns candidate pairs like `_Index.probe`, but by hash join, so that the long columns need no sorting."""
    rows = _sifted(many, few, size)
    if not len(rows):
        return NO_IDS, NO_IDS
    if len(rows) < size:
        many = [column if isinstance(column, int) else column[rows] for column in many]
    index = _Index.of(few, count)
    starts = distinct_sorted(index.keys).nonzero()[0]
    keys = _fingerprints(many, len(rows)) >> index.bits
    groups = pc.index_in(pa.array(keys), pa.array(index.keys[starts])).fill_null(-1).to_numpy()
    hits = (groups >= 0).nonzero()[0]
    found, places = spread(starts[groups[hits]], np.diff(starts, append=count)[groups[hits]], most)
    return rows[hits[found]], index.rows[places]


@dataclass(frozen=True, eq=False)
class Facts:
    """An unordered set of triples. An index is built when a lookup first needs it."""

    triples: Triples
    keep: Callable[[Any], Any] = np.asarray
    """Is given each array that is cached for lookups, and may return a copy that is not on the heap."""

    @classmethod
    def of(cls, *batches: Triples) -> Facts:
        triples = joined(batches)
        return cls(triples.take(distinct_rows(list(triples)), axis=1) if triples.shape[1] > 1 else triples)

    def __len__(self) -> int:
        return int(self.triples.shape[1])

    def __or__(self, other: Facts) -> Facts:
        return Facts.of(self.triples, other.triples) if self and other else self or other

    def __and__(self, other: Facts) -> Facts:
        return self.where(other.has(self.triples))

    def __sub__(self, other: Facts) -> Facts:
        return self.where(~other.has(self.triples)) if self and other else self

    def where(self, mask: Mask) -> Facts:
        return self if mask.all() else Facts(self.triples.compress(mask, axis=1))

    @cached_property
    def predicates(self) -> frozenset[int]:
        return frozenset(self.triples[PREDICATE].tolist() if len(self) < _FEW else self._numbered_predicates[0])

    @cached_property
    def few_objects(self) -> frozenset[int] | None:
        """The distinct objects, or None if there are too many triples for listing them to pay."""
        return frozenset(self.triples[OBJECT].tolist()) if len(self) < _FEW else None

    def has(self, triples: Triples) -> Mask:
        present = np.zeros(triples.shape[1], np.bool_)
        present[self._pairs(list(triples), len(present))[0]] = True
        return present

    def find(self, lookups: Lookups, size: int, most: float = math.inf) -> Found:
        """Returns the matches of `size` lookups. Raises `OutOfMemory` rather than build more than `most`."""
        source = self
        if isinstance(predicate := lookups[PREDICATE], int):
            if predicate not in self.predicates:
                return NOTHING_FOUND
            source = self.narrowed(frozenset((predicate,)))
        asked, rows = source._pairs(lookups, size, most)
        return asked, source.triples.take(rows, axis=1)

    def narrowed(self, predicates: frozenset[int] | None, ignored: int | None = None) -> Facts:
        """Returns a cached subset that is enough for a pattern with one of these predicates.

        If the pattern does not use the position `ignored`, triples that differ only there are reduced to one.
        """
        if len(self) < _FEW:
            return self
        predicates = self.predicates if predicates is None else predicates & self.predicates
        if (predicates, ignored) not in self._narrowings:
            if ignored is None:
                known, numbers = self._numbered_predicates
                narrowed = self.where(np.array([predicate in predicates for predicate in known])[numbers])
            else:
                triples = self.narrowed(predicates).triples
                narrowed = Facts(triples.take(distinct_rows([triples[PREDICATE], triples[2 - ignored]]), axis=1))
            if narrowed is self:
                return self
            self._narrowings[predicates, ignored] = Facts(self.keep(narrowed.triples), self.keep)
        return self._narrowings[predicates, ignored]

    @cached_property
    def _numbered_predicates(self) -> tuple[list[int], Positions]:
        encoded = pa.array(self.triples[PREDICATE]).dictionary_encode()
        return encoded.dictionary.to_pylist(), self.keep(encoded.indices.to_numpy())

    @cached_property
    def _narrowings(self) -> dict[tuple[frozenset[int], int | None], Facts]:
        return {}

    @cached_property
    def _indexes(self) -> dict[tuple[int, ...], _Index]:
        return {}

    @cached_property
    def _scans(self) -> Counter[tuple[int, ...]]:
        return Counter()

    def _pairs(self, lookups: Lookups, size: int, most: float = math.inf) -> Pairs:
        """Returns the matches as two arrays: the lookup, and the row in `triples`."""
        if not (size and len(self)):
            return NO_IDS, NO_IDS
        known = {position: term for position, term in enumerate(lookups) if term is not None}
        if not known:
            return spread(np.zeros(size, np.int64), np.full(size, len(self)), most)
        positions, probes = tuple(known), list(known.values())
        columns = [self.triples[position] for position in positions]
        if len(self) < _FEW < size:
            asked, rows = _scan(probes, size, columns, len(self), most)
        elif size < _FEW < len(self) and positions not in self._indexes and self._scans[positions] < _SCANS_PER_INDEX:
            self._scans[positions] += 1
            rows, asked = _scan(columns, len(self), probes, size, most)
        else:
            if positions not in self._indexes:
                keys, order, bits = _Index.of(columns, len(self))
                self._indexes[positions] = _Index(self.keep(keys), self.keep(order), bits)
            asked, rows = self._indexes[positions].probe(probes, size, most)
        same = np.ones(len(asked), np.bool_)
        for column, term in zip(columns, probes, strict=True) if len(asked) else ():
            same &= column[rows] == (term if isinstance(term, int) else term[asked])
        return (asked, rows) if same.all() else (asked[same], rows[same])


NO_FACTS = Facts(NO_TRIPLES)


def joined(batches: Iterable[Triples]) -> Triples:
    some = [batch for batch in batches if batch.shape[1]]
    return some[0] if len(some) == 1 else np.concatenate([NO_TRIPLES, *some], axis=1)


def stacked(layers: tuple[Facts, ...], more: Facts) -> tuple[Facts, ...]:
    """Appends a disjoint layer. Layers of similar size are merged only if small or many, as that drops
    their indexes.
    """
    if not more:
        return layers
    while layers and len(layers[-1]) <= 2 * len(more) and (len(layers) >= _FEW_LAYERS or len(more) < _FEW):
        layers, more = layers[:-1], Facts(joined([layers[-1].triples, more.triples]))
    return (*layers, more)
