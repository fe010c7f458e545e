"""Small writes commit together and are each counted and validated, and no writer starves."""

import random
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import pytest

from tests.cluster.backing import eventually
from tests.stores import PREFIXES, number, store
from triskel.cluster.log import validation
from triskel.cluster.rpc import messages as m
from triskel.core.engine.budget import Budget
from triskel.core.rdf.quads import Quads
from triskel.core.storage import buffer
from triskel.errors import Unavailable
from triskel.ingest import group_commit
from triskel.router.api import Options
from triskel.router.updating import Update

BARE = {"text_index": False, "auto_rank": False}
INCREMENT = "DELETE {{ {0} :n ?n }} INSERT {{ {0} :n ?next }} WHERE {{ {0} :n ?n BIND (?n + 1 AS ?next) }}"


def update(opened, text):
    return opened.router.update(PREFIXES + text, Options(), Budget(120))


@pytest.fixture(autouse=True)
def soon_idle(monkeypatch):
    monkeypatch.setattr(group_commit, "_IDLE_SECONDS", 0.01)


def together(opened, texts):
    """Runs updates so that all are waiting by the time that the ingest makes its next group."""
    groups = opened.router.shards.client.services["ingest"]._groups
    eventually(lambda: not groups._is_running)
    groups._is_running = True
    with ThreadPoolExecutor(len(texts)) as pool:
        running = []
        for text in texts:
            running.append(pool.submit(update, opened, text))
            eventually(lambda: len(groups._waiting) == len(running), every=0.002)
        threading.Thread(target=groups._run).start()
        return [it.result() for it in running]


@pytest.fixture
def attempts(monkeypatch):
    """Has the operations of each attempt at an update."""
    made, run = [], Update.run
    monkeypatch.setattr(
        Update, "run", lambda self, operations, *more: made.append(operations) or run(self, operations, *more)
    )
    return made


@pytest.mark.parametrize("shards", [1, 3])
def test_waiting_writes_share_a_version_and_have_their_own_counts(tmp_path, shards):
    with store(tmp_path, shards=shards, **BARE) as opened:
        opened.load(":old :p 1, 2, 3 .")
        texts = [
            "INSERT DATA { :a :p 1, 2 }",
            "INSERT DATA { :old :p 1, 4 }",
            "DELETE DATA { :old :p 2, 5 } ; INSERT DATA { :b :p 1 }",
            "DELETE DATA { :a :p 1 }",
        ]
        written = together(opened, texts)
        assert [(it.inserted, it.deleted) for it in written] == [(2, 0), (1, 0), (1, 1), (0, 1)]
        assert written[0].version == written[1].version == written[2].version < written[3].version
        assert len(opened.rows("SELECT * { ?s ?p ?o }")) == 5


@pytest.mark.parametrize("shards", [1, 3])
def test_updates_of_their_own_subjects_do_not_conflict_and_those_of_one_do(tmp_path, attempts, shards):
    with store(tmp_path, shards=shards, **BARE) as opened:
        opened.load("".join(f":s{n} :n 0 . " for n in range(8)))
        assert len({it.version for it in together(opened, [INCREMENT.format(f":s{n}") for n in range(8)])}) == 1
        assert len(attempts) == 8
        together(opened, [INCREMENT.format(":s0")] * 5)
        assert [number(n) for (n,) in opened.rows("SELECT ?n { :s0 :n ?n }")] == [6]


def test_of_two_updates_that_each_read_what_the_other_writes_only_one_takes_effect(tmp_path):
    leave = "DELETE {{ {} :on :duty }} WHERE {{ {} :on :duty }}"
    with store(tmp_path, **BARE) as opened:
        opened.load(":a :on :duty . :b :on :duty .")
        together(opened, [leave.format(":a", ":b"), leave.format(":b", ":a")])
        assert opened.rows("SELECT ?s { ?s :on :duty }") == [("<urn:x:b>",)]


def test_a_write_that_is_sent_again_after_its_group_is_made_once(tmp_path):
    with store(tmp_path, **BARE) as opened:
        quads = Quads.from_tuples([("<urn:x:a>", "<urn:x:p>", "<urn:x:b>", "default")])
        write = m.Write("twice", opened.router.versions.latest().version, changes=(m.Change("insert", quads),))
        first = opened.router.writer.ask(write, Budget())
        update(opened, "DELETE DATA { :a :p :b }")
        assert opened.router.writer.ask(write, Budget()).version == first.version
        assert opened.rows("SELECT * { ?s ?p ?o }") == []


def beside(opened, monkeypatch, small, large):
    """Runs `large`, and has each of its attempts wait for a `small` write unless that is held back."""
    perform, main, ingest = Update._perform, threading.current_thread(), opened.router.shards.client.services["ingest"]
    with ThreadPoolExecutor(8) as pool:
        sent = []

        def disturbed(self, operation, options):
            perform(self, operation, options)
            if threading.current_thread() is main:
                sent.append(pool.submit(update, opened, small.format(len(sent))))
                if not ingest._conditional.reserved():
                    sent[-1].result()

        monkeypatch.setattr(Update, "_perform", disturbed)
        monkeypatch.setattr("triskel.router.retrying._LEAST_TURN_SECONDS", 100)
        written = update(opened, large)
        return written, [it.result() for it in sent]


