"""The `geof:` functions, against published figures, pyproj's geodesics and what their definitions imply."""

import random

import numpy as np
import pyproj
import pytest
import shapely

from tests.features.geo.data import EPSG, PREFIXES, lexical, wkt
from tests.stores import store
from triskel.core import geometry
from triskel.errors import BadRequest, NotBuilt

GEOD = pyproj.Geod(ellps="WGS84")
SQUARE = wkt("POLYGON((0 0, 2 0, 2 2, 0 2, 0 0))")
POINT = wkt("POINT(1 1)")


def gml(text):
    return f"'{text}'^^geo:gmlLiteral"


def geojson(text):
    return f"'{text}'^^geo:geoJSONLiteral"


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with store(tmp_path_factory.mktemp("geo"), text_index=False, auto_rank=False) as opened:
        yield opened


@pytest.fixture
def value(opened):
    return lambda expression: lexical(opened.rows(f"{PREFIXES} SELECT ({expression} AS ?v) {{}}")[0][0])


VALUES = {
    f"geof:sfWithin({POINT}, {SQUARE})": "true",
    f"geof:sfWithin({wkt('POINT(0 1)')}, {SQUARE})": "false",
    f"geof:sfEquals({wkt('')}, {wkt('point empty')})": "true",
    f"geof:rcc8dc({wkt('LINESTRING(5 5, 6 6)')}, {SQUARE})": "false",
    f"geof:relate({POINT}, {SQUARE}, '0FFFFF212')": "true",
    f"geof:relate({POINT}, {SQUARE}, 'nonsense!')": None,
    f"geof:sfEquals({wkt(f'<{EPSG}4326> POINT(48 2)')}, {wkt('POINT(2 48)')})": "true",
    f"geof:sfWithin({wkt(f'<{EPSG}3857> POINT(111319 111325)')}, {SQUARE})": "true",
    f"geof:getSRID(geof:centroid({wkt(f'<{EPSG}27700> POINT(1 2)')}))": f"{EPSG}27700",
    f"geof:transform({wkt('POINT Z(2 48 7)')}, <{EPSG}4326>)": f"<{EPSG}4326> POINT Z (48 2 7)",
    f"geof:transform({POINT}, <{EPSG}99999>)": None,
    f"geof:intersection({SQUARE}, {wkt(f'<{EPSG}4326> LINESTRING(1 1, 1 5)')})": "LINESTRING (1 1, 2 1)",
    f"geof:asGeoJSON({wkt(f'<{EPSG}4326> POINT(48 2)')})": '{"type":"Point","coordinates":[2.0,48.0]}',
    f"geof:geometryN({wkt('MULTIPOINT(1 2, 3 4)')}, 2)": "POINT (3 4)",
    f"geof:geometryN({wkt('MULTIPOINT(1 2, 3 4)')}, 0)": None,
    f"geof:numGeometries({wkt('MULTIPOINT(1 2, 3 4)')})": "2",
    f"geof:geometryType({SQUARE})": "http://www.opengis.net/ont/sf#Polygon",
    f"geof:dimension({SQUARE})": "2",
    f"geof:coordinateDimension({wkt('POINT ZM(1 2 3 4)')})": "4",
    f"geof:spatialDimension({wkt('POINT M(1 2 4)')})": "2",
    f"geof:isMeasured({wkt('POINT M(1 2 4)')})": "true",
    f"geof:isSimple({wkt('LINESTRING(0 0, 2 2, 2 0, 0 2)')})": "false",
    f"geof:maxY({wkt('LINESTRING(0 5, 2 3)')}) = 5": "true",
    f"geof:minZ({POINT})": None,
    f"geof:distance({POINT}, {wkt('POINT(4 5)')}, uom:degree) = 5": "true",
    f"geof:distance({POINT}, {SQUARE}, uom:metre) = 0": "true",
    f"geof:distance({POINT}, {POINT}, uom:cubit)": None,
    f"geof:metricDistance({POINT}, {wkt('POINT(0 91)')})": None,
    f"geof:metricDistance({POINT}, {wkt('POINT EMPTY')})": None,
    f"geof:metricArea({POINT}) = 0": "true",
    f"geof:sfContains(geof:boundingCircle({SQUARE}), {POINT})": "true",
    f"geof:sfEquals(geof:concaveHull({SQUARE}), {SQUARE})": "true",
    f"geof:isEmpty(geof:metricBuffer({SQUARE}, -200000))": "true",
    f"geof:metricBuffer({POINT}, 1e300)": None,
    f"geof:maxX(geof:buffer({POINT}, 2, uom:degree)) = 3": "true",
}


