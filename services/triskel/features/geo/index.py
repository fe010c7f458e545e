"""The spatial index of a segment holds the box of each of its geometry literals. It is built on first use."""

import threading
import weakref
from collections.abc import Iterator

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.memory import MemoryPool
from triskel.core.geometry import literals
from triskel.core.geometry.boxes import boxes_of
from triskel.core.geometry.geometries import Geometries
from triskel.core.rdf.ids import NO_IDS, Positions
from triskel.core.storage.dictionary import Dictionary, OrderedDictionary
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import spans, unique
from triskel.core.storage.rows import OBJECT
from triskel.core.storage.segment import Segment
from triskel.core.storage.term_order import FIRST_LITERAL_FORM, Section
from triskel.features.geo.tree import Boxes, BoxTree, rounded_outward

MOST_UNMEASURABLE = 10_000
_TERMS_AT_ONCE = 1 << 16
_POOL_SHARE = 0.25
_LOCK_SECONDS = 0.05


class SpatialIndex:
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._building = threading.Lock()
        self._next = dictionary.in_section(Section.OTHER_LITERALS)[0]
        self._parts: list[tuple[Boxes, Positions]] = [(np.empty((0, 4), np.float32), NO_IDS)]
        """What has been read so far. A query that runs out of time leaves it for the next."""
        self._off_earth: list[Positions] = [NO_IDS]
        self._tree: BoxTree | None = None
        self._unmeasurable: dict[int, Positions | None] = {}

    def tree(self, budget: Budget) -> BoxTree:
        while self._tree is None:
            budget.check()
            if self._building.acquire(timeout=_LOCK_SECONDS):
                try:
                    self._tree = self._tree or self._build(budget)
                finally:
                    self._building.release()
        return self._tree

    def _build(self, budget: Budget) -> BoxTree:
        stop = self._dictionary.in_section(Section.OTHER_LITERALS)[1]
        while self._next < stop:
            numbers = self._of_geometries(np.arange(self._next, end := min(self._next + _TERMS_AT_ONCE, stop)))
            parts = []
            for some, geometries in self.read(numbers, budget):
                boxes = boxes_of(geometries)
                valid = ~np.isnan(boxes[:, 0])
                parts.append((rounded_outward(boxes[valid]), numbers[some][valid]))
                self._off_earth.append(numbers[some][valid & ~geometries.on_earth])
            self._parts, self._next = self._parts + parts, end
        tree = BoxTree(*map(np.concatenate, zip(*self._parts, strict=True)))
        self._parts = []
        return tree

    def _of_geometries(self, numbers: Positions) -> Positions:
        """Returns at least the terms that have a geometry's datatype."""
        if not isinstance(dictionary := self._dictionary, OrderedDictionary):
            return numbers
        wanted = [f'"{suffix}' in literals.SUFFIXES for suffix in dictionary.suffixes]
        return numbers.compress(np.array([False] * FIRST_LITERAL_FORM + wanted)[dictionary.forms.take(numbers)])

    def read(self, numbers: Positions, budget: Budget, start: int = 0) -> Iterator[tuple[slice, Geometries]]:
        """Yields the geometries of some terms, a batch of text at a time, each with its place among the numbers."""
        if (nbytes := self._dictionary.text_bytes(numbers) if len(numbers) else 0) == 0:
            return
        if nbytes > budget.batch_bytes and (half := len(numbers) // 2):
            yield from self.read(numbers[:half], budget, start)
            yield from self.read(numbers[half:], budget, start + half)
        else:
            budget.reserve(nbytes)
            yield slice(start, start + len(numbers)), literals.read(self._dictionary.texts(numbers))

    def unmeasurable(self, segment: Segment, predicate: int, budget: Budget) -> Positions | None:
        """Returns the objects of a predicate that have no distance from anything, or None if they are very many."""
        if predicate not in self._unmeasurable:
            measurable = np.zeros(self._dictionary.count + 1, np.bool_)
            measurable[self.tree(budget).items] = True
            measurable[np.concatenate(self._off_earth)] = False
            start, stop = Layer(segment).span(Order.POS, [predicate])
            found = NO_IDS
            for first, last in spans(stop - start):
                budget.check()
                objects = segment.numbers(Order.POS, slice(start + first, start + last), OBJECT)
                if len(found := unique(np.concatenate([found, objects[~measurable[objects]]]))) > MOST_UNMEASURABLE:
                    break
            self._unmeasurable[predicate] = found if len(found) <= MOST_UNMEASURABLE else None
        return self._unmeasurable[predicate]


class Indexes:
    """Keeps the indexes of a process for as long as their segments last, and counts them against its memory pool.

    Together they may take a quarter of it. One that does not fit serves its request, and is then dropped.
    """

    def __init__(self) -> None:
        self._indexes: weakref.WeakKeyDictionary[Segment, SpatialIndex] = weakref.WeakKeyDictionary()
        self._counted: weakref.WeakKeyDictionary[SpatialIndex, int] = weakref.WeakKeyDictionary()
        self._changing = threading.Lock()

    def of(self, segment: Segment, budget: Budget) -> SpatialIndex:
        with self._changing:
            if (index := self._indexes.get(segment)) is None:
                index = self._indexes[segment] = SpatialIndex(segment.dictionary)
        nbytes = index.tree(budget).nbytes
        with self._changing:
            if index not in self._counted and not self._count(index, nbytes, budget.pool):
                self._indexes.pop(segment, None)
        return index

    def _count(self, index: SpatialIndex, nbytes: int, pool: MemoryPool) -> bool:
        if sum(self._counted.values()) + nbytes > _POOL_SHARE * pool.limit or not pool.hold(nbytes):
            return False
        self._counted[index] = nbytes
        weakref.finalize(index, pool.hold, -nbytes)
        return True


INDEXES = Indexes()
"""There is one for the process, as there is one pool."""