@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize(
    "large",
    [
        "COPY :g TO :copy",
        "DELETE WHERE { GRAPH :g { ?s ?p ?o } }",
        "WITH :g DELETE { ?s :p ?o } INSERT { ?s :q ?o } WHERE { ?s :p ?o }",
    ],
)
def test_writes_to_another_graph_do_not_make_an_update_run_again(tmp_path, monkeypatch, shards, large):
    with store(tmp_path, shards=shards, **BARE) as opened:
        opened.load(f":g {{ {''.join(f':s{n} :p {n} . ' for n in range(400))} }}")
        written, small = beside(opened, monkeypatch, "INSERT DATA {{ GRAPH :other {{ :s{0} :p {0} }} }}", large)
        assert (len(small), max(written.inserted, written.deleted)) == (1, 400)


def test_an_update_that_has_lost_twice_goes_before_the_writes_that_beat_it(tmp_path, monkeypatch):
    with store(tmp_path, **BARE) as opened:
        opened.load(":s :p 100 .")
        written, small = beside(opened, monkeypatch, "INSERT DATA {{ :s :p {} }}", "DELETE WHERE { ?s :p ?o }")
        assert [it.version < written.version for it in small] == [True, True, False]
        assert [number(o) for (o,) in opened.rows("SELECT ?o { ?s :p ?o }")] == [2]


def test_a_shard_that_is_down_blocks_only_the_writes_that_have_rows_for_it(tmp_path):
    with store(tmp_path, shards=4, **BARE) as opened:
        catalog, outcomes = opened.router.versions.latest().catalog, set()
        del opened.router.shards.client.services["shard-3"]
        for n in range(30):
            terms = [f"<urn:x:{name}{n}>" for name in "spo"]
            homes = [catalog.routing.block(0, catalog.hasher.id(term)).start for term in terms]
            outcomes.add(is_blocked := any(catalog.routing.replicas[it] == ("shard-3",) for it in homes))
            if is_blocked:
                with pytest.raises(Unavailable, match="shard-3"):
                    update(opened, f"INSERT DATA {{ {' '.join(terms)} }}")
            else:
                assert update(opened, f"INSERT DATA {{ {' '.join(terms)} }}").inserted == 1
        assert outcomes == {True, False}


def test_the_reasoner_commits_a_job_that_outlasted_what_the_log_remembers(tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "REMEMBERED_VERSIONS", 8)
    with store(tmp_path, reasoning="rdfs", **BARE) as opened:
        opened.rows("SELECT * {}", wait=True)
        writer = opened.router.shards.client.services["reasoner"]._writer
        commit, first = writer.commit, Future()

        def late(*arguments, **options):
            if first.done():
                return commit(*arguments, **options)
            for n in range(20):
                update(opened, f"INSERT DATA {{ :s :p {n} }}")
            try:
                first.set_result(commit(*arguments, **options))
            except Exception as error:
                first.set_exception(error)
            return first.result()

        monkeypatch.setattr(writer, "commit", late)
        opened.load(":tom a :Cat . :Cat <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Animal .")
        assert opened.rows("SELECT ?s { ?s a :Animal }", wait=True) == [("<urn:x:tom>",)]
        assert first.result(60) is not None


@pytest.mark.parametrize(("seed", "shards"), [(1, 1), (2, 3), (3, 3)])
def test_small_and_large_writes_leave_what_a_set_has(tmp_path, monkeypatch, seed, shards):
    monkeypatch.setattr(buffer, "MOST_QUADS", 12)
    chance, model = random.Random(seed), set()

    def some(count):
        pick = chance.randrange
        return {
            (f"<urn:x:n{pick(9)}>", f"<urn:x:p{pick(3)}>", f"<urn:x:n{pick(9)}>", f"<urn:x:g{pick(3)}>")
            for _ in range(count)
        }

    with store(tmp_path, shards=shards, **BARE) as opened:
        for step in range(80):
            quads, inserts = some(chance.choice([1, 1, 4, 20, 500 if step % 4 == 0 else 2])), chance.random() < 0.5
            data = " ".join(f"GRAPH {g} {{ {s} {p} {o} }}" for s, p, o, g in quads)
            written = update(opened, f"{'INSERT' if inserts else 'DELETE'} DATA {{ {data} }}")
            expected = (len(quads - model), 0) if inserts else (0, len(quads & model))
            assert (written.inserted, written.deleted) == expected
            model = model | quads if inserts else model - quads
            for place, term in ((0, "<urn:x:n1>"), (1, "<urn:x:p1>"), (2, "<urn:x:n2>")):
                pattern = " ".join(term if at == place else f"?v{at}" for at in range(3))
                found = opened.rows(f"SELECT * {{ {pattern} }}", union_default_graph=True)
                assert sorted(found) == sorted({it[:place] + it[place + 1 : 3] for it in model if it[place] == term})
    with store(tmp_path, shards=shards, **BARE) as opened:
        assert sorted(opened.rows("SELECT ?s ?p ?o ?g { GRAPH ?g { ?s ?p ?o } }")) == sorted(model)
