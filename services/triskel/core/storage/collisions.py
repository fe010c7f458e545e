"""Checks that new segments give no id to another term than the segments beside them do."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from triskel.core.parallel import parallel_map
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.rdf.terms import Term
from triskel.core.storage.buffer import FewRows
from triskel.core.storage.dictionary import Dictionary
from triskel.core.storage.overlap import compare_ahead
from triskel.core.storage.ranges import spans
from triskel.core.storage.rows import Rows, concat_rows, refuse_collisions
from triskel.core.storage.segment import Segment
from triskel.errors import IdCollision

_FEW_TERMS = 10_000


def refuse_colliding_ids(new: Sequence[Segment], others: Sequence[Segment]) -> None:
    """Raises `IdCollision` if a new segment disagrees with another new one, or with one of `others`.

    A large segment's quads are compared with the others' in the same pass, so that its commit need not do that.
    """
    own = set(new)
    earlier = [segment for segment in others if segment not in own]
    small = [segment.dictionary for segment in new if segment.dictionary.count < _FEW_TERMS]
    for segment in (segment for segment in new if segment.dictionary.count >= _FEW_TERMS):
        list(parallel_map(partial(_compare, segment, segment.dictionary.all_ids()), earlier))
        earlier.append(segment)
    if small:
        # An update of many operations makes as many small segments, so these are compared as one.
        terms = concat_rows(list(map(_terms_of, small)))
        for other in (segment.dictionary for segment in earlier):
            for mine, theirs in _shared(other.find(terms.ids)):
                refuse_collisions(terms.texts.take(mine), other.texts(theirs), terms.ids[mine])


def refuse_colliding_terms(rows: FewRows, segments: Sequence[Segment], others: Sequence[Mapping[int, Term]]) -> None:
    """Like `refuse_colliding_ids`, for a few rows beside segments, and beside other terms by their ids."""
    known = list(others)
    for segment in segments:
        for mine, theirs in _shared(segment.dictionary.find(rows.ids)):
            known.append(dict(zip(rows.ids[mine].tolist(), segment.dictionary.texts(theirs).to_pylist(), strict=True)))
    for terms in known:
        for term_id, term in rows.terms.items():
            if (other := terms.get(term_id, term)) != term:
                raise IdCollision.between(term, other, term_id)


def _compare(new: Segment, ids: Ids, old: Segment) -> None:
    numbers = old.dictionary.find(ids)
    for mine, theirs in _shared(numbers):
        refuse_collisions(new.dictionary.texts(mine), old.dictionary.texts(theirs), ids[mine])
    compare_ahead(new, old, numbers)


def _shared(numbers: Positions) -> list[tuple[Positions, Positions]]:
    """Given what a dictionary found, returns batches of the places of the ids that it has, and their numbers."""
    places = numbers.nonzero()[0]
    return [(places[start:stop], numbers[places[start:stop]]) for start, stop in spans(len(places))]


def _terms_of(dictionary: Dictionary) -> Rows:
    numbers = np.arange(1, dictionary.count + 1)
    return Rows(dictionary.ids(numbers), dictionary.texts(numbers), np.empty((4, 0), np.int32), np.empty(0, np.uint8))
