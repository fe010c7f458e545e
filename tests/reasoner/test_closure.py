"""After any inserts and deletes, the store holds what a naive evaluator derives from scratch."""

import math
import os
import random

import pytest

from tests.reasoner import naive
from tests.reasoner.closures import PREFIXES, change, check_proof, expanded, links_in, reasoning, settle, stored, why
from triskel.core.datalog.overlay import FactOverlay
from triskel.features.rules import rule_sets

SEEDS = int(os.environ.get("TRISKEL_TEST_SEEDS", "2"))
"""For each kind of store. Raise it to search further."""
STEPS = 10

CHOICES = {
    "i": [f":i{n}" for n in range(6)],
    "c": [f":C{n}" for n in range(5)],
    "p": [f":p{n}" for n in range(4)],
    "r": [":R0", ":R1", ":C4"],
    "l": [f":L{n}" for n in range(12)],
    "v": ['"one"', '"two"'],
    "kind": ["Functional", "InverseFunctional", "Symmetric", "Transitive", "Object", "Irreflexive", "Asymmetric"],
}
PAIR = "{l} rdf:first {X}, {l} rdf:rest {l}b, {l}b rdf:first {X2}, {l}b rdf:rest rdf:nil"
RDFS_FORMS = [
    *["{i} {p} {i2}"] * 6,
    *["{i} a {c}"] * 3,
    *("{i} {p} {v}", "{c} sco {c2}", "{c} sco {c2}", "{p} spo {p2}", "{p} rdfs:domain {c}", "{p} rdfs:range {c}"),
    "{p} spo sco, {c} {p} {c2}",
]
OWL_FORMS = [
    *RDFS_FORMS,
    *["{i} {p} {i2}", "{i} a {c}", "{i} same {i2}", "{p} a owl:{kind}Property"] * 3,
    *("{c} same {c2}", "{p} same {p2}", "{p} spo same", "{i} owl:differentFrom {i2}", "{c} owl:disjointWith {c2}"),
    *("{c} owl:equivalentClass {c2}", "{p} owl:equivalentProperty {p2}", "{p} owl:inverseOf {p2}", "{c} a owl:Class"),
    *(f"{{r}} on {{p}}, {{r}} {it}, {{c2}} owl:equivalentClass {{r}}" for it in ("some {c}", "all {c}", "value {i}")),
    "{r} on {p}, {r} some owl:Thing",
    "{r} on {p}, {r} owl:maxCardinality 1, {c} sco {r}",
    "{r} on {p}, {r} owl:maxQualifiedCardinality 1, {r} owl:onClass {c2}, {c} sco {r}",
    *(f"{{c3}} owl:{it} {{l}}, " + PAIR.replace("X", "c") for it in ("intersectionOf", "unionOf")),
    "{c} owl:oneOf {l}, " + PAIR.replace("X", "i"),
    "{l}z a owl:AllDifferent, {l}z owl:members {l}, " + PAIR.replace("X", "i"),
    "{p3} owl:propertyChainAxiom {l}, " + PAIR.replace("X", "p"),
    "{c} owl:hasKey {l}, {l} rdf:first {p}, {l} rdf:rest rdf:nil",
]
OWN_RULES = {
    "reach": ("?x :p0 ?y . ?y :p1 ?z", "?x :p1 ?z"),
    "mark": ("?x a :C0 . ?x :p2 :i1", "?x a :C1 . :i0 :p3 ?x"),
}


def random_triples(rng, forms):
    words = {name + suffix: rng.choice(options) for name, options in CHOICES.items() for suffix in ("", "2", "3")}
    return naive.triples(rng.choice(forms).format(**words))


def of_interest(triples):
    """The oracle has no datatypes."""
    datatypes = ("XMLSchema#", "PlainLiteral", "#Literal")
    return {
        triple
        for triple in triples
        if any("urn:x:" in it for it in triple)
        and not naive.is_trivial(triple)
        and not any(it[0] == "<" and any(name in it for name in datatypes) for it in triple)
    }


