import pytest

from tests.core.engine.oracle import Pair, exchanging
from tests.stores import PREFIXES, store
from triskel.cluster.rpc import messages as m
from triskel.core.engine.budget import Budget
from triskel.errors import Cancelled, Unavailable, Unreachable

GROUPED = "SELECT ?f (COUNT(*) AS ?n) { ?s :knows ?o . ?o :knows ?f } GROUP BY ?f"


def with_exchange(people, query):
    """Checks the answer, and returns the operators on the shards."""
    people.check(query)
    operators = people.operators(query)
    assert any(it["operator"] == "Exchange" for it in operators) == (people.store.router.settings.shards > 1)
    return operators


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?s :knows ?o . ?o :boss ?b . ?b :name ?n FILTER (LANG(?n) != 'de') }",
        "SELECT ?s ?o { ?s :age ?a ; :knows ?o . ?o :age ?b FILTER (?a < ?b) }",
        "SELECT (COUNT(*) AS ?n) { ?a :team ?t . ?b :team ?t ; :knows ?c }",
        "SELECT * { ?s a :Cook ; :boss ?b OPTIONAL { ?b :knows ?o . ?o :team ?t FILTER (?t != :t1) } }",
        "SELECT * { ?s :knows ?o MINUS { ?o :team ?t } }",
        "SELECT * { ?s :knows ?o FILTER NOT EXISTS { ?s a ?c . ?o a ?c } }",
        "SELECT * { { ?s :knows ?o } UNION { ?o :boss ?s } ?o :age ?a }",
        "SELECT ?k (AVG(?a) AS ?v) (MIN(STR(?s)) AS ?m) { ?s :age ?a ; :name ?n } GROUP BY (SUBSTR(?n, 1, 2) AS ?k)",
        "SELECT ?t (COUNT(DISTINCT ?a) AS ?n) (SUM(?a) AS ?v) { ?s :age ?a OPTIONAL { ?s :team ?t } } GROUP BY ?t",
        "SELECT * { { SELECT ?b (COUNT(*) AS ?n) { ?s :boss ?b } GROUP BY ?b HAVING (COUNT(*) > 2) } ?b :name ?l }",
        "SELECT DISTINCT ?c ?t { ?s a ?c ; :knows/:team ?t }",
        "SELECT ?s ?o { ?s :boss+ ?o }",
        "SELECT * { GRAPH ?g { ?a :next ?b . ?b :next ?c } }",
        "SELECT ?s ?a { ?s :knows/:age ?a } ORDER BY DESC(?a) ?s LIMIT 7",
        GROUPED,
    ],
)
def test_the_shards_find_the_answer_among_themselves(people, monkeypatch, query):
    exchanging(monkeypatch, people.store)
    with_exchange(people, query)


def test_an_update_reads_its_own_changes_through_an_exchange(tmp_path):
    with store(tmp_path, shards=3, exchange_rows=0, text_index=False, auto_rank=False) as opened:
        pair = Pair(opened)
        ring = " ".join(f":n{n} :to :n{(n + 1) % 20} ." for n in range(20))
        pair.update(f"INSERT DATA {{ {ring} }} ; INSERT {{ ?a :far ?d }} WHERE {{ ?a :to/:to/:to ?d }}")
        pair.check("SELECT * { ?a :far ?d }")


def test_rows_that_stay_on_their_shard_are_not_shipped(people, monkeypatch):
    exchanging(monkeypatch, people.store)
    query = "SELECT (COUNT(?t) AS ?n) { ?s :age ?a OPTIONAL { ?s :team ?t } FILTER NOT EXISTS { ?s :knows ?o } }"
    with_exchange(people, query)
    report = people.store.analyze(query)
    assert report["rows_read"] > 300
    assert report["bytes_shipped"] < 2000


@pytest.fixture(scope="module")
def skewed(tmp_path_factory):
    """Of 3,000 orders, half are for one product. Each product has 20 parts."""
    lines = [f":o{n} :for :x{n % 2 and n} ; :by :c{n % 50} ; :state :s{n % 3} ." for n in range(3000)]
    lines += [f":x{n} :part :y{n}-{part} ." for n in range(3000) for part in range(20) if n % 2 or not n]
    lines += [f":c{n} :in :z{n % 5} ." for n in range(50)] + [f":s{n} :label {n} ." for n in range(3)]
    with store(tmp_path_factory.mktemp("skewed"), shards=4, exchange_rows=0, text_index=False, auto_rank=False) as it:
        pair = Pair(it)
        pair.load(PREFIXES + "\n".join(lines))
        yield pair


