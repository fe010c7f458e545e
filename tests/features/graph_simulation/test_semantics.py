"""Random graphs and patterns, against the definitions."""

import random

import pytest

from tests.features.graph_simulation import naive
from tests.stores import PREFIXES, store
from triskel.core.engine.budget import Budget
from triskel.errors import BadRequest
from triskel.features.graph_simulation import rounds, shard
from triskel.features.graph_simulation.router import Request, SimulationRouterPlugin
from triskel.router.api import Options

X = "urn:x:"
STRATEGIES = {"at once": (20_000, 12), "exchanging": (0, 1000), "gathering": (0, 1)}


def match(opened, pattern, semantics="simulation", options=None, **more):
    request = Request(pattern=f"{PREFIXES} SELECT * {{ {pattern} }}", semantics=semantics, **more)
    return opened.router.plugin(SimulationRouterPlugin).match(request, options or Options(), Budget(120))


def as_sets(matches):
    return {variable: {node.removeprefix(X) for node in nodes} for variable, nodes in matches.items()}


def random_graph(rng):
    nodes = [f"n{n}" for n in range(rng.choice([4, 12, 30]))]
    edges = {
        (rng.choice(nodes), rng.choice("pq"), rng.choice(nodes)) for _ in range(rng.choice([1, 2, 3]) * len(nodes))
    }
    return edges | {(node, "kind", rng.choice("AB")) for node in nodes}


def random_pattern(rng, graph):
    variables = list("abcd"[: rng.randint(1, 4)])
    edges = {(rng.choice(variables), rng.choice("pppq"), rng.choice(variables)) for _ in range(rng.randint(1, 5))}
    everything = {node for x, _, y in graph for node in (x, y)}
    allowed, text = {}, [f"?{u} :{label} ?{v} ." for u, label, v in sorted(edges)]
    for variable in sorted({end for u, _, v in edges for end in (u, v)}):
        allowed[variable], kind = everything, rng.choice("AB")
        match rng.randrange(5):
            case 0:
                text.append(f"?{variable} :kind :{kind} .")
                allowed[variable] = {x for x, p, y in graph if (p, y) == ("kind", kind)}
            case 1:
                text.append(f"FILTER (!STRENDS(STR(?{variable}), '1'))")
                allowed[variable] = {node for node in everything if not node.endswith("1")}
    return " ".join(text), edges, allowed


@pytest.mark.slow
@pytest.mark.parametrize("shards", [1, 3, 8])
def test_all_three_meanings_agree_with_their_definitions(tmp_path, monkeypatch, shards):
    rng, outcomes = random.Random(shards), set()
    with store(tmp_path, shards=shards) as opened:
        for _ in range(8):
            graph = random_graph(rng)
            opened.update("CLEAR ALL")
            triples = [f":{x} :{p} :{y} ." for x, p, y in sorted(graph)]
            opened.load(f"{' '.join(triples)} :g {{ {' '.join(triples[::3])} }}")
            for _ in range(9):
                text, edges, allowed = random_pattern(rng, graph)
                few, most = STRATEGIES[rng.choice(list(STRATEGIES))]
                for module in (rounds, shard):
                    monkeypatch.setattr(module, "FEW_ARCS", few)
                monkeypatch.setattr(rounds, "MOST_EXCHANGES", most)
                plain, dual = (as_sets(match(opened, text, it)["matches"]) for it in ("simulation", "dual"))
                assert plain == naive.largest(graph, edges, allowed, dual=False), text
                assert dual == naive.largest(graph, edges, allowed, dual=True), text
                if naive.diameter(edges, allowed) is None:
                    with pytest.raises(BadRequest, match="connected"):
                        match(opened, text, "strong")
                    continue
                answer = match(opened, text, "strong")
                subgraphs = [
                    (
                        frozenset((v, node) for v, nodes in as_sets(it["matches"]).items() for node in nodes),
                        frozenset(tuple(term.removeprefix(X) for term in edge) for edge in it["edges"]),
                    )
                    for it in answer["subgraphs"]
                ]
                assert set(subgraphs) == naive.strong(graph, edges, allowed), text
                assert len(subgraphs) == len(set(subgraphs))
                strong = as_sets(answer["matches"])
                for v in allowed:
                    rows = opened.rows(f"SELECT DISTINCT ?{v} {{ {text} }}")
                    assert {node[len(X) + 1 : -1] for (node,) in rows} <= strong[v] <= dual[v] <= plain[v], text
                    assert strong[v] == {node for roles, _ in subgraphs for role, node in roles if role == v}
                outcomes.add((any(plain.values()), plain != dual, dual != strong))
    assert {(False, False, False), (True, True, False)} <= outcomes
    assert any(differs for _, _, differs in outcomes)