@pytest.mark.parametrize("expression", VALUES, ids=lambda it: it[:30])
def test_values(value, expression):
    assert value(expression) == VALUES[expression]


@pytest.mark.parametrize(
    "term",
    [
        '"POINT(1 1)"',
        ":iri",
        "?unbound",
        wkt("POINT(1)"),
        wkt("POINT(1 1) and more"),
        wkt("POINT(NaN 1)"),
        wkt("POINT(1e999 1)"),
        wkt("POLYGON((0 0, 1 0, 1 1, 0 1))"),
        wkt("POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))"),
        wkt("CIRCULARSTRING(0 0, 1 1, 2 0)"),
        wkt("<http://example.org/mars> POINT(1 1)"),
        wkt("GEOMETRYCOLLECTION(" * 50_000 + "POINT(1 1)" + ")" * 50_000),
        gml("<Point><pos>1 x</pos></Point>"),
        gml("<Point><pos>1 1</pos>"),
        gml('<!DOCTYPE Point [<!ENTITY one "1">]><Point><pos>&one; 1</pos></Point>'),
        gml("<LineString><posList>1 1 2 2 3</posList></LineString>"),
        gml("<Solid/>"),
        geojson("[1]"),
        geojson('{"type": "Point", "coordinates": [1]}'),
        geojson('{"type": "Feature", "geometry": null}'),
    ],
    ids=lambda it: it[:30],
)
def test_an_invalid_geometry_is_an_expression_error(opened, term):
    calls = ["sfDisjoint(?g, ?p)", "union(?p, ?g)", "metricDistance(?g, ?p)", "metricArea(?g)", "isEmpty(?g)"]
    calls += ["metricBuffer(?g, 5)", "getSRID(?g)", "asGML(?g)", "asGeoJSON(?g)", f"transform(?g, <{EPSG}3857>)"]
    selected = " ".join(f"(geof:{call} AS ?v{at})" for at, call in enumerate(calls))
    query = f"{PREFIXES} SELECT {selected} {{ BIND ({term} AS ?g) BIND ({POINT} AS ?p) }}"
    assert opened.rows(query) == [(None,) * len(calls)]


@pytest.mark.parametrize(
    "text",
    [
        "POINT Z (1 2 3)",
        "POINT EMPTY",
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 8 4, 8 1, 5 1))",
        "MULTIPOINT ((1 2), (0.1234567890123 4))",
        "MULTILINESTRING Z ((0 0 1, 1 1 1), (2 2 1, 3 3 1))",
        "GEOMETRYCOLLECTION (POINT (1 2), MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0))))",
    ],
)
@pytest.mark.parametrize("convert", ["asGML", "asGeoJSON"])
def test_a_geometry_survives_each_format(value, text, convert):
    assert value(f"geof:asWKT(geof:{convert}({wkt(text)}))") == text


def test_gml_2_and_geojson_features_are_read(value):
    box = gml('<gml:Box srsName="EPSG:4326"><gml:coordinates>0,0 2,2</gml:coordinates></gml:Box>')
    assert value(f"geof:sfEquals({box}, {SQUARE})") == "true"
    feature = geojson('{"type": "Feature", "properties": {}, "geometry": {"type": "Point", "coordinates": [1, 1]}}')
    assert value(f"geof:sfEquals({feature}, {POINT})") == "true"


def test_measures_are_those_of_the_ellipsoid(value):
    world = wkt("POLYGON((-180 -90, 180 -90, 180 90, -180 90, -180 -90))")
    assert float(value(f"geof:area({world}, uom:kilometre)")) == pytest.approx(510_065_621.7)
    assert float(value(f"geof:metricLength({wkt('LINESTRING(0 0, 0 90)')})")) == pytest.approx(10_001_965.729)
    ring = GEOD.line_length([0, 2, 2, 0, 0], [0, 0, 2, 2, 0])
    assert float(value(f"geof:perimeter({SQUARE}, <http://qudt.org/vocab/unit/MI>)")) == pytest.approx(ring / 1609.344)


