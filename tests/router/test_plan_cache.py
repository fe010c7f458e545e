"""A query gives the same answer cold, from a cached plan and at once, whatever its constants are."""

import random
import re

import pytest

from tests.conformance.answers import assert_same, by_value, from_oxigraph, read_answer
from tests.conformance.generator import NODES, Generator
from tests.core.engine.oracle import Pair
from tests.stores import PREFIXES, store
from triskel.core.engine.budget import Budget
from triskel.core.engine.evaluation import Evaluation
from triskel.core.rdf import formats, writers
from triskel.core.rdf.answers import Statements
from triskel.core.sparql.shapes import LONGEST_TEXT
from triskel.errors import BadSyntax, WriteConflict
from triskel.router.api import Options

# Each of these may stand for the others of its list. The graph :g stays, and so do the numbers of a LIMIT.
SWAPS = {
    r":[a-d]\b": NODES[:4],
    r"'(?:a|ab|B)'(?![@^])": ["'a'", "'ab'", "'B'"],
    r"(?<=[(,] )[12]\b|(?<=\()[12]\b": "12",
}
BARE = {"text_index": False, "auto_rank": False}


def with_other_constants(query, chance):
    body = query.removeprefix(PREFIXES)
    for pattern, options in SWAPS.items():
        body = re.sub(pattern, lambda _, options=options: chance.choice(options), body)
    return PREFIXES + body


def at_once(router, query):
    if (answer := router.query_at_once(query, Options())) is None:
        return None
    format = formats.N_TRIPLES if isinstance(answer, Statements) else formats.JSON
    return read_answer(b"".join(writers.write(answer, format)), format.media_type)


def is_prepared(router, query):
    return router.plans.of(router.versions.latest().catalog).find(PREFIXES + query, Options()) is not None


@pytest.fixture
def unhurried(monkeypatch):
    monkeypatch.setattr("triskel.core.engine.budget._SMALL_SECONDS", 60)


@pytest.fixture
def plannings(monkeypatch):
    """Has an item for each time that a whole query was planned."""
    planned, plan = [], Evaluation.plan
    monkeypatch.setattr(Evaluation, "plan", lambda *arguments: planned.append(1) or plan(*arguments))
    return planned


@pytest.mark.parametrize(("seed", "shards"), [(301, 1), (302, 1), (303, 1), (305, 3)])
def test_random_queries_agree_with_oxigraph_as_their_constants_and_the_data_change(tmp_path, unhurried, seed, shards):
    generator, chance, prepared = Generator(seed), random.Random(seed), 0
    with store(tmp_path, shards=shards, **BARE) as opened:
        pair = Pair(opened)
        pair.load(generator.dataset())
        for _ in range(25):
            query = generator.query()
            for turn in range(6):
                if turn == 4:
                    pair.update(f"{chance.choice(['INSERT', 'DELETE'])} DATA {{ {generator.fact()} }}")
                query = query if turn % 2 else with_other_constants(query, chance)
                expected = from_oxigraph(pair.oracle.query(query))
                try:
                    assert_same(pair.answer(query), expected, by_value)
                    if (quick := at_once(opened.router, query)) is not None:
                        assert_same(quick, expected, by_value)
                        prepared += 1
                except AssertionError as failure:
                    failure.add_note(query)
                    raise
    assert prepared > 60 or shards > 1


LOOKUPS = [
    ("SELECT ?v {{ {} :value ?v }}", [":s1", ":s2", ":s3", ":absent"]),
    ("SELECT ?v {{ {} :value ?v }}", ["<urn:x:s1>", "<urn:x:s2>", "<urn:x:s3>"]),
    ("SELECT * {{ {0} :value ?v . {0} :name ?n }}", [":s1", ":s2", ":s3"]),
    ("SELECT ?s {{ ?s :name {} }}", ['"n1"@en', '"n2"@en', '"n3"@en']),
    ("SELECT ?s {{ ?s :value {} }}", ["1", "2", "30"]),
    ("SELECT ?s {{ ?s :value ?v FILTER (?v > {}) }}", ["38", "35", "2", "39"]),
    ("SELECT ?s {{ ?s :value ?v FILTER (?v < {}) }}", ["1.5", "3.25", "20.0"]),
    ("SELECT ?n {{ ?s :name ?n FILTER STRENDS(?n, {}) }}", ["'1'", "'2'", "'33'"]),
    ("SELECT * {{ VALUES ?s {{ {} :s9 }} ?s :value ?v }}", [":s1", ":s2", ":s3"]),
    ("SELECT ?v {{ ?s :value ?v FILTER (?s = {}) }}", [":s1", ":s2", ":s3"]),
    ("SELECT ?t {{ {} :next* ?t }}", [":s37", ":s38", ":s30", ":s39"]),
    ("ASK {{ :s1 :next {} }}", [":s1a", ":s3", ":s4", ":s2"]),
    ("DESCRIBE {}", [":s1", ":s2", ":s3"]),
    ("CONSTRUCT {{ {0} :is ?v }} WHERE {{ {0} :value ?v }}", [":s1", ":s2", ":s3"]),
    ("SELECT ?v {{ {} :value ?v }} # it's 'a' <comment>", [":s1", ":s2", ":s3"]),
]


