"""A packed R-tree over boxes, as one array for each level. It is searched for many boxes at once, level by level.

Shapely's `STRtree` keeps a GEOS object for each item, which takes over ten times the memory.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from triskel.core.rdf.ids import Positions
from triskel.core.storage.ranges import walk

Boxes = NDArray[np.floating]
"""Has the shape (n, 4): west, south, east and north."""

_FAN_OUT = 16
_PAIRS_AT_ONCE = 1 << 16
_LEAST_BEAM = 16


class BoxTree:
    def __init__(self, boxes: Boxes, items: Positions) -> None:
        """`boxes` come from `rounded_outward`. `items` are their numbers, which are less than 2**31."""
        order = _z_order(boxes)
        self.items = items[order].astype(np.int32)
        self._levels = [boxes[order]]
        """From the leaves up. The children of node i are the nodes from `i * _FAN_OUT` on, one level down."""
        while len(below := self._levels[-1]) > 1:
            starts = np.arange(0, len(below), _FAN_OUT)
            lows, highs = np.minimum.reduceat(below[:, :2], starts), np.maximum.reduceat(below[:, 2:], starts)
            self._levels.append(np.hstack([lows, highs]))
        self.nbytes = self.items.nbytes + sum(level.nbytes for level in self._levels)

    def search(self, boxes: Boxes) -> Iterator[tuple[Positions, Positions]]:
        """Yields, in batches, each pair of one of these boxes, by its index, and an item whose box meets it."""

        def descend(level: int, probes: Positions, nodes: Positions) -> Iterator[tuple[Positions, Positions]]:
            own, other = self._levels[level].take(nodes, axis=0).T, boxes.take(probes, axis=0).T
            meet = (own[0] <= other[2]) & (own[2] >= other[0]) & (own[1] <= other[3]) & (own[3] >= other[1])
            probes, nodes = probes[meet], nodes[meet]
            if level:
                for parents, children in walk(*self._children(level, nodes), most=_PAIRS_AT_ONCE):
                    yield from descend(level - 1, probes[parents], children)
            elif len(nodes):
                yield probes, self.items[nodes].astype(np.int64)

        if len(self.items):
            yield from descend(len(self._levels) - 1, np.arange(len(boxes)), np.zeros(len(boxes), np.int64))

    def near(self, longitude: float, latitude: float, count: int) -> Positions:
        """Returns `count` items, or all, whose boxes are near a place. They need not be the very nearest."""
        nodes = np.arange(len(self._levels[-1]))
        for level in range(len(self._levels) - 1, 0, -1):
            children = walk(*self._children(level, nodes))
            nodes = np.concatenate([some for _, some in children])
            west, south, east, north = self._levels[level - 1][nodes].T.astype(np.float64)
            across = np.abs(((west + east) / 2 - longitude + 180) % 360 - 180) - (east - west) / 2
            along = np.abs((south + north) / 2 - latitude) - (north - south) / 2
            gaps = np.hypot(across.clip(0) * np.cos(np.radians(latitude)), along.clip(0))
            nodes = nodes[gaps.argsort()[: count if level == 1 else max(count, _LEAST_BEAM)]]
        return self.items[nodes].astype(np.int64)

    def _children(self, level: int, nodes: Positions) -> tuple[Positions, Positions]:
        starts = nodes * _FAN_OUT
        return starts, np.minimum(len(self._levels[level - 1]) - starts, _FAN_OUT)


def rounded_outward(boxes: Boxes) -> Boxes:
    """Returns boxes of single precision that hold these."""
    return np.nextafter(boxes.astype(np.float32), np.array([-np.inf, -np.inf, np.inf, np.inf], np.float32))


def _z_order(boxes: Boxes) -> Positions:
    """Sorts boxes along a Z-order curve. It runs through the ranks of their centres, so skew does no harm."""
    keys = np.zeros(len(boxes), np.int64)
    for axis in (0, 1):
        ranks = np.empty(len(boxes), np.int64)
        ranks[(boxes[:, axis] + boxes[:, axis + 2]).argsort()] = np.arange(len(boxes))
        # Puts a zero bit between any two bits.
        for shift in (16, 8, 4, 2, 1):
            ranks = (ranks | ranks << shift) & ((1 << 64) - 1) // ((1 << shift) + 1)
        keys |= ranks << axis
    return keys.argsort()
