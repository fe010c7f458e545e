"""What contexts and `same-as` mean in a query, and that they stay current."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.features.entailment.worlds import SUB_CLASS, VOCABULARY, define
from tests.stores import PREFIXES
from triskel.cluster.log.read_sets import buckets_of
from triskel.cluster.log.records import bucket_of
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.table import EMPTY
from triskel.errors import BadRequest
from triskel.features.entailment.router import EntailmentPlugin
from triskel.router.api import Options

PETS = f"{VOCABULARY} :schema {{ :Cat rdfs:subClassOf :Pet . :owns owl:inverseOf :ownedBy }} "


def found(store, query, **options):
    """Each row as its terms' local names."""
    rows = store.rows(VOCABULARY + query, **options)
    return sorted(" ".join(term.removeprefix("<urn:x:").removesuffix(">") for term in row) for row in rows)


def test_a_context_follows_its_schema_graphs(store):
    store.load(PETS + ":tom a :Cat . :rex a :Dog .")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == ["tom"]
    store.update(VOCABULARY + "INSERT DATA { GRAPH :schema { :Dog rdfs:subClassOf :Pet } }")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == ["rex", "tom"]
    store.update(VOCABULARY + "DELETE DATA { GRAPH :schema { :Cat rdfs:subClassOf :Pet } }")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == ["rex"]
    store.update("CLEAR GRAPH :schema")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == []


def test_axioms_outside_the_context_do_nothing(store):
    store.load(PETS + ":Dog rdfs:subClassOf :Pet . :rex a :Dog .")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == []
    define(store, "both", "default", "urn:x:schema")
    assert found(store, "SELECT * { ?x a :Pet }", inference="both") == ["rex"]


def test_queries_at_once_use_different_contexts(store):
    store.load(PETS + ":dogs { :Dog rdfs:subClassOf :Pet } :tom a :Cat . :rex a :Dog .")
    define(store, "dogs", "urn:x:dogs")
    with ThreadPoolExecutor(4) as pool:
        answers = pool.map(lambda name: found(store, "SELECT * { ?x a :Pet }", inference=name), ["schema", "dogs"] * 20)
    assert list(answers) == [["tom"], ["rex"]] * 20


def test_a_context_implies_the_union_of_all_graphs(store):
    store.load(PETS + ":g { :tom a :Cat }")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == ["tom"]
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema", union_default_graph=False) == []


@pytest.mark.parametrize("store", ["3-shards", "unoptimised"], indirect=True)
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?g ?x { GRAPH ?g { ?x a :Pet } }", ["g thomas", "g tom", "h kitty", "h thomas", "h tom"]),
        ("SELECT ?x { GRAPH :g { ?x a :Pet } }", ["thomas", "tom"]),
        ("SELECT ?x FROM :g { ?x a :Pet }", ["thomas", "tom"]),
        ("SELECT ?g ?y { GRAPH ?g { :thomas a :Pet ; :ownedBy ?y } }", ["g ann"]),
        ("SELECT ?g { GRAPH ?g { :tom a :Pet FILTER NOT EXISTS { :tom :ownedBy [] } } }", ["h"]),
        ("SELECT ?g ?y { GRAPH ?g { :thomas :ownedBy+ ?y } }", ["g ann"]),
        ("SELECT ?g { GRAPH ?g { :tom owl:sameAs :thomas } }", []),
    ],
)
def test_each_graph_is_closed_on_its_own(store, query, expected):
    store.load(
        PETS + ":tom owl:sameAs :thomas . :g { :tom a :Cat . :ann :owns :tom } :h { :thomas a :Pet . :kitty a :Cat }"
    )
    assert found(store, query, inference="schema", same_as=True) == expected


