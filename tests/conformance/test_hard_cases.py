"""The places where users of RDF stores get hurt. Expected answers are worked out from the specification."""

import random
import re
from pathlib import Path

import pyoxigraph as ox
import pytest

from tests.cluster.backing import eventually
from tests.conformance.answers import XSD, assert_same, by_value, read_answer
from tests.conformance.endpoint import Endpoint
from tests.servers import serve

PREFIXES = f"PREFIX : <urn:x:> PREFIX xsd: <{XSD}> "
TABLE_FORMATS = ["application/sparql-results+json", "application/sparql-results+xml", "text/tab-separated-values"]
GRAPH_FORMATS = [
    "application/n-triples",
    "application/n-quads",
    "text/turtle",
    "application/trig",
    "application/ld+json",
    "application/rdf+xml",
]
S, P = ox.NamedNode("urn:x:s"), ox.NamedNode("urn:x:p")


def load(store, turtle):
    store.post("/store?default", PREFIXES + turtle, "text/turtle")


def select(store, query):
    """Each row as its terms' texts, with `-` for unbound and without the namespace of `:`."""
    rows = store.rows(PREFIXES + query)
    return [" ".join("-" if term is None else term.value.removeprefix("urn:x:") for term in row) for row in rows]


def bag(store, query):
    return sorted(select(store, query))


def test_spellings_of_one_number_stay_apart_yet_compare_equal(store):
    load(store, ":a :p 01 . :b :p 1 . :c :p 1.0 . :d :p 2 .")
    assert bag(store, "SELECT DISTINCT ?o { ?s :p ?o }") == ["01", "1", "1.0", "2"]
    assert bag(store, "SELECT ?s { ?s :p 1 }") == ["b"]
    assert bag(store, "SELECT ?s { ?s :p ?o FILTER sameTerm(?o, 01) }") == ["a"]
    for condition in ("?o = 1", "?o IN (1e0)", "?o >= 1 && ?o <= 1", "?o = 1 || ?o = 7"):
        assert bag(store, f"SELECT ?s {{ ?s :p ?o FILTER({condition}) }}") == ["a", "b", "c"]
    assert bag(store, "SELECT ?s { :a :p ?x . ?s :p ?y FILTER(?x = ?y) }") == ["a", "b", "c"]
    assert bag(store, "SELECT ?s { :a :p ?x . ?s :p ?x }") == ["a"]
    assert bag(store, "SELECT (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?o") == ["1"] * 4
    store.update(PREFIXES + "DELETE DATA { :a :p 1 . :c :p 1.0 }")
    assert bag(store, "SELECT ?s { ?s :p ?o }") == ["a", "b", "d"]


def test_order_by_ranks_kinds_of_term_and_then_values(store):
    numbers = ["-INF", "-3", "2.5", "9", "1e1", "9007199254740992", "9007199254740993"]
    strings = ["B", "a", 'a"', "a#", "é", "\uff5e", "😀"]
    times = ["-0044-03-15T00:00:00Z", "2020-01-01T12:00:00+10:00", "2020-01-01T03:00:00Z"]
    objects = ["[]", ":a", ":a0", "'-INF'^^xsd:double", *numbers[1:], *(f"'{text}'" for text in strings)]
    objects += [*(f"'{time}'^^xsd:dateTime" for time in times), "true", "false", "'x'@en", "'n/a'^^xsd:integer"]
    load(store, ":bare a :T . " + " ".join(f"[] a :T ; :p {term} ." for term in objects))
    query = "SELECT ?o { ?s a :T OPTIONAL { ?s :p ?o } } ORDER BY "
    rising = [term for (term,) in store.rows(PREFIXES + query + "?o")]
    assert rising[0] is None
    assert isinstance(rising[1], ox.BlankNode)
    assert rising[2:4] == [ox.NamedNode("urn:x:a"), ox.NamedNode("urn:x:a0")]
    assert len(rising) == len(objects) + 1
    for family in (numbers, strings, times, ["false", "true"]):
        assert [term.value for term in rising[4:] if term.value in family] == family
    assert [term for (term,) in store.rows(PREFIXES + query + "DESC(?o)")] == rising[::-1]


