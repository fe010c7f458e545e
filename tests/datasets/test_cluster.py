"""Datasets in a cluster of real processes. `tests/cluster/test_faults.py` fails its parts under traffic.

The tests share one cluster, and run in this order.
"""

from contextlib import closing

import psutil
import pytest
from kafka import KafkaAdminClient

from tests.cluster.backing import eventually
from tests.cluster.rig import TIMEOUT, rig, rows_of, state_of
from triskel.app.hand_over import _holds_other_datasets
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.log.kafka.log import KafkaLog

pytestmark = pytest.mark.slow

TRIPLES = "".join(f"<urn:s{n}> a <urn:Cat> . " for n in range(3000))
SCHEMA = "<urn:Cat> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Animal> ."


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with rig(tmp_path_factory.mktemp("cluster"), dataset_idle=0.5, keep_changes=0) as running:
        yield running


def create(cluster, name, router=0, **options):
    return cluster.http.put(f"{cluster.urls[router]}/admin/datasets/{name}", json=options).raise_for_status().json()


def load(cluster, name, turtle, router=0):
    url, headers = f"{cluster.urls[router]}/ds/{name}/data?default", {"content-type": "text/turtle"}
    cluster.http.post(url, content=turtle, headers=headers).raise_for_status()


def count(cluster, name, kind="Cat", router=0, **parameters):
    query = {"query": f"SELECT (COUNT(*) AS ?n) {{ ?s a <urn:{kind}> }}", **parameters}
    return int(rows_of(cluster.http.get(f"{cluster.urls[router]}/ds/{name}/sparql", params=query))[0][0])


def holders(cluster, dataset):
    """The shards that have the dataset open."""
    files = {name: psutil.Process(cluster.process(name).pid).open_files() for name in cluster.shards}
    return [name for name in cluster.shards if any(dataset["id"] in it.path for it in files[name])]


def topics(cluster):
    with KafkaAdminClient(bootstrap_servers=cluster.settings.kafka) as admin:
        prefix = cluster.settings.prefix
        return sorted(it.removeprefix(prefix) for it in admin.list_topics() if it.startswith(prefix))


def test_a_store_without_datasets_has_no_topics_for_them(cluster):
    assert cluster.http.get(f"{cluster.urls[0]}/ds/missing/status").status_code == 404
    assert topics(cluster) == ["-commits", "-rows"]


def test_what_one_router_acknowledges_the_other_sees(cluster):
    first = create(cluster, "sales")
    load(cluster, "sales", SCHEMA + TRIPLES, router=1)
    assert [count(cluster, "sales"), count(cluster, "default")] == [3000, 0]
    cluster.start("reasoner-0")
    create(cluster, "sales", reasoning="rdfs")
    assert eventually(lambda: count(cluster, "sales", "Animal", router=1), TIMEOUT) == 3000
    cluster.kill("reasoner-0")

    cluster.http.delete(f"{cluster.urls[0]}/admin/datasets/sales").raise_for_status()
    assert cluster.http.get(f"{cluster.urls[1]}/ds/sales/status").status_code == 404
    create(cluster, "sales")
    assert count(cluster, "sales", router=1) == 0
    eventually(lambda: not list(cluster.settings.data_dir.glob(f"shard-*/datasets/{first['id']}")))


def test_an_idle_dataset_is_trimmed_and_follows_the_shards(cluster):
    idle, dropped = create(cluster, "idle"), create(cluster, "dropped")
    for name in ("idle", "dropped"):
        load(cluster, name, TRIPLES)
    with closing(KafkaLog(cluster.settings)) as main:
        shared = SharedLog(KafkaLog(cluster.settings, main=main))

        def is_trimmed():
            shared.refresh()
            with shared.state() as state:
                return not any(dataset.keeps_rows for dataset in state.datasets.values())

        eventually(lambda: is_trimmed() and not holders(cluster, idle), TIMEOUT, every=0.3)
        with cluster.killed("shard-0"):
            cluster.http.delete(f"{cluster.urls[1]}/admin/datasets/dropped").raise_for_status()
        # From here on nobody asks for the dataset, and each step would lose some partitions if it were forgotten.
        cluster.wipe("shard-1")
        cluster.settle()
        cluster.drain("shard-2")
        assert _holds_other_datasets(shared, "shard-2", set())
        cluster.wait_for(lambda status: state_of(status, "shard-2") == "drained")
        assert not _holds_other_datasets(shared, "shard-2", set())
    assert not list(cluster.settings.data_dir.glob(f"shard-*/datasets/{dropped['id']}"))
    cluster.lose("shard-2")
    with cluster.killed("shard-0"):
        assert count(cluster, "idle") == 3000
    cluster.settle()


def test_any_number_of_datasets_share_two_more_topics_and_have_no_threads_while_idle(cluster):
    processes = [psutil.Process(cluster.process(name).pid) for name in ("router-0", "ingest-0", "shard-0")]
    threads = [it.num_threads() for it in processes]
    for number in range(200):
        create(cluster, f"team-{number}", number % 2)
    assert len(cluster.http.get(f"{cluster.urls[1]}/admin/datasets").json()["datasets"]) > 200
    assert topics(cluster) == ["-commits", "-commits-datasets", "-rows", "-rows-datasets"]
    eventually(lambda: all(it.num_threads() <= before + 5 for it, before in zip(processes, threads, strict=True)))
    assert eventually(lambda: cluster.status()["settled"])
