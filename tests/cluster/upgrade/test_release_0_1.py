"""Upgrading from release 0.1, whose wire version differs. The old processes run its real code, from the history."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from unittest import mock

import pytest

from tests.cluster.apache_kafka import kafka_cluster
from tests.cluster.backing import eventually
from tests.cluster.upgrade.services import TIMEOUT, TODAY, services
from tests.release import contents
from tests.release.opening import settle
from tests.release.test_stored_keys import keys_of_schema
from tests.release.test_written import bound, canonical, check_whole
from tests.release.write_fixtures import write_first, write_later
from tests.servers import cluster as cluster_up
from tests.servers import environment
from triskel.cluster.log.records import FORMAT, RECORDS
from triskel.cluster.log.tail import Tail
from triskel.cluster.wire_version import WIRE_VERSION

SHARDS = ("shard-0", "shard-1")
OTHERS = ("ingest-0", "reasoner-0", "router-0")
DEAD_AFTER = 5


def test_records_keep_every_key_of_release_0_1_and_have_a_format_that_it_refuses(old):
    script = "import json, triskel.cluster.records as it; print(it.FORMAT, json.dumps(it._RECORDS.json_schema()))"
    output = subprocess.check_output([sys.executable, "-P", "-c", script], env=environment(**old.variables))
    version, printed = output.split(maxsplit=1)
    then, now = (
        {
            key
            for kind, reference in schema["discriminator"]["mapping"].items()
            for key in keys_of_schema(kind, {"$ref": reference}, schema["$defs"])
        }
        for schema in (json.loads(printed), RECORDS.json_schema())
    )
    assert then <= now
    assert int(version) < FORMAT


@pytest.mark.slow
def test_a_folder_of_cluster_up_on_noida_db_opens_whole(old, tmp_path):
    flags = ("--shards", 2, "--replicas", 1, "--reasoning", "owl-rl", "--no-auto-rank")
    with (
        mock.patch("tests.servers.COMMAND", old.command),
        cluster_up(tmp_path, *flags, env=old.variables) as server,
        strict(server.http) as http,
    ):
        assert is_release_0_1(http)
        write_first(http, compact=True)
        write_later(http)
    with cluster_up(tmp_path, *flags) as server, strict(server.http) as http:
        assert not is_release_0_1(http)
        check_whole(http, ranked=contents.AT_THE_CHECKPOINT)


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_services_on_apache_kafka_refuse_each_other_and_then_upgrade_by_stop_and_start(old, tmp_path):
    (tmp_path / "brokers").mkdir()
    settings = {"shards": 2, "replicas": 2, "reasoning": "owl-rl", "auto_rank": False, "keep_changes": 3600}
    with (
        kafka_cluster(tmp_path / "brokers", count=1) as kafka,
        services(tmp_path, kafka=kafka.address, dead_after=DEAD_AFTER, **settings) as cluster,
    ):
        cluster.start(old, *SHARDS, *OTHERS)
        cluster.wait_until_ready(*cluster.urls)
        with cluster.client("router-0") as http, strict(http):
            write_first(http, compact=False)
            write_later(http)
            check_that_new_services_wait(cluster, http)

        cluster.stop("router-0", "reasoner-0", "ingest-0", *SHARDS)
        cluster.start(TODAY, *SHARDS)
        cluster.wait_until_ready(*SHARDS)
        cluster.start(TODAY, "ingest-0", "reasoner-0")
        # The router that has been waiting goes on by itself.
        cluster.wait_until_ready(*cluster.urls)
        with cluster.client("router-new") as http:
            with strict(http):
                check_whole(http, ranked=contents.AT_THE_CHECKPOINT)
            check_that_old_services_halt_the_new(cluster, old, http)
            with strict(http):
                write_in_every_way(http)
                written = canonical(http.get("/store").text)
        cluster.stop(*cluster.urls)

        # There is no way back: the old code refuses the folder, and leaves it as it is.
        variables = {"TRISKEL_DATA_DIR": str(tmp_path / "as-serve"), **old.variables}
        shutil.copytree(tmp_path / "shard-0", tmp_path / "as-serve" / "shard-0")
        command = [*old.command, "serve", "--port", "0"]
        refused = subprocess.run(command, env=environment(**variables), capture_output=True, text=True, timeout=TIMEOUT)
        assert refused.returncode and "from a later Triskel" in refused.stderr
        assert (tmp_path / "as-serve" / "shard-0" / "manifest").exists()

        cluster.start(TODAY, *SHARDS, *OTHERS)
        cluster.wait_until_ready(*cluster.urls)
        with cluster.client("router-0") as http, strict(http):
            assert canonical(http.get("/store").text) == written
            assert bound(http, "?x a :Animal") == {"tom", "thomas", "felix", "kitty"}


def check_that_new_services_wait(cluster, http):
    """The old cluster goes on as if they were not there."""
    before, names = log_state(cluster), ("router-new", "ingest-new", "shard-new")
    cluster.start(TODAY, *names)
    for name in names:
        check_refusal(cluster.readiness(name))
        assert "speaks wire version 1" in cluster.said(name)
    with cluster.client("router-new") as new:
        check_refusal(new.get("/sparql", params={"query": "ASK {}"}))
        check_refusal(new.post("/sparql", data={"update": "CLEAR ALL"}))
        assert new.get("/healthz").is_success
    assert not {member["id"] for member in http.get("/status").json()["members"]} & set(names)
    assert canonical(http.get("/store").text) == canonical(contents.as_lines(contents.IN_THE_END))
    cluster.stop("ingest-new", "shard-new")
    assert not (cluster.settings.data_dir / "shard-new").exists()
    after = log_state(cluster)
    assert (after.leader, after.changed, after.catalog) == (before.leader, before.changed, before.catalog)


def check_that_old_services_halt_the_new(cluster, old, http):
    """Release 0.1 cannot be made to wait, so it joins. Then neither side may write or move a partition."""
    before, quads = log_state(cluster), canonical(http.get("/store").text)
    names = ("router-old", "ingest-old", "shard-old")
    cluster.start(old, *names)
    cluster.wait_until_ready("ingest-old")
    for name in ("router-new", "ingest-0", "reasoner-0", *SHARDS):
        check_refusal(eventually(lambda name=name: (it := cluster.readiness(name)).is_error and it, TIMEOUT))
    assert "from a later Triskel" in cluster.readiness("router-old").text
    with cluster.client("router-old") as stray:
        for request in ({"query": "SELECT * { ?s ?p ?o }"}, {"update": "INSERT DATA { <urn:no> <urn:no> <urn:no> }"}):
            check_refusal(http.post("/sparql", data=request))
            assert (reply := stray.post("/sparql", data=request)).is_server_error
            assert "from a later Triskel" in reply.text
    # Long enough for a lease to run out, and for a balancer to take the other version's shards for dead.
    time.sleep(DEAD_AFTER + 1)
    cluster.stop(*names)
    cluster.wait_until_ready(*cluster.urls)
    after = log_state(cluster)
    assert (after.leader, after.changed, after.catalog) == (before.leader, before.changed, before.catalog)
    assert canonical(http.get("/store").text) == quads


def write_in_every_way(http):
    turtle = {"content-type": "text/turtle"}
    many = "".join(f'<urn:x:new{number}> <urn:x:note> "new number {number}" .\n' for number in range(5000))
    tag = http.put("/store?graph=urn:x:new", content=many, headers=turtle).headers["etag"]
    http.post("/store?graph=urn:x:new", content="<urn:x:kitty> a <urn:x:Cat> .", headers=turtle | {"if-match": tag})
    http.post("/sparql", data={"update": "DELETE WHERE { <urn:x:page3> ?p ?o } ; CLEAR GRAPH <urn:x:literals>"})
    http.post("/admin/rank")
    settle(http)


def check_refusal(response):
    assert response.status_code == 503, response.text
    assert "wire version 1" in response.text and f"wire version {WIRE_VERSION}" in response.text, response.text


def is_release_0_1(http):
    """That release does not count what a write changed."""
    return "inserted" not in http.post("/sparql", data={"update": "DELETE DATA { <urn:no> <urn:no> <urn:no> }"}).text


def log_state(cluster):
    from triskel.cluster.log.kafka.log import KafkaLog

    with closing(KafkaLog(cluster.settings)) as log:
        return Tail(log).log_state()


@contextmanager
def strict(http):
    """Within the block, any refusal fails the test."""

    def check(response):
        assert response.is_success, response.read().decode()

    http.event_hooks["response"] = [check]
    try:
        yield http
    finally:
        http.event_hooks["response"] = []
