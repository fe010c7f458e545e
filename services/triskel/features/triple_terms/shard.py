"""The shard plugin that finds triple terms by their parts, in each segment's index."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triskel.cluster.partitioning.routing import as_mask
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Positions, Texts, as_texts
from triskel.core.rdf.term_columns import parts_of
from triskel.core.storage.dictionary import Dictionary, OrderedDictionary
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.term_order import Section
from triskel.features.triple_terms.messages import FindTripleTerms
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard


class TripleTermsShardPlugin(ShardPlugin):
    requests = (FindTripleTerms,)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard

    def handle(self, request: Any, budget: Budget) -> Texts | int:
        state, owned = self._shard.state(request.at), as_mask(request.at.partitions)
        found, count, nbytes = [as_texts([])], 0, 0
        for layer in state.snapshot.layers:
            budget.check()
            dictionary = layer.segment.dictionary
            if not len(numbers := _candidates(dictionary, request.parts)):
                continue
            # A triple term is always an object, so the shard that has its object's home answers for it.
            ids = dictionary.ids(numbers)
            kept = owned[state.routing.homes(ids)]
            if (widths := state.routing.widths(OBJECT, ids)) is not None:
                kept |= widths > 1
            count += len(numbers := numbers[kept])
            if len(numbers) and not request.only_count:
                budget.reserve(nbytes := nbytes + dictionary.text_bytes(numbers))
                found.append(_matching(dictionary.texts(numbers), request.parts))
        return count if request.only_count else pa.concat_arrays(found)


def _candidates(dictionary: Dictionary, parts: tuple[Texts | None, ...]) -> Positions:
    """Look up the part that is likely to have the fewest triple terms: a predicate only if nothing else is known."""
    if not isinstance(dictionary, OrderedDictionary):  # The first format has no triple terms.
        return np.empty(0, np.int64)
    known = {position: terms for position, terms in enumerate(parts) if terms is not None}
    if not known:
        return np.arange(*dictionary.in_section(Section.TRIPLES))
    position = min(known, key=lambda it: (it == PREDICATE, len(known[it]), it != SUBJECT))
    return dictionary.with_part(position, known[position])


def _matching(triples: Texts, parts: tuple[Texts | None, ...]) -> Texts:
    kept = np.ones(len(triples), np.bool_)
    for actual, allowed in zip(parts_of(triples), parts, strict=True):
        if allowed is not None:
            kept &= pc.is_in(actual, allowed).to_numpy(zero_copy_only=False)
    return triples.filter(kept)