@pytest.mark.parametrize("order", ["ORDER BY ?o", "ORDER BY DESC(?o)", ""])
def test_pages_neither_repeat_nor_drop_a_row(store, order):
    chance = random.Random(4)
    tied = ["1", "01", "1.0", "1e0", "'a'", "'a'@en", ":a", "true", "'NaN'^^xsd:double"]
    load(store, " ".join(f":s{i} :p {chance.choice(tied)} ." for i in range(300)))
    if not order:
        eventually(lambda: store.http.get("/status").json()["settled"])
        store.http.post("/admin/compact").raise_for_status()
    query = f"SELECT ?s {{ ?s :p ?o }} {order}"
    pages = [row for offset in range(0, 300, 37) for row in select(store, f"{query} LIMIT 37 OFFSET {offset}")]
    assert sorted(pages) == sorted(f"s{i}" for i in range(300))
    if order:
        assert pages == select(store, query)


def test_aggregates_over_no_rows(store):
    names = ("COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT")
    query = f"SELECT {' '.join(f'({name}(?o) AS ?{name})' for name in names)} {{ ?s :p ?o }}"
    assert select(store, query) == ["0 0 0 - - - "]
    assert select(store, query + " GROUP BY ?s") == []
    assert select(store, query + " HAVING (COUNT(*) > 0)") == []


def test_an_error_unbinds_one_aggregate_of_one_group(store):
    load(store, ":good :p 1, 3 . :text :p 1, 'x' . :ill :p 1, 'n/a'^^xsd:integer .")
    query = "SELECT ?s (SUM(?o) AS ?sum) (AVG(?o) = 2 AS ?avg) (COUNT(?o + 1) AS ?n) (COUNT(*) AS ?all) { ?s :p ?o }"
    assert bag(store, query + " GROUP BY ?s") == ["good 4 true 2 2", "ill - - 1 2", "text - - 1 2"]
    assert bag(store, "SELECT ?k (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY (?o + 1 AS ?k)") == ["- 2", "2 3", "4 1"]


def test_a_path_of_no_steps_starts_from_a_term_that_is_not_in_the_data(store):
    load(store, ":a :p :b .")
    assert bag(store, "SELECT ?x { :absent :p* ?x }") == ["absent"]
    assert bag(store, "SELECT ?x { ?x :p? 'absent' }") == ["absent"]
    assert bag(store, "SELECT ?x { :absent :p+ ?x }") == []
    assert store.query(PREFIXES + "ASK { :absent :p* :absent }") is True
    assert bag(store, "SELECT * { ?x :q* ?y }") == ["a a", "b b"]
    # Between two variables a path ranges over the graph's nodes, whatever it is joined with.
    for path in (":p*", "(:p?)*", "(:p*)+"):
        assert bag(store, f"SELECT ?y {{ VALUES ?x {{ :absent :b }} ?x {path} ?y }}") == ["b"], path


def test_paths_over_cycles_give_each_pair_once(store):
    load(store, ":a :p :b . :b :p :c . :c :p :a, :d . :a :p :c . :e :p :e .")
    assert bag(store, "SELECT ?x { :a :p+ ?x }") == ["a", "b", "c", "d"]
    assert bag(store, "SELECT ?x { ?x :p+ ?x }") == ["a", "b", "c", "e"]
    assert bag(store, "SELECT * { ?x :p+ ?y }") == [f"{x} {y}" for x in "abc" for y in "abcd"] + ["e e"]
    assert bag(store, "SELECT ?x { :d (:p|^:p)* ?x }") == ["a", "b", "c", "d"]


def test_alternatives_and_sequences_count_every_route(store):
    load(store, ":a :p :b, :c ; :q :b . :b :p :d . :c :p :d .")
    assert bag(store, "SELECT ?x { :a :p|:q ?x }") == ["b", "b", "c"]
    assert bag(store, "SELECT ?x { :a (:p|:q)/:p ?x }") == ["d", "d", "d"]
    assert bag(store, "SELECT ?x { :a (:p/:p)? ?x }") == ["a", "d"]
    assert bag(store, "SELECT ?x { :a !:r ?x }") == ["b", "c"]


