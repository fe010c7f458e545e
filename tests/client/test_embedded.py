"""`triskel.open`, and what it shares with `Client`: bindings and frames as input."""

import asyncio
import datetime
import logging
import os
import signal
import subprocess
import sys
import threading

import polars as pl
import psutil
import pytest
from rdflib import XSD, Graph, Literal, URIRef

import triskel
from tests.servers import serve
from triskel import errors

PREFIX = "PREFIX : <urn:x:> "
DATA = b"""@prefix : <urn:x:> .
    :earth :name "Earth" ; :moons 1 ; :near :mars . :mars :name "Mars" ; :moons 2 ; :near :jupiter .
    :jupiter :name "Jupiter" ; :moons 95 ; :ring [ :name "Halo" ] ."""
MARS = URIRef("urn:x:mars")


@pytest.fixture(scope="module")
def embedded():
    with triskel.open() as store:
        yield store


@pytest.fixture(params=["embedded", "http"])
def store(request):
    if request.param == "embedded":
        client = request.getfixturevalue("embedded")
        client.update("DROP ALL")
    else:
        client = triskel.Client(request.getfixturevalue("url"))
        request.addfinalizer(client.close)
    client.load(DATA)
    return client


def values(store, query, **bindings):
    return [[it and it.toPython() for it in row] for row in store.query(PREFIX + query, bindings=bindings)]


def test_every_form_of_answer_comes_back(store):
    assert values(store, "SELECT ?n ?r { :mars :name ?n OPTIONAL { :mars :ring ?r } }") == [["Mars", None]]
    assert store.query(PREFIX + "ASK { :mars :moons 2 }").askAnswer is True
    assert len(store.query(PREFIX + "SELECT * { :mars :moons 2 }")) == 1
    assert (MARS, URIRef("urn:x:moons"), Literal(2)) in store.query(PREFIX + "DESCRIBE :mars").graph
    assert store.frame(PREFIX + "SELECT ?m { ?s :moons ?m } ORDER BY ?m")["m"].to_list() == [1, 2, 95]
    assert store.export(PREFIX + "SELECT ?n { :mars :name ?n }", "csv") == b"n\r\nMars\r\n"
    assert store.status()["quads"] == 10
    with pytest.raises(errors.NotAcceptable, match="SELECT"):
        store.frame(PREFIX + "DESCRIBE :mars")
    with pytest.raises(errors.BadSyntax, match="line 1"):
        store.query("SELEKT")


def test_several_files_replace_a_graph_in_one_transaction(store):
    store.load(b"<urn:old> <urn:p> 1 .", graph="urn:g")
    with pytest.raises(errors.BadSyntax):
        store.load([b"<urn:a> <urn:p> 1 .", b"<urn:b> <urn:p"], graph="urn:g", replace=True)
    loaded = store.load([b"<urn:a> <urn:p> 1 .", b"<urn:b> <urn:p> 2 ."], graph="urn:g", replace=True)
    assert (loaded.quads, loaded.inserted, loaded.deleted) == (2, 2, 1)