def test_a_long_path_without_a_cycle_is_settled_in_few_rounds(tmp_path):
    with store(tmp_path, shards=4, text_index=False, auto_rank=False) as opened:
        opened.load("".join(f":n{n} :p :n{n + 1} .\n" for n in range(99_999)))
        for semantics in ("simulation", "dual"):
            answer = match(opened, "?a :p ?b . ?b :p ?a . FILTER (?a != :other)", semantics)
            assert answer["matches"] == {"a": [], "b": []}
            assert answer["stats"]["rounds"] <= 20


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    with store(tmp_path_factory.mktemp("office"), shards=3) as opened:
        opened.load("""
            PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
            :ann a :Boss ; :leads :bob, :cy ; rdfs:label "Ann" . :bob :age 30 . :cy :age 17 .
            :g { :dee a :Chief ; :mentors :bob }
            :schema { :Chief rdfs:subClassOf :Boss . :mentors rdfs:subPropertyOf :leads }""")
        yield opened


def test_nodes_that_simulate_each_other_are_matched_once(office):
    answer = match(office, "?boss :leads ?x, ?y, ?z . ?x :age 30 . ?y :age 30", "dual")
    assert answer["stats"]["minimised_nodes"] == 3
    assert as_sets(answer["matches"]) == {"boss": {"ann"}, "x": {"bob"}, "y": {"bob"}, "z": {"bob", "cy"}}


def test_a_literal_can_play_a_role_and_answers_come_in_pages(office):
    answer = match(office, "?boss :leads ?x . ?x :age ?n FILTER (?n < 100)", "dual", limit=1, offset=1, edges=True)
    assert answer["matches"] == {"boss": [], "x": [f"{X}cy"], "n": ['"30"^^<http://www.w3.org/2001/XMLSchema#integer>']}
    assert (answer["counts"], answer["edge_count"]) == ({"boss": 1, "x": 2, "n": 2}, 4)
    assert answer["edges"] == [(f"{X}ann", f"{X}leads", f"{X}cy")]


def test_a_match_can_be_kept_to_one_graph(office):
    assert match(office, "?a :mentors ?b", "dual")["counts"] == {"a": 1, "b": 1}
    assert match(office, "GRAPH :schema { ?a :mentors ?b }", "dual")["counts"] == {"a": 0, "b": 0}


def test_sparql_joins_labels_to_matches(office):
    service = "SERVICE triskel:dual { SELECT ?boss { ?boss :leads ?x . ?x :age ?n } }"
    assert office.rows(f"SELECT ?name {{ {service} ?boss <http://www.w3.org/2000/01/rdf-schema#label> ?name }}") == [
        ('"Ann"',)
    ]


@pytest.mark.parametrize(
    ("pattern", "reason"),
    [
        ("?a :p ?b OPTIONAL { ?b :p ?c }", "OPTIONAL"),
        ("?a ?p ?b", r"\?p is a variable"),
        ("?a :p+ ?b", "property path"),
        ("?a :p ?b FILTER (?a != ?b)", "one variable"),
        ("?a :p ?b FILTER EXISTS { ?a :q 1 }", "no EXISTS"),
        (":a :p :b", "no variable"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(office, pattern, reason):
    with pytest.raises(BadRequest, match=reason):
        match(office, pattern)


def test_a_replica_that_is_lost_between_two_rounds_makes_the_match_start_again(tmp_path, monkeypatch):
    for module in (rounds, shard):
        monkeypatch.setattr(module, "FEW_ARCS", 0)
    with store(tmp_path, shards=3, replicas=2) as opened:
        opened.load("".join(f":n{n} :p :n{(n + 1) % 40} . :m{n} :p :m{n + 1} ." for n in range(40)))
        services, handle = opened.router.shards.client.services, shard.SimulationShardPlugin.handle

        def dying(part, request, budget):
            if isinstance(request, shard.Exchange) and all(f"shard-{n}" in services for n in range(3)):
                del services[part._shard.id]
            return handle(part, request, budget)

        monkeypatch.setattr(shard.SimulationShardPlugin, "handle", dying)
        assert as_sets(match(opened, "?a :p ?a")["matches"]) == {"a": {f"n{n}" for n in range(40)}}
        assert sum(name.startswith("shard") for name in services) == 2


def test_an_update_is_run_again_if_the_edges_that_it_matched_change_before_its_commit(tmp_path, monkeypatch):
    with store(tmp_path) as opened:
        opened.load(":a :p :b . :b :p :a .")
        run, rivals = rounds.RoundCoordinator.run, ["DELETE DATA { :b :p :a }"]

        def overtaken(*arguments):
            matches = run(*arguments)
            if rivals:
                opened.update(rivals.pop())
            return matches

        monkeypatch.setattr(rounds.RoundCoordinator, "run", overtaken)
        opened.update("INSERT { ?x a :Cyclic } WHERE { SERVICE triskel:dual { ?x :p ?x } }")
        assert (rivals, opened.rows("SELECT ?x { ?x a :Cyclic }")) == ([], [])
