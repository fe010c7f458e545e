"""Reads and writes geometry literals in WKT, GML and GeoJSON. One that is not a valid geometry is read as None."""

import re
from collections.abc import Sequence

import numpy as np
import orjson
import polars as pl
import shapely

from triskel.core.geometry.geometries import GEOJSON, GML, WKT, Geometries
from triskel.core.geometry.gml import read_gml, write_gml
from triskel.core.geometry.shapes import Shape, Shapes, guarded, no_shapes
from triskel.core.geometry.systems import CRS84, name_of, system_named
from triskel.core.rdf.ids import Texts
from triskel.core.rdf.terms import Term, literal, split_literal

DATATYPES = tuple(f"http://www.opengis.net/ont/geosparql#{name}Literal" for name in ("wkt", "gml", "geoJSON"))
"""By format."""
SUFFIXES = tuple(f'"^^<{datatype}>' for datatype in DATATYPES)

_NUMBER = r"(-?[0-9]{1,20}(?:\.[0-9]+)?)"
_PLAIN_POINT = rf'^"(?:POINT|Point) ?\({_NUMBER} {_NUMBER}\)"\^\^<http://www\.opengis\.net/ont/geosparql#wktLiteral>$'
_FEW = 200
_SYSTEM = re.compile(r"\s*<([^>]*)>")
_NOT_SIMPLE_FEATURES = ("NAN", "INF", "CURVE", "CIRCULAR", "SURFACE", "\0")
"""GEOS reads WKT with these in it."""
_MOST_COLLECTIONS = 64
"""GEOS recurses into nested collections, with no limit."""
_SLIVER = 1e-3
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, RecursionError, shapely.errors.ShapelyError)


def read(texts: Texts) -> Geometries:
    """Reads a column of any terms, with null for none."""
    count = len(texts)
    found = Geometries(no_shapes(count), np.full(count, CRS84), np.full(count, WKT))
    rows = np.arange(count)
    if count > _FEW:
        # Large columns are mostly points, which need no parser.
        points = pl.Series(texts).str.extract_groups(_PLAIN_POINT).struct.unnest().cast(pl.Float64).to_numpy()
        is_point = ~np.isnan(points[:, 0])
        found.shapes[is_point], rows = shapely.points(points[is_point]), rows[~is_point]
        texts = texts.take(rows)
    if len(rows):
        others = _read_terms(texts.to_pylist())
        found.shapes[rows], found.systems[rows], found.formats[rows] = others.shapes, others.systems, others.formats
    return found


def _read_terms(terms: Sequence[Term | None]) -> Geometries:
    count = len(terms)
    shapes, wkt, systems, formats = no_shapes(count), no_shapes(count), np.full(count, CRS84), np.full(count, WKT)
    for row, term in enumerate(terms):
        if term is None or not term.endswith(SUFFIXES):
            continue
        text, datatype, _ = split_literal(term)
        formats[row] = kind = DATATYPES.index(datatype)
        try:
            if kind == WKT or not text.strip():
                source, system = _split_wkt(text)
            else:
                source, system = read_gml(text) if kind == GML else (_read_geojson(text), CRS84)
        except _MALFORMED:
            continue
        if system is not None:
            (wkt if isinstance(source, str) else shapes)[row], systems[row] = source, system
    with np.errstate(all="ignore"):
        parsed = shapely.from_wkt(wkt, on_invalid="ignore")
    return Geometries(_valid(np.where(shapely.is_missing(shapes), parsed, shapes)), systems, formats)


def _split_wkt(text: str) -> tuple[str, int | None]:
    """Returns the WKT itself, and its reference system or None for an unknown one. No text is the empty geometry."""
    named = _SYSTEM.match(text)
    body = text[named.end() if named else 0 :].strip().upper()
    if any(word in body for word in _NOT_SIMPLE_FEATURES) or body.count("COLLECTION") > _MOST_COLLECTIONS:
        raise ValueError("The WKT is not that of a simple feature.")
    return body or "GEOMETRYCOLLECTION EMPTY", system_named(named[1]) if named else CRS84


def _read_geojson(text: str) -> Shape:
    content = orjson.loads(text)
    geometry = orjson.dumps(content["geometry"] if content["type"] == "Feature" else content)
    if geometry.count(b"Collection") > _MOST_COLLECTIONS or b"FeatureCollection" in geometry or "crs" in content:
        raise ValueError("The GeoJSON is not one geometry in CRS84.")
    return shapely.from_geojson(geometry)


def _valid(shapes: Shapes) -> Shapes:
    """Drops the shapes that are invalid, unless repairing them changes only a sliver of their area.

    Outlines that were simplified often cross themselves by a hair, and still leave no doubt about what is inside.
    """
    is_valid = guarded(shapely.is_valid, shapes, failed=False)
    for row in (~is_valid & ~shapely.is_missing(shapes)).nonzero()[0]:
        shape = shapes[row : row + 1]
        is_finite = np.isfinite(shapely.get_coordinates(shape)).all()
        if not (is_finite and guarded(_is_nearly_valid, shape, failed=False)[0]):
            shapes[row] = None
    return shapes


def _is_nearly_valid(shapes: Shapes) -> object:
    area = shapely.area(shapely.make_valid(shapes))
    return np.abs(area - shapely.area(shapes)) <= _SLIVER * area


def write(geometries: Geometries) -> list[Term | None]:
    """Writes each geometry in its format. GeoJSON has no other system than CRS84."""
    is_json = geometries.formats == GEOJSON
    shapes = geometries.into(np.where(is_json, CRS84, geometries.systems)).shapes
    texts = shapely.to_wkt(np.where(geometries.formats == WKT, shapes, no_shapes(1)), rounding_precision=-1)
    if is_json.any():
        texts[is_json] = guarded(lambda some: shapely.to_geojson(shapely.orient_polygons(some)), shapes[is_json])
    terms: list[Term | None] = []
    for shape, text, system, kind in zip(
        shapes, texts, geometries.systems.tolist(), geometries.formats.tolist(), strict=True
    ):
        if shape is not None and kind == GML:
            text = write_gml(shape, system)
        elif shape is not None and kind == WKT and system != CRS84:
            text = f"<{name_of(system)}> {text}"
        terms.append(None if text is None else literal(text, DATATYPES[kind]))
    return terms
