"""A running store evens itself out: regions come and go, full and busy shards are relieved, and then nothing moves."""

import random
import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from tests.cluster.backing import eventually
from tests.stores import number, store
from tests.waiting import settled
from triskel.cluster.partitioning import hot_partitions
from triskel.cluster.store.load_reports import collect_load
from triskel.core.rdf.documents import Document
from triskel.core.rdf.ids import Hasher, as_texts
from triskel.core.storage.rows import HOMES, SUBJECT
from triskel.ingest import balancer
from triskel.shard import load_monitor


def rows_by_shard(status):
    return [shard["rows"] for shard in status["shards"]]


def unevenness(status):
    return max(rows_by_shard(status)) / np.mean(rows_by_shard(status))


def count(of, pattern):
    return number(of.rows(f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}")[0][0])


def lopsided(triples):
    """One predicate and one object each have half."""
    pick = random.Random(0).randrange
    return [
        (f"<urn:x:s{n // 4}>", f"<urn:x:{'p' if n & 1 else pick(500)}>", f"<urn:x:{'o' if n & 2 else f'v{n}'}>")
        for n in range(triples)
    ]


def turtle(triples):
    return "".join(f"{s} {p} {o} .\n" for s, p, o in triples)


@pytest.mark.slow
def test_lopsided_data_is_even_on_16_shards_and_a_rare_term_is_on_one(tmp_path):
    with store(tmp_path, shards=16) as opened:
        opened.load(turtle(lopsided(40_000)))
        status = settled(opened)
        assert unevenness(status) <= 1.10
        assert {(it["term"], it["position"]) for it in status["regions"]} == {
            ("<urn:x:p>", "predicate"),
            ("<urn:x:o>", "object"),
        }
        for pattern in (":s7 ?p ?o", "?s :7 ?o", "?s ?p :v8"):
            assert len(opened.analyze(f"SELECT * {{ {pattern} }}")["shards"]) == 1
        time.sleep(1.5)
        assert opened.router.status()["version"] == status["version"]


def test_a_partition_is_weighed_with_the_rows_that_its_large_subjects_have_in_a_region(tmp_path):
    triples = [(f"<urn:x:page{n % 7}>", "<urn:x:note>", f'"{n}"') for n in range(9000)]
    with store(tmp_path, shards=2) as opened:
        opened.load(turtle(triples))
        assert settled(opened)["regions"]
        catalog = opened.router.tail.latest().catalog
        routing = catalog.routing
        weighed = collect_load(opened.router.shards.client, routing, routing.shards).rows
    columns = [Hasher(catalog.seed).ids(as_texts(column)) for column in zip(*triples, strict=True)]
    homes = np.concatenate([routing.partitions(home, columns[home], columns[SUBJECT]) for home in HOMES])
    assert weighed == pytest.approx(np.bincount(homes, minlength=routing.count).tolist(), abs=10)


@pytest.mark.slow
def test_real_data_is_even_on_16_shards(tmp_path, test_data):
    with store(tmp_path, shards=16) as opened, (test_data / "real/wikidata/codex-m.nt.gz").open("rb") as stream:
        opened.router.load(stream, Document("codex-m.nt.gz"))
        status = settled(opened)
    assert unevenness(status) <= 1.10
    assert sum(rows_by_shard(status)) == 3 * status["quads"]


def test_a_term_widens_as_small_writes_add_to_it_and_narrows_when_they_go(tmp_path):
    with store(tmp_path, shards=4) as opened:
        for batch in range(4):
            opened.update(f"INSERT DATA {{ {' '.join(f':s{batch}-{n} :p {n}, :o .' for n in range(300))} }}")
        status = settled(opened)
        assert {(it["term"], it["width"]) for it in status["regions"]} == {("<urn:x:p>", 256), ("<urn:x:o>", 256)}
        assert (count(opened, "?s :p ?o"), count(opened, "?s ?p :o")) == (2400, 1200)
        star = opened.analyze("SELECT (COUNT(*) AS ?n) { ?s ?p :o ; :p ?x }")
        assert star["round_trips"] <= 2

        opened.update("DELETE { ?s :p :o } WHERE { ?s :p ?n FILTER (?n >= 5) }")
        assert [it["term"] for it in settled(opened)["regions"]] == ["<urn:x:p>"]
        assert (count(opened, "?s :p ?o"), count(opened, "?s ?p :o")) == (1220, 20)


def test_regions_follow_the_number_of_shards(tmp_path):
    for shards, regions in ((1, 0), (3, 2), (1, 0)):
        with store(tmp_path, shards=shards) as opened:
            if not count(opened, "?s ?p ?o"):
                opened.load(turtle(lopsided(8000)))
            status = settled(opened)
            assert len(status["regions"]) == regions
            assert count(opened, "?s :p ?o") == count(opened, "?s ?p :o") == 4000
            assert sum(rows_by_shard(status)) == 3 * status["quads"]


def test_a_survey_counts_what_the_triples_say(tmp_path):
    triples = [*lopsided(6000), *((f"<urn:x:t{n}>", "<urn:x:q>", '"almost"') for n in range(180))]
    gone = {it for it in triples[::7] if it[1] != "<urn:x:q>"}
    with store(tmp_path, shards=3, replicas=2) as opened:
        for start in range(0, len(triples), 2000):
            opened.load(turtle(triples[start : start + 2000]))
        opened.update(f"DELETE DATA {{ {turtle(gone)} }}")
        settled(opened)
        catalog = opened.router.tail.latest().catalog
        load = collect_load(opened.router.shards.client, catalog.routing, catalog.routing.shards)
    left = set(triples) - gone
    counts = Counter((home, triple[home]) for triple in left for home in HOMES[1:])
    assert {(it.position, it.term): it.rows for it in load.popular} == {k: n for k, n in counts.items() if n >= 100}
    ids = [Hasher(catalog.seed).ids(as_texts(column)) for column in zip(*left, strict=True)]
    partitions = np.concatenate([catalog.routing.partitions(home, ids[home], ids[SUBJECT]) for home in HOMES])
    assert np.corrcoef(np.bincount(partitions, minlength=256), load.rows)[0, 1] > 0.7
    assert sum(load.rows) == pytest.approx(3 * len(left), rel=0.01)


@pytest.mark.slow
def test_a_shard_near_its_disk_limit_sheds_and_is_not_filled_again(tmp_path):
    with store(tmp_path, shards=3) as opened:
        opened.load(turtle(lopsided(12_000)))
        before = settled(opened)["shards"][0]
        shard = opened.router.shards.client.services["shard-0"]
        shard._load._disk_limit = before["disk_used"]
        assert opened.router.status()["shards"][0]["wants_relief"] == "disk"

        def relieved(status):
            """Until it is compacted, a shard only estimates the room that it has won, and may have to shed more."""
            opened.router.compact()
            now = opened.router.status()
            return now["settled"] and now["version"] == status["version"] and "wants_relief" not in now["shards"][0]

        status = settled(opened, relieved)
        assert 0.5 < status["shards"][0]["rows"] / before["rows"] < 0.9
        assert count(opened, "?s ?p :o") == 6000
        time.sleep(1.5)
        assert opened.router.status()["version"] == status["version"]


@pytest.mark.slow
def test_a_hot_term_too_big_to_copy_gets_spare_replicas_until_it_cools(tmp_path, monkeypatch):
    monkeypatch.setattr(load_monitor, "_BUSY_SECONDS", 1)
    monkeypatch.setattr(load_monitor, "HALF_LIFE_SECONDS", 0.4)
    monkeypatch.setattr(balancer, "_HEAT_SETTLES_SECONDS", 1)
    monkeypatch.setattr(balancer, "_REPORT_SECONDS", 0.5)
    for module in (load_monitor, hot_partitions):
        monkeypatch.setattr(module, "LEAST_HOT_LOAD", 5)

    def shards_asked():
        return Counter(shard for _ in range(64) for shard in opened.analyze("ASK { :big :p7 7 }")["shards"])

    with store(tmp_path, shards=4) as opened:
        opened.load(" ".join(f":big :p{n} {n} ." for n in range(1200)))
        assert len(shards_asked()) == 1
        eventually(lambda: len(shards_asked()) == 4, 60)
        assert max(shards_asked().values()) <= 1.3 * 64 / 4
        assert len(opened.router.status()["spare_replicas"]) == 3
        status = settled(opened, lambda status: not status["spare_replicas"])
        assert sum(rows_by_shard(status)) == 3 * 1200


@pytest.mark.slow
def test_shards_that_turn_out_to_share_a_zone_stop_sharing_partitions(tmp_path):
    with store(tmp_path, shards=4, replicas=2) as opened:
        opened.load(turtle(lopsided(2000)))
        services = opened.router.shards.client.services
        zones = {"shard-0": "a", "shard-1": "a", "shard-2": "b", "shard-3": "b"}
        for name, zone in zones.items():
            services[name]._member = replace(services[name]._member, zone=zone)
        status = settled(opened, lambda status: all("zone" in shard for shard in status["shards"]))
        assert all(
            {zones[it] for it in pair} == {"a", "b"} for pair in opened.router.tail.latest().catalog.routing.replicas
        )
        assert [shard["partitions"] for shard in status["shards"]] == [128] * 4
        assert count(opened, "?s :p ?o") == 1000
