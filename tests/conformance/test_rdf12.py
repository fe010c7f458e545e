"""Triple terms, base directions and LATERAL in a running store, with Oxigraph as the oracle."""

import random

import pyoxigraph as ox
import pytest
from rdflib import Literal, URIRef

import triskel
from tests.conformance.answers import assert_same, from_oxigraph
from tests.conformance.test_against_oxigraph import fill, showing
from tests.conformance.test_hard_cases import GRAPH_FORMATS, TABLE_FORMATS

PREFIXES = "PREFIX : <urn:x:> PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
AWKWARD = r"""
    :s :p <<( _:b :q "a \"b\" )>> <&\n"@ar--rtl )>>, <<( :a :q <<( _:b :r "1"^^:t--ltr )>> )>>, "x"@en--ltr, _:b .
"""
QUERIES = [
    "SELECT * { << ?s :p ?o >> :n ?n }",
    "SELECT * { << :s3 ?p ?o >> :n ?n }",
    "SELECT * { ?s :p ?o {| :n ?n |} }",
    "SELECT * { :s1 ?p ?o . << ?s ?p ?o >> :n ?n }",
    "SELECT * { ?r rdf:reifies <<( ?s ?p ?s )>> }",
    "SELECT * { ?x :says <<( ?a :says <<( ?s :p ?o )>> )>> }",
    "SELECT * { :s2 ?p ?o . ?x :says <<( ?a :says <<( :s2 ?p ?o )>> )>> }",
    "SELECT * { ?s :p ?o OPTIONAL { << ?s :p ?o >> :n ?n } }",
    "SELECT * { ?s :p ?o FILTER NOT EXISTS { << ?s :p ?o >> :n ?n } }",
    "SELECT * { GRAPH ?g { << ?s :p ?o >> :n ?n } }",
    "SELECT ?o (isLiteral(?o) AS ?l) (isTriple(?o) AS ?t) (isIRI(?o) AS ?i) (STR(?o) AS ?x) { [] ?p ?o }",
    "SELECT ?o { [] ?p ?o FILTER isLiteral(?o) }",
    "SELECT (SUBJECT(?o) AS ?s) (OBJECT(?o) AS ?x) (TRIPLE(?o, ?p, ?o) AS ?t) (TRIPLE(:a, ?p, ?o) AS ?u) { [] ?p ?o }",
    "SELECT ?o (LANG(?o) AS ?l) (LANGDIR(?o) AS ?d) (DATATYPE(?o) AS ?t) { [] ?p ?o }",
    "CONSTRUCT { ?s :says <<( ?o :of <<( ?s :p ?o )>> )>> } { ?s :p ?o }",
    "SELECT * { ?s :p :s1 LATERAL { ?s :q ?o BIND (CONCAT(STR(?s), STR(?o)) AS ?x) } }",
    "SELECT * { ?s :p ?x LATERAL { OPTIONAL { ?s :q ?o FILTER (?o != ?x) } } }",
    "SELECT * { ?s :p [] LATERAL { SELECT ?s ?o { ?s :q ?o FILTER isIRI(?o) } ORDER BY ?o LIMIT 2 } }",
    "SELECT * { ?s :p :s1 LATERAL { SELECT ?o { ?s :q ?o FILTER isIRI(?o) } ORDER BY ?o LIMIT 2 } }",
    "SELECT * { ?s :p :s1 LATERAL { SELECT ?s (COUNT(*) AS ?n) { ?s :q ?o } GROUP BY ?s } }",
    "SELECT * { GRAPH ?g { ?s :p ?o LATERAL { << ?s :p ?o >> :n ?n } } }",
]


def annotated_data():
    chance, lines = random.Random(12), []
    nodes = [f":s{number}" for number in range(8)]
    objects = [*nodes, *(f"'w{number}'{suffix}" for number in range(3) for suffix in ("", "@en", "@ar--rtl"))]
    for number in range(300):
        triple = f"{chance.choice(nodes)} {chance.choice([':p', ':q'])} {chance.choice(objects)}"
        forms = [
            f"{triple} .",
            f"{triple} ~ :r{number} {{| :n {number} |}} .",
            f"<< {triple} ~ :r{number} >> :n {number} .",
            f":x :says <<( {chance.choice(nodes)} :says <<( {triple} )>> )>> .",
            f"GRAPH :g{number % 2} {{ {triple} ~ :r{number} {{| :n {number} |}} }}",
        ]
        lines.append(chance.choice(forms))
    return PREFIXES + "\n".join(lines)


def test_queries_agree_with_oxigraph(store):
    oracle = fill(store, annotated_data())
    for query in QUERIES:
        expected = from_oxigraph(oracle.query(PREFIXES + query))
        with showing(query):
            assert getattr(expected, "rows", expected)
            assert_same(store.query(PREFIXES + query), expected)


def test_updates_agree_with_oxigraph(store):
    oracle = fill(store, annotated_data())
    update = f"""{PREFIXES}
        INSERT DATA {{ _:b :p <<( _:b :q :new )>> {{| :n 0 |}} }} ;
        INSERT {{ << ?s :was ?o >> :n ?n }} WHERE {{ << ?s :q :s1 >> :n ?n . ?s :p ?o FILTER (?o = :s2) }} ;
        DELETE WHERE {{ << :s3 ?p ?o ~ ?r >> :n ?n }} ;
        DELETE {{ ?b :p <<( ?b :q :new )>> }} INSERT {{ ?b :p :old }} WHERE {{ ?b :p <<( ?b :q :new )>> }}"""
    oracle.update(update)
    store.update(update)
    assert_same(store.quads(), list(oracle))


