"""Coordinate reference systems. Each is known by its EPSG code, and coordinates keep the order of its axes."""

import re
from functools import lru_cache

import numpy as np
import pyproj
import shapely

from triskel.core.geometry.shapes import Amounts, Shapes, guarded, no_shapes

CRS84 = 0
"""Longitude and latitude on WGS 84, which is the default. It has no EPSG code."""
LATITUDE_FIRST = 4326

_NAME = re.compile(
    r"(?:https?://www\.opengis\.net/def/crs/|urn:(?:x-)?ogc:def:crs:)?"
    r"(?:OGC[/:](?:[0-9.]*[/:])?CRS84h?|EPSG[/:](?:[0-9.]*[/:])?(?P<code>[1-9][0-9]{3,5}))"
)


def system_named(name: str) -> int | None:
    """Returns the system with this IRI or URN, or None if there is no such system of positions on a surface."""
    if (found := _NAME.fullmatch(name)) is None:
        return None
    system = int(found["code"] or CRS84)
    return system if system in (CRS84, LATITUDE_FIRST) or _is_known(system) else None


def name_of(system: int) -> str:
    return "http://www.opengis.net/def/crs/" + ("OGC/1.3/CRS84" if system == CRS84 else f"EPSG/0/{system}")


def transformed(shapes: Shapes, source: int, target: int) -> Shapes:
    """Moves each vertex into another system, and leaves heights as they are. A shape that does not fit becomes None."""
    if source == target:
        return shapes
    is_swap = {source, target} == {CRS84, LATITUDE_FIRST}
    if (transformer := None if is_swap else _transformer(source, target)) is None and not is_swap:
        return no_shapes(len(shapes))

    def move(points: Amounts) -> Amounts:
        x, y = points[:, 0], points[:, 1]
        plane = (y, x) if transformer is None else transformer.transform(x.tolist(), y.tolist())
        return np.column_stack([*plane, points[:, 2:]])

    moved = guarded(lambda some: shapely.transform(some, move, include_z=None), shapes)
    points, owners = shapely.get_coordinates(moved, return_index=True)
    moved[owners[~np.isfinite(points).all(axis=1)]] = None
    return moved


def _definition(system: int) -> pyproj.CRS:
    return pyproj.CRS.from_authority(*(("OGC", "CRS84") if system == CRS84 else ("EPSG", str(system))))


@lru_cache(1024)
def _is_known(system: int) -> bool:
    try:
        definition = _definition(system)
    except pyproj.exceptions.CRSError:
        return False
    return definition.is_geographic or definition.is_projected


@lru_cache(64)
def _transformer(source: int, target: int) -> pyproj.Transformer | None:
    try:
        return pyproj.Transformer.from_crs(_definition(source), _definition(target))
    except pyproj.exceptions.ProjError:
        return None
