"""The life of one release, with its pods as local processes. The tests are its stages, and run in this order."""

import copy
import gzip
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import pytest

from tests.cluster.backing import eventually, require_cluster_extra
from tests.deploy.api_server import api_server
from tests.deploy.chart import NAME, pod_templates, promql_of, render
from tests.deploy.controllers import Cluster, site_of
from tests.deploy.permissions import is_granted, may_connect, rules_of
from tests.deploy.pods import LOOPBACK
from triskel.cluster.log.tail import Tail
from triskel.settings import Settings

pytestmark = pytest.mark.slow

SHARD, ROUTER = f"{NAME}-shard", f"{NAME}-router-0"
TIERS = ("router", "ingest", "reasoner", "shard", "ranker")
TSV = {"Accept": "text/tab-separated-values"}


class Release:
    def __init__(self, cluster, lubm):
        self.cluster, self.lubm = cluster, lubm
        self.values = {"shard": {"count": 2}, "router": {"replicas": 1}, "backup": {"enabled": True, "keep": 2}}
        cluster.install(self.values)
        self.url = cluster.resolve(f"http://{NAME}-router:7070")
        token = {"Authorization": f"Bearer {cluster.secret('admin-token')}"}
        self.http = httpx.Client(base_url=self.url, headers=token, timeout=120, trust_env=False)

    def upgrade(self, **shard):
        self.values = copy.deepcopy(self.values)
        self.values["shard"] |= shard
        self.cluster.install(self.values)

    def settled(self, shards):
        def look():
            status = self.http.get("/status").raise_for_status().json()
            return status["settled"] and sum(it["partitions"] > 0 for it in status["shards"]) == shards and status

        return eventually(look, 150, every=0.5)

    def routing(self):
        from triskel.cluster.log.kafka.log import KafkaLog

        with closing(KafkaLog(Settings(kafka=self.cluster.resolve(f"{NAME}-kafka:9092")))) as log:
            return Tail(log).latest().catalog.routing

    def rows(self, query):
        reply = self.http.post("/sparql", data={"query": query}, headers=TSV)
        assert reply.status_code == 200, reply.text
        return sorted(reply.text.splitlines()[1:])

    def check_answer(self, number):
        expected = gzip.decompress((self.lubm / f"answers-lubm1/q{number:02}.tsv.gz").read_bytes()).decode()
        assert self.rows((self.lubm / f"queries/q{number:02}.rq").read_text()) == sorted(expected.splitlines()[1:])

    def check_answers(self):
        for number in range(1, 15):
            self.check_answer(number)

    @contextmanager
    def in_use(self, name):
        """Writes and reads go on meanwhile. None may fail, and every write has to be there afterwards."""
        done, written = threading.Event(), []

        def use():
            while not done.wait(0.5):
                subject = f"<urn:{name}:{len(written)}>"
                reply = self.http.post("/sparql", data={"update": f"INSERT DATA {{ {subject} <urn:{name}> 1 }}"})
                assert reply.is_success, reply.text
                written.append(subject)
                self.check_answer(5)

        with ThreadPoolExecutor(1) as pool:
            using = pool.submit(use)
            try:
                yield
            finally:
                done.set()
            using.result()
        assert written and self.rows(f"SELECT ?s {{ ?s <urn:{name}> 1 }}") == sorted(written)


@pytest.fixture(scope="module")
def release(tmp_path_factory, test_data):
    require_cluster_extra()
    folder = tmp_path_factory.mktemp("release")
    with api_server(folder) as api, closing(Cluster(api, folder)) as cluster:
        try:
            release = Release(cluster, test_data / "lubm")
            with closing(release.http):
                yield release
        finally:
            for pod in cluster.history:
                print(f"--- {pod.name}\n{pod.log()[-2000:]}", file=sys.stderr)


def test_every_probe_passes_without_a_token(release):
    for pod in release.cluster.pods.values():
        probes = [name for name in pod.container if name.endswith("Probe")]
        assert {"livenessProbe", "readinessProbe"} <= set(probes)
        # The broker's stand-in has no controller port.
        assert all(map(pod.passes, {*probes} - {"livenessProbe"} if pod.tier == "kafka" else probes)), pod.name


