"""Defines `Geometries`, the values of a column of geometry literals, and `Pairs` of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from triskel.core.geometry.shapes import Shapes
from triskel.core.geometry.systems import CRS84, transformed
from triskel.core.rdf.ids import Mask, Positions

WKT, GML, GEOJSON = range(3)
_ROUNDING = 1e-6
"""By how many degrees real data oversteps the poles and the 180th meridian."""


@dataclass(frozen=True, eq=False)
class Geometries:
    """Shapes, each with its reference system and the format of its literal.

    GEOS keeps an index inside a shape that it has tested, so two threads may not share them.
    """

    shapes: Shapes
    systems: Positions
    formats: Positions

    def __len__(self) -> int:
        return len(self.shapes)

    def take(self, rows: Positions | slice) -> Geometries:
        return Geometries(self.shapes[rows], self.systems[rows], self.formats[rows])

    def with_shapes(self, shapes: Shapes) -> Geometries:
        return Geometries(shapes, self.systems, self.formats)

    def into(self, systems: Positions) -> Geometries:
        """Transforms each geometry into the system that is given for it."""
        shapes, differ = self.shapes.copy(), (self.systems != systems).nonzero()[0]
        for source, target in set(zip(self.systems[differ].tolist(), systems[differ].tolist(), strict=True)):
            rows = (self.systems == source) & (systems == target)
            shapes[rows] = transformed(shapes[rows], source, target)
        return Geometries(shapes, systems, self.formats)

    def from_degrees(self, shapes: Shapes) -> Geometries:
        """Returns shapes that are in CRS84 in the systems and formats of these geometries."""
        return Geometries(shapes, np.full(len(self), CRS84), self.formats).into(self.systems)

    @cached_property
    def degrees(self) -> Shapes:
        """The shapes in CRS84."""
        return self.into(np.full(len(self), CRS84)).shapes if self.systems.any() else self.shapes

    @cached_property
    def on_earth(self) -> Mask:
        """Which have a place on the ellipsoid, and so a distance. Longitudes may also count from 0 to 360."""
        west, south, east, north = shapely.bounds(self.degrees).T
        found: Mask = np.maximum.reduce([-180 - west, -90 - south, east - 360, north - 90]) <= _ROUNDING
        return found


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of geometries, as rows of two arrays, so that one which is in many pairs is prepared only once."""

    first: Geometries
    first_rows: Positions
    second: Geometries
    second_rows: Positions

    def __len__(self) -> int:
        return len(self.first_rows)

    def take(self, rows: Positions | Mask | slice) -> Pairs:
        return Pairs(self.first, self.first_rows[rows], self.second, self.second_rows[rows])

    def swapped(self) -> Pairs:
        return Pairs(self.second, self.second_rows, self.first, self.first_rows)

    def degrees(self) -> tuple[Shapes, Shapes]:
        return self.first.degrees[self.first_rows], self.second.degrees[self.second_rows]

    def comparable(self) -> tuple[Shapes, Shapes]:
        """Returns the shapes of each pair in one system: their own if they share it, and otherwise CRS84."""
        own = self.first.shapes[self.first_rows], self.second.shapes[self.second_rows]
        differ = self.first.systems[self.first_rows] != self.second.systems[self.second_rows]
        if differ.any():
            own[0][differ], own[1][differ] = self.take(differ).degrees()
        return own