def test_a_graph_variable_is_bound_outside_its_group(store):
    store.update(PREFIXES + "INSERT DATA { GRAPH :g { :a :p 1, 2 } GRAPH :h { :a :p 3 ; :q 4 } }")
    assert bag(store, "SELECT ?g ?n { GRAPH ?g { SELECT (COUNT(*) AS ?n) { ?s :q ?o } } }") == ["g 0", "h 1"]
    assert bag(store, "SELECT ?g ?o { GRAPH ?g { SELECT ?o { ?s :p ?o } ORDER BY ?o LIMIT 1 } }") == ["g 1", "h 3"]
    assert bag(store, "SELECT ?g ?x { GRAPH ?g { VALUES ?x { 7 } } }") == ["g 7", "h 7"]
    assert bag(store, "SELECT ?o { GRAPH ?g { ?s :p ?o MINUS { ?x :q ?y } } }") == ["1", "2", "3"]
    assert bag(store, "SELECT ?o { GRAPH ?g { ?s :p ?o FILTER BOUND(?g) } }") == []
    assert bag(store, "SELECT ?x { GRAPH :absent { VALUES ?x { 7 } } }") == []


def test_a_path_follows_a_chain_100_000_long(store):
    chain = "".join(f"<urn:x:n{i}> <urn:x:p> <urn:x:n{i + 1}> .\n" for i in range(100_000))
    store.post("/store?default", chain, "application/n-triples")
    assert select(store, "SELECT (COUNT(*) AS ?n) { :n0 :p+ ?x }") == ["100000"]
    assert select(store, "SELECT (COUNT(*) AS ?n) { ?x :p* :n100000 }") == ["100001"]
    assert store.query(PREFIXES + "ASK { :n0 :p+ :n100000 }") is True


def test_a_filter_inside_optional_sees_the_left_side_and_keeps_its_rows(store):
    load(store, ":a :min 1 ; :p 5 . :b :min 9 ; :p 5 . :c :min 1 .")
    query = "SELECT ?s ?o {{ ?s :min ?min OPTIONAL {} }}".format
    assert bag(store, query("{ ?s :p ?o FILTER(?o > ?min) }")) == ["a 5", "b -", "c -"]
    assert bag(store, query("{ ?s :p ?o FILTER(?min = 9) }")) == ["a -", "b 5", "c -"]
    assert bag(store, query("{ { ?s :p ?o FILTER(?o > ?min) } }")) == ["a -", "b -", "c -"]
    assert bag(store, query("{ ?s :p ?o } FILTER(?o > ?min)")) == ["a 5"]


def test_undef_in_values_matches_anything(store):
    load(store, ":a :p 1 . :b :p 2 .")
    values = "VALUES (?s ?o) { (:a UNDEF) (UNDEF 2) (UNDEF UNDEF) (:a 2) }"
    assert bag(store, f"SELECT ?s ?o {{ {values} ?s :p ?o }}") == ["a 1", "a 1", "b 2", "b 2"]
    assert bag(store, f"SELECT ?s ?o {{ ?s :p ?o }} {values}") == ["a 1", "a 1", "b 2", "b 2"]
    assert bag(store, f"SELECT ?s ?o {{ {values} MINUS {{ ?s :p ?o }} }}") == ["- -", "a 2"]


def test_values_takes_50_000_rows(store):
    load(store, " ".join(f":s{i} :p {i} ." for i in range(0, 60_000, 20)))
    rows = " ".join(f"(:s{i} {'UNDEF' if i % 3 else i})" for i in range(50_000))
    found = bag(store, f"SELECT ?s ?o {{ VALUES (?s ?o) {{ {rows} }} ?s :p ?o }}")
    assert found == sorted(f"s{i} {i}" for i in range(0, 50_000, 20))


def test_a_query_takes_1000_branches_or_alternatives(store):
    load(store, " ".join(f":s{i} :p {i} ." for i in range(500, 1500)))
    expected = sorted(f"s{i}" for i in range(500, 1000))
    assert bag(store, f"SELECT ?s {{ {' UNION '.join(f'{{ ?s :p {i} }}' for i in range(1000))} }}") == expected
    assert bag(store, f"SELECT ?s {{ ?s :p ?o FILTER({' || '.join(f'?o = {i}' for i in range(1000))}) }}") == expected


