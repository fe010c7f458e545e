"""Writers and readers go through two routers while every part of the cluster fails in turn, and lose nothing.

They use two datasets, while a third is made and dropped again and again. The log is on three brokers of Apache Kafka,
with replication 3.
`TRISKEL_CHAOS=long` goes through the faults several times, and `TRISKEL_CHAOS_SEED` changes their order and victims.
"""

import lzma
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import cycle

import pytest

from tests.cluster.backing import eventually
from tests.cluster.rig import INGESTS, ROUTERS, TIMEOUT, rig, rows_of, state_of
from tests.cluster.traffic import OBJECTS, PREDICATES, QUERIES, making_and_dropping, traffic
from triskel.cluster.log.kafka.log import KafkaLog
from triskel.cluster.partitioning.regions import SMALLEST_PIECE
from triskel.cluster.rpc.http.wire import SILENCE_SECONDS
from triskel.errors import Unavailable

pytestmark = pytest.mark.slow

ROUNDS = 6 if os.environ.get("TRISKEL_CHAOS") == "long" else 1
SEED = int(os.environ.get("TRISKEL_CHAOS_SEED", "1"))
PAST_SILENCE = SILENCE_SECONDS + 0.5
_TOPIC_SUFFIXES = cycle(["-datasets", ""])


def during(outage, seconds):
    with outage:
        time.sleep(seconds)


def kill_a_shard(cluster, chance):
    during(cluster.killed(chance.choice(cluster.shards)), chance.random())


def pause_a_shard(cluster, chance):
    during(cluster.paused(chance.choice(cluster.shards)), PAST_SILENCE + chance.random())


def kill_every_shard(cluster, chance):
    during(cluster.killed(*cluster.shards), 0)


def wipe_a_shard(cluster, chance):
    # With the log trimmed, the shard has to copy from its peers.
    cluster.trim_past(0)
    cluster.wipe(chance.choice(cluster.shards))


def kill_an_ingest_and_pause_a_router(cluster, chance):
    with cluster.killed(chance.choice(INGESTS)):
        during(cluster.paused(chance.choice(ROUTERS)), PAST_SILENCE)


def kill_a_router_and_pause_an_ingest(cluster, chance):
    with cluster.killed(chance.choice(ROUTERS)):
        during(cluster.paused(chance.choice(INGESTS)), PAST_SILENCE)


def flush_and_restart_redis(cluster, chance):
    cluster.flush_redis()
    time.sleep(chance.random())
    during(cluster.stopped("redis"), 1 + chance.random())


def add_a_shard_and_kill_the_leader(cluster, chance):
    leader, shard = cluster.leader(), cluster.add_shard()
    cluster.wait_for(lambda status: state_of(status, shard))
    time.sleep(chance.random())
    during(cluster.killed(leader), 0)


def drain_a_shard_and_pause_the_leader(cluster, chance):
    """The leader wakes up after its lease has passed to another, with a plan that is out of date."""
    leader, shard = cluster.leader(), chance.choice(cluster.shards)
    cluster.drain(shard)
    time.sleep(chance.random() / 2)
    with cluster.paused(leader):
        cluster.wait_for(lambda status: status["leader"] != leader)
        time.sleep(chance.random())
    cluster.retire(shard)


def with_three_shards(cluster):
    """Two shards each hold everything, and have nothing to balance."""
    if len(cluster.shards) < 3:
        cluster.add_shard()
        cluster.settle()


def widen_and_narrow_and_kill_the_leader_and_a_shard(cluster, chance):
    """The writers' own predicates and objects become popular, through quads in a graph that no reader looks at."""

    def regions(status):
        return {region["term"] for region in status["regions"]}

    def narrowed(status):
        """A region stays down to a third of a piece, and late in a run the writers' own quads are more than that."""
        counts = cluster.query(
            "SELECT ?o (COUNT(*) AS ?n) { ?s ?p ?o FILTER isIRI(?o) } GROUP BY ?o"
        ).raise_for_status()
        still_popular = {f"<{term}>" for term, count in rows_of(counts) if int(count) > SMALLEST_PIECE / 3}
        return regions(status).isdisjoint({*OBJECTS} - still_popular | {"<urn:ballast:hub>"})

    with_three_shards(cluster)
    # The larger load brings its own regions, and the smaller is left to the balancer.
    links = [*zip(PREDICATES, OBJECTS, strict=True), ("<urn:ballast:link>", "<urn:ballast:hub>")]
    ballast = "".join(f"<urn:ballast:{n}> {p} {o} . " for n in range(chance.choice([400, 900])) for p, o in links)
    leader = cluster.leader()
    eventually(lambda: cluster.update(f"INSERT DATA {{ GRAPH <urn:ballast> {{ {ballast} }} }}").is_success, TIMEOUT)
    time.sleep(chance.random() * 0.7)
    during(cluster.killed(leader), 0)
    assert regions(cluster.settle()) >= {term for link in links for term in link}

    eventually(lambda: cluster.update("DROP SILENT GRAPH <urn:ballast>").is_success, TIMEOUT)
    time.sleep(chance.random() * 0.7)
    during(cluster.killed(chance.choice(cluster.shards)), 0)
    cluster.wait_for(narrowed)


