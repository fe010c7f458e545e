"""Bounding boxes in CRS84, such that two geometries whose boxes do not meet are disjoint and unequal.

An array of boxes has the shape (n, 4): west, south, east and north. NaN makes a box that meets no other.
"""

import numpy as np
import shapely

from triskel.core.geometry.geometries import Geometries
from triskel.core.geometry.shapes import Amounts
from triskel.core.geometry.systems import CRS84, LATITUDE_FIRST
from triskel.core.rdf.ids import Positions

_FAR = 1e30
"""Where empty geometries are put, since they equal each other. No box reaches further."""
_PIECES = 32
_MARGIN = 0.02
_METRES_A_DEGREE = 110_500
"""A little less than the shortest degree of latitude, and than a degree of the equator."""


def boxes_of(geometries: Geometries) -> Amounts:
    boxes: Amounts = shapely.bounds(geometries.degrees)
    exact = (geometries.systems == CRS84) | (geometries.systems == LATITUDE_FIRST)
    if len(rows := (~exact & ~shapely.is_missing(geometries.shapes)).nonzero()[0]):
        boxes[rows] = _of_projected(geometries.take(rows))
    boxes[shapely.is_empty(geometries.shapes)] = _FAR
    return boxes.clip(-_FAR, _FAR)


@np.errstate(all="ignore")
def _of_projected(geometries: Geometries) -> Amounts:
    """An edge that is straight in another system is curved in CRS84, so it is followed in pieces, with a margin."""
    west, south, east, north = shapely.bounds(geometries.shapes).T
    steps = np.nan_to_num(np.hypot(east - west, north - south) / _PIECES).clip(1e-9, _FAR)
    sound = steps < _FAR
    pieces = geometries.shapes.copy()
    pieces[sound] = shapely.segmentize(pieces[sound], steps[sound])
    boxes: Amounts = shapely.bounds(geometries.with_shapes(pieces).degrees)
    sizes = boxes[:, 2:] - boxes[:, :2]
    boxes += (_MARGIN * sizes.max(axis=1, keepdims=True) + 1e-7) * np.array([-1, -1, 1, 1])
    # One that spans half of the longitudes may hold a pole. One with no transform may meet others of its system.
    boxes[~(sound & (sizes[:, 0] < 170))] = -_FAR, -_FAR, _FAR, _FAR
    return boxes


def surroundings(geometries: Geometries, metres: float) -> tuple[Amounts, Positions]:
    """Returns boxes that hold all places within a distance of the geometries, and the geometry of each box.

    A box is repeated a whole turn to the east and to the west, which reaches across the 180th meridian.
    """
    rows = geometries.on_earth.nonzero()[0]
    boxes = shapely.bounds(geometries.degrees[rows])
    height = min(max(metres, 0) / _METRES_A_DEGREE + 1e-5, 360)
    poleward = np.minimum(np.abs(boxes[:, 1::2]).max(axis=1) + height, 90)
    widths = np.where(poleward < 90, height / np.cos(np.radians(poleward)), np.inf)
    widths[widths >= 180] = 720
    boxes += np.column_stack([-widths, np.full(len(rows), -height), widths, np.full(len(rows), height)])
    narrow = widths < 720
    turned = [boxes[narrow] + np.array([turn, 0, turn, 0]) for turn in (-360, 360)]
    return np.concatenate([boxes, *turned]), np.concatenate([rows, rows[narrow], rows[narrow]])