@pytest.mark.parametrize(
    ("query", "bindings", "expected"),
    [
        ("SELECT ?s ?n { ?s :name ?n }", {"s": MARS}, [["urn:x:mars", "Mars"]]),
        (
            "SELECT ?n { [] :name ?n ; :moons ?m FILTER(?m > ?least) } ORDER BY DESC(?m)",
            {"least": 1},
            [["Jupiter"], ["Mars"]],
        ),
        ("SELECT ?n { { SELECT ?n { ?s :name ?n } LIMIT 1 } }", {"s": MARS}, [["Mars"]]),
        ("SELECT ?o { ?s :near+ ?o }", {"s": MARS}, [["urn:x:jupiter"]]),
        ("SELECT ?n { :mars :name ?n FILTER EXISTS { ?s :moons 7 } }", {"s": MARS}, []),
        ("SELECT ?n { :mars :name ?n FILTER NOT EXISTS { :mars :moons ?m } }", {"m": 7}, [["Mars"]]),
        ("SELECT (COUNT(*) AS ?n) { ?s :moons ?m } HAVING (COUNT(*) > ?least)", {"least": 3}, []),
        ("SELECT (COUNT(*) AS ?n) { ?s :moons ?m } HAVING (COUNT(*) > ?least)", {"least": 2}, [[3]]),
        ("SELECT ?x (BOUND(?x) AS ?b) {}", {"x": "text"}, [["text", True]]),
        ("SELECT ?s { ?s :name ?n }", {"n": '" } UNION { ?s ?p ?o } #'}, []),
    ],
)
def test_a_variable_has_its_value_in_every_scope(store, query, bindings, expected):
    assert values(store, query, **bindings) == expected


def test_a_blank_node_of_an_earlier_answer_can_be_a_value(store):
    ((ring,),) = store.query(PREFIX + "SELECT ?r { ?s :ring ?r }")
    assert values(store, "SELECT ?n { ?r :name ?n }", r=ring) == [["Halo"]]


def test_templates_get_the_values(store):
    text = 'a "name" } ; DROP ALL #\n'
    rename = "DELETE { ?s :name ?old } INSERT { ?s :name ?new } WHERE { ?s :name ?old }"
    done = store.update(PREFIX + rename, bindings={"s": MARS, "new": text})
    assert (done.inserted, done.deleted) == (1, 1)
    assert values(store, "SELECT ?n { :mars :name ?n }") == [[text]]
    made = store.query(PREFIX + "CONSTRUCT { ?s :tag ?t } { ?s :moons ?m } ORDER BY ?m LIMIT 1", bindings={"t": 5})
    assert list(made.graph) == [(URIRef("urn:x:earth"), URIRef("urn:x:tag"), Literal(5))]


def test_a_misspelt_variable_is_refused_and_deletes_nothing(store):
    with pytest.raises(errors.BadRequest, match=r"\?subject"):
        store.update("DELETE WHERE { ?s ?p ?o }", bindings={"subject": MARS})
    with pytest.raises(errors.BadRequest, match="computes it"):
        store.query("SELECT * { BIND(1 AS ?x) }", bindings={"x": 2})
    assert store.status()["quads"] == 10


@pytest.mark.parametrize(
    "value",
    ['say "hi" \\\n<urn:a>', -3, 1.5, float("inf"), True, datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3)],
)
def test_a_frame_of_plain_values_loads(store, value):
    store.load(pl.DataFrame({"subject": ["urn:x:new"], "predicate": ["urn:x:p"], "object": [value]}))
    assert values(store, "SELECT ?o { :new :p ?o }") == [[value]]


def test_a_frame_of_terms_loads_as_it_was_read(store):
    query = "SELECT ?subject ?predicate ?object (<urn:copy> AS ?graph) { ?subject ?predicate ?object }"
    assert store.load(store.frame(query, terms=True)).inserted == 10
    assert values(store, "SELECT ?n { GRAPH <urn:copy> { :jupiter :ring/:name ?n } }") == [["Halo"]]


def test_the_columns_of_a_frame_may_be_in_any_case(store):
    store.load(pl.DataFrame({"Subject": ["urn:s"], " predicate": ["urn:p"], "OBJECT": [1], "Graph": ["urn:g"]}))
    assert values(store, "SELECT ?o { GRAPH <urn:g> { ?s ?p ?o } }") == [[1]]


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"subject": ["urn:s"], "predicate": ["urn:p"]}, "no object"),
        ({"subject": ["urn:s", "two words"], "predicate": ["urn:p"] * 2, "object": [1, 2]}, "row 1 .*: 'two words'"),
        ({"subject": ["urn:s"], "predicate": ["urn:p"], "object": [1], "Object": [2]}, "more than one column"),
        ({"subject": ["urn:s"], "predicate": ["urn:p"], "object": [None]}, "object in row 0 of the frame is empty"),
        ({"subject": ["<urn:s>"], "predicate": ["<urn:p>"], "object": ['"a" <urn:g>']}, "one term"),
    ],
)
def test_a_wrong_frame_is_refused_by_row(embedded, columns, complaint):
    with pytest.raises(errors.BadRequest, match=complaint):
        embedded.load(pl.DataFrame(columns))


