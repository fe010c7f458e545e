"""Queries far larger than their memory limit, and the pool that they share."""

import gc
import threading
import tracemalloc

import pytest

from tests.stores import PREFIXES, number, store
from triskel.core.engine.budget import Budget, Reservation
from triskel.core.engine.memory import POOL, MemoryPool
from triskel.errors import OutOfMemory, TimedOut
from triskel.router.api import Options

MIB = 1 << 20
THINGS = 700
PAIRS = "?a :title ?x . ?b :title ?y"


@pytest.fixture(scope="module", params=[1, 2])
def titles(request, tmp_path_factory):
    with store(tmp_path_factory.mktemp("titles"), shards=request.param, text_index=False, auto_rank=False) as opened:
        opened.load(" ".join(f":t{n} :title 'title {n:04}' ; :next :t{n + 1} ." for n in range(THINGS)))
        yield opened


@pytest.mark.slow
@pytest.mark.parametrize(
    "inner",
    [
        f"SELECT * {{ {PAIRS} }} ORDER BY ?y DESC(?x)",
        f"SELECT DISTINCT ?x ?y {{ {PAIRS} }}",
        f"SELECT ?x ?y (COUNT(*) AS ?k) {{ {PAIRS} }} GROUP BY ?x ?y",
        f"SELECT ?z {{ {PAIRS} BIND (CONCAT(?x, ?y) AS ?z) }}",
    ],
)
def test_what_does_not_fit_is_spilled_and_all_is_given_back(titles, inner):
    gc.collect()  # The traceback of an earlier test's error may still hold a spill file.
    budget, before = Budget(60, 4 * MIB), (POOL.held, POOL.working, POOL.spilled)
    tracemalloc.start()
    try:
        ((count,),) = titles.rows(f"SELECT (COUNT(*) AS ?n) {{ {inner} }}", budget)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert number(count) == THINGS**2
    assert budget.spilled > 4 * MIB
    assert peak < 2 * budget.memory
    assert (POOL.held, POOL.working, POOL.spilled) == before


def test_explain_shows_memory_and_spills(titles):
    report = titles.router.explain(
        f"{PREFIXES} SELECT * {{ {PAIRS} }} ORDER BY ?y", Options(), Budget(60, 8 * MIB), True
    )
    assert report["rows"] == THINGS**2
    assert 0 < report["memory_bytes"] <= 8 * MIB < report["spilled_bytes"]


def test_spilling_past_its_limit_is_refused_by_name(titles):
    pool = MemoryPool()
    pool.configure(64 * MIB, max_spill=MIB)
    with pytest.raises(OutOfMemory, match="max-spill"):
        titles.rows(f"SELECT * {{ {PAIRS} }} ORDER BY ?y", Budget(60, 4 * MIB, pool=pool))


def test_a_limit_stops_a_path_early(titles):
    report = titles.analyze("SELECT * { ?a :next+ ?b } LIMIT 1")
    closure = report["plan"]
    while closure["operator"] != "Closure":
        closure = closure["children"][0]
    assert closure["rows"] < THINGS**2 / 100


def test_reservations_share_one_pool():
    pool = MemoryPool()
    pool.configure(100 * MIB)
    first, second = (Reservation(Budget(pool=pool)) for _ in range(2))
    assert first.resize(40 * MIB)
    with pytest.raises(OutOfMemory, match=r"\(max-memory\)"):
        second.require(40 * MIB)
    del first
    assert second.resize(40 * MIB)


def test_heavy_queries_wait_their_turn_and_light_ones_do_not():
    pool = MemoryPool()
    pool.configure(96 * MIB)
    running = [Budget(pool=pool) for _ in range(8)]
    for budget in running:
        budget.reserve(MIB)
    Budget(pool=pool).reserve(1000)
    with pytest.raises(TimedOut):
        Budget(0.1, pool=pool).reserve(MIB)
    waiting = threading.Thread(target=(last := Budget(60, pool=pool)).reserve, args=[MIB])
    waiting.start()
    running[0].release()
    waiting.join(50)
    assert not waiting.is_alive()
    assert pool.working == pool.limit
    last.release()


def test_a_literal_that_is_larger_than_a_batch_is_evaluated_alone(tmp_path):
    with store(tmp_path, text_index=False, auto_rank=False) as opened:
        opened.load(f":a :text '{'a' * 300_000}' . :b :text '{'b' * 300_000}' .")
        query = "SELECT ?n { ?s :text ?t BIND (STRLEN(CONCAT(?t, ?t)) AS ?n) }"
        assert [number(n) for (n,) in opened.rows(query, Budget(60, 4 << 20))] == [600_000] * 2
