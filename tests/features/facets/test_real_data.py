"""Every view, in both forms, against an independent count on the Nomisma, music and UNESCO data."""

import gzip
from collections import Counter

import pytest
from pyoxigraph import BlankNode, DefaultGraph, NamedNode, RdfFormat, parse

from tests.features.facets.asking import (
    NAMESPACE,
    as_xml,
    assert_sparql_gives_the_rows,
    counts,
    facets,
    fct,
    table,
    values,
)
from tests.features.facets.oracle import GEO, XSD, Oracle, magnitude, term_of
from tests.servers import serve

NMO, NM = "http://nomisma.org/ontology#", "http://nomisma.org/id/"
MUSIC, SKOS = "http://stardog.com/tutorial/", "http://www.w3.org/2004/02/skos/core#"
MEMBERSHIP = "http://www.w3.org/ns/org#hasMembership"
FILES = {
    "nomisma/nomisma-demo.ttl.gz": "urn:graph:nomisma",
    "music/music.ttl.gz": "urn:graph:music",
    "unesco/unesco-thesaurus.ttl.gz": None,
}
COUNTING = ("list-count", "classes", "properties", "properties-in", "graphs", "alphabet", "years", "months", "weeks")
ALL = 100_000


def uri(address):
    return {"type": "uri", "value": address}


def typed(lexical, datatype):
    return {"type": "literal", "value": lexical, "datatype": XSD + datatype}


def has(predicate, *steps, **keys):
    return {"property": predicate, "where": list(steps), **keys}


def of(predicate, *steps, **keys):
    return {"property-of": predicate, "where": list(steps), **keys}


def between(low, high):
    return {"value": low, "op": ">="}, {"value": high, "op": "<="}


IN_ITALY = has(GEO + "location", has(GEO + "lat", *between(36, 47)), has(GEO + "long", *between(6, 19)))
SEVENTIES = has(MUSIC + "date", *between(typed("1970-01-01", "date"), typed("1979-12-31", "date")))
FIRST_CENTURIES = between(typed("0001", "gYear"), typed("0300", "gYear"))

TREES = {
    "mentions of rome": lambda view: [{"text": "rome"}, view],
    "mints in italy": lambda view: [{"class": NMO + "Mint"}, IN_ITALY, view],
    "regions of mints without a place": lambda view: [
        {"class": NMO + "Mint"},
        has(GEO + "location", exclude=True),
        has(SKOS + "broader", view),
    ],
    "years in which emperors began": lambda view: [
        {"text": "emperor", "in": SKOS + "definition"},
        has(MEMBERSHIP, has(NMO + "hasStartDate", {"value": typed("0100", "gYear"), "op": "<"}, view)),
    ],
    "dates of albums": lambda view: [{"class": MUSIC + "Album"}, has(MUSIC + "date", view)],
    "guitarists who are no band and wrote a long song of the seventies": lambda view: [
        {"class": MUSIC + "Album"},
        SEVENTIES,
        has(
            MUSIC + "track",
            has(MUSIC + "length", {"value": 300, "op": ">"}),
            has(MUSIC + "writer", {"class": MUSIC + "Band", "exclude": True}, {"text": "guitarist"}, view),
        ),
    ],
    "names of the beatles' albums": lambda view: [
        {"value": uri(MUSIC + "The_Beatles")},
        of(MUSIC + "artist", has(MUSIC + "name", view)),
    ],
    "leaves two levels under a concept": lambda view: [
        has(SKOS + "prefLabel", {"value": {"type": "literal", "value": "Small states", "xml:lang": "en"}}),
        of(SKOS + "broader", of(SKOS + "broader", of(SKOS + "broader", exclude=True), view)),
    ],
    "concepts far around water": lambda view: [
        {"text": "water"},
        has(SKOS + "related", has(SKOS + "related", has(SKOS + "broader", of(SKOS + "broader", view)))),
        has(
            SKOS + "broader", has(SKOS + "related", has(SKOS + "related", has(SKOS + "related", has(SKOS + "broader"))))
        ),
    ],
}


@pytest.fixture(scope="module")
def server(tmp_path_factory, test_data):
    with serve(tmp_path_factory.mktemp("store"), "--shards", 3, "--no-auto-rank") as server:
        for name, graph in FILES.items():
            server.http.post(
                "/store",
                params={"graph": graph} if graph else {"default": ""},
                content=(test_data / "real" / name).read_bytes(),
                headers={"content-type": "text/turtle", "content-encoding": "gzip"},
            ).raise_for_status()
        server.http.post("/admin/rank").raise_for_status()
        facets(server, {"view": "count"}, wait=True)
        yield server