def test_serve_and_the_rdflib_plugin_open_the_same_folder(tmp_path):
    with triskel.open(tmp_path, reasoning="rdfs") as store:
        store.load(
            b"<urn:x:mars> a <urn:Planet> . <urn:Planet> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Body> ."
        )
        assert store.query("ASK { <urn:x:mars> a <urn:Body> }", wait=True).askAnswer
        with pytest.raises(errors.FolderInUse):
            triskel.open(tmp_path)
    with pytest.raises(errors.BadRequest, match="closed"):
        store.status()
    with serve(tmp_path) as server, triskel.Client(server.url) as client:
        assert client.update("INSERT DATA { <urn:x:mars> <urn:moons> 02 }").inserted == 1
    graph = Graph("Triskel")
    graph.open(str(tmp_path))
    assert graph.value(MARS, URIRef("urn:moons")) == Literal("02", datatype=XSD.integer, normalize=False)
    graph.close()


@pytest.mark.parametrize(("setting", "complaint"), [({"reasonin": "rdfs"}, "reasonin"), ({"shards": 0}, "shards")])
def test_a_wrong_setting_is_named(setting, complaint):
    with pytest.raises(errors.BadRequest, match=complaint):
        triskel.open(**setting)


def test_it_leaves_the_process_alone_and_works_under_an_event_loop():
    def process_state():
        listening = [it.laddr for it in psutil.Process().net_connections() if it.status == psutil.CONN_LISTEN]
        handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
        return listening, handlers, sys.getrecursionlimit(), logging.root.handlers[:], logging.root.level

    async def notebook():
        with triskel.open() as store:
            return store.load(DATA).quads, process_state()

    before = process_state()
    loop = asyncio.new_event_loop()
    assert loop.run_until_complete(notebook()) == (10, before)
    loop.close()
    assert process_state() == before


def test_ctrl_c_stops_a_query_and_the_store_goes_on(request):
    # A shell starts background jobs with SIGINT ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    endless = "SELECT (COUNT(*) AS ?n) { ?a ?p ?x . ?b ?q ?y . ?c ?r ?z FILTER(?x + ?y + ?z < 0) }"
    with triskel.open() as store:
        store.load(pl.DataFrame({"subject": "urn:s", "predicate": "urn:p", "object": range(20_000)}))
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            store.query(endless)
        assert store.update("INSERT DATA { <urn:a> <urn:b> 1 }").inserted == 1
    # Closing waits for the workers, so the query has ended too.


@pytest.mark.slow
def test_a_store_that_is_never_closed_keeps_its_data_and_lets_the_program_end(tmp_path):
    script = "import sys, triskel; store = triskel.open(sys.argv[1]); store.update('INSERT DATA { <a:s> <a:p> 1 }')"
    ended = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, timeout=120, check=True)
    assert ended.stderr == b""
    with triskel.open(tmp_path) as store:
        assert store.status()["quads"] == 1


def test_loads_and_frames_do_without_the_libraries_that_are_slow_to_import():
    script = """if True:
        import sys, triskel
        with triskel.open() as store:
            store.load(b"<a:s> <a:p> 1 .")
            assert store.frame("SELECT ?o { ?s ?p ?o }").item() == 1
        print(*{"fastapi", "httpx", "rapidfuzz", "rdflib", "shapely"} & sys.modules.keys(), end="")"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120, check=True).stdout == b""
