"""The spatial index changes no answer, and saves reading. The oracle is a store that runs each query as written."""

import random
from collections import Counter

import numpy as np
import pyproj
import pytest

from tests.features.geo.data import EPSG, PREFIXES, operators, wkt
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.engine.memory import MemoryPool
from triskel.features.geo.tree import BoxTree, rounded_outward

AREA = wkt("POLYGON((170 0, 178 0, 178 9, 170 0))")
HERE = wkt("POINT(179.5 3)")
SPOTS = "?s a :Spot ; geo:asWKT ?w ."
ZONES = "?z a :Zone ; geo:asWKT ?a ."
NEAREST = "SELECT ?s ?d {{ {} }} ORDER BY ?d ?s LIMIT 12"
FILTERS = [
    f"{SPOTS} FILTER geof:sfWithin(?w, {AREA})",
    f"?s geo:asWKT ?w FILTER geof:sfIntersects({wkt(f'<{EPSG}4326> LINESTRING(0 170, 9 180)')}, ?w)",
    f"?s geo:asWKT ?w FILTER geof:sfEquals(?w, {wkt('')})",
    f"{SPOTS} FILTER (geof:distance(?w, {HERE}, uom:kilometre) < 300)",
    f"{SPOTS} BIND (geof:metricDistance({HERE}, ?w) AS ?d) OPTIONAL {{ ?s :rare ?r }} FILTER (2e5 >= ?d)",
    f"BIND (geof:metricBuffer({HERE}, 3e5) AS ?b) {SPOTS} FILTER (geof:sfContains(?b, ?w) && ?s != :s1)",
    f"{SPOTS} {ZONES} FILTER geof:sfWithin(?w, ?a)",
    f"{ZONES} ?y a :Zone ; geo:asWKT ?b FILTER geof:rcc8po(?a, ?b)",
    f"{SPOTS} {ZONES} FILTER (geof:metricDistance(?w, ?a) <= 50000)",
    f"{ZONES} OPTIONAL {{ {SPOTS} FILTER geof:ehContains(?a, ?w) }}",
    f"VALUES ?a {{ {AREA} UNDEF 7 }} {SPOTS} FILTER geof:sfWithin(?w, ?a)",
    f"GRAPH ?g {{ ?s geo:asWKT ?w FILTER geof:sfWithin(?w, {AREA}) }}",
    "?s geo:sfWithin :z1",
    "?z a :Zone ; geo:sfOverlaps ?y",
]
INDEXED = {f"SELECT * {{ {pattern} }}": "SpatialJoin" for pattern in FILTERS} | {
    NEAREST.format(pattern): "NearestSearch"
    for pattern in (
        f"?s geo:asWKT ?w BIND (geof:metricDistance(?w, {HERE}) AS ?d)",
        f"{SPOTS} ?s :rare ?r BIND (geof:distance({HERE}, ?w, uom:mile) AS ?d)",
        f":z1 geo:asWKT ?a . {SPOTS} BIND (geof:metricDistance(?a, ?w) AS ?d) FILTER (?d > 0)",
    )
}
OTHERS = [
    f"SELECT * {{ {ZONES} FILTER NOT EXISTS {{ {SPOTS} FILTER geof:sfWithin(?w, ?a) }} }}",
    f"SELECT * {{ {ZONES} {{ {SPOTS} FILTER geof:sfWithin(?w, ?a) }} }}",
    f"SELECT * {{ {SPOTS} FILTER (!geof:sfWithin(?w, {AREA}) || geof:sfDisjoint(?w, {HERE})) }}",
    NEAREST.format(f"{ZONES} {SPOTS} BIND (geof:metricDistance(?a, ?w) AS ?d)"),
    "SELECT * { :z1 geo:sfOverlaps+ ?y }",
    "SELECT * { GRAPH ?g { ?s geo:sfEquals ?t } }",
]


def fill(opened):
    """Loads spots and zones on both sides of the 180th meridian, in several systems and segments."""
    chance, to_mercator = random.Random(3), pyproj.Transformer.from_crs("OGC:CRS84", "EPSG:3857").transform

    def point():
        x, y = (chance.uniform(165, 195) + 180) % 360 - 180, chance.uniform(-5, 15)
        others = [f"<{EPSG}4326> POINT({y} {x})", "<{}3857> POINT({} {})".format(EPSG, *to_mercator(x, y))]
        return wkt(chance.choice([f"POINT({x} {y})"] * 4 + others))

    def zone(system):
        x, y = chance.uniform(165, 175), chance.uniform(-5, 10)
        ring = [(x, y), (x + 4, y), (x + 2, y + 5), (x, y)]
        ring = [to_mercator(*it) for it in ring] if system else ring
        return wkt(f"{system} POLYGON(({', '.join(f'{x} {y}' for x, y in ring)}))")

    opened.load(PREFIXES + "".join(f":s{n} a :Spot ; geo:asWKT {point()} ." for n in range(450)))
    opened.load(PREFIXES + "".join(f":z{n} a :Zone ; geo:asWKT {zone(f'<{EPSG}3857>' * (n % 2))} ." for n in range(12)))
    opened.load(PREFIXES + "".join(f":g{n % 3} {{ :t{n} geo:asWKT {point()} }}" for n in range(120)))
    odd = [wkt("POINT EMPTY"), wkt("POINT(1"), wkt("POINT(0 95)"), '"POINT(179.5 3)"', ":nowhere"]
    opened.load(PREFIXES + "".join(f":odd{n} a :Spot ; geo:asWKT {term} ." for n, term in enumerate(odd)))
    opened.load("".join(f":s{n} :rare true ." for n in range(0, 450, 3)))
    opened.update(PREFIXES + "DELETE { ?s geo:asWKT ?w } WHERE { ?s geo:asWKT ?w FILTER STRENDS(STR(?s), '7') }")


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    with store(tmp_path_factory.mktemp("plain"), optimise=False, text_index=False, auto_rank=False) as opened:
        fill(opened)
        return {query: Counter(opened.rows(PREFIXES + query)) for query in (*INDEXED, *OTHERS)}


