"""Groups of similar IRIs, which share the top bits of their ids, and so a partition.

An IRI's prefixes end before each of its delimiters. Those of `<http://a.org/b#c>` are `<http`, `<http:`, `<http:/`,
`<http://a.org`, `<http://a.org/b` and `<http://a.org/b#c`. A prefix's depth is the number of delimiters in it.
"""

import re
from collections.abc import Mapping
from itertools import islice, repeat

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from triskel.core.rdf.terms import Term

BY_NEXT_PREFIX = -1
"""The rule for a prefix under which each next prefix is a group, in the partition that its hash gives."""
UNGROUPED = -2
"""The rule for a prefix whose IRIs go by their own hash, as do those to which no rule applies."""

_DELIMITERS = "/#:?>"
_DELIMITER = re.compile(f"[{_DELIMITERS}]")
_IS_DELIMITER = np.isin(np.arange(256), list(_DELIMITERS.encode()))
_Integers = NDArray[np.int64]


class Prefixes:
    """Cuts the prefixes out of a column of terms. There must be at least one term, and no nulls."""

    def __init__(self, terms: pa.LargeStringArray) -> None:
        _, offsets, self._data = terms.buffers()
        self._offsets = np.frombuffer(offsets, np.int64, len(terms) + 1, terms.offset * 8)
        first, last = self._offsets[[0, -1]]
        self._delimiters = _IS_DELIMITER[np.frombuffer(self._data, np.uint8)[first:last]].nonzero()[0] + first
        self._firsts = self._delimiters.searchsorted(self._offsets)
        self.counts: _Integers = np.diff(self._firsts)
        """How many prefixes each term has."""

    def at(self, depth: int, rows: _Integers) -> pa.LargeStringArray:
        """Returns the prefix of this depth of each of some rows, which must be ascending and have one."""
        # In this array over the same bytes, every other item is a prefix, and the rest are the gaps between them.
        bounds = np.zeros(2 * len(rows) + 1, np.int64)
        bounds[:-1:2], bounds[1::2] = self._offsets[rows], self._delimiters[self._firsts[rows] + depth]
        bounds[-1] = self._offsets[-1]
        pieces = pa.Array.from_buffers(pa.large_string(), 2 * len(rows), [None, pa.py_buffer(bounds), self._data])
        return pieces.take(np.arange(0, len(pieces), 2))


def prefixes_of(term: Term, most: int) -> list[str]:
    return [term[: found.start()] for found in islice(_DELIMITER.finditer(term), most)]


class Groups:
    """Finds an IRI's partition by the rule of its longest prefix that has one.

    A rule is a partition, `BY_NEXT_PREFIX` or `UNGROUPED`.
    """

    def __init__(self, rules: Mapping[str, int], partitions: int) -> None:
        self.rules = rules
        self.partitions = partitions
        self._shift = 65 - partitions.bit_length()
        self._depths = sorted({len(_DELIMITER.findall(prefix)) for prefix in rules}, reverse=True)
        self._prefixes = pa.array(list(rules), pa.large_string())
        self._rules = np.array([*rules.values(), UNGROUPED], np.int64)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Groups) and (self.rules, self.partitions) == (other.rules, other.partitions)

    def __hash__(self) -> int:
        return len(self.rules)

    def placed_one(self, term_id: int, iri: Term, seed: int) -> int:
        """Returns an IRI's id, given the id that its hash alone would give it."""
        prefixes = prefixes_of(iri, self._depths[0] + 2)
        for depth in self._depths:
            if depth < len(prefixes) and (partition := self.rules.get(prefixes[depth])) is not None:
                if partition == BY_NEXT_PREFIX and depth + 1 < len(prefixes):
                    partition = xxh3_64_intdigest(prefixes[depth + 1].encode(), seed) >> self._shift
                if partition < 0:
                    break
                return (partition - self.partitions // 2 << self._shift | term_id & (1 << self._shift) - 1) or 4
        return term_id

    def placed(self, ids: _Integers, iris: pa.LargeStringArray, seed: int) -> _Integers:
        """Like `placed_one`, for a column of at least one IRI."""
        prefixes = Prefixes(iris)
        partitions, is_open = np.full(len(ids), UNGROUPED), np.ones(len(ids), np.bool_)
        for depth in self._depths:
            rows = (is_open & (prefixes.counts > depth)).nonzero()[0]
            places = pc.index_in(prefixes.at(depth, rows), self._prefixes).fill_null(-1).to_numpy()
            is_open[rows], partitions[rows] = places < 0, self._rules[places]
            rows = rows[(partitions[rows] == BY_NEXT_PREFIX) & (prefixes.counts[rows] > depth + 1)]
            names = prefixes.at(depth + 1, rows).view(pa.large_binary()).to_numpy(zero_copy_only=False)
            digests = np.fromiter(map(xxh3_64_intdigest, names, repeat(seed)), np.uint64, len(rows))
            partitions[rows] = digests >> np.uint64(self._shift)
        placed = np.where(
            partitions < 0, ids, partitions - self.partitions // 2 << self._shift | ids & (1 << self._shift) - 1
        )
        placed[placed == 0] = 4
        return placed
