"""Matching as users meet it: the commands and the route, in both wirings."""

import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from tests.features.graph_simulation import naive
from tests.servers import COMMAND, cluster, environment, serve

SNAP = "PREFIX : <urn:snap:> PREFIX dept: <urn:snap:label/> "
MAIL = SNAP + "SELECT * { ?a a dept:4 ; :link ?b . ?b a dept:14 ; :link ?c . ?c :link ?a }"
WIKIDATA = "PREFIX wdt: <http://www.wikidata.org/prop/direct/> SELECT * { %s }"
PEOPLE = WIKIDATA % "?a wdt:P737 ?b . ?b wdt:P737 ?a . ?a wdt:P106 ?job . ?c wdt:P106 ?job ; wdt:P27 ?land"
QUIET = "--no-text-index", "--no-auto-rank"


def triskel(server, *arguments):
    command = [*COMMAND, *map(str, arguments), "--url", server.url]
    return subprocess.run(command, capture_output=True, text=True, env=environment(), check=False)


def post(server, pattern, semantics, **parameters):
    return server.http.post("/match", json={"pattern": pattern, "semantics": semantics}, params=parameters)


@pytest.fixture(scope="module")
def wirings(test_data, tmp_path_factory):
    mail = test_data / "real/email-eu-core"

    def filled(start, folder, *flags):
        server = stack.enter_context(start(folder, *QUIET, *flags))
        for file, format in (("email-Eu-core.txt", "edges"), ("email-Eu-core-department-labels.txt", "labels")):
            assert triskel(server, "load", mail / file, "--format", format).returncode == 0
        assert server.http.post("/store", content=(test_data / "real/wikidata/codex-m.nt.gz").read_bytes()).is_success
        return server

    # Starting processes is nearly all of the time, so both start at once, and without the reasoner.
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        single = pool.submit(filled, serve, tmp_path_factory.mktemp("match"))
        spread = pool.submit(filled, cluster, tmp_path_factory.mktemp("match"), "--reasoners", 0)
        yield single.result(), spread.result()


@pytest.mark.slow
def test_the_mail_network_gives_the_matches_of_the_definition(wirings, test_data):
    edges, labels = (
        [line.split() for line in (test_data / "real/email-eu-core" / name).read_text().splitlines()]
        for name in ("email-Eu-core.txt", "email-Eu-core-department-labels.txt")
    )
    allowed = {
        v: {node for node, label in labels if wanted in (label, None)}
        for v, wanted in zip("abc", ("4", "14", None), strict=True)
    }
    expected = naive.largest(
        {(x, "", y) for x, y in edges}, [("a", "", "b"), ("b", "", "c"), ("c", "", "a")], allowed, True
    )
    assert all(expected.values())
    for server in wirings:
        answer = json.loads(triskel(server, "match", MAIL, "--semantics", "dual", "--json").stdout)
        assert {
            v: {it.removeprefix("urn:snap:node/") for it in nodes} for v, nodes in answer["matches"].items()
        } == expected
        assert min(answer["stats"]["visits"].values()) > 0 < answer["stats"]["shipped_bytes"]


def test_both_wirings_agree_under_every_meaning(wirings):
    small = WIKIDATA % "?a wdt:P737 ?b . ?b wdt:P737 ?a . ?a wdt:P26 ?c"
    for pattern, semantics in [
        (MAIL, "simulation"),
        (MAIL, "strong"),
        (PEOPLE, "simulation"),
        (PEOPLE, "dual"),
        (small, "strong"),
    ]:
        one, other = (post(server, pattern, semantics).json() for server in wirings)
        assert one["matches"] == other["matches"]
        assert all(one["matches"].values())


def test_inference_at_query_time_gives_edges_and_conditions(wirings):
    data = """PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> PREFIX : <urn:x:> INSERT DATA {
        :dee a :Chief ; :mentors :bob
        GRAPH :schema { :Chief rdfs:subClassOf :Boss . :mentors rdfs:subPropertyOf :leads } }"""
    pattern = "PREFIX : <urn:x:> SELECT * { ?a a :Boss ; :leads ?b }"
    for server in wirings:
        server.http.post("/sparql", data={"update": data})
        server.http.put("/contexts/office", json={"graphs": ["urn:x:schema"]})
        assert post(server, pattern, "dual").json()["matches"] == {"a": [], "b": []}
        assert post(server, pattern, "dual", inference="office").json()["matches"] == {
            "a": ["urn:x:dee"],
            "b": ["urn:x:bob"],
        }


def test_mistakes_are_named_and_a_match_that_is_cut_off_is_an_error(wirings, test_data):
    server = wirings[0]
    assert post(server, PEOPLE, "dual", timeout=0.01, partial="true").status_code == 504
    assert "'simulation', 'dual' or 'strong'" in post(server, MAIL, "weak").json()["detail"]
    assert "line 1, column" in post(server, "SELECT * { ?a", "dual").json()["detail"]
    assert "edges or labels" in triskel(server, "load", test_data / "real/email-eu-core/email-Eu-core.txt").stderr
    broken = server.http.post("/store?format=edges", content="# nodes\n1\t2\r\n3 <4>\n")
    assert (broken.status_code, "line 3" in broken.text) == (400, True)
    assert server.http.post("/store?format=edges&skip-invalid=true", content="x 1\n3 <4>\n").json()["skipped"] == 1


@pytest.mark.slow
def test_a_replica_that_dies_during_matches_changes_no_answer(wirings):
    single, spread = wirings
    expected = post(single, PEOPLE, "dual").json()["matches"]
    victim = spread.http.get("/status").json()["shards"][1]["pid"]
    with ThreadPoolExecutor(4) as pool:
        replies = [pool.submit(post, spread, PEOPLE, "dual") for _ in range(12)]
        while not any(reply.done() for reply in replies):
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        assert [reply.result().json().get("matches") == expected for reply in replies] == [True] * 12