def test_a_pattern_with_a_known_part_reads_only_its_own_quads(store):
    store.post("/store?default", PREFIXES + " ".join(f"<< :s{i} :p :o >> :n {i} ." for i in range(500)), "text/turtle")
    query = PREFIXES + "SELECT ?n { << :s7 ?p ?o >> :n ?n }"
    report = store.post("/sparql?explain=analyze", query, "application/sparql-query").json()
    assert report["rows"] == 1
    assert report["rows_read"] < 10
    assert "looks the parts up" in str(report["plan"])


def test_every_format_gives_back_what_it_was_given(store):
    many = "".join(f":s :p <<( :a :q 'w{number}'@en--ltr )>> ." for number in range(250))
    for text in (PREFIXES + AWKWARD, PREFIXES + AWKWARD + many):
        quads = list(ox.parse(text, ox.RdfFormat.TURTLE))
        oracle = ox.Store()
        oracle.extend(quads)
        store.update("DROP ALL")
        store.post("/store?default", text, "text/turtle")
        for media_type in TABLE_FORMATS:
            query = "SELECT * { ?s ?p ?o }"
            assert_same(store.query(query, media_type), from_oxigraph(oracle.query(query)))
        for media_type in set(GRAPH_FORMATS) - {"application/ld+json"}:
            written = store.send_query("CONSTRUCT WHERE { ?s ?p ?o }", media_type).content
            store.update("DROP ALL")
            store.post("/store?default", written, media_type)
            assert_same(store.quads(), quads)


def test_a_backup_keeps_triple_terms_and_directions(store):
    store.post("/store?default", PREFIXES + AWKWARD, "text/turtle")
    backup = store.http.get("/admin/backup").content
    store.update("DROP ALL")
    store.post("/admin/restore", backup, "application/octet-stream")
    assert_same(store.quads(), list(ox.parse(PREFIXES + AWKWARD, ox.RdfFormat.TURTLE)))


def test_json_ld_keeps_directions_and_says_that_it_has_no_triple_terms(store):
    store.post("/store?default", PREFIXES + AWKWARD, "text/turtle")
    written = store.send_query("CONSTRUCT { ?s ?p ?o } { ?s ?p ?o FILTER isLiteral(?o) }", "application/ld+json")
    reply = store.http.get("/store", headers={"Accept": "application/ld+json"})
    assert reply.status_code == 406
    assert "triple term" in reply.json()["detail"]
    store.update("DROP ALL")
    store.post("/store?default", written.content, "application/ld+json")
    assert [str(quad.object) for quad in store.quads()] == ['"x"@en--ltr']


def test_csv_the_client_and_the_entity_page_show_triple_terms(store):
    store.update(PREFIXES + """INSERT DATA { :s :p 'a"b'@ar--rtl ~ :r }""")
    query = PREFIXES + "SELECT ?t { :r rdf:reifies ?t }"
    assert store.send_query(query, "text/csv").text == 't\r\n"<<( urn:x:s urn:x:p ""a""""b"" )>>"\r\n'

    with triskel.Client(store.url) as client:
        ((term,),) = client.query(query)
        assert (term.subject, term.predicate) == (URIRef("urn:x:s"), URIRef("urn:x:p"))
        assert (str(term.object), term.object.language) == ('a"b', "ar--rtl")
        assert client.query("ASK { ?r ?p ?t }", bindings={"t": term}).askAnswer
        other = triskel.TripleTerm(term.subject, term.predicate, Literal('a"b', "ar"))
        assert not client.query("ASK { ?r ?p ?t }", bindings={"t": other}).askAnswer

    def first_value(iri):
        return store.http.get("/entity", params={"iri": iri}).json()["facts"][0]["values"][0]

    assert [reifier["value"] for reifier in first_value("urn:x:s")["reifiers"]] == ["urn:x:r"]
    assert first_value("urn:x:r")["value"]["value"]["object"]["its:dir"] == "rtl"


@pytest.mark.parametrize(
    ("media_type", "text", "cause"),
    [
        ("text/turtle", "<a:s> <a:p> " + "<<( <a:s> <a:p>\n" * 50_000, "more than 64 deep"),
        ("application/n-triples", "<< <a:s> <a:p> <a:o> >> <a:p> <a:o> .", "older RDF-star"),
        ("application/sparql-query", "SELECT * { BIND (<< ?s ?p ?o >> AS ?t) }", "SPARQL-star"),
        ("application/sparql-query", "SELECT * { ?s ?p ?o LATERAL { BIND (1 AS ?o) } }", "cannot assign ?o"),
        ("application/sparql-update", "DELETE WHERE { << ?s ?p ?o >> ?q ?z }", "name the reifier"),
    ],
    ids=["deep", "star-data", "star-query", "lateral", "unnamed-reifier"],
)
def test_a_refusal_says_what_differs(wiring, media_type, text, cause):
    path = "/sparql" if "sparql" in media_type else "/store?default"
    reply = wiring.http.post(path, content=text, headers={"Content-Type": media_type})
    assert reply.status_code == 400
    assert cause in reply.json()["detail"]
