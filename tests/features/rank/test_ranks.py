"""Ranks against published ones and against igraph's, and what becomes of them when things fail."""

import json
import random
import shutil

import igraph
import pytest

from tests.cluster.backing import eventually
from tests.cluster.rig import rig, rows_of
from tests.servers import serve
from tests.stores import store
from triskel.core.engine.budget import Budget
from triskel.core.pagerank.iteration import Iteration
from triskel.core.rdf.terms import TRUE
from triskel.errors import BadRequest, Cancelled
from triskel.features.rank.router import Ranks
from triskel.ranker.ranking import read_options

ALL_RANKS = """SELECT ?s (triskel:rank(?s) AS ?rank) {
    SELECT DISTINCT ?s { { ?s ?p ?o } UNION { ?o ?p ?s } FILTER (!isLiteral(?s)) } }"""


@pytest.fixture(scope="module")
def mails(test_data):
    lines = (test_data / "real/email-eu-core/email-Eu-core.txt").read_text().splitlines()
    return "".join("<urn:x:{}> <urn:x:mailed> <urn:x:{}> .\n".format(*line.split()) for line in lines)


@pytest.fixture(scope="module")
def published(test_data):
    lines = (test_data / "real/email-eu-core/pagerank-0.85.tsv").read_text().splitlines()[1:]
    return {f"urn:x:{node}": float(rank) for node, rank in map(str.split, lines)}


def rank(opened, budget=None, **options):
    return opened.router.plugin(Ranks).rank(json.dumps(options), budget or Budget(60))[1]


def ranks_in(opened):
    rows = opened.rows(ALL_RANKS, union_default_graph=True)
    return {term[1:-1]: float(rank.split('"')[1]) for term, rank in rows if rank}


def error(found, expected):
    return sum(abs(found.get(node, 0) - expected.get(node, 0)) for node in found | expected)


def by_igraph(links, damping=0.85):
    graph = igraph.Graph.TupleList(links, directed=True, weights=True)
    return dict(zip(graph.vs["name"], graph.pagerank(damping=damping, weights="weight"), strict=True))


def settle(opened):
    eventually(lambda: opened.router.status()["settled"])


def test_a_large_load_is_ranked_unasked_and_the_ranks_outlive_restarts_and_moves(tmp_path, mails, published):
    with store(tmp_path) as opened:
        opened.load(mails)
        settle(opened)
        ranks, run = ranks_in(opened), opened.router.status()["ranks"]
        assert error(ranks, published) < 1e-6
        assert (run["entities"], run["links"]) == (1005, 25571)
    for shards in (3, 2):
        with store(tmp_path, shards=shards) as opened:
            assert ranks_in(opened) == ranks
            settle(opened)
            assert (ranks_in(opened), opened.router.status()["ranks"]) == (ranks, run)


@pytest.mark.parametrize("settings", [{}, {"shards": 4, "replicas": 2}], ids=str)
def test_each_distinct_live_triple_is_a_link_of_its_predicates_weight(tmp_path, settings, monkeypatch):
    monkeypatch.setattr("triskel.core.pagerank.iteration._BLOCK_BITS", 3)
    chance, weights = random.Random(1), {"urn:x:p0": 3.5, "urn:x:p1": 0, "urn:x:p2": 1}
    triples = [(f"urn:x:{chance.randrange(60)}", p, f"urn:x:{chance.randrange(90)}") for p in [*weights] * 120]

    def text(some):
        return "".join("<{}> <{}> <{}> .".format(*triple) for triple in some)

    with store(tmp_path, **settings) as opened:
        opened.load(text(triples[:200]) + f":g {{ {text(triples[:50])} }} :0 :p0 'text' . :lonely :p0 1 .")
        opened.load(f":h {{ {text(triples[150:])} }}")
        opened.update(f"DELETE DATA {{ {text(triples[100:120])} }}")
        live = set(triples[:50] + triples[150:]) | (set(triples[:200]) - set(triples[100:120]))
        rank(opened)
        assert error(ranks_in(opened), by_igraph([(s, o, 1) for s, _, o in live])) < 1e-6
        rank(opened, damping=0.5, weights=weights)
        expected = by_igraph([(s, o, weights[p]) for s, p, o in live if weights[p]], 0.5)
        assert error(ranks_in(opened), expected) < 1e-6
        assert ranks_in(opened)["urn:x:lonely"] == 0


@pytest.mark.parametrize("damping", [0, 0.85, 0.99])
def test_a_long_cycle_with_a_tail_converges(tmp_path, damping):
    links = [(f"urn:x:{at}", f"urn:x:{at + 1 if at < 300 else 100}", 1) for at in range(301)]
    with store(tmp_path, shards=2) as opened:
        opened.load("".join(f"<{source}> :next <{target}> ." for source, target, _ in links))
        rank(opened, damping=damping)
        assert error(ranks_in(opened), by_igraph(links, damping)) < 1e-6


