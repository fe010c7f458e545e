"""The answers that come with the outside test data: LUBM's, and those in `real/README.md`."""

import csv
import gzip

import pytest

from tests.conformance.endpoint import Endpoint
from tests.servers import cluster, serve

pytestmark = pytest.mark.slow

PREFIXES = """
    PREFIX : <http://stardog.com/tutorial/>
    PREFIX brick: <https://brickschema.org/schema/1.1/Brick#>
    PREFIX dbo: <http://dbpedia.org/ontology/>
    PREFIX foaf: <http://xmlns.com/foaf/0.1/>
    PREFIX geo: <http://www.w3.org/2003/01/geo/wgs84_pos#>
    PREFIX movie: <http://data.linkedmdb.org/resource/movie/>
    PREFIX nmo: <http://nomisma.org/ontology#>
    PREFIX owl: <http://www.w3.org/2002/07/owl#>
    PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
    PREFIX skos: <http://www.w3.org/2004/02/skos/core#>
    PREFIX wd: <http://www.wikidata.org/entity/>
    PREFIX wdt: <http://www.wikidata.org/prop/direct/>
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""
LOCATED = "?x a nmo:Mint ; geo:location [ geo:lat ?lat ; geo:long ?long ]"

# For each data set, its files and how many solutions each group has.
REAL = {
    "nomisma": (
        ["nomisma-demo.ttl.gz"],
        {
            "?s ?p ?o": 150_294,
            "?x a skos:Concept": 8954,
            "?x a foaf:Person": 3854,
            "?x a nmo:Mint": 2551,
            "?x a nmo:Denomination": 1087,
            f"SELECT DISTINCT ?x {{ {LOCATED} }}": 2191,
            f"SELECT DISTINCT ?x {{ {LOCATED} FILTER(?lat >= 36 && ?lat <= 47 && ?long >= 6 && ?long <= 19) }}": 244,
        },
    ),
    "wikidata": (
        ["codex-m.nt.gz"],
        {"?s ?p ?o": 240_604, "?s wdt:P106 ?o": 71_596, "?s ?p wd:Q30 FILTER STRSTARTS(STR(?p), STR(wdt:))": 6699},
    ),
    "music": (
        ["music.ttl.gz"],
        {
            "?s ?p ?o": 41_099,
            "?x a :Song": 3749,
            "?x a :Album": 1037,
            "?x a :SoloArtist": 276,
            "?x a :Band": 32,
            """SELECT DISTINCT ?x {
                ?x a :Album ; :date ?d FILTER(?d >= "1970-01-01"^^xsd:date && ?d < "1980-01-01"^^xsd:date) }""": 224,
            "SELECT DISTINCT ?x { ?x :length ?n FILTER(?n > 600) }": 82,
            "SELECT DISTINCT ?x { ?x :description ?d FILTER REGEX(?d, 'guitar', 'i') }": 735,
        },
    ),
    "films": (
        ["dbpedia-films.ttl.gz", "linkedmdb-films.nt.gz", "dbpedia-ontology.rdf.gz"],
        {
            "?s ?p ?o": 59_417,
            "?x a dbo:Film": 199,
            "?x owl:sameAs ?y": 489,
            "SELECT DISTINCT ?x { ?x a dbo:Film ; (owl:sameAs|^owl:sameAs)+ [ a movie:film ] }": 68,
            "?x a owl:Class": 790,
            "?x rdfs:subClassOf+ dbo:Work": 57,
        },
    ),
    "unesco": (
        ["unesco-thesaurus.ttl.gz"],
        {"?s ?p ?o": 74_993, "?x a skos:Concept": 4414, "?x skos:broader ?y": 4257, "?x skos:broader+ ?y": 6392},
    ),
    "brick": (
        ["brick-1.1.nt.gz", "soda-hall.nt.gz"],
        {
            "?x a brick:Sensor": 0,
            "SELECT DISTINCT ?x { ?x a/rdfs:subClassOf* brick:Sensor }": 257,
            "?x a brick:VAV": 243,
            "?x brick:feeds+ ?y": 725,
        },
    ),
}
MEDIA_TYPES = {".nt": "application/n-triples", ".ttl": "text/turtle", ".rdf": "application/rdf+xml"}
LUBM_WIRINGS = {
    "1-shard": (serve, "--shards", 1),
    "3-shards": (serve, "--shards", 3),
    "8-shards": (serve, "--shards", 8, "--exchange-rows", 0, "--placement", "similar"),
    "cluster": (cluster, "--shards", 3, "--replicas", 2),
}


@pytest.mark.parametrize("name", REAL)
def test_real_data_gives_its_published_counts(test_data, store, name):
    files, counts = REAL[name]
    for file in files:
        path = test_data / "real" / name / file
        store.post("/store?default", gzip.decompress(path.read_bytes()), MEDIA_TYPES[path.suffixes[-2]])
    found = {group: store.rows(f"{PREFIXES} SELECT (COUNT(*) AS ?n) {{ {group} }}")[0][0].value for group in counts}
    assert found == {group: str(count) for group, count in counts.items()}


@pytest.mark.parametrize("layout", LUBM_WIRINGS)
def test_lubm_gives_its_published_counts(test_data, tmp_path, layout):
    folder = test_data / "lubm"
    published = csv.DictReader((folder / "expected-counts.tsv").read_text().splitlines(), delimiter="\t")
    expected = {row["query"]: int(row["lubm10_owl"]) for row in published}
    assert len(expected) == 14
    start, *flags = LUBM_WIRINGS[layout]
    with start(tmp_path, *flags) as server:
        store = Endpoint(server)
        for file in ("univ-bench.nt", "lubm10.nt.xz", "lubm10-inferred.nt.xz"):
            store.post("/store?default", (folder / file).read_bytes(), "application/n-triples")
        answers = {name: store.rows((folder / "queries" / f"{name}.rq").read_text()) for name in expected}
    assert {name: len(rows) for name, rows in answers.items()} == expected
    assert {name: len(set(rows)) for name, rows in answers.items()} == expected
