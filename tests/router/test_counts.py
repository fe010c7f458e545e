"""The counts of a write and the digest of a graph, against a model that is a plain set of quads."""

import io
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.stores import PREFIXES, store
from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.errors import Conflict
from triskel.router.api import Options, Precondition
from triskel.shard.change_counts import RecentChanges

GRAPHS = ["default", "<urn:g1>", "<urn:g2>"]


def update(opened, text, **options):
    return opened.router.update(PREFIXES + text, Options(**options), Budget(60))


def load(opened, quads, replace=None, **options):
    lines = "".join(f"{s} {p} {o} {'' if g == 'default' else g} .\n" for s, p, o, g in quads)
    return opened.router.load(io.BytesIO(lines.encode()), Document(format="nq"), replace, **options)[0]


def block(quads):
    return " ".join(f"{s} {p} {o} ." if g == "default" else f"GRAPH {g} {{ {s} {p} {o} }}" for s, p, o, g in quads)


def some_quads(chance):
    def term(kind, count):
        return f"<urn:{kind}{chance.randrange(count)}>"

    return [(term("n", 6), term("p", 2), term("n", 3), chance.choice(GRAPHS)) for _ in range(chance.randrange(1, 25))]


def random_update(chance, model, from_all):
    """The text, and the model after it."""
    operations = []
    for kind in chance.choices(["insert", "delete", "where", "clear", "copy"], [6, 4, 1, 1, 1], k=chance.randint(1, 5)):
        quads, (graph, other) = some_quads(chance), chance.sample(GRAPHS, 2)
        if kind == "insert":
            operations.append(f"INSERT DATA {{ {block(quads)} }}")
            model = model | set(quads)
        elif kind in ("delete", "where"):
            if kind == "delete":
                operations.append(f"DELETE DATA {{ {block(quads)} }}")
            else:
                operations.append(f"DELETE WHERE {{ {quads[0][0]} ?p ?o }}")
                quads = [quad for quad in model if quad[0] == quads[0][0] and quad[3] == "default"]
            everywhere = {(*quad[:3], g) for quad in quads if from_all and quad[3] == "default" for g in GRAPHS}
            model = model - set(quads) - everywhere
        elif kind == "clear":
            operations.append("CLEAR DEFAULT" if graph == "default" else f"CLEAR GRAPH {graph}")
            model = {quad for quad in model if quad[3] != graph}
        elif copied := {(*quad[:3], other) for quad in model if quad[3] == graph}:
            operations.append(f"COPY {graph} TO {other}")
            model = {quad for quad in model if quad[3] != other} | copied
    return " ; ".join(operations), model


@pytest.mark.parametrize(("shards", "replicas"), [(1, 1), (3, 2)])
def test_counts_are_the_difference_of_the_sets_and_a_digest_follows_the_quads(tmp_path, shards, replicas):
    chance, model, digests = random.Random(shards), set(), {}
    with store(tmp_path, shards=shards, replicas=replicas, text_index=False, auto_rank=False) as opened:
        for step in range(40):
            if step % 4 == 0:
                quads, graph = some_quads(chance), chance.choice(GRAPHS)
                written = load(opened, quads, graph)
                after = {quad for quad in model if quad[3] != graph} | set(quads)
            else:
                text, after = random_update(chance, model, from_all := step % 4 == 1)
                written = update(opened, text, delete_from_all=from_all)
            assert (written.inserted, written.deleted) == (len(after - model), len(model - after))
            model = after
            if step % 20 == 19:
                opened.router.compact()
            for graph in GRAPHS:
                state = opened.router.graph_state(graph, written.version)
                content = frozenset(quad for quad in model if quad[3] == graph)
                assert state.quads == len(content)
                assert digests.setdefault(content, state.digest) == state.digest
        assert len(set(digests.values())) == len(digests)

        before = opened.router.graph_state("all", written.version)
        written = load(opened, model, "all")
        assert (written.inserted, written.deleted) == (0, 0)
        assert opened.router.graph_state("all", written.version) == before