def test_the_store_asks_for_the_tokens_in_the_secret(release):
    def status(token, **form):
        headers = {"Authorization": f"Bearer {release.cluster.secret(token)}"} if token else {}
        return httpx.post(f"{release.url}/sparql", data=form, headers=headers, trust_env=False).status_code

    assert status(None, query="ASK {}") == 401
    assert status("read-token", query="ASK {}") == 200
    assert status("read-token", update="CLEAR ALL") == 403
    for pod in release.cluster.pods.values():
        if pod.tier in TIERS:
            assert httpx.get(f"http://{LOOPBACK}:{pod.port('http')}/metrics", trust_env=False).status_code == 401


def test_lubm_is_loaded_reasoned_about_and_answered(release):
    for name in ("univ-bench.nt", "lubm1.nt.gz"):
        content = (release.lubm / name).read_bytes()
        release.http.post("/store", params={"name": name}, content=content).raise_for_status()
    assert release.settled(shards=2)["quads"] == 100_543 + 293
    release.check_answers()


def test_helm_test_passes_and_leaves_nothing_behind(release):
    before = release.settled(shards=2)
    pod = release.cluster.run(f"{NAME}-test", pod_templates(release.cluster.objects)["test"])
    assert pod.succeeds(), pod.log()
    assert "derived" in pod.log()
    after = release.settled(shards=2)
    assert (after["quads"], after["inferred"]) == (before["quads"], before["inferred"])


def test_alerts_and_dashboard_name_only_metrics_that_the_monitor_can_scrape(release):
    objects = render({"monitoring": {"serviceMonitor": True, "alerts": True, "dashboard": True}})
    (endpoint,) = objects["ServiceMonitor", f"{NAME}-metrics"]["spec"]["endpoints"]
    token = {"Authorization": f"Bearer {release.cluster.secret(endpoint['authorization']['credentials']['key'])}"}
    offered = set()
    for pod in release.cluster.pods.values():
        if pod.tier in TIERS:
            url = f"http://{LOOPBACK}:{pod.port(endpoint['port'])}{endpoint['path']}"
            text = httpx.get(url, headers=token, timeout=30, trust_env=False).raise_for_status().text
            offered |= set(re.findall(r"^\w+", text, re.MULTILINE))
    used = {name for query in promql_of(objects) for name in re.findall(r"(\w+)\{", query)}
    assert len(used) > 10 and used - offered == {"up"}


def test_a_ranking_run_is_a_job_that_takes_its_options_as_text(release):
    options = {"damping": 0.5, "weights": {"urn:$(TRISKEL_SERVICE_TOKEN)": 2.0}}
    jobs = len(release.cluster.api.objects.all("jobs"))
    ranking = release.http.post("/admin/rank", json=options).raise_for_status().json()
    assert options.items() <= ranking.items() and ranking["entities"] > 17_000
    assert len(release.cluster.api.objects.all("jobs")) == jobs + 1


def test_more_shards_take_their_share_with_a_replica_in_each_zone(release):
    before = dict(release.cluster.pods)
    with release.in_use("up"):
        release.upgrade(count=4)
        release.settled(shards=4)
    assert before.items() < release.cluster.pods.items()
    assert all(len({site_of(shard)[1] for shard in shards}) == 2 for shards in release.routing().replicas)
    release.check_answers()


def test_shards_that_are_scaled_away_together_hand_over_what_only_they_have(release):
    assert {f"{SHARD}-2", f"{SHARD}-3"} in map(set, release.routing().replicas)
    with release.in_use("down"):
        release.upgrade(count=2)
        assert release.routing().shards == (f"{SHARD}-0", f"{SHARD}-1")
    release.check_answers()


def test_a_rolling_restart_moves_nothing_and_keeps_the_secrets(release):
    release.settled(shards=2)
    before, pods, secret = release.routing(), dict(release.cluster.pods), release.cluster.objects["Secret", NAME]
    with release.in_use("restart"):
        release.upgrade(podAnnotations={"restarted": "now"})
    assert {name for name, pod in release.cluster.pods.items() if pod is not pods[name]} == set(before.shards)
    assert release.cluster.objects["Secret", NAME] == secret
    assert release.routing().epoch == before.epoch


