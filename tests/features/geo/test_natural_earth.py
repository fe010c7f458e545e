"""Natural Earth's countries, places, rivers and lakes, against the relations that two other libraries agree on."""

import gzip

import pytest

from tests.features.geo.data import PREFIXES, lexical, operators
from tests.servers import cluster
from tests.stores import store

SHAPES = (
    "?f geo:hasDefaultGeometry|geo:hasGeometry ?g . ?g geo:asWKT ?w . ?c a ne:Country ; geo:hasGeometry/geo:asWKT ?a"
)
RELATIONS = ("sfTouches", "sfWithin", "sfCrosses", "sfOverlaps")
PAIRS = f"""{PREFIXES} SELECT DISTINCT ?f ?c {" ".join(f"(geof:{it}(?w, ?a) AS ?{it})" for it in RELATIONS)}
{{ {SHAPES} FILTER geof:sfIntersects(?w, ?a) }}"""
FROM_PARIS = f"""{PREFIXES} SELECT ?p ?d {{ ne:place-1242 geo:hasDefaultGeometry/geo:asWKT ?paris .
?p a ne:Place ; geo:hasDefaultGeometry/geo:asWKT ?w BIND (geof:distance(?paris, ?w, uom:metre) AS ?d)"""


@pytest.fixture(scope="module")
def turtle(test_data):
    return gzip.decompress((test_data / "geosparql/natural-earth/natural-earth.ttl.gz").read_bytes()).decode()


@pytest.fixture(scope="module")
def expected(test_data):
    lines = (test_data / "geosparql/natural-earth/relations.tsv").read_text().splitlines()[1:]
    assert len(lines) == 1505
    return sorted(tuple(line.split("\t")[:3]) for line in lines)


def name(term):
    return term.rpartition("/")[2].removesuffix(">")


def relations_in(rows):
    """A pair of countries counts once."""
    return sorted(
        (name(feature), name(country), relation)
        for feature, country, *truths in rows
        if not name(feature).startswith("country") or name(feature) < name(country)
        for relation, truth in zip(RELATIONS, truths, strict=True)
        if "true" in truth
    )


@pytest.mark.parametrize(("optimise", "shards"), [(True, 1), (True, 4), (False, 1)])
def test_the_relations_are_found_with_and_without_the_index(tmp_path, turtle, expected, optimise, shards):
    with store(tmp_path, optimise=optimise, shards=shards, text_index=False, auto_rank=False) as opened:
        opened.load(turtle)
        assert relations_in(opened.rows(PAIRS)) == expected
        if optimise:
            assert "SpatialJoin" in operators(opened.analyze(PAIRS)["plan"])
            within = opened.rows(PREFIXES + "SELECT * { ?p a ne:Place ; geo:sfWithin ?c . ?c a ne:Country }")
            assert len(within) == 1112
            touching = opened.rows(PREFIXES + "SELECT * { ne:country-DEU geo:sfTouches ?c . ?c a ne:Country }")
            assert len(touching) == 9
            assert len(opened.rows(FROM_PARIS + " FILTER (?d <= 460000) }")) == 25
            ((_, berlin),) = opened.rows(FROM_PARIS + " FILTER (?p = ne:place-1204) }")
            assert round(float(lexical(berlin))) == 880_122


@pytest.mark.slow
def test_a_cluster_finds_them_too(tmp_path, turtle, expected):
    with cluster(tmp_path, "--shards=2", "--replicas=1", "--no-text-index", "--no-auto-rank") as server:
        server.http.post("/store?default", content=turtle, headers={"Content-Type": "text/turtle"}).raise_for_status()

        def rows(query):
            reply = server.http.post("/sparql", data={"query": query}, headers={"Accept": "text/tab-separated-values"})
            return [line.split("\t") for line in reply.raise_for_status().text.splitlines()[1:]]

        assert relations_in(rows(PAIRS)) == expected
        near = rows(FROM_PARIS + " FILTER (?d <= 460000) } ORDER BY ?d")
        assert len(near) == 25
        assert rows(FROM_PARIS + " } ORDER BY ?d LIMIT 10") == near[:10]