@pytest.fixture(scope="module")
def numbered(tmp_path_factory):
    with store(tmp_path_factory.mktemp("numbered"), **BARE) as opened:
        pair = Pair(opened)
        pair.load(PREFIXES + "".join(f':s{n} :value {n} ; :name "n{n}"@en ; :next :s{n + 1} . ' for n in range(40)))
        yield pair


@pytest.mark.parametrize(("template", "constants"), LOOKUPS)
def test_a_third_constant_is_answered_at_once(numbered, unhurried, template, constants):
    for turn, constant in enumerate(constants):
        query = PREFIXES + template.format(constant)
        answer = at_once(numbered.store.router, query) if turn > 1 else numbered.answer(query)
        assert_same(answer, from_oxigraph(numbered.oracle.query(query)), by_value)


@pytest.mark.parametrize(
    ("template", "constants"),
    [
        ("SELECT ?v {{ :s1 {} ?v }}", [":value", ":name", ":next", ":value"]),
        ("SELECT ?v {{ ?s :value ?v }} ORDER BY ?v LIMIT {}", ["1", "2", "3", "4"]),
        ("SELECT ?s {{ ?s :name {}@en }}", ['"n1"', '"n2"', r'"n\u0033"', """'n"'""", '"n4"']),
        ("SELECT ?s {{ ?s :value '1'^^{} }}", ["xsd:int", "xsd:long", "xsd:integer", "xsd:string"]),
        ("SELECT ?s {{ ?s :value ?v FILTER (?v = {}) }}", ["1", "2", "3.0", "4e0", ":s1", "5"]),
        ("SELECT * {{ ?s :value ?v FILTER (?s IN ({}, :s3)) }}", [":s1", ":s2", ":s3", ":s4"]),
        ("BASE <urn:x:a/> SELECT ?v {{ {} :value ?v }}", ["<urn:x:s1>", "<urn:x:s2>", "<s3>", r"<urn:x:s\u0034>"]),
        ("PREFIX p: {} SELECT ?v {{ p:1 :value ?v }}", ["<urn:x:s1>", "<urn:x:s2>", "<urn:x:s3>", "<urn:x:s>"]),
    ],
)
def test_what_cannot_be_a_parameter_is_never_taken_for_one(numbered, template, constants):
    for constant in constants * 2:
        query = template.format(constant)
        assert numbered.store.rows(query) == numbered.store.rows(query + " " * LONGEST_TEXT)


def test_a_query_with_an_extension_function_is_planned_for_its_own_constants(numbered):
    template = "SELECT ?v {{ :s1 :value ?v FILTER (<http://www.w3.org/2005/xpath-functions/math#sqrt>(?v) < {}) }}"
    for bound in range(5, 9):
        assert numbered.store.rows(template.format(bound))
    assert not is_prepared(numbered.store.router, template.format(9))


def test_an_error_in_a_known_shape_is_still_reported(numbered):
    for constant in ("<urn:x:s1>", "<urn:x:s2>", "<urn:x:s3>"):
        numbered.store.rows(f"SELECT ?error {{ {constant} :value ?error }}")
    with pytest.raises(BadSyntax, match="relative IRI"):
        numbered.store.rows("SELECT ?error { <s4> :value ?error }")


def test_a_constant_with_far_more_quads_gets_a_plan_of_its_own(tmp_path, unhurried, plannings):
    query = "SELECT ?s {{ ?s :in {} ; :flag true }}"
    with store(tmp_path, **BARE) as opened:
        few = "".join(f":t{n} :in :small{n} ; :flag true . " for n in range(50))
        opened.load(few + "".join(f":s{n} :in :large . " for n in range(40_000)) + ":s7 :flag true .")
        for n in range(10):
            assert opened.rows(query.format(f":small{n}")) == [(f"<urn:x:t{n}>",)]
        assert at_once(opened.router, PREFIXES + query.format(":small20"))
        assert len(plannings) == 2
        assert at_once(opened.router, PREFIXES + query.format(":large")) is None
        assert opened.rows(query.format(":large")) == [("<urn:x:s7>",)]
        assert at_once(opened.router, PREFIXES + query.format(":large"))
        assert len(plannings) == 3