def write_at_random(rng, triskel, quads, forms):
    graph = rng.choice([None, None, "<urn:x:g>"])
    if len(quads) > 12 and rng.random() < 0.55:
        chosen = [triple for triple, _ in rng.sample(sorted(quads, key=str), rng.randint(1, 6))]
        chosen += random_triples(rng, forms)
        change(triskel, "DELETE", chosen, graph)
        quads -= {(triple, graph) for triple in chosen}
    else:
        chosen = [triple for _ in range(rng.randint(1, 5)) for triple in random_triples(rng, forms)]
        change(triskel, "INSERT", chosen, graph)
        quads |= {(triple, graph) for triple in chosen}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize(
    ("profile", "shards", "own"), [("owl-rl", 1, False), ("owl-rl", 3, False), ("owl-rl", 1, True), ("rdfs", 2, True)]
)
def test_the_store_equals_a_closure_from_scratch_and_every_proof_checks(tmp_path, profile, shards, own, seed):
    rng, owl = random.Random(f"{profile} {shards} {own} {seed}"), profile == "owl-rl"
    rules, forms = (list(naive.OWL), OWL_FORMS) if owl else (list(naive.RDFS), RDFS_FORMS)
    quads = set()
    with reasoning(tmp_path, profile, shards=shards) as triskel:
        # The outside test suites check the axioms.
        axioms = stored(triskel)[1]
        for name, (body, head) in OWN_RULES.items() if own else ():
            rule_sets.put(triskel.router, name, f"{PREFIXES} PREFIX : <urn:x:> CONSTRUCT {{ {head} }} {{ {body} }}")
            rules.append((name, *(naive.triples(it.replace(" .", ",")) for it in (body, head))))
        for step in range(STEPS):
            for _ in range(rng.choice([1, 1, 1, 3])):
                write_at_random(rng, triskel, quads, forms)
            asserted, inferred = stored(triskel)
            assert asserted == {triple for triple, _ in quads}
            expected, contradictory = naive.closure(asserted if owl else asserted | axioms, rules, with_lists=owl)
            assert of_interest(expanded(asserted, inferred)) == of_interest(expected), f"step {step}"
            assert inferred & asserted <= links_in(inferred)
            found = {it["rule"] for it in triskel.router.status()["contradictions"]}
            assert bool(found) == contradictory or any("dt-" in rule for rule in found), f"step {step}"
            derived = sorted(of_interest(expected) - asserted)
            for triple in rng.sample(derived, min(len(derived), 1)):
                proof = why(triskel, triple)
                assert tuple(proof["triple"]) == triple
                check_proof(proof, asserted, rules, axioms)


def test_a_cycle_does_not_hold_itself_up(tmp_path):
    with reasoning(tmp_path) as triskel:
        change(triskel, "INSERT", naive.triples(":A sco :B, :B sco :C, :C sco :A, :D sco :A, :x a :D"))
        assert len(triskel.rows("SELECT * { :x a ?class }", wait=True)) == 4
        change(triskel, "DELETE", naive.triples(":D sco :A"))
        assert triskel.rows("SELECT * { :x a ?class }", wait=True) == [("<urn:x:D>",)]
        assert triskel.router.status()["reasoning"]["last_job"]["kind"] == "incremental"


def typed(lexical, datatype):
    return f'"{lexical}"^^<{naive.NAMESPACES["xsd"]}{datatype}>'