def test_a_load_that_brings_regions_counts_neither_the_rows_it_moves_nor_other_homes(tmp_path):
    quads = [(f"<urn:s{n}>", "<urn:popular>", "<urn:o>", "<urn:g1>") for n in range(12_000)]
    with store(tmp_path, shards=4, replicas=2, text_index=False, auto_rank=False) as opened:
        load(opened, quads[:2000])
        written = load(opened, quads[500:], "<urn:g1>")
        assert opened.router.versions.latest().catalog.routing.regions
        assert (written.inserted, written.deleted) == (10_000, 500)


def test_inferred_triples_are_not_counted(tmp_path):
    with store(tmp_path, reasoning="rdfs") as opened:
        schema = ":Cat <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Pet"
        assert update(opened, f"INSERT DATA {{ {schema} . :tom a :Cat }}").inserted == 2
        assert opened.rows("SELECT ?s { ?s a :Pet }", wait=True) == [("<urn:x:tom>",)]
        assert update(opened, "DELETE DATA { :tom a :Pet }", delete_from_all=True).deleted == 0
        assert update(opened, "INSERT DATA { :tom a :Pet }").inserted == 1
        assert update(opened, "DROP ALL").deleted == 3


def test_of_writers_that_race_to_insert_the_same_quads_each_quad_counts_for_one(tmp_path):
    def insert(seed):
        numbers = random.Random(seed).sample(range(40), 10)
        return numbers, update(opened, f"INSERT DATA {{ {' '.join(f':s{n} :p 1 .' for n in numbers)} }}")

    with store(tmp_path, shards=2, replicas=2) as opened, ThreadPoolExecutor(6) as pool:
        seen = set()
        for numbers, written in sorted(pool.map(insert, range(24)), key=lambda it: it[1].version):
            assert written.inserted == len(set(numbers) - seen)
            seen.update(numbers)


def test_a_conditional_write_is_checked_once_among_writers_of_other_graphs_that_never_pause(tmp_path):
    done, checks = threading.Event(), []

    def write_elsewhere(number):
        while not done.is_set():
            update(opened, f"INSERT DATA {{ GRAPH :other{number} {{ :s :p [] }} }}")

    with store(tmp_path, text_index=False) as opened, ThreadPoolExecutor(4) as pool:
        writers = [pool.submit(write_elsewhere, number) for number in range(4)]
        try:
            for number in range(8):
                quad = (f"<urn:s{number}>", "<urn:x:p>", "<urn:o>", "<urn:g1>")
                assert load(opened, [quad], precondition=Precondition("<urn:g1>", checks.append)).inserted == 1
        finally:
            done.set()
        for writer in writers:
            writer.result()
    # Once before the body is read, and once for the commit.
    assert [state.quads for state in checks] == sorted([*range(8)] * 2)


def test_a_write_between_the_check_and_the_commit_has_the_condition_checked_again(tmp_path):
    seen = []

    def check(state):
        seen.append(state.quads)
        if len(seen) == 1:
            update(opened, "INSERT DATA { GRAPH <urn:g1> { :late :p 1 } }")

    with store(tmp_path) as opened:
        assert opened.router.clear("<urn:g1>", Precondition("<urn:g1>", check)).deleted == 1
    assert seen == [0, 1]


def test_create_silent_may_be_set_for_the_whole_store(tmp_path):
    with store(tmp_path, create_silent=True) as opened:
        assert update(opened, "INSERT DATA { GRAPH :g { :s :p 1 } } ; CREATE GRAPH :g").inserted == 1
        with pytest.raises(Conflict):
            update(opened, "CREATE GRAPH :g", create_silent=False)


def test_a_write_whose_counts_were_lost_with_a_shard_holds_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(RecentChanges, "_keep", lambda *_: None)
    with store(tmp_path) as opened:
        written = update(opened, "INSERT DATA { :s :p 1 }")
        assert (written.inserted, written.deleted) == (None, None)
        assert "not counted" in written.warnings[0]
        assert len(opened.rows("SELECT * { ?s ?p ?o }")) == 1
