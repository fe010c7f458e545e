"""Checks that new segments give no id to another term than the segments beside them do."""

from collections.abc import Sequence

import numpy as np

from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.dictionary import Dictionary
from triskel.core.storage.ranges import spans
from triskel.core.storage.rows import Rows, concat_rows, refuse_collisions
from triskel.core.storage.segment import Segment

_FEW_TERMS = 10_000


def refuse_colliding_ids(new: Sequence[Segment], others: Sequence[Segment]) -> None:
    """Raises `IdCollision` if a new segment disagrees with another new one, or with one of `others`."""
    own = set(new)
    dictionaries = [segment.dictionary for segment in others if segment not in own]
    small = [segment.dictionary for segment in new if segment.dictionary.count < _FEW_TERMS]
    for dictionary in (segment.dictionary for segment in new if segment.dictionary.count >= _FEW_TERMS):
        ids = dictionary.all_ids()
        for other in dictionaries:
            for mine, theirs in _shared(ids, other):
                refuse_collisions(dictionary.texts(mine), other.texts(theirs), ids[mine])
        dictionaries.append(dictionary)
    if small:
        # An update of many operations makes as many small segments, so these are compared as one.
        terms = concat_rows(list(map(_terms_of, small)))
        for other in dictionaries:
            for mine, theirs in _shared(terms.ids, other):
                refuse_collisions(terms.texts.take(mine), other.texts(theirs), terms.ids[mine])


def _shared(ids: Ids, other: Dictionary) -> list[tuple[Positions, Positions]]:
    """Returns batches of the places of the ids that a dictionary has, and their numbers there."""
    numbers = other.find(ids)
    places = numbers.nonzero()[0]
    return [(places[start:stop], numbers[places[start:stop]]) for start, stop in spans(len(places))]


def _terms_of(dictionary: Dictionary) -> Rows:
    numbers = np.arange(1, dictionary.count + 1)
    return Rows(dictionary.ids(numbers), dictionary.texts(numbers), np.empty((4, 0), np.int32), np.empty(0, np.uint8))