@pytest.mark.parametrize(
    "axioms",
    [
        ":C owl:hasKey :l, :l rdf:first :id, :l rdf:rest :m, :m rdf:first :land, :m rdf:rest rdf:nil",
        ":id a owl:InverseFunctionalProperty",
    ],
)
def test_keys_compare_literals_by_value(tmp_path, axioms):
    ids = {
        "a": typed("1", "integer"),
        "b": typed("01", "int"),
        "c": typed("1.0", "decimal"),
        "d": typed("1", "double"),
        "e": '"1"',
        "f": typed("0a", "hexBinary"),
        "g": typed("0A", "hexBinary"),
    }

    def about(names):
        return naive.triples(", ".join(f":{it} a :C, :{it} :land :x, :{it} :id {ids[it]}" for it in names))

    def equal():
        return {s[-2] + o[-2] for s, p, o in expanded(*stored(triskel)) if p == naive.SAME and s < o}

    with reasoning(tmp_path, shards=2) as triskel:
        change(triskel, "INSERT", naive.triples(axioms) + about("bdefg"))
        assert equal() == {"fg"}
        change(triskel, "INSERT", about("c"))
        assert equal() == {"bc", "fg"}
    with reasoning(tmp_path, shards=2) as triskel:
        change(triskel, "INSERT", about("a"))
        assert equal() == {"ab", "ac", "bc", "fg"}
        assert ids["b"] in str(why(triskel, naive.triples(":b same :c")[0])).replace("\\", "")
        change(triskel, "DELETE", about("c")[2:] + about("g")[2:])
        assert equal() == {"ab"}


@pytest.mark.parametrize(
    ("axioms", "link", "properties"),
    [
        (":p a owl:TransitiveProperty", ":p", 1),
        (":p a owl:TransitiveProperty, :q a owl:TransitiveProperty, :p owl:inverseOf :q", ":p", 2),
        (":p a owl:ObjectProperty", "sco", 1),
    ],
)
def test_a_transitive_chain_costs_about_the_size_of_its_closure(tmp_path, monkeypatch, axioms, link, properties):
    length, matches, find = 200, [], FactOverlay.find

    def counting(*arguments):
        found = find(*arguments)
        matches.append(len(found[0]))
        return found

    monkeypatch.setattr(FactOverlay, "find", counting)
    chain = naive.triples(", ".join(f":n{n} {link} :n{n + 1}" for n in range(length - 1)))
    whole, halves, middle = math.comb(length, 2), 2 * math.comb(length // 2, 2), [chain[length // 2 - 1]]
    with reasoning(tmp_path) as triskel:
        change(triskel, "INSERT", naive.triples(axioms))
        for verb, triples, pairs in (("INSERT", chain, whole), ("DELETE", middle, halves), ("INSERT", middle, whole)):
            matches.clear()
            change(triskel, verb, triples)
            assert sum(":x:n" in s for s, _, _ in set.union(*stored(triskel))) == properties * pairs
            # A join would find 66 matches for each pair.
            assert sum(matches) < 15 * properties * whole


def test_an_insert_derives_only_what_is_new(tmp_path):
    with reasoning(tmp_path) as triskel:
        change(triskel, "INSERT", naive.triples(":A sco :B, " + ", ".join(f":x{n} a :A" for n in range(500))))
        settle(triskel)
        change(triskel, "INSERT", naive.triples(":y a :A"))
        settle(triskel)
        job = triskel.router.status()["reasoning"]["last_job"]
        assert (job["inserted"], job["deleted"], job["workers"]) == (1, 0, {"reasoner": {"derived": 1, "shipped": 1}})


@pytest.mark.slow
@pytest.mark.parametrize("equal", [":x{0} same :x{1}", ':x{0} :mail "one", :x{1} :mail "one"'])
def test_ten_thousand_equal_iris_cost_ten_thousand_rows(tmp_path, equal):
    with reasoning(tmp_path) as triskel:
        change(triskel, "INSERT", naive.triples(":mail a owl:InverseFunctionalProperty, :x0 a :A, :A sco :B"))
        before = len(stored(triskel)[1])
        change(triskel, "INSERT", [it for n in range(9_999) for it in naive.triples(equal.format(n, n + 1))])
        asserted, inferred = stored(triskel)
        assert len(links_in(inferred)) == 9_999
        assert len(inferred) - before <= 10_002
        check_proof(why(triskel, naive.triples(":x300 a :B")[0]), asserted, naive.OWL)