@pytest.fixture(scope="module")
def oracle(test_data):
    return Oracle(
        (*quad.triple, NamedNode(graph) if graph else DefaultGraph())
        for name, graph in FILES.items()
        for quad in parse(gzip.decompress((test_data / "real" / name).read_bytes()), RdfFormat.TURTLE)
    )


def nameless(term):
    return None if isinstance(term, BlankNode) else term


@pytest.mark.slow
@pytest.mark.parametrize("tree", TREES.values(), ids=TREES)
def test_every_view_equals_an_independent_count(server, oracle, tree):
    owners = oracle.focus(tree({"view": "list"}))
    assert len(owners) > 3

    def rows(view):
        steps = tree({"view": view, "limit": ALL})
        reply = facets(server, *steps)
        assert reply["complete"]
        assert_sparql_gives_the_rows(server, reply)
        xml = fct(server, as_xml(steps))
        shown = [row[3 if len(row) == 6 else 0] for row in table(xml)]
        if view != "count":
            assert [text.removeprefix("_:") for text in shown] == values(reply)
        if view in (*COUNTING, "range", "count"):
            assert [int(row[-1]) for row in table(xml)] == [row["count"] for row in reply["rows"]]
        return reply["rows"]

    for view in (*COUNTING, "range"):
        expected = Counter((nameless(value), count) for value, count in oracle.counts(view, owners).items())
        assert Counter((term_of(row["value"]), row["count"]) for row in rows(view)) == expected, view
    for view in ("list", "text"):
        assert Counter(term_of(row["value"]) for row in rows(view)) == Counter(map(nameless, owners)), view
    assert rows("count") == [{"count": len(owners)}]
    assert Counter((term_of(row["value"]), row["lat"], row["long"]) for row in rows("geo")) == Counter(
        oracle.points(owners)
    )
    assert Counter(tuple(map(term_of, row.values())) for row in rows("describe")) == Counter(
        (nameless(thing), predicate, nameless(value))
        for thing in owners
        for predicate, found in oracle.outgoing.get(thing, {}).items()
        for value in found
    )


@pytest.mark.parametrize("view", ["classes", "properties", "graphs"])
def test_a_view_alone_covers_every_subject(server, oracle, view):
    expected = oracle.counts(view, oracle.focus([{"view": view}]))
    assert counts(facets(server, {"view": view, "limit": ALL})) == {it.value: count for it, count in expected.items()}


@pytest.mark.parametrize(
    ("steps", "published"),
    [
        ([{"class": NMO + "Mint"}, IN_ITALY], 244),
        ([{"class": MUSIC + "Album"}, SEVENTIES], 224),
        ([has("http://purl.org/vocab/bio/0.1/death", has("dcterms:date", *FIRST_CENTURIES))], 119),
        ([has(MUSIC + "length", {"value": 600, "op": ">"})], 82),
    ],
)
def test_counts_are_the_published_ones(server, steps, published):
    assert facets(server, *steps, {"view": "count"})["rows"] == [{"count": published}]


def test_a_range_has_the_least_and_the_greatest_value(server, oracle):
    steps = [has(NMO + "hasStartDate", {"view": "range"})]
    years = [value for kind, value in map(magnitude, oracle.focus(steps)) if kind == "year"]
    row = next(row for row in facets(server, *steps)["rows"] if row["value"]["value"] == "year")
    assert (int(row["min"]["value"]), int(row["max"]["value"])) == (min(years), max(years))
    assert min(years) < 0


def test_a_graph_narrows_every_step(server):
    assert counts(facets(server, {"class": SKOS + "Concept"}, {"view": "graphs"})) == {"urn:graph:nomisma": 8954}
    assert counts(facets(server, {"view": "classes"}))[SKOS + "Concept"] == 8954 + 4414
    reply = facets(server, {"view": "classes"}, graph="urn:graph:nomisma")
    assert counts(reply)[SKOS + "Concept"] == 8954
    assert_sparql_gives_the_rows(server, reply)
    assert not facets(server, {"text": "guitarist"}, {"view": "list"}, graph="urn:graph:nomisma")["rows"]