def test_a_small_side_is_broadcast_and_few_keys_are_bound(skewed):
    operators = with_exchange(skewed, "SELECT * { ?o :state ?s ; :by ?c OPTIONAL { ?s :label ?l } }")
    assert {way for it in operators for way in it.get("from_peers", ())} == {"broadcast"}
    operators = with_exchange(skewed, "SELECT * { ?o :for ?x FILTER EXISTS { ?x :part ?y } }")
    assert {way for it in operators for way in it.get("from_peers", ())} == {"bind join"}


def test_rows_move_to_a_join_that_multiplies_them_but_those_of_a_heavy_key_stay(skewed):
    operators = with_exchange(skewed, "SELECT ?y { ?o :for ?x OPTIONAL { ?x :part ?y } }")
    (exchange,) = (it for it in operators if it["operator"] == "Exchange")
    assert exchange["shuffles"] == [{"phase": 0, "keys": ["?x"]}]
    received = [it["rows"] for it in operators if it["operator"] == "Receive"]
    assert sum(received) == 3000
    assert max(received) < 1.4 * 3000 / 4


class Failing:
    """Lets a shard answer some of the requests of an exchange, and then none at all."""

    def __init__(self, service, answers):
        self._service, self.answers = service, answers

    def handle(self, request, budget, body=None):
        self.answers -= isinstance(request, m.ExecutePhase | m.FetchRows | m.ExecuteFragment)
        if self.answers < 0:
            raise Unreachable("shard-1 has died.")
        return self._service.handle(request, budget, body)

    def __getattr__(self, name):
        return getattr(self._service, name)


def acquaintances(opened):
    pair = Pair(opened)
    pair.load(PREFIXES + " ".join(f":p{n} :knows :p{n * 7 % 90}, :p{n * n % 90} ." for n in range(90)))
    return pair


def test_a_shard_that_dies_at_any_point_of_an_exchange_is_replaced_by_its_replicas(tmp_path, monkeypatch):
    with store(tmp_path, shards=4, replicas=2, exchange_rows=0, text_index=False, auto_rank=False) as opened:
        pair, shards = acquaintances(opened), opened.router.shards
        monkeypatch.setattr(shards.membership, "suspect", lambda _: None)
        deaths, services = 0, shards.client.services
        for answers in [*range(8)] * 3:
            with monkeypatch.context() as patch:
                patch.setitem(services, "shard-1", failing := Failing(services["shard-1"], answers))
                pair.check(GROUPED)
            deaths += failing.answers < 0 < answers
        assert deaths > 3


@pytest.mark.parametrize("answers", range(3))
def test_without_a_replica_the_error_names_the_shard(tmp_path, monkeypatch, answers):
    with store(tmp_path, shards=3, exchange_rows=0, text_index=False, auto_rank=False) as opened:
        acquaintances(opened)
        services = opened.router.shards.client.services
        with monkeypatch.context() as patch, pytest.raises(Unavailable, match=r"No replica.*shard-1 has died"):
            patch.setitem(services, "shard-1", Failing(services["shard-1"], answers))
            opened.rows(GROUPED)


def test_a_query_that_is_cancelled_between_phases_leaves_no_rows_behind(skewed, monkeypatch):
    services, budget = skewed.store.router.shards.client.services, Budget(60)
    handle, held = services["shard-0"].handle, []

    def cancelling(request, *others):
        if isinstance(request, m.ExecutePhase) and request.number:
            held.append(budget.held)
            budget.cancel()
        return handle(request, *others)

    monkeypatch.setattr(services["shard-0"], "handle", cancelling)
    monkeypatch.setattr("triskel.core.engine.budget.UNCOUNTED_BYTES", 0)
    with pytest.raises(Cancelled):
        skewed.store.rows("SELECT ?y (COUNT(*) AS ?n) { ?x :part ?y } GROUP BY ?y", budget)
    assert held[0] > 0
    assert budget.held == 0