@pytest.mark.slow
def test_a_literal_of_10_mb_is_stored_found_and_returned(store):
    text = random.Random(10).randbytes(5_000_000).hex() + "é"
    store.update(f"{PREFIXES} INSERT DATA {{ :s :p '{text}' }}")
    assert select(store, "SELECT (STRLEN(?o) AS ?n) { :s :p ?o }") == [str(len(text))]
    assert select(store, f"SELECT ?s {{ ?s :p '{text}' }}") == ["s"]
    # pyoxigraph's reader of results has no room for such a term.
    found = store.send_query("SELECT ?o { ?s ?p ?o }", TABLE_FORMATS[0]).json()["results"]["bindings"]
    assert [row["o"]["value"] == text for row in found] == [True]


@pytest.mark.parametrize("media_type", [*TABLE_FORMATS, "text/csv", *GRAPH_FORMATS])
def test_awkward_characters_survive_every_format(store, media_type):
    texts = ['"', "'''\"\"\"", "a\nb", "a\r\nb\r", "a\tb", " a ", "\\n\\", "a,b", "<&]]>", "😀𝔘", "\x7f\x85\u2028"]
    texts += [] if media_type.endswith("xml") else ["a\0b", "\x01\x1f"]
    quads = [ox.Quad(S, P, ox.Literal(text)) for text in texts]
    store.add(quads)
    if media_type in GRAPH_FORMATS:
        assert_same(store.query("CONSTRUCT WHERE { ?s ?p ?o }", media_type), quads)
    else:
        assert sorted(term.value for (term,) in store.query("SELECT ?o { ?s ?p ?o }", media_type).rows) == sorted(texts)


@pytest.mark.parametrize(
    ("form", "media_type"), [("SELECT *", "application/sparql-results+xml"), ("CONSTRUCT", "application/rdf+xml")]
)
def test_xml_cannot_hold_nul_and_says_so(store, form, media_type):
    store.add([ox.Quad(S, P, ox.Literal("a\0b"))])
    reply = store.http.get("/sparql", params={"query": form + " WHERE { ?s ?p ?o }"}, headers={"Accept": media_type})
    assert reply.status_code == 406
    assert "XML" in reply.json()["detail"]


def test_decimals_and_big_integers_are_exact(store):
    load(store, ":a :p 0.1, 0.2 . :b :p 9223372036854775807, 9223372036854775806 .")
    expected = read_answer("?sum\n0.3\n18446744073709551613\n", "text/tab-separated-values")
    assert_same(store.query("SELECT (SUM(?o) AS ?sum) { ?s ?p ?o } GROUP BY ?s"), expected, by_value)
    assert select(store, "SELECT ?o { ?s :p ?o FILTER(?o > 9223372036854775806) }") == ["9223372036854775807"]


def load_thousand(store):
    load(store, " ".join(f":s{i} :p '{i:0200}' ." for i in range(1000)))


def stream_lines(store, query):
    """Yields the lines of a TSV answer, after its header."""
    headers = {"Accept": "text/tab-separated-values", "Accept-Encoding": "identity"}
    with store.http.stream("GET", "/sparql", params={"query": PREFIXES + query}, headers=headers) as reply:
        assert reply.status_code == 200
        lines = reply.iter_lines()
        next(lines)
        yield from lines


def test_a_million_rows_arrive_whole(store):
    load_thousand(store)
    lines = list(stream_lines(store, "SELECT ?a ?b { ?a :p ?x . ?b :p ?y }"))
    assert len(lines) == len(set(lines)) == 1_000_000


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads a process's peak memory from /proc")
def test_a_million_rows_need_less_memory_than_their_text(tmp_path):
    with serve(tmp_path) as server:
        store = Endpoint(server)
        load_thousand(store)

        def peak():
            return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]) * 1024

        before = peak()
        sent = sum(map(len, stream_lines(store, "SELECT * { ?a :p ?x . ?b :p ?y }")))
        assert sent > 400_000_000
        assert peak() - before < sent / 2
