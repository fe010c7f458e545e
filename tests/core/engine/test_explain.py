"""Where the work of a query is done, as `explain=analyze` shows it."""

import pytest

from tests.stores import number, store

PEOPLE = 3000


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    with store(tmp_path_factory.mktemp("people"), shards=4) as opened:
        opened.load(
            ":p7 :nickname 'Seven' ; :owns :boat .\n"
            + "\n".join(
                f":p{n} a :Person ; :age {n} ; :born '{1000 + n}-01-01'^^xsd:date ; :team :t{n % 5} ; "
                f":knows :p{(n * 7 + 1) % PEOPLE} ."
                for n in range(PEOPLE)
            )
        )
        yield opened


def fragments(node):
    node = node.get("plan", node)
    return node.get("fragments", []) + [it for child in node["children"] for it in fragments(child)]


@pytest.mark.parametrize(("pattern", "rows"), [(":p7 ?p ?o", 7), ("?s :nickname ?o", 1), ("?s ?p :boat", 1)])
def test_a_pattern_with_a_constant_asks_only_the_shard_that_owns_it(people, pattern, rows):
    report = people.analyze(f"SELECT * {{ {pattern} }}")
    (only,) = fragments(report) or [report]
    assert (len(only["shards"]), only["rows_read"]) == (1, rows)


@pytest.mark.parametrize(
    "pattern",
    [
        "?s :age ?v FILTER (?v >= 100 && 110 > ?v)",
        "?s :born ?v FILTER (?v >= '1500-01-01'^^xsd:date && ?v < '1510-01-01'^^xsd:date)",
        "?s :born ?v FILTER (YEAR(?v) >= 1500 && 1509 >= YEAR(?v))",
    ],
)
def test_a_range_reads_only_that_range(people, pattern):
    report = people.analyze(f"SELECT * {{ {pattern} }}")
    assert report["rows"] == 10
    assert report["rows_read"] <= 11
    assert "value range" in fragments(report)[0]["on_shards"]


def test_a_star_is_filtered_and_aggregated_on_the_shards(people):
    query = "SELECT ?t (SUM(?a) AS ?n) { ?s :team ?t ; :age ?a FILTER (STRENDS(STR(?a), '0')) } GROUP BY ?t"
    (fragment,) = fragments(people.analyze(query))
    assert fragment["on_shards"] == ["filter", "partial aggregates"]
    assert fragment["rows"] <= 4
    assert [(team, number(total)) for team, total in people.rows(query)] == [("<urn:x:t0>", sum(range(0, PEOPLE, 10)))]


@pytest.mark.parametrize("modifiers", ["LIMIT 3", "ORDER BY DESC(?a) LIMIT 3"])
def test_each_shard_ships_no_more_than_the_limit(people, modifiers):
    (fragment,) = fragments(people.analyze(f"SELECT * {{ ?s :team ?t ; :age ?a }} {modifiers}"))
    assert fragment["rows"] == 3 * len(fragment["shards"])


def test_the_join_starts_from_its_smallest_pattern(people):
    report = people.analyze("SELECT * { ?a a :Person ; :knows ?b . ?b a :Person ; :nickname ?n }")
    assert report["rows"] == 1
    assert report["rows_read"] == 4


def test_round_trips_do_not_grow_with_the_rows(people):
    few, many = (
        people.analyze(f"SELECT * {{ ?a :age ?n ; :knows ?b OPTIONAL {{ ?b :team ?t }} FILTER (?n < {most}) }}")
        for most in (20, 1400)
    )
    assert (few["rows"], many["rows"]) == (20, 1400)
    assert many["round_trips"] <= few["round_trips"]


def test_pages_without_an_order_add_up_to_the_whole(people):
    query = "SELECT ?a ?c { ?a :knows ?b . ?b :team ?c }"
    pages = [row for page in range(5) for row in people.rows(f"{query} LIMIT 700 OFFSET {700 * page}")]
    assert sorted(pages) == sorted(people.rows(query))


def test_a_limit_inside_exists_counts_for_each_solution(people):
    assert (
        len(people.rows("SELECT * { ?s :team :t0 FILTER EXISTS { SELECT ?s { ?s :age ?a } LIMIT 1 } }")) == PEOPLE // 5
    )