def test_distances_between_shapes_are_the_least_between_their_points(value):
    chance = random.Random(1)
    for _ in range(25):
        x, y, size = chance.choice([10, 179]), chance.uniform(-70, 70), chance.choice([0.001, 0.3, 8])
        line = shapely.LineString([(x - size * chance.random(), y + size * chance.random()) for _ in range(20)])
        other_x = (x + size * chance.uniform(0.2, 2) + 180) % 360 - 180
        other = shapely.LineString([(other_x, y + size * chance.random()) for _ in range(2)])
        least = np.inf
        for corners, edges in ((line, other), (other, line)):
            along = shapely.get_coordinates(shapely.segmentize(edges, size / 300))
            for corner in corners.coords:
                least = min(least, GEOD.inv(*np.broadcast_to(corner, along.shape).T, *along.T)[2].min())
        found = float(value(f"geof:metricDistance({wkt(line.wkt)}, {wkt(other.wkt)})"))
        assert least * (1 - 1e-3) <= found <= least * (1 + 1e-5)


def test_a_point_close_to_a_long_edge_is_measured_to_the_edge_itself(value):
    found = value(f"geof:metricDistance({wkt('POINT(3.3 60.0001)')}, {wkt('LINESTRING(-40 60, 40 60)')})")
    assert float(found) == pytest.approx(GEOD.inv(3.3, 60, 3.3, 60.0001)[2], abs=1e-3)


@pytest.mark.parametrize(("x", "y"), [(2, 48), (179.9, -17), (30, 89.9), (0, -90)])
def test_a_buffer_in_metres_is_round_even_at_the_poles_and_the_180th_meridian(value, x, y):
    circle = shapely.from_wkt(value(f"geof:buffer({wkt(f'POINT({x} {y})')}, 50, uom:kilometre)"))
    assert circle.is_valid
    for azimuth in range(5, 360, 30):
        assert circle.intersects(shapely.Point(GEOD.fwd(x, y, azimuth, 49_000)[:2]))
        assert not circle.intersects(shapely.Point(GEOD.fwd(x, y, azimuth, 51_000)[:2]))


def test_aggregates_reduce_each_group_and_fail_with_any_member(opened):
    rows = f"(1 {wkt('POINT(2 2)')}) (1 {wkt('POINT(0 0)')}) (2 {POINT}) (2 {wkt('POINT(')}) (3 {SQUARE}) (3 {POINT})"
    found = opened.rows(
        f"""{PREFIXES} SELECT (geof:aggBoundingBox(?g) AS ?box) (geof:aggUnion(?g) AS ?all) (geof:aggCentroid(?g) AS ?c)
        {{ VALUES (?k ?g) {{ {rows} }} }} GROUP BY ?k ORDER BY ?k"""
    )
    square, middle = shapely.box(0, 0, 2, 2), shapely.Point(1, 1)
    expected = [[square, shapely.MultiPoint([(0, 0), (2, 2)]), middle], [square, square, middle]]
    assert shapely.equals(shapely.from_wkt([list(map(lexical, row)) for row in found[::2]]), expected).all()
    assert found[1] == (None, None, None)


def test_a_wrong_call_is_refused_by_name(value):
    with pytest.raises(NotBuilt, match="asDGGS"):
        value(f"geof:asDGGS({POINT})")
    with pytest.raises(BadRequest, match="sfWithin> does not take 1"):
        value(f"geof:sfWithin({POINT})")


def test_without_the_extra_a_function_says_what_to_install(value, monkeypatch):
    monkeypatch.setattr(geometry, "is_installed", lambda: False)
    for expression in (f"geof:isEmpty({POINT})", f"geof:aggUnion({POINT})"):
        with pytest.raises(NotBuilt, match=r"geosparql/\w+> needs .* 'triskel\[geo\]'"):
            value(expression)
