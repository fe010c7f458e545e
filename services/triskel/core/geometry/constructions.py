"""The operations that make geometries from geometries. A result has the system and the format of the first argument."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

from triskel.core.geometry import ellipsoid
from triskel.core.geometry.geometries import Geometries, Pairs
from triskel.core.geometry.shapes import Amounts, Shapes, guarded, no_shapes
from triskel.core.rdf.ids import Positions

_CONCAVITY = 0.3
"""The ratio for GEOS: 0 gives the tightest hull, and 1 the convex one."""


def _repaired(shapes: Shapes) -> Shapes:
    """Mends the slivers that reading lets pass, since set operations need valid shapes."""
    return np.asarray(shapely.make_valid(shapes, method="structure"))


UNARY: dict[str, Callable[[Shapes], Shapes]] = {
    "boundary": shapely.boundary,
    "boundingCircle": shapely.minimum_bounding_circle,
    "centroid": shapely.centroid,
    "concaveHull": partial(shapely.concave_hull, ratio=_CONCAVITY),
    "convexHull": shapely.convex_hull,
    "envelope": shapely.envelope,
}
BINARY: dict[str, Callable[[Shapes, Shapes], Shapes]] = {
    "difference": shapely.difference,
    "intersection": shapely.intersection,
    "symDifference": shapely.symmetric_difference,
    "union": shapely.union,
}
AGGREGATES: dict[str, Callable[[Shapes], Shapes]] = {
    "aggBoundingBox": UNARY["envelope"],
    "aggBoundingCircle": UNARY["boundingCircle"],
    "aggCentroid": UNARY["centroid"],
    "aggConcaveHull": UNARY["concaveHull"],
    "aggConvexHull": UNARY["convexHull"],
    "aggUnion": lambda groups: np.array([shapely.union_all(_repaired(shapely.get_parts(it))) for it in groups]),
}
"""Each takes one collection for each group."""


def unary(name: str, geometries: Geometries) -> Geometries:
    return geometries.with_shapes(guarded(UNARY[name], geometries.shapes))


def binary(name: str, pairs: Pairs) -> Geometries:
    first = pairs.first.take(pairs.first_rows)
    second = pairs.second.take(pairs.second_rows).into(first.systems)
    return first.with_shapes(guarded(lambda *both: BINARY[name](*map(_repaired, both)), first.shapes, second.shapes))


def aggregate(name: str, geometries: Geometries, groups: Positions) -> Geometries:
    """Reduces each group, in the system and format of its first member. Groups are numbered in ascending order."""
    _, firsts, groups = np.unique(groups, return_index=True, return_inverse=True)
    shapes = geometries.into(geometries.systems[firsts][groups]).shapes
    failed, sound = no_shapes(len(firsts)), np.ones(len(firsts), np.bool_)
    sound[groups[shapely.is_missing(shapes)]] = False
    collections = shapely.geometrycollections(np.where(sound[groups], shapes, shapely.Point()), indices=groups)
    return geometries.take(firsts).with_shapes(np.where(sound, guarded(AGGREGATES[name], collections), failed))


def member(geometries: Geometries, numbers: Amounts) -> Geometries:
    """Returns the member of each collection with this number, from 1. Any other geometry is its own first member."""
    exists = (numbers >= 1) & (numbers <= shapely.get_num_geometries(geometries.shapes)) & (numbers == numbers.round())
    shapes = np.where(exists, geometries.shapes, no_shapes(1))
    return geometries.with_shapes(shapely.get_geometry(shapes, np.where(exists, numbers - 1, 0).astype(np.int32)))


def buffer(geometries: Geometries, metres: Amounts, degrees: Amounts, check: Callable[[], None]) -> Geometries:
    """Each row has a radius either in metres, or in degrees of a plane, and NaN for the other."""
    shapes, flat = no_shapes(len(geometries)), np.isfinite(degrees)
    shapes[flat] = guarded(partial(shapely.buffer, quad_segs=16), geometries.degrees[flat], degrees[flat])
    on_ellipsoid = np.frompyfunc(ellipsoid.buffer, 2, 1)
    for row in (np.isfinite(metres) & (geometries.on_earth | shapely.is_empty(geometries.degrees))).nonzero()[0]:
        check()
        shapes[row] = guarded(on_ellipsoid, geometries.degrees[row : row + 1], metres[row : row + 1])[0]
    return geometries.from_degrees(shapes)