def test_links_are_followed_only_on_request_and_keys_always(store):
    store.load(
        f"""{VOCABULARY} :schema {{ :mail a owl:InverseFunctionalProperty . :boss a owl:InverseFunctionalProperty }}
        :a :mail "m" ; :age 1 . :b :mail "m" . :c owl:sameAs :a . :x :boss :a ; :age 2 . :y :boss :b ."""
    )
    assert found(store, "SELECT ?x { ?x :age 1 }") == ["a"]
    assert found(store, "SELECT ?x { ?x :age 1 }", same_as=True) == ["a", "c"]
    assert found(store, "SELECT ?x { ?x :age 1 }", inference="schema") == ["a", "b"]
    assert found(store, "SELECT ?x { ?x :age 2 }", inference="schema") == ["x", "y"]
    assert found(store, 'DEFINE input:inference "schema" DEFINE input:same-as "yes" SELECT ?x { ?x :age 1 }') == list(
        "abc"
    )
    store.update('DELETE DATA { :b :mail "m" }')
    assert found(store, "SELECT ?x { ?x :age 2 }", inference="schema") == ["x"]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (":a :p* ?x", ["a", "c"]),
        ("?x :p? :b", ["b"]),
        (":a (:p|^:p)* ?x", ["a", "b", "c"]),
        (":a (:p?)+ ?x", ["a", "c"]),
        ("VALUES ?x { :a :b } ?x :p* :a", ["a"]),
    ],
)
def test_no_step_leads_to_no_synonym(store, pattern, expected):
    store.load(VOCABULARY + ":a owl:sameAs :b . :b :p :c .")
    assert found(store, f"SELECT ?x {{ {pattern} }}", same_as=True) == expected


def test_no_answer_has_a_literal_subject_or_a_blank_predicate(store):
    store.load(f"{VOCABULARY} :schema {{ :p owl:inverseOf [ rdfs:subPropertyOf :q ] }} :a :p 1, :b .")
    assert found(store, "SELECT ?s ?p ?o { ?s ?p ?o FILTER (?o = :a) }", inference="schema") == ["b q a"]
    assert found(store, "SELECT ?s { :p owl:inverseOf ?r . ?s ?r ?o }", inference="schema") == []


def test_describe_gives_what_follows(store):
    store.load(PETS + ":ann :owns :tom .")
    assert found(store, "DESCRIBE :tom", inference="schema") == ["tom ownedBy ann"]


def test_an_unknown_context_is_named(store):
    with pytest.raises(BadRequest, match="no inference context named 'absent'"):
        store.rows("SELECT * { }", inference="absent")


def test_an_update_sees_the_schema_that_it_has_just_changed(store):
    store.load(PETS + ":rex a :Dog .")
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == []
    update = """INSERT DATA { GRAPH :schema { :Dog rdfs:subClassOf :Pet } } ;
        INSERT { ?x :is :pet } WHERE { ?x a :Pet } ; CLEAR GRAPH :schema"""
    store.router.update(PREFIXES + VOCABULARY + update, Options(inference="schema"), Budget(60))
    assert found(store, "SELECT ?x { ?x :is :pet }") == ["rex"]
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == []


def entailment(store, view):
    return store.router.plugin(EntailmentPlugin).entailment(view, Options(inference="schema", same_as=True))


def test_an_older_version_keeps_its_own_schema(store):
    store.load(PETS)
    with store.router.versions.reading(Budget(60)) as older:
        store.update("CLEAR GRAPH :schema")
        with store.router.versions.reading(Budget(60)) as newer:
            assert [bool(entailment(store, view).schema.classes) for view in (newer, older, newer)] == [
                False,
                True,
                False,
            ]


def test_a_schema_is_read_again_only_after_a_write_that_may_change_it(store):
    store.load(PETS)
    with store.router.versions.reading(Budget(60)) as view:
        first, buckets = entailment(store, view).schema, buckets_of(view.reads.patterns)
        unrelated = next(n for n in range(999) if not bucket_of(view.hasher.id(f"<urn:x:p{n}>")) & buckets)
    store.update(f"INSERT DATA {{ :a :p{unrelated} :b }}")
    with store.router.versions.reading(Budget(60)) as view:
        assert entailment(store, view).schema is first
        assert (view.traffic.round_trips, buckets_of(view.reads.patterns)) == (0, buckets)


def test_what_was_read_in_part_is_not_kept_and_proves_no_absence(store, monkeypatch):
    store.load(PETS + ":tom a :Cat ; :name 'Tom' .")
    run = View.run

    def losing_the_classes(view, fragment, seed, scope):
        if fragment.steps[0].nodes[1] != view.hasher.id(SUB_CLASS):
            return run(view, fragment, seed, scope)
        view.budget.anytime.cut()
        return EMPTY

    query = "SELECT ?x { ?x :name [] FILTER NOT EXISTS { ?x a :Pet } }"
    with monkeypatch.context() as patched:
        patched.setattr(View, "run", losing_the_classes)
        budget = Budget(60, partial=True)
        assert found(store, query, budget=budget, inference="schema") == []
        assert budget.anytime.report()
    assert found(store, "SELECT * { ?x a :Pet }", inference="schema") == ["tom"]
