"""Indexes a segment's RDF 1.2 triple terms, `<<( s p o )>>`, by the hash of each of their three parts.

The parts need not be terms of the segment, since their text can be cut from the triple term's own.
"""

import numpy as np
import pyarrow as pa
from xxhash import xxh32_intdigest

from triskel.core.rdf.ids import Positions, Texts
from triskel.core.rdf.term_columns import parts_of
from triskel.core.storage.ranges import unique, walk
from triskel.core.storage.segment_file import Draft, SegmentFile


def add_triple_terms(draft: Draft, triples: Texts) -> None:
    for position, parts in enumerate(parts_of(triples)):
        hashes = _hashes(parts)
        order = hashes.argsort(kind="stable")
        draft.add_packed(f"part_{position}_hashes", hashes[order])
        draft.add_packed(f"part_{position}_terms", order)


class TripleTerms:
    def __init__(self, file: SegmentFile) -> None:
        self._file = file

    def find(self, position: int, parts: Texts) -> Positions:
        """Returns the places, among the triple terms, of those whose part in this position hashes as one of these."""
        hashes, terms = (self._file.packed(f"part_{position}_{name}") for name in ("hashes", "terms"))
        found = walk(*hashes.search(0, hashes.count, unique(_hashes(parts))))
        return np.sort(np.concatenate([np.empty(0, np.int64), *(terms.take(rows) for _, rows in found)]))


def _hashes(parts: Texts) -> Positions:
    return np.fromiter(map(xxh32_intdigest, parts.cast(pa.large_binary()).to_pylist()), np.int64, len(parts))
