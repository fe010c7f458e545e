"""Several workers derive a closure from scratch, though one is lost, writes go on, or memory is short."""

import os
import random
from contextlib import contextmanager

import pytest

from tests.reasoner import naive
from tests.reasoner.closures import PREFIXES, change, expanded, links_in, reasoning, settle, stored
from tests.reasoner.test_closure import OWL_FORMS, OWN_RULES, of_interest, random_triples
from triskel.cluster.membership.registry import Member
from triskel.core.datalog.closure import Round
from triskel.core.engine.spilling import SpillFile
from triskel.features.rules import rule_sets
from triskel.reasoner import workers
from triskel.reasoner.messages import Admit, StageShare, Step
from triskel.reasoner.service import Reasoner

SEEDS = int(os.environ.get("TRISKEL_TEST_SEEDS", "2"))
DATA = naive.triples(
    ":p rdfs:domain :A, :p owl:inverseOf :q, :q rdfs:domain :B, :R on :p, :R some :B, "
    ":A owl:disjointWith :C, :x0 a :C, " + ", ".join(f":x{n} :p :y{n}" for n in range(60))
)


class Helper:
    """A reasoner that never drives. `before` is called with the action of each step."""

    def __init__(self, name, router):
        self.reasoner = Reasoner(Member(name, "reasoner"), router.log, router.shards, router.settings)
        self.before = lambda action: None

    def handle(self, request, budget, body=None):
        if isinstance(request, Step):
            self.before(request.action)
        return self.reasoner.handle(request, budget, body)


@contextmanager
def team(folder, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_SHARING", 0)
    with reasoning(folder, shards=2) as triskel:
        settle(triskel)
        shards = triskel.router.shards
        helpers = {name: Helper(name, triskel.router) for name in ("second", "third")}
        shards.client.services |= helpers
        for helper in helpers.values():
            shards.membership.register(helper.reasoner.describe)
        shards.membership.refresh()
        yield triskel, helpers


def derive_anew(triskel):
    """A change of rules starts such a job. Returns the oracle's rules."""
    body, head = OWN_RULES["reach"]
    rule_sets.put(triskel.router, "reach", f"{PREFIXES} PREFIX : <urn:x:> CONSTRUCT {{ {head} }} {{ {body} }}")
    return [*naive.OWL, ("reach", *(naive.triples(it.replace(" .", ",")) for it in (body, head)))]


def check(triskel, rules):
    asserted, inferred = stored(triskel)
    expected, contradictory = naive.closure(asserted, rules, with_lists=True)
    assert of_interest(expanded(asserted, inferred)) == of_interest(expected)
    assert inferred & asserted <= links_in(inferred)
    status = triskel.router.status()
    found = {it["rule"] for it in status["contradictions"]}
    assert bool(found) == contradictory or any("dt-" in rule for rule in found)
    return status["reasoning"]["last_job"]


@pytest.mark.parametrize("seed", range(SEEDS))
def test_three_workers_derive_what_the_oracle_does(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    with team(tmp_path, monkeypatch) as (triskel, _):
        change(triskel, "INSERT", [triple for _ in range(25) for triple in random_triples(rng, OWL_FORMS)])
        job = check(triskel, derive_anew(triskel))
        assert (job["kind"], len(job["workers"])) == ("anew", 3)


@pytest.mark.parametrize("step", [Round, Admit, StageShare])
def test_the_others_finish_when_a_worker_is_lost(tmp_path, monkeypatch, step):
    with team(tmp_path, monkeypatch) as (triskel, helpers):
        change(triskel, "INSERT", DATA)
        settle(triskel)
        services = triskel.router.shards.client.services
        helpers["second"].before = lambda action: isinstance(action, step) and services.pop("third", None)
        assert check(triskel, derive_anew(triskel))["workers"].keys() == {"reasoner", "second"}


def test_staged_triples_stay_unseen_and_a_write_during_the_job_is_not_lost(tmp_path, monkeypatch):
    with team(tmp_path, monkeypatch) as (triskel, helpers):
        change(triskel, "INSERT", [*DATA, *naive.triples(", ".join(f":x{n} :p0 :hub" for n in range(60)))])
        change(triskel, "INSERT", naive.triples(":hub :p1 :end"))
        settle(triskel)
        seen = []

        def meddle(action):
            # Calls in one process are made in turn, so the second worker has staged its share by now.
            if isinstance(action, StageShare):
                seen.append(len(triskel.rows("SELECT * { ?x :p1 :end }")))
                change(triskel, "DELETE", naive.triples(":x1 :p :y1, :x2 :p0 :hub"))
                change(triskel, "INSERT", naive.triples(":new :p :y2"))

        helpers["third"].before = meddle
        rules = derive_anew(triskel)
        settle(triskel)
        check(triskel, rules)
        assert seen == [1]
        assert len(triskel.rows("SELECT * { ?x :p1 :end }")) == 60


@pytest.mark.slow
def test_a_closure_that_is_larger_than_the_memory_limit_spills(tmp_path, monkeypatch):
    things, classes, memory = 10_000, 30, 4 << 20
    spilled, append = [], SpillFile.append

    def counting(file, arrays):
        spilled.append(sum(array.nbytes for array in arrays))
        return append(file, arrays)

    monkeypatch.setattr(SpillFile, "append", counting)
    with reasoning(tmp_path, max_query_memory=memory) as triskel:
        change(triskel, "INSERT", [it for n in range(things) for it in naive.triples(f":x{n} a :C0, :y{n} :p :x{n}")])
        settle(triskel)
        # This is first tried as an incremental job, which does not fit.
        schema = ", ".join(f":C{n} sco :C{n + 1}" for n in range(classes)) + f", :R on :p, :R some :C{classes}"
        change(triskel, "INSERT", naive.triples(schema))
        for name in ("C1", f"C{classes}", "R"):
            assert len(triskel.rows(f"SELECT * {{ ?x a :{name} }}", wait=True)) == things
        assert triskel.router.status()["reasoning"]["last_job"]["kind"] == "anew"
        assert sum(spilled) > memory
