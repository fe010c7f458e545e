"""Lengths, areas and buffers in metres on the WGS 84 ellipsoid, for shapes in CRS84."""

import numpy as np
import pyproj
import shapely

from triskel.core.geometry.geometries import Geometries
from triskel.core.geometry.shapes import Amounts, Shape, Shapes, no_shapes, single_parts
from triskel.core.rdf.ids import Positions

WGS84 = pyproj.Geod(ellps="WGS84")
_STEP = 0.1
"""An edge is straight in degrees. Before it is projected, it is cut into pieces of at most this many."""
_BUFFER_ERROR = 0.005
"""How far a buffer's edge may stray, as a share of its radius, unless that takes over `_MOST_PIECES` pieces."""
_MOST_PIECES = 10_000
_METRES_A_DEGREE = 111_320
_FARTHEST_METRES = 1e7
"""A buffer may reach this far from its centre, which keeps it clear of at least one pole."""
_WORLD = shapely.box(-180, -90, 180, 90)


def geodesics(starts: Amounts, ends: Amounts) -> tuple[Amounts, Amounts]:
    """Returns the azimuth and the length of the shortest way between positions, which have the shape (n, 2)."""
    coordinates = (starts[:, 0], starts[:, 1].clip(-90, 90), ends[:, 0], ends[:, 1].clip(-90, 90))
    # pyproj takes an array of one item for a number, with a warning.
    x, y, other_x, other_y = (it.tolist() if len(it) == 1 else it for it in coordinates)
    azimuths, _, lengths = WGS84.inv(x, y, other_x, other_y)
    return np.asarray(azimuths), np.asarray(lengths)


def vertices(shapes: Shapes) -> tuple[Amounts, Positions, Positions]:
    """Returns all vertices in order, the shape of each, and the index of the next on its line, or else its own."""
    parts, owners = single_parts(shapes)
    is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    parts[is_polygon] = shapely.boundary(parts[is_polygon])
    lines, places = shapely.get_parts(parts, return_index=True)
    points, line_of = shapely.get_coordinates(lines, return_index=True)
    following = np.arange(len(points))
    following[:-1] += line_of[:-1] == line_of[1:]
    return points, owners[places[line_of]], following


def lengths(geometries: Geometries) -> Amounts:
    """Adds up the geodesics between the vertices of each geometry's lines and rings."""
    points, owners, following = vertices(_measurable(geometries))
    return _or_error(np.bincount(owners, geodesics(points, points[following])[1], len(geometries)), geometries)


def areas(geometries: Geometries) -> Amounts:
    projected = shapely.transform(shapely.segmentize(_measurable(geometries), _STEP), _equal_area)
    return _or_error(np.nan_to_num(shapely.area(projected)), geometries)


def _equal_area(points: Amounts) -> Amounts:
    """Lambert's cylindrical projection, which keeps areas."""
    sines, eccentricity = np.sin(np.radians(points[:, 1])), np.sqrt(WGS84.es)
    heights = sines / (1 - WGS84.es * sines**2) + np.arctanh(eccentricity * sines) / eccentricity
    return np.column_stack([WGS84.a * np.radians(points[:, 0]), WGS84.a * (1 - WGS84.es) / 2 * heights])


def _measurable(geometries: Geometries) -> Shapes:
    return np.where(geometries.on_earth, geometries.degrees, no_shapes(1))


def _or_error(amounts: np.ndarray, geometries: Geometries) -> Amounts:
    return np.where(geometries.on_earth | shapely.is_empty(geometries.shapes), amounts, np.nan)


def buffer(shape: Shape, metres: float) -> Shape:
    """Buffers each part of a shape in the azimuthal equidistant projection about its centre. None if too large."""
    parts = single_parts(np.array([shape]))[0]
    buffers = [_buffer_of_part(part, metres) for part in parts if not part.is_empty]
    return None if any(it is None for it in buffers) else shapely.union_all(buffers)


def _buffer_of_part(part: Shape, metres: float) -> Shape:
    centre = shapely.get_coordinates(part.centroid)

    def project(points: Amounts) -> Amounts:
        azimuths, reaches = geodesics(centre.repeat(len(points), axis=0), points)
        return np.column_stack([reaches * np.sin(np.radians(azimuths)), reaches * np.cos(np.radians(azimuths))])

    # An edge of length L that is straight in degrees bends by about L² / 8R in the projection.
    piece = max(np.sqrt(8 * WGS84.a * _BUFFER_ERROR * abs(metres)) / _METRES_A_DEGREE, part.length / _MOST_PIECES, 1e-4)
    projected = shapely.transform(shapely.segmentize(part, min(piece, _STEP)), project)
    if (reach := np.hypot(*shapely.get_coordinates(projected).T).max() + max(metres, 0)) > _FARTHEST_METRES:
        return None
    if (grown := shapely.buffer(projected, metres, quad_segs=16)).is_empty:
        return grown
    polygons = []
    for polygon in shapely.get_parts(shapely.segmentize(grown, max(min(reach / 8, piece * _METRES_A_DEGREE), 1))):
        shell, *holes = (_enclosed(ring, *centre[0]) for ring in shapely.get_rings(polygon))
        polygons.append(shapely.difference(shell, shapely.union_all(holes)) if holes else shell)
    return shapely.union_all(polygons)


def _enclosed(ring: Shape, longitude: float, latitude: float) -> Shape:
    """Returns, in CRS84, the area inside a ring of the projection about a centre, cut at the 180th meridian."""
    east, north = shapely.get_coordinates(ring).T
    ones = np.ones(len(east))
    x, y, _ = WGS84.fwd(longitude * ones, latitude * ones, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    points = np.column_stack([x := np.unwrap(x, period=360), y])
    if abs(x[-1] - x[0]) > 180:
        # The ring goes round a pole.
        pole = np.copysign(90, latitude)
        points = np.vstack([points, [x[-1], pole], [x[0], pole]])
    if np.abs(x).max() <= 180:
        return _polygon(points)
    return shapely.union_all([_polygon(points + np.array([turn, 0])) & _WORLD for turn in (-360, 0, 360)])


def _polygon(points: Amounts) -> Shape:
    return shapely.make_valid(shapely.Polygon(points), method="structure", keep_collapsed=False)
