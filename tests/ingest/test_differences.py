"""Replacing or dropping a graph commits only the quads that change."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from operator import itemgetter

import pytest

from tests.durability.writes import triskel
from tests.servers import serve
from tests.stores import store
from triskel.ingest import differences

GRAPH = "/store?graph=urn:x:g"
TURTLE = {"content-type": "text/turtle"}
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"


def cats(names):
    return "".join(f"<urn:x:{name}> {TYPE} <urn:x:Cat> .\n" for name in names)


def update(http, text):
    return http.post("/sparql", data={"update": f"PREFIX : <urn:x:> {text}"}).raise_for_status()


def subjects(http, pattern):
    reply = http.post("/sparql", data={"query": f"PREFIX : <urn:x:> SELECT ?s {{ {pattern} }}", "wait": "true"})
    return "".join(sorted(row["s"]["value"][-1] for row in reply.json()["results"]["bindings"]))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("store"), "--shards", 2, "--reasoning", "rdfs", "--no-auto-rank") as server:
        update(server.http, "INSERT DATA { :Cat <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Animal }")
        yield server


def load_replacing(server, folder):
    (folder / "cats.nt").write_text(cats("bcd"))
    outcome = triskel("load", folder / "cats.nt", "--graph", "urn:x:g", "--replace", "--url", server.url)
    assert outcome.returncode == 0, outcome.stderr


WRITES = {
    "PUT": (lambda server, _: server.http.put(GRAPH, content=cats("bcd"), headers=TURTLE), "bcd"),
    "PUT of the same": (lambda server, _: server.http.put(GRAPH, content=cats("abc"), headers=TURTLE), "abc"),
    "DELETE": (lambda server, _: server.http.delete(GRAPH), ""),
    "DROP": (lambda server, _: update(server.http, "DROP GRAPH :g"), ""),
    "COPY": (lambda server, _: update(server.http, "COPY :source TO :g"), "cd"),
    "CLEAR and INSERT": (lambda it, _: update(it.http, "CLEAR GRAPH :g ; INSERT DATA { GRAPH :g { :a a :Cat } }"), "a"),
    "load --replace": (load_replacing, "bcd"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITES)
def test_the_feed_shows_the_difference_and_the_reasoner_works_on_it(server, tmp_path, name):
    http, (write, after) = server.http, WRITES[name]
    http.put("/store?graph=urn:x:source", content=cats("cd"), headers=TURTLE).raise_for_status()
    http.put(GRAPH, content=cats("abc"), headers=TURTLE).raise_for_status()
    assert subjects(http, "?s a :Animal") == "abcd"
    since = http.get("/status").json()["version"]

    write(server, tmp_path)

    lines = map(json.loads, http.get("/changes", params={"since": since}).text.splitlines())
    changes = [(it["action"], it.get("s")) for it in lines if it["action"] != "commit" and not it["inferred"]]
    deleted = [("delete", f"<urn:x:{it}>") for it in "abc" if it not in after]
    assert sorted(changes) == deleted + [("insert", f"<urn:x:{it}>") for it in after if it not in "abc"]
    assert subjects(http, "GRAPH :g { ?s ?p ?o }") == after
    assert subjects(http, "?s a :Animal") == "".join(sorted({*after, *"cd"}))
    assert http.get("/status").json()["reasoning"]["last_job"]["kind"] == "incremental"


@pytest.mark.parametrize("shards", [1, 3])
def test_beside_other_writers_of_the_graph_each_write_takes_effect_at_its_own_version(tmp_path, shards):
    """After each write the graph has the size that it would have had if the writes had come one by one."""

    def write(seed):
        rng = random.Random(seed)
        numbers, replaces = set(rng.sample(range(12), rng.randint(1, 8))), rng.random() < 0.6
        data = f"INSERT DATA {{ GRAPH :g {{ {' '.join(f':s{it} :p :o .' for it in numbers)} }} }}"
        return opened.update(f"CLEAR GRAPH :g ; {data}" if replaces else data), numbers, replaces

    with store(tmp_path, shards=shards, auto_rank=False) as opened, ThreadPoolExecutor(4) as pool:
        model = set()
        for start in range(0, 48, 4):
            writes = sorted(pool.map(write, range(start, start + 4)), key=itemgetter(0))
            # Inserts that were committed together share their version.
            for version, together in groupby(writes, itemgetter(0)):
                for _, numbers, replaces in together:
                    model = numbers if replaces else model | numbers
                assert opened.router.graph_state("<urn:x:g>", version).quads == len(model)
            assert set(opened.rows("SELECT ?s { GRAPH :g { ?s ?p ?o } }")) == {(f"<urn:x:s{it}>",) for it in model}


@pytest.mark.parametrize(("old", "new"), [(9, 3), (3, 9)])
def test_a_graph_that_is_too_large_to_compare_is_replaced_all_the_same(tmp_path, monkeypatch, old, new):
    monkeypatch.setattr(differences, "MOST_QUADS", 5)
    with store(tmp_path, auto_rank=False) as opened:
        for numbers in (range(old), range(1, new + 1)):
            opened.update(f"CLEAR GRAPH :g ; INSERT DATA {{ GRAPH :g {{ {cats(numbers)} }} }}")
        assert set(opened.rows("SELECT ?s { GRAPH :g { ?s ?p ?o } }")) == {(f"<urn:x:{it}>",) for it in numbers}
