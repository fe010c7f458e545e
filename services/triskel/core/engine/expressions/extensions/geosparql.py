"""GeoSPARQL's functions, as kernels over `core.geometry`. Importing this module loads the geometry libraries."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import shapely

from triskel.core.engine.expressions.allowance import Allowance
from triskel.core.engine.expressions.columns import Coded, Column, NumberColumn, TermList, TruthColumn, spread
from triskel.core.engine.expressions.functions import ANY, Function
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.kernels.arithmetic import are_numbers, whole_numbers
from triskel.core.geometry import constructions, ellipsoid, literals, relations, units
from triskel.core.geometry.distances import distances
from triskel.core.geometry.geometries import GEOJSON, GML, WKT, Geometries, Pairs
from triskel.core.geometry.shapes import Amounts, Shapes, guarded, no_shapes
from triskel.core.geometry.systems import name_of, system_named
from triskel.core.rdf.ids import Positions
from triskel.core.rdf.terms import XSD, Term, literal
from triskel.core.rdf.values.numbers import DOUBLE
from triskel.core.sparql.vocabularies import GEOF, SPATIAL_RELATIONS

_TESTED_AT_ONCE = 4096
_BUILT_AT_ONCE = 64
"""The time limit is checked after so many rows."""
_METRE = TermList([units.METRE])


def _function(compute: Callable[..., Column], count: int, optional: int = 0) -> Function:
    """Makes a function of `compute`, which takes an allowance, and arguments that are all of one size."""

    def kernel(allowance: Allowance, *arguments: Column) -> Outcome:
        size = max((argument.size for argument in arguments if argument.size != 1), default=1)
        return Outcome(compute(allowance, *(spread(argument, size) for argument in arguments)))

    return Function(None, (ANY,) * count, kernel, optional=optional, spends=True)


def _distinct(column: Column) -> tuple[Column, Positions]:
    return (column.base, column.codes) if isinstance(column, Coded) else (column, np.arange(column.size))


def geometries_of(column: Column) -> Geometries:
    base, rows = _distinct(column)
    return literals.read(base.texts).take(rows)


def _pairs(first: Column, second: Column) -> Pairs:
    (one, rows), (other, other_rows) = _distinct(first), _distinct(second)
    return Pairs(literals.read(one.texts), rows, literals.read(other.texts), other_rows)


def _sizes(unit: Column, table: Mapping[str, float]) -> Amounts:
    base, rows = _distinct(unit)
    return np.array([table.get(units.address_in(term), np.nan) for term in base.terms], np.float64)[rows]


def _amounts(column: Column) -> Amounts:
    return np.where(are_numbers(column.readings), column.readings.magnitude, np.nan)


def _slices(count: int, most: int, allowance: Allowance) -> Iterator[slice]:
    for start in range(0, count, most):
        allowance.budget.check()
        yield slice(start, start + most)


def _in_slices(compute: Callable[[Any], Amounts], rows: Pairs | Geometries, allowance: Allowance) -> Amounts:
    parts = [compute(rows.take(some)) for some in _slices(len(rows), _TESTED_AT_ONCE, allowance)]
    return np.concatenate([np.empty(0), *parts])


def _written(build: Callable[[slice], Geometries], count: int, allowance: Allowance) -> Column:
    terms: list[Term | None] = []
    for some in _slices(count, _BUILT_AT_ONCE, allowance):
        terms += (made := literals.write(build(some)))
        allowance.spend(sum(len(term) for term in made if term))
    return TermList(terms)


def _truths(results: Amounts) -> Column:
    return TruthColumn.of(results == 1, ~np.isnan(results))


def _doubles(amounts: Amounts) -> NumberColumn:
    return whole_numbers(amounts, np.isfinite(amounts), DOUBLE)


def _integers(amounts: Amounts) -> NumberColumn:
    return whole_numbers(amounts, ~np.isnan(amounts))


def _relation(name: str, allowance: Allowance, first: Column, second: Column) -> Column:
    return _truths(_in_slices(partial(relations.related, name), _pairs(first, second), allowance))


def _relate(allowance: Allowance, first: Column, second: Column, pattern: Column) -> Column:
    pairs, results = _pairs(first, second), np.full(first.size, np.nan)
    patterns = np.array([value if isinstance(value, str) and len(value) == 9 else "" for value in pattern.values])
    for text in set(patterns.tolist()):
        rows = patterns == text
        results[rows] = _in_slices(partial(relations.fit, text), pairs.take(rows), allowance)
    return _truths(results)


def _distance(allowance: Allowance, first: Column, second: Column, unit: Column = _METRE) -> Column:
    pairs, unit = _pairs(first, second), spread(unit, first.size)
    metres, degrees, found = _sizes(unit, units.METRES), _sizes(unit, units.DEGREES), np.full(first.size, np.nan)
    rows = ~np.isnan(metres)
    found[rows] = distances(pairs.take(rows), allowance.budget.check) / metres[rows]
    rows = ~np.isnan(degrees)
    in_plane = _in_slices(
        lambda some: guarded(shapely.distance, *some.degrees(), failed=np.nan), pairs.take(rows), allowance
    )
    found[rows] = in_plane / degrees[rows]
    return _doubles(found)


def _measure(compute: Callable[[Geometries], Amounts], sizes: Mapping[str, float], count: int) -> Function:
    def measure(allowance: Allowance, geometry: Column, unit: Column = _METRE) -> Column:
        return _doubles(_in_slices(compute, geometries_of(geometry), allowance) / _sizes(unit, sizes))

    return _function(measure, count, optional=count - 1)


def _property(compute: Callable[[Shapes], Any], as_column: Callable[[Amounts], Column]) -> Function:
    def of(geometries: Geometries) -> Amounts:
        results = guarded(compute, geometries.shapes, failed=np.nan)
        return np.where(shapely.is_missing(geometries.shapes), np.nan, results)

    return _function(lambda allowance, geometry: as_column(_in_slices(of, geometries_of(geometry), allowance)), 1)


def _extreme(axis: int, choose: np.ufunc, shapes: Shapes) -> Amounts:
    points, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    found = np.full(len(shapes), np.nan)
    choose.at(found, owners, points[:, axis])
    return found


def _address(describe: Callable[[Any, int], str]) -> Function:
    def addresses(_: Allowance, geometry: Column) -> Column:
        found = geometries_of(geometry)
        rows = zip(found.shapes, found.systems.tolist(), strict=True)
        return TermList([None if it is None else literal(describe(it, system), XSD + "anyURI") for it, system in rows])

    return _function(addresses, 1)


def _each(build: Callable[[Geometries], Geometries], allowance: Allowance, geometry: Column, *_: Column) -> Column:
    found = geometries_of(geometry)
    return _written(lambda some: build(found.take(some)), len(found), allowance)


def _in_format(kind: int, geometries: Geometries) -> Geometries:
    return Geometries(geometries.shapes, geometries.systems, np.full(len(geometries), kind))


def _combine(name: str, allowance: Allowance, first: Column, second: Column) -> Column:
    pairs = _pairs(first, second)
    return _written(lambda some: constructions.binary(name, pairs.take(some)), len(pairs), allowance)


def _buffer(allowance: Allowance, geometry: Column, radius: Column, unit: Column = _METRE) -> Column:
    found, check = geometries_of(geometry), allowance.budget.check
    metres, degrees = (_amounts(radius) * _sizes(unit, table) for table in (units.METRES, units.DEGREES))
    return _written(
        lambda some: constructions.buffer(found.take(some), metres[some], degrees[some], check), len(found), allowance
    )


def _member(allowance: Allowance, geometry: Column, number: Column) -> Column:
    found, numbers = geometries_of(geometry), _amounts(number)
    return _written(lambda some: constructions.member(found.take(some), numbers[some]), len(found), allowance)


def _transform(allowance: Allowance, geometry: Column, system: Column) -> Column:
    found, (names, rows) = geometries_of(geometry), _distinct(system)
    named = [system_named(units.address_in(term)) for term in names.terms]
    known, systems = np.array([it is not None for it in named])[rows], np.array([it or 0 for it in named])[rows]
    # GeoJSON cannot name a system, so WKT takes its place.
    formats = np.where((found.formats == GEOJSON) & (systems != found.systems), WKT, found.formats)
    found = Geometries(np.where(known, found.shapes, no_shapes(1)), found.systems, formats)
    return _written(lambda some: found.take(some).into(systems[some]), len(found), allowance)


_BY_NAME: dict[str, Function] = {
    **{name: _function(partial(_relation, name), 2) for name in SPATIAL_RELATIONS},
    "relate": _function(_relate, 3),
    # Measures
    "distance": _function(_distance, 3, optional=1),
    "metricDistance": _function(_distance, 2),
    "length": _measure(ellipsoid.lengths, units.METRES, 2),
    "metricLength": _measure(ellipsoid.lengths, units.METRES, 1),
    "perimeter": _measure(ellipsoid.lengths, units.METRES, 2),
    "metricPerimeter": _measure(ellipsoid.lengths, units.METRES, 1),
    "area": _measure(ellipsoid.areas, units.SQUARE_METRES, 2),
    "metricArea": _measure(ellipsoid.areas, units.SQUARE_METRES, 1),
    # Properties
    "dimension": _property(shapely.get_dimensions, _integers),
    "coordinateDimension": _property(shapely.get_coordinate_dimension, _integers),
    "spatialDimension": _property(lambda shapes: 2 + shapely.has_z(shapes), _integers),
    "numGeometries": _property(shapely.get_num_geometries, _integers),
    "isEmpty": _property(shapely.is_empty, _truths),
    "isSimple": _property(shapely.is_simple, _truths),
    "is3D": _property(shapely.has_z, _truths),
    "isMeasured": _property(shapely.has_m, _truths),
    **{
        end + name: _property(partial(_extreme, axis, choose), _doubles)
        for end, choose in (("min", np.fmin), ("max", np.fmax))
        for axis, name in enumerate("XYZ")
    },
    "getSRID": _address(lambda _, system: name_of(system)),
    "geometryType": _address(lambda shape, _: f"http://www.opengis.net/ont/sf#{shape.geom_type}"),
    # Geometries
    **{name: _function(partial(_each, partial(constructions.unary, name)), 1) for name in constructions.UNARY},
    **{name: _function(partial(_combine, name), 2) for name in constructions.BINARY},
    "buffer": _function(_buffer, 3, optional=1),
    "metricBuffer": _function(_buffer, 2),
    "geometryN": _function(_member, 2),
    "transform": _function(_transform, 2),
    "asWKT": _function(partial(_each, partial(_in_format, WKT)), 1),
    "asGML": _function(partial(_each, partial(_in_format, GML)), 2, optional=1),
    "asGeoJSON": _function(partial(_each, partial(_in_format, GEOJSON)), 1),
}
GEOSPARQL = {f"<{GEOF}{name}>": function for name, function in _BY_NAME.items()}