@pytest.mark.parametrize("name", ["rome", "athens", "augustus", "denarius"])
def test_the_text_view_is_ordered_as_search_is(server, name):
    reply = facets(server, {"text": name}, {"view": "text", "limit": 10})
    assert NM + name in values(reply)[:3]
    hits = server.http.get("/search", params={"q": name, "limit": 10}).json()["hits"]
    assert values(reply) == [hit["iri"] for hit in hits]
    assert all("<b>" in row["excerpt"] for row in reply["rows"])


def test_lists_are_ordered_by_rank_and_their_pages_fit_together(server):
    def mints(**page):
        return values(facets(server, {"class": NMO + "Mint"}, {"view": "list", **page}))

    first = mints(limit=60)
    assert first == mints() + mints(limit=40, offset=20)
    query = f"SELECT ?s (triskel:rank(?s) AS ?rank) {{ GRAPH ?g {{ ?s a <{NMO}Mint> }} }}"
    solutions = server.http.get("/sparql", params={"query": query}).json()["results"]["bindings"]
    ranks = {row["s"]["value"]: float(row["rank"]["value"]) for row in solutions}
    assert [ranks[mint] for mint in first] == sorted(ranks.values(), reverse=True)[:60]
    assert ranks[first[0]] > ranks[first[-1]]


def test_a_timeout_gives_a_marked_reply_whose_counts_are_lower_bounds(server):
    steps = [has(SKOS + "inScheme", of(SKOS + "inScheme", {"view": "properties"}))]
    whole = counts(facets(server, of(SKOS + "inScheme", {"view": "properties", "limit": ALL})))
    reply = facets(server, *steps, timeout=5)
    assert not reply["complete"]
    assert reply["partial"]["reason"] == "timeout"
    assert all(count <= whole[name] for name, count in counts(reply).items())
    xml = fct(server, as_xml(steps).replace(b"<query", b'<query timeout="5"'))
    assert (xml.findtext(f"{NAMESPACE}complete"), xml.findtext(f"{NAMESPACE}timeout")) == ("no", "5")


def test_void_counts_the_store_and_each_graph(server, oracle):
    void = Oracle(parse(server.http.get("/.well-known/void").content, RdfFormat.TURTLE))

    def one(subject, name):
        (value,) = void.values(subject, NamedNode(f"http://rdfs.org/ns/void#{name}"))
        return value

    def partitions(dataset, kind, figure):
        parts = void.values(dataset, NamedNode(f"http://rdfs.org/ns/void#{kind}Partition"))
        return {one(part, kind): int(one(part, figure).value) for part in parts}

    store = NamedNode(f"{server.url}/.well-known/void#store")
    triples = Counter()
    for facts in oracle.outgoing.values():
        triples.update({predicate: len(found) for predicate, found in facts.items()})
    classes = oracle.counts("classes", oracle.focus([{"view": "classes"}]))
    assert partitions(store, "property", "triples") == triples
    assert partitions(store, "class", "entities") == classes
    figures = ("triples", "properties", "classes", "distinctSubjects", "distinctObjects")
    expected = [triples.total(), len(triples), len(classes), len(oracle.subjects), len(oracle.incoming)]
    assert [int(one(store, figure).value) for figure in figures] == expected
    assert one(store, "sparqlEndpoint").value == f"{server.url}/sparql"

    name = NamedNode("http://www.w3.org/ns/sparql-service-description#name")
    subsets = {
        next((graph.value for graph in void.values(subset, name)), None): subset
        for subset in void.values(store, NamedNode("http://rdfs.org/ns/void#subset"))
    }
    sizes = {graph: int(one(subset, "triples").value) for graph, subset in subsets.items()}
    assert sizes == {"urn:graph:nomisma": 150_294, "urn:graph:music": 41_099, None: 74_993}
    assert partitions(subsets["urn:graph:music"], "class", "entities")[NamedNode(MUSIC + "Song")] == 3749
    assert partitions(subsets[None], "property", "triples")[NamedNode(SKOS + "broader")] == 4257


def test_incoming_links_come_in_pages_that_hold_each_once(server, oracle):
    rdf_type = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
    seen = []
    for offset in range(0, 3000, 1000):
        parameters = {"iri": NMO + "Mint", "property": rdf_type, "direction": "in", "limit": 1000, "offset": offset}
        (group,) = server.http.get("/entity", params=parameters).json()["incoming"]
        assert group["count"] == 2551
        seen += [term_of(link["value"]) for link in group["values"]]
    assert Counter(seen) == Counter(oracle.values(NamedNode(NMO + "Mint"), NamedNode(rdf_type), incoming=True))
