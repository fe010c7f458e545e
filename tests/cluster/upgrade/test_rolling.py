"""Replacing the processes of a running cluster one at a time, by those of a release with the same wire version."""

import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from tests.cluster.backing import eventually
from tests.cluster.traffic import traffic
from tests.cluster.upgrade.next_release import EXTENDED, SENDER
from tests.cluster.upgrade.services import TIMEOUT, TODAY, Release, services

NEXT = Release((str(Path(__file__).with_name("next_release.py")),))
SHARDS = ("shard-0", "shard-1", "shard-2")
RULE = "CONSTRUCT { ?b <urn:under> ?a } WHERE { ?a <urn:on> ?b }"


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_every_process_is_replaced_with_no_failed_or_wrong_answer(tmp_path):
    with services(tmp_path, shards=3, replicas=2) as cluster, ThreadPoolExecutor() as pool:
        cluster.start(TODAY, *SHARDS, "ingest-0", "ingest-1", "reasoner-0", "ranker-0", "router-0", "router-1")
        cluster.wait_until_ready(*cluster.urls)
        with cluster.client("router-0") as http:
            http.put("/rules/under", content=RULE).raise_for_status()
            eventually(lambda: http.get("/status").json()["settled"], TIMEOUT)
        balanced = [cluster.urls["router-0"], cluster.urls["router-1"]]

        with traffic(balanced) as clients:
            others = [pool.submit(keep_asking, ask, balanced, clients.done) for ask in (reason, rank, upload)]

            def restart(name):
                cluster.stop(name)
                cluster.start(NEXT, name)
                cluster.wait_until_ready(name)

            def restart_router(name):
                balanced.remove(cluster.urls[name])
                clients.progress(5)
                restart(name)
                balanced.append(cluster.urls[name])
                clients.progress()

            # In this order each kind of caller meets a tier that is wholly of the other release, so that turning to
            # another replica cannot hide a message that was not understood.
            restart_router("router-0")
            restart("ingest-0")
            clients.progress()
            for shard in SHARDS:
                restart(shard)
            clients.progress()
            # Commits go to the first ingest that is up.
            cluster.stop("ingest-0")
            said = cluster.said("ingest-0")
            clients.progress()
            cluster.start(NEXT, "ingest-0")
            cluster.wait_until_ready("ingest-0")
            restart("ingest-1")
            for role in ("reasoner", "ranker"):
                cluster.start(NEXT, f"{role}-1")
                cluster.wait_until_ready(f"{role}-1")
                cluster.stop(f"{role}-0")
            clients.progress()
            restart_router("router-1")

        assert clients.failures == []
        assert all(asking.result() > 3 for asking in others)
        said += "".join(map(cluster.said, cluster.urls))
        received = set(re.findall(r"Received (\w+) from (.+)\.", said))
        assert received == set(itertools.product(EXTENDED, (SENDER, "an earlier release")))


def keep_asking(ask, urls, done):
    """Returns how often it has asked. Nothing is tried twice."""
    with httpx.Client(timeout=TIMEOUT, trust_env=False) as http:
        number = 0
        while not done.wait(0.3):
            ask(http, urls, number)
            number += 1
        return number


def reason(http, urls, number):
    succeeded(http.post(f"{urls[0]}/sparql", data={"update": f"INSERT DATA {{ <urn:a{number}> <urn:on> <urn:b> }}"}))
    query = {"query": f"ASK {{ <urn:b> <urn:under> <urn:a{number}> }}", "wait": "true"}
    assert succeeded(http.post(f"{urls[-1]}/sparql", data=query)).json()["boolean"]


def rank(http, urls, _number):
    assert succeeded(http.post(f"{urls[-1]}/admin/rank")).json()["entities"] > 0


def upload(http, urls, number):
    """A body that is streamed to an ingest cannot be sent to another."""
    lines = (f'<urn:upload> <urn:line> "{number} {line}" .\n'.encode() for line in range(100))
    succeeded(http.put(f"{urls[0]}/store?graph=urn:upload", content=lines, headers={"content-type": "text/turtle"}))
    query = {"query": f'SELECT * {{ GRAPH <urn:upload> {{ ?s ?p ?o }} FILTER STRSTARTS(?o, "{number} ") }}'}
    assert len(succeeded(http.post(f"{urls[-1]}/sparql", data=query)).json()["results"]["bindings"]) == 100


def succeeded(response):
    assert response.is_success, response.text
    return response