@pytest.mark.parametrize("direction", ["ASC", "DESC"])
def test_a_page_by_rank_is_a_part_of_the_whole_order(tmp_path, direction):
    chance = random.Random(3)
    objects = [f":n{int(chance.paretovariate(0.5)) % 900}" for _ in range(1500)] + [f"'{n}'" for n in range(12)]
    query = f"SELECT ?o {{ ?s :p ?o }} ORDER BY {direction}(triskel:rank(?o)) ?o"
    with store(tmp_path, shards=2) as opened:
        opened.load("".join(f":n{n} :p {object_} ." for n, object_ in enumerate(objects)))
        rank(opened)
        whole = opened.rows(query)
        assert "Contenders" in str(opened.analyze(f"{query} LIMIT 5"))
        for offset, limit in [(0, 1), (0, 20), (500, 30)]:
            assert opened.rows(f"{query} OFFSET {offset} LIMIT {limit}") == whole[offset : offset + limit]


def test_a_small_file_given_at_the_start_is_ranked(tmp_path):
    (file := tmp_path / "pair.nt").write_text("<urn:a> <urn:knows> <urn:b> .\n")
    with serve(tmp_path / "store", file) as server:
        ask = "ASK { FILTER (triskel:rank(<urn:b>) > triskel:rank(<urn:a>)) }"
        assert server.http.get("/sparql", params={"query": ask}).json()["boolean"]


def test_stores_with_no_link_or_one_can_be_ranked(tmp_path):
    with store(tmp_path, shards=3) as opened:
        assert rank(opened)["entities"] == 0
        opened.load(":a :p :a .")
        assert ranks_in(opened) == {"urn:x:a": 0}
        rank(opened)
        assert ranks_in(opened) == {"urn:x:a": 1}
        assert opened.rows("SELECT (<LONG::IRI_RANK>(:a) = 1 AS ?r) (triskel:rank('a') AS ?l) {}") == [(TRUE, None)]


def test_a_run_starts_from_the_last_ranks_and_one_that_is_cut_off_changes_nothing(tmp_path, mails, monkeypatch):
    with store(tmp_path, shards=2, auto_rank=False) as opened:
        opened.load(mails)
        assert rank(opened)["passes"] > 5 * rank(opened)["passes"]
        before, budget = ranks_in(opened), Budget(60)
        with monkeypatch.context() as patch, pytest.raises(Cancelled):
            patch.setattr(Iteration, "ranks", lambda *_: budget.cancel() or budget.check())
            rank(opened, budget, damping=0.3)
        assert ranks_in(opened) == before
        rank(opened, damping=0.3)
        assert error(ranks_in(opened), before) > 0.1


def test_lost_or_restored_ranks_are_derived_again_with_the_same_options(tmp_path, mails):
    with store(tmp_path / "first", shards=2) as opened:
        opened.load(mails)
        rank(opened, damping=0.6)
        ranks = ranks_in(opened)
        with opened.router.backup() as pieces:
            (tmp_path / "backup").write_bytes(b"".join(pieces))
    shutil.rmtree(tmp_path / "first/shard-0/ranks")
    for path in (tmp_path / "first/shard-1/ranks").iterdir():
        path.write_bytes(path.read_bytes()[:-20])
    with store(tmp_path / "first", shards=2) as opened:
        settle(opened)
        assert error(ranks_in(opened), ranks) < 1e-6
    with store(tmp_path / "second") as opened, (tmp_path / "backup").open("rb") as backup:
        opened.router.restore(backup)
        settle(opened)
        assert error(ranks_in(opened), ranks) < 1e-6


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("{", "Invalid JSON"),
        ('{"damping": 1}', "in damping"),
        ('{"dampening": 0.5}', "in dampening"),
        ('{"weights": {"urn:x:p": -1}}', "in urn:x:p of weights"),
        ('{"weights": {"no iri": 1}}', "no iri"),
    ],
)
def test_wrong_options_are_named(body, cause):
    with pytest.raises(BadRequest, match=cause):
        read_options(body)


@pytest.mark.slow
def test_a_cluster_ranks_and_searches_through_a_killed_ranker_and_a_wiped_shard(tmp_path, mails, published):
    def ranks():
        return {node: float(rank) for node, rank in rows_of(cluster.query(ALL_RANKS, router=1))}

    def best():
        return [hit["iri"] for hit in cluster.http.get(f"{url}/search?q=person&limit=5").json()["hits"]]

    with rig(tmp_path, auto_rank=False) as cluster:
        url = cluster.urls[0]
        cluster.start("ranker-0")
        metadata = "".join(f'<urn:x:{at % 1005}> <urn:x:note> "Person {at:04}" .\n' for at in range(7000))
        headers = {"content-type": "application/n-triples"}
        cluster.http.post(f"{url}/store?default", content=mails + metadata, headers=headers).raise_for_status()
        cluster.wait_for(lambda status: any(member["role"] == "ranker" for member in status["members"]))
        cluster.http.post(f"{url}/admin/rank").raise_for_status()
        assert "Ranked 1,005 entities" in (tmp_path / "ranker-0.log").read_text()
        found, top = ranks(), [f"urn:x:{node}" for node in (1, 130, 160, 62, 86)]
        assert error(found, published) < 1e-6
        assert best() == top

        cluster.kill("ranker-0")
        cluster.wipe("shard-0")
        cluster.settle()
        cluster.kill("shard-1")
        assert (ranks(), best()) == (found, top)
        cluster.http.post(f"{url}/admin/rank", json={"damping": 0.5}).raise_for_status()
        assert error(ranks(), found) > 0.1