@pytest.fixture(scope="module", params=[1, 4])
def opened(tmp_path_factory, request):
    with store(tmp_path_factory.mktemp("geo"), shards=request.param, text_index=False, auto_rank=False) as opened:
        fill(opened)
        yield opened


@pytest.mark.parametrize("query", [*INDEXED, *OTHERS], ids=range(len(INDEXED) + len(OTHERS)))
def test_answers_are_those_of_the_query_as_written(opened, expected, query):
    assert Counter(opened.rows(PREFIXES + query)) == expected[query]
    if query in INDEXED:
        assert expected[query]
        assert INDEXED[query] in operators(opened.analyze(PREFIXES + query)["plan"])


def test_a_relation_property_holds_where_it_is_stated_or_derived_and_only_once(tmp_path):
    with store(tmp_path) as opened:
        opened.load(
            f"""{PREFIXES} :land geo:hasDefaultGeometry :outline . :outline geo:asWKT {AREA} .
            :town geo:asWKT {wkt("POINT(177 1)")} ; geo:sfWithin :land . :story geo:sfWithin :land .
            :town geo:asGeoJSON '{{"type": "Point", "coordinates": [177, 1]}}'^^geo:geoJSONLiteral ."""
        )
        query = PREFIXES + "SELECT ?s { ?s geo:sfWithin :land } ORDER BY ?s"
        assert opened.rows(query) == [(f"<urn:x:{name}>",) for name in ("land", "outline", "story", "town")]
        assert opened.rows(query, infer=False) == [("<urn:x:story>",), ("<urn:x:town>",)]


def test_few_of_many_geometries_are_read_and_an_update_sees_its_own_writes(tmp_path):
    with store(tmp_path, text_index=False, auto_rank=False) as opened:
        opened.load(PREFIXES + "".join(f":s{n} geo:asWKT {wkt(f'POINT({n % 100} {n // 100})')} ." for n in range(5000)))
        near = f"geof:metricDistance(?w, {wkt('POINT(20 20)')})"
        for tail in (f"FILTER ({near} < 2e5) }}", f"}} ORDER BY {near} LIMIT 9"):
            report = opened.analyze(f"{PREFIXES} SELECT ?s {{ ?s geo:asWKT ?w {tail}")
            assert (report["rows"], report["rows_read"] < 100) == (9, True)
        opened.update(
            f"""{PREFIXES} INSERT DATA {{ :new geo:asWKT {wkt("POINT(177 1)")} }} ;
            INSERT {{ ?s a :Found }} WHERE {{ ?s geo:asWKT ?w FILTER geof:sfWithin(?w, {AREA}) }}"""
        )
        assert opened.rows("SELECT ?s { ?s a :Found }") == [("<urn:x:new>",)]


def test_an_index_is_counted_in_the_pool_or_else_not_kept(tmp_path):
    query = f"{PREFIXES} SELECT ?s {{ ?s geo:asWKT ?w FILTER geof:sfEquals(?w, {wkt('POINT(7 0)')}) }}"
    with store(tmp_path, text_index=False, auto_rank=False) as opened:
        opened.load(PREFIXES + "".join(f":s{n} geo:asWKT {wkt(f'POINT({n} 0)')} ." for n in range(1000)))
        pool = MemoryPool()
        pool.held = pool.limit
        assert opened.rows(query, Budget(60, pool=pool)) == [("<urn:x:s7>",)]
        pool.held = 0
        assert opened.rows(query, Budget(60, pool=pool)) == [("<urn:x:s7>",)]
        assert 20_000 < pool.held < 22_000


@pytest.mark.parametrize("count", [0, 1, 16, 17, 3000])
def test_the_tree_finds_the_boxes_that_meet(count):
    chance = np.random.default_rng(count)
    corners = chance.uniform(-90, 90, (count + 50, 2))
    boxes = np.hstack([corners, corners + chance.exponential(8, corners.shape)])
    stored, probes = rounded_outward(boxes[:count]), boxes[count:]
    meet = ((stored[:, :2] <= probes[:, None, 2:]) & (stored[:, 2:] >= probes[:, None, :2])).all(axis=2)
    found = [pair for batch in BoxTree(stored, np.arange(count)).search(probes) for pair in zip(*batch, strict=True)]
    assert sorted(found) == list(zip(*meet.nonzero(), strict=True))
