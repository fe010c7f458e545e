"""Term ids: the XXH3 hash of a term's text under the store's seed, as a signed 64-bit integer.

The two lowest bits tell the kind of term, so that no text is needed to know it: 00 an IRI, 01 a blank node, 1x a
literal. A triple term, which like a literal can only be an object, ends in ten ones.

Under the placement `similar`, an IRI in a group has the top bits of its group in place of those of its hash.

Ids are stored, so the hash is one with a published, frozen definition; Polars' own changes between releases.
"""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import repeat
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from triskel.core.rdf.groups import Groups
from triskel.core.rdf.terms import Term

Ids: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.int64]
Texts: TypeAlias = pa.LargeStringArray
"""A column of terms. Null stands for an unbound variable."""

UNBOUND = 0
NO_IDS: Ids = np.empty(0, np.int64)

_BLANK, _LITERAL, _TRIPLE = 1, 2, 0x3FF
_PARTITION_BITS = 16
_FEW = 16
_INT64 = pa.int64()
_TAKE = pc.get_function("array_take")


def as_texts(terms: Sequence[Term | None]) -> Texts:
    return pa.array(terms, pa.large_string())


def as_arrow(column: Ids) -> pa.Int64Array:
    """Like `pa.array(column)`, but without its slow checks for other types of input."""
    buffer = pa.py_buffer(np.ascontiguousarray(column, np.int64))
    return pa.Array.from_buffers(_INT64, len(column), [None, buffer], 0)


def take_texts(texts: Texts, places: Positions) -> Texts:
    """Like `texts.take(places)`, but without the Python wrappers, which cost more than a small take does."""
    return _TAKE.call([texts, as_arrow(places)])


def are_iris(ids: Ids) -> Mask:
    return np.asarray((ids & 3 == 0) & (ids != UNBOUND))


def are_blank(ids: Ids) -> Mask:
    return np.asarray(ids & 3 == _BLANK)


def are_literals(ids: Ids) -> Mask:
    """Returns a mask of the terms that can only be objects: literals, and triple terms too."""
    return np.asarray(ids & _LITERAL != 0)


def may_be_triples(ids: Ids) -> Mask:
    """Returns a mask of the triple terms, and of the one literal in 512 that only its text tells from one."""
    return np.asarray(ids & _TRIPLE == _TRIPLE)


def are_only_literals(ids: Ids, decode: Callable[[Ids], Texts]) -> Mask:
    """Returns a mask of the literals, without the triple terms. Only the few ids in doubt are decoded."""
    mask = are_literals(ids)
    if len(rows := may_be_triples(ids).nonzero()[0]):
        doubtful, places = np.unique(ids[rows], return_inverse=True)
        mask[rows] = first_bytes(decode(doubtful).fill_null('""'))[places] == ord('"')
    return mask


@dataclass(frozen=True, slots=True)
class Hasher:
    """Gives terms their ids in one store."""

    seed: int
    exceptions: Mapping[str, int] = field(default_factory=dict, hash=False)
    """The ids of the terms whose hash another term had first, or that were stored before their group was made.

    They are listed by `exception_key`."""
    groups: Groups | None = None
    _taken: frozenset[int] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_taken", frozenset(int(key.partition(":")[0]) for key in self.exceptions))

    def id(self, term: Term) -> int:
        term_id = _tagged(xxh3_64_intdigest(term.encode(), self.seed), term)
        if term_id in self._taken and (exception := self.exceptions.get(self.exception_key(term))):
            return exception
        return term_id if self.groups is None or term_id & 3 else self.groups.placed_one(term_id, term, self.seed)

    def ids(self, texts: Texts) -> Ids:
        """Returns the id of each term. There must be no nulls."""
        if (count := len(texts)) <= _FEW:
            return np.array(list(map(self.id, texts.to_pylist())), np.int64)
        encoded = texts.view(pa.large_binary()).to_numpy(zero_copy_only=False)
        digests = np.fromiter(map(xxh3_64_intdigest, encoded, repeat(self.seed)), np.uint64, count).view(np.int64)
        first = first_bytes(texts)
        ids = np.where(first == ord('"'), digests | _LITERAL, digests & ~3 | (first == ord("_")))
        triples = ((first == ord("<")) & (first_bytes(texts, 1) == ord("<"))).nonzero()[0]
        ids[triples] |= _TRIPLE
        ids[ids == UNBOUND] = 4
        exceptional = np.isin(ids, list(self._taken)).nonzero()[0].tolist() if self._taken else ()
        if self.groups is not None and len(iris := are_iris(ids).nonzero()[0]):
            ids[iris] = self.groups.placed(ids[iris], take_texts(texts, iris), self.seed)
        for row in exceptional:
            ids[row] = self.id(texts[row].as_py())
        return ids

    def exception_key(self, term: Term) -> str:
        """Names a term of any length by the id that its hash gives, and a second, longer hash."""
        return f"{_tagged(xxh3_64_intdigest(term.encode(), self.seed), term)}:{sha256(term.encode()).hexdigest()[:32]}"

    def another_id(self, term: Term) -> int:
        """Returns a random id for a term, of the same kind and in the same partition as its present one."""
        return _tagged((self.id(term) ^ secrets.randbits(64 - _PARTITION_BITS)) % (1 << 64), term)


def _tagged(digest: int, term: Term) -> int:
    if term[0] == '"':
        digest |= _LITERAL
    else:
        digest = digest | _TRIPLE if term[:2] == "<<" else digest & ~3 | (term[0] == "_")
    return (digest - (digest >> 63 << 64)) or 4


def first_bytes(texts: Texts, skip: int = 0) -> NDArray[np.uint8]:
    """Returns the first byte of each term, which tells its kind. There must be at least one term, and no nulls."""
    _, offsets, data = texts.buffers()
    return np.frombuffer(data, np.uint8).take(
        np.frombuffer(offsets, np.int64, len(texts), texts.offset * 8) + skip, mode="clip"
    )