def test_a_changed_prefix_of_the_dataset_takes_effect(tmp_path):
    with store(tmp_path, **BARE) as opened:
        opened.load(":s1 :p 1 . :s2 :p 2 . :t1 :p 3 .")
        opened.router.set_prefix("own", "urn:x:s")
        assert [len(opened.rows(f"SELECT * {{ own:{n} :p ?o }}")) for n in (1, 2, 2)] == [1, 1, 1]
        assert is_prepared(opened.router, "SELECT * { own:2 :p ?o }")
        opened.router.set_prefix("own", "urn:x:t")
        assert [len(opened.rows(f"SELECT * {{ own:{n} :p ?o }}")) for n in (2, 1)] == [0, 1]


def test_a_class_that_holds_everything_is_not_looked_up_like_the_others(tmp_path):
    with store(tmp_path, reasoning="owl-rl", **BARE) as opened:
        opened.load(":tom a :Cat . :Cat <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Animal .")

        def is_a(name):
            with opened.router.query(f"ASK {{ <urn:x:tom> a <{name}> }}", Options(wait=True), Budget(60)) as answer:
                return answer

        names = ["urn:x:Cat", "urn:x:Dog", "urn:x:Animal", "urn:x:Fish", "http://www.w3.org/2002/07/owl#Thing"]
        assert list(map(is_a, names)) == [True, False, True, False, True]


@pytest.mark.parametrize(
    "query", ["SELECT * { :s1 :p ?a OPTIONAL { :s1 :q ?b } }", "SELECT (COUNT(*) AS ?n) { ?s :p 1 }"]
)
def test_a_lookup_is_one_call_to_one_shard(tmp_path, query):
    with store(tmp_path, shards=4, hot_term_memory=0, **BARE) as opened:
        opened.load("".join(f":s{n} :p {n} ; :q {n} . " for n in range(50)))
        report = opened.analyze(query)
        assert (report["rows"], report["round_trips"], len(report["shards"])) == (1, 1, 1)


def update_at_once(router, text):
    outcome = router.update_at_once(text, Options(), Budget(60))
    return outcome and outcome.result()


@pytest.mark.parametrize("seed", [311, 312])
def test_random_updates_agree_with_oxigraph_when_they_are_run_at_once(tmp_path, unhurried, seed):
    generator, chance, prepared = Generator(seed), random.Random(seed), 0
    everything = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } FILTER (!isBlank(?s) && !isBlank(?o)) }"
    with store(tmp_path, **BARE) as opened:
        pair = Pair(opened)
        for _ in range(25):
            pair.update("DROP ALL")
            pair.load(generator.dataset())
            update = generator.update().split(" ;\n")[0]
            for turn in range(4):
                update = update if turn % 2 else with_other_constants(update, chance)
                prepared += (is_done := update_at_once(opened.router, update) is not None)
                if not is_done:
                    opened.router.update(update, Options(), Budget(60))
                pair.oracle.update(update)
                try:
                    assert_same(pair.answer(everything), from_oxigraph(pair.oracle.query(everything)), by_value)
                except AssertionError as failure:
                    failure.add_note(update)
                    raise
    assert prepared >= 5


def test_updates_that_are_run_at_once_are_validated_and_checked_like_others(tmp_path, unhurried):
    increment = PREFIXES + "DELETE {{ {0} :n ?n }} INSERT {{ {0} :n ?m }} WHERE {{ {0} :n ?n BIND (?n + 1 AS ?m) }}"
    with store(tmp_path, **BARE) as opened:
        router = opened.router
        opened.load(":a :n 0 . :b :n 0 . :c :n 0 .")
        for name in "ab":
            router.update(increment.format(f":{name}"), Options(), Budget(60))
            opened.update(f"INSERT DATA {{ <urn:x:{name}> :p 1 }}")
        with router.log.unguarded._appending:
            first, second = (router.update_at_once(increment.format(":c"), Options(), Budget(60)) for _ in range(2))
        assert (first.result().inserted, first.result().deleted) == (1, 1)
        assert isinstance(second.exception(), WriteConflict)
        assert update_at_once(router, PREFIXES + "INSERT DATA { <urn:x:c> :p 1 }").inserted == 1
        assert update_at_once(router, PREFIXES + "INSERT DATA { <urn:x:100%> :p 1 }") is None


def test_a_repeated_delete_with_a_reifier_deletes_the_reification_too(tmp_path, unhurried):
    delete = PREFIXES + "DELETE { ?s :p ?o ~ :r } WHERE { ?s :p ?o }"
    with store(tmp_path, **BARE) as opened:
        for _ in range(3):
            opened.update("INSERT DATA { :a :p 1 ~ :r }")
            written = update_at_once(opened.router, delete) or opened.router.update(delete, Options(), Budget(60))
            assert written.deleted == 2