def test_the_lease_passes_to_the_other_ingest(release):
    def holder():
        return release.cluster.api.objects.get("leases", f"{NAME}-balancer")["spec"].get("holderIdentity")

    first = release.settled(shards=2)["leader"]
    assert holder() == first
    release.cluster.delete(first)
    (second,) = (name for name, pod in release.cluster.pods.items() if pod.tier == "ingest")
    eventually(lambda: holder() == second == release.http.get("/status").json()["leader"], every=0.2)


def test_the_store_serves_while_the_api_server_is_away(release):
    with release.cluster.api.answering(503):
        eventually(lambda: "answered 503" in release.cluster.pods[ROUTER].log())
        release.http.post("/sparql", data={"update": "INSERT DATA { <urn:a> <urn:away> 1 }"}).raise_for_status()
        release.check_answer(5)


def test_the_backup_job_keeps_the_newest_backups(release):
    volume = release.cluster.folder / "volumes" / f"{NAME}-backup"
    volume.mkdir()
    for name in ("triskel-20010101T000000Z.backup", "triskel-20020101T000000Z.backup", "notes.txt"):
        (volume / name).touch()
    release.http.put("/admin/datasets/sales").raise_for_status()
    pod = release.cluster.run(f"{NAME}-backup", pod_templates(release.cluster.objects)["backup"])
    assert pod.succeeds(), pod.log()
    datasets, metadata, older, new = sorted(volume.iterdir())
    release.http.delete("/admin/datasets/sales").raise_for_status()
    assert [it.stat().st_size < 10_000 for it in (datasets / "sales").glob("triskel-*Z.backup")] == [True]
    assert (metadata.name, older.name) == ("notes.txt", "triskel-20020101T000000Z.backup")
    assert new.stat().st_size > 100_000


def test_a_router_that_is_stopped_finishes_the_upload_under_way(release):
    router = release.cluster.pods[ROUTER]

    def body():
        yield b"<urn:a> <urn:late> <urn:b> .\n"
        eventually(lambda: release.http.get("/admin/queries").json()["queries"])
        router.process.terminate()
        eventually(lambda: not router.passes("livenessProbe"))
        yield b"<urn:a> <urn:late> <urn:c> .\n"

    reply = release.http.post("/store", params={"name": "late.nt"}, content=body())
    assert reply.raise_for_status().json()["quads"] == 2
    assert router.succeeds()


def test_the_roles_grant_every_call_that_was_made_and_little_else(release):
    objects, calls = release.cluster.objects, {it for it in release.cluster.api.calls if it.account != "helm"}
    assert [call for call in calls if not is_granted(objects, call)] == []
    granted = {
        (account, verb, resource)
        for account in (f"{NAME}-{tier}" for tier in TIERS)
        for rule in rules_of(objects, account)
        for verb in rule["verbs"]
        for resource in rule["resources"]
    }
    # No ranking run was cancelled here.
    assert granted - {(it.account, it.verb, it.resource) for it in calls} == {(f"{NAME}-router", "delete", "jobs")}


def test_the_network_policies_allow_every_connection_that_was_made(release):
    cluster, seen = release.cluster, set()
    for pod in cluster.history:
        for host, local in pod.connections():
            assert host == LOOPBACK
            target, port = (None, 443) if local == cluster.api.port else cluster.listeners[local]
            seen.add(pair := (pod.tier, target.tier if target else "api"))
            assert may_connect(cluster.objects, pod.labels, target and target.labels, port), pair
    assert {(tier, callee) for tier in TIERS for callee in ("shard", "kafka", "redis", "api")} <= seen
    assert {("test", "router"), ("backup", "router"), ("router", "ingest")} <= seen


def test_no_pod_writes_outside_its_volumes_or_logs_a_secret(release):
    secrets = list(map(release.cluster.secret, release.cluster.objects["Secret", NAME]["data"]))
    for pod in release.cluster.history:
        assert list(pod.root.iterdir()) == [], pod.name
        assert not any(secret in pod.log() for secret in secrets), pod.name