def fill_a_disk_and_kill_a_shard_that_takes_over(cluster, chance):
    def partitions(status):
        return next((shard["partitions"] for shard in status["shards"] if shard["id"] == full), 0)

    with_three_shards(cluster)
    full, other = chance.sample(cluster.shards, 2)
    before = partitions(cluster.status())
    cluster.kill(full)
    cluster.start(full, disk_limit=1000)
    cluster.wait_for(lambda status: status["moves"])
    during(cluster.killed(other), 0)
    cluster.wait_for(lambda status: partitions(status) < before)
    during(cluster.killed(full), 0)


def flush_redis_under_hot_terms(cluster, chance):
    """The readers' terms are hot, and every write changes them."""

    def heat_up():
        for router in range(len(ROUTERS)):
            cluster.query(QUERIES["by predicate"], router)
        return all(set(PREDICATES) & set(cluster.status(router)["hot_terms"]) for router in range(len(ROUTERS)))

    eventually(heat_up, TIMEOUT)
    cluster.flush_redis()
    eventually(heat_up, TIMEOUT)


def leader_of_commits(kafka, cluster):
    """The leader of the dataset default's commits or of the others', by turns."""
    return kafka.leader(f"{cluster.settings.prefix}-commits{next(_TOPIC_SUFFIXES)}")


def pause_the_leading_broker(kafka, cluster, chance):
    during(kafka.paused(leader_of_commits(kafka, cluster)), 3 + chance.random())


def kill_the_leading_broker(kafka, cluster, chance):
    """It stays away until the others have taken a write."""
    with kafka.killed(leader_of_commits(kafka, cluster)):
        eventually(lambda: cluster.update("INSERT DATA { <urn:broker> <urn:was> 'replaced' }").is_success, TIMEOUT)
        time.sleep(chance.random())


def kill_everything_at_once(kafka, cluster, chance):
    others = [*cluster.shards, *INGESTS, *ROUTERS, "redis"]
    for process in [*map(kafka.process, kafka.numbers), *map(cluster.process, others)]:
        process.kill()
    with cluster.crashed(*others), kafka.killed(*kafka.numbers):
        time.sleep(chance.random())


BROKER_FAULTS = [pause_the_leading_broker, kill_the_leading_broker, kill_everything_at_once]
FAULTS = [
    kill_a_shard,
    pause_a_shard,
    kill_every_shard,
    wipe_a_shard,
    kill_an_ingest_and_pause_a_router,
    kill_a_router_and_pause_an_ingest,
    flush_and_restart_redis,
    add_a_shard_and_kill_the_leader,
    drain_a_shard_and_pause_the_leader,
    widen_and_narrow_and_kill_the_leader_and_a_shard,
    fill_a_disk_and_kill_a_shard_that_takes_over,
    flush_redis_under_hot_terms,
]


@pytest.mark.timeout(900 * ROUNDS)
def test_no_fault_loses_tears_or_reorders_a_write(tmp_path, kafka):
    chance = random.Random(SEED)
    faults = [*map(partial, FAULTS), *(partial(fault, kafka) for fault in BROKER_FAULTS)]
    with (
        rig(tmp_path, kafka=kafka.address, kafka_replication=3, datasets="second", exchange_rows=0) as cluster,
        traffic(cluster.urls, SEED) as clients,
        traffic([f"{url}/ds/second" for url in cluster.urls], SEED + 1, clients=2) as second,
        making_and_dropping(cluster.urls, "third", SEED) as dropped,
    ):
        for _ in range(ROUNDS):
            for fault in chance.sample(faults, len(faults)):
                print(f"{time.strftime('%X')} ({time.monotonic():.3f}) {fault.func.__name__}")
                fault(cluster, chance)
                kafka.settle()
                cluster.settle()
                clients.progress()
                second.progress()
        assert dropped
        eventually(lambda: not any(list((tmp_path / it).glob(f"datasets/{dropped[0]}")) for it in cluster.shards))
    for it in (clients, second):
        print(
            f"Seed {SEED}: {len(it.history.writes)} writes, {len(it.history.reads)} reads, {len(it.failures)} refused."
        )
    print(f"The third dataset was made and dropped {len(dropped)} times.")


@pytest.mark.timeout(600)
def test_a_load_of_lubm_10_finishes_though_a_broker_is_killed_in_its_middle(tmp_path, kafka, test_data):
    """There is one lane, so the broker leads all the rows: those that are staged, and those that are to come."""
    document = lzma.decompress((test_data / "lubm" / "lubm10.nt.xz").read_bytes())
    settings = {"kafka": kafka.address, "kafka_replication": 3, "kafka_lanes": 1}
    with rig(tmp_path, **settings) as cluster, closing(KafkaLog(cluster.settings)) as log, ThreadPoolExecutor() as pool:
        rows, headers = f"{cluster.settings.prefix}-rows", {"content-type": "application/n-triples"}
        victim = kafka.leader(rows)
        load = pool.submit(cluster.http.post, f"{cluster.urls[0]}/store?default", content=document, headers=headers)
        staged = eventually(lambda: log.staging_ends()[0] or load.done(), 300, [Unavailable], every=0.02)
        with kafka.killed(victim):
            assert not load.done(), load.result().text
            load.result().raise_for_status()
            assert kafka.leader(rows) != victim
            assert log.staging_ends()[0] > staged
            assert rows_of(cluster.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", 1)) == [("1272575",)]
            undergraduates = (test_data / "lubm" / "queries" / "q14.rq").read_text()
            assert len(rows_of(cluster.query(undergraduates, 1))) == 75_547
