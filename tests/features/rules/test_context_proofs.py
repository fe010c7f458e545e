"""Proofs of what follows only at query time. A naive closure says what holds, and naive rules check each step."""

import random
from itertools import product

import pytest

from tests.features.entailment import worlds
from tests.reasoner import naive
from tests.reasoner.closures import check_proof, reasoning, settle
from triskel.core.datalog.axioms import DATATYPE_AXIOMS, OWL_AXIOMS, RDFS_AXIOMS
from triskel.core.datalog.profiles import OWL_DATA, OWL_SCHEMA, RDFS_DATA, RDFS_SCHEMA
from triskel.core.engine.budget import Budget
from triskel.errors import NotFound
from triskel.features.entailment.router import EntailmentPlugin
from triskel.features.rules.explanations import explanation_of
from triskel.features.rules.why import explain
from triskel.router.api import Options


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with reasoning(tmp_path_factory.mktemp("store"), "none", shards=2) as opened:
        worlds.define(opened, "schema", worlds.SCHEMA_GRAPH)
        yield opened


def why(store, triple, **options):
    plugin, options = store.router.plugin(EntailmentPlugin), Options(**options)
    with store.router.reading(options, Budget(60)) as view:
        entailment, graphs = plugin.entailment(view, options), plugin.schema_graphs(view, options)
        return explain(view, store.router.settings, triple, entailment, graphs)


@pytest.mark.parametrize("seed", range(8))
def test_what_a_query_sees_has_a_proof_and_nothing_else_has(store, seed):
    world, chance = worlds.World(seed), random.Random(seed)
    schema, data = world.schema(), world.data()
    store.update(f"DROP ALL; INSERT DATA {{ GRAPH :schema {{ {worlds.written(schema)} }} {worlds.written(data)} }}")
    asserted = schema | data
    closure = worlds.closure(asserted, schema)
    for triple in chance.sample(sorted(closure - asserted), 10):
        proof = why(store, triple, inference="schema", same_as=True)
        assert tuple(proof["triple"]) == triple
        check_proof(proof, asserted, naive.OWL)
    false = sorted(set(product(worlds.THINGS, worlds.PROPERTIES, worlds.THINGS)) - closure)
    for triple in chance.sample(false, min(len(false), 3)):
        with pytest.raises(NotFound):
            why(store, triple, inference="schema", same_as=True)


def test_a_proof_by_same_as_goes_on_through_what_the_reasoner_derived(tmp_path):
    asserted = set(naive.triples(":A rdfs:subClassOf :B, :x a :A, :y owl:sameAs :x"))
    (goal,) = naive.triples(":y a :B")
    with reasoning(tmp_path, "rdfs") as store:
        store.update(f"INSERT DATA {{ {worlds.written(asserted)} }}")
        settle(store)
        proof = why(store, goal, same_as=True)
    check_proof(proof, asserted, [*naive.OWL, *naive.RDFS])
    assert [step["rule"] for step in (proof, *proof["premises"])] == ["eq-rep-s", "eq-sym", "rdfs9"]


def test_each_rule_that_concludes_something_has_a_sentence():
    rows = (*RDFS_SCHEMA, *RDFS_DATA, *OWL_SCHEMA, *OWL_DATA, *RDFS_AXIOMS, *OWL_AXIOMS, DATATYPE_AXIOMS)
    assert all(explanation_of(row.name, False).endswith(".") for row in rows if row.head or row.equates)
