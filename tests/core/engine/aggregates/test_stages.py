import math
import random
import statistics
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np
import pytest

from tests.core.engine.expressions.solutions import Solutions, expression
from tests.core.rdf.values.samples import EVERYTHING, NUMBERS, typed
from triskel.core.engine.aggregates import aggregate, can_split, merge, partial
from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import columns
from triskel.core.engine.table import EMPTY, concat
from triskel.core.rdf.values.scalars import value_of
from triskel.core.sparql.algebra import Aggregate, Var
from triskel.errors import NotBuilt, OutOfMemory

pytestmark = pytest.mark.filterwarnings("error")

KEY, X = Var("key"), Var("x")
SPLITTABLE = ("COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "VAR_POP", "STDEV_SAMP")


def named(*calls):
    return [(Var(f".{place}"), call) for place, call in enumerate(calls)]


def rows_of(solutions, table, keys, aggregates):
    names = [*keys, *(variable for variable, _ in aggregates)]
    assert set(table.columns) == set(names)
    return list(zip(*(solutions.terms(table[name]) for name in names), strict=True))


def run(solutions, keys, *calls):
    aggregates = named(*calls)
    return rows_of(solutions, aggregate(solutions.table, keys, aggregates, solutions.scope), keys, aggregates)


@pytest.mark.parametrize(
    ("name", "distinct", "inputs", "expected"),
    [
        ("COUNT", False, "1 1 01 -", "3"),
        ("COUNT", True, "1 1 01 -", "2"),
        ("COUNT", True, "- -", "0"),
        ("SUM", False, "1 1 2.5", "4.5"),
        ("SUM", True, "1 1 01", "2"),
        ("SUM", False, "0.2 2e-1", '"0.4"^^xsd:double'),
        ("SUM", False, "1e308 1e308 -1e308", '"1.0E308"^^xsd:double'),
        ("SUM", False, "1e999 -1e999", '"NaN"^^xsd:double'),
        ("SUM", False, "9007199254740993 1", "9007199254740994"),
        ("SUM", False, '1 "2"', "-"),
        ("SUM", False, "1 -", "-"),
        ("AVG", False, "1 2 2", "1.666666666666666666"),
        ("AVG", True, "1 2 2", "1.5"),
        ("MIN", False, "10 +02 2.5", "+02"),
        ("MAX", False, '<urn:a> 10 "a"', '"a"'),
        ("MAX", False, "1 -", "-"),
        ("SAMPLE", False, "- 1 -", "1"),
        ("SAMPLE", False, "- -", "-"),
        ("GROUP_CONCAT", False, '"b"@en 01 <urn:a> "b"', '"01|b|b|urn:a"'),
        ("GROUP_CONCAT", True, '"b" "a\\n" "b"', '"a\\n|b"'),
        ("GROUP_CONCAT", False, '"a" -', "-"),
        ("VAR_SAMP", False, "1 2 4", '"2.3333333333333335"^^xsd:double'),
        ("VAR_SAMP", False, "1", "-"),
        ("VAR_POP", False, "1", '"0"^^xsd:double'),
        ("VAR_POP", True, "1 1 3e0", '"1"^^xsd:double'),
        ("VAR_POP", False, "1 1e999", '"NaN"^^xsd:double'),
        ("STDEV_POP", False, "1 2 4", '"1.247219128924647"^^xsd:double'),
        ("STDEV_POP", False, '1 "a"', "-"),
        ("MEDIAN", False, "10 1 4 2", '"3"^^xsd:decimal'),
        ("MEDIAN", False, "1e308 1e0 1e308", '"1.0E308"^^xsd:double'),
        ("MEDIAN", False, '1 2 "a"', "-"),
        ("MODE", False, "4 4 1 2 2", "2"),
        ("MODE", False, '"b" "a" "b"', '"b"'),
        ("MODE", False, "1 1 -", "-"),
    ],
)
def test_a_set_function_follows_the_standard(name, distinct, inputs, expected, either_way):
    *terms, result = (None if text == "-" else expression(text) for text in (*inputs.split(), expected))
    assert run(Solutions(x=terms), [], Aggregate(name, X, distinct, "|")) == [(result,)]


def test_no_rows_make_one_group_without_keys_and_none_with():
    calls = [Aggregate(name, X) for name in (*SPLITTABLE, "GROUP_CONCAT")]
    assert run(Solutions(x=[]), [], *calls) == [(*typed("integer", 0, 0, 0), *[None] * 5, '""')]
    assert run(Solutions(x=[]), [KEY], *calls) == []


def test_unbound_is_a_key_like_any_other():
    found = run(Solutions(key=[None, "<urn:a>", None]), [KEY, Var("absent")], Aggregate("COUNT", None))
    assert set(found) == {(None, None, *typed("integer", 2)), ("<urn:a>", None, *typed("integer", 1))}


def test_counting_ignores_hidden_variables_and_fetches_no_text():
    solutions = Solutions(**{"x": ['"a"', '"a"', None], ".hidden": ["_:a", "_:b", "_:c"]})
    aggregates = named(Aggregate("COUNT", None), Aggregate("COUNT", None, True), Aggregate("COUNT", X, True))
    table = aggregate(solutions.table, [], aggregates, solutions.scope)
    assert solutions.fetches == []
    assert rows_of(solutions, table, [], aggregates) == [tuple(typed("integer", 3, 2, 1))]


@pytest.mark.parametrize("datatype", ["integer", "decimal", "double"])
def test_many_groups_agree_with_exact_fractions(datatype):
    rng = random.Random(datatype)
    draw = {
        "integer": lambda: rng.randint(-9, 10 ** rng.randint(1, 16)),
        "decimal": lambda: f"{rng.uniform(-1e6, 1e6):.{rng.randint(0, 9)}f}",
        "double": lambda: rng.uniform(-1, 1) * 10 ** rng.randint(-9, 9),
    }[datatype]
    pairs = [(f"<urn:{rng.randrange(300)}>", draw()) for _ in range(2000)]
    members = defaultdict(list)
    for key, number in pairs:
        members[key].append(Fraction(number))
    solutions = Solutions(key=[key for key, _ in pairs], x=typed(datatype, *(number for _, number in pairs)))
    found = run(solutions, [KEY], *(Aggregate(name, X) for name in ("COUNT", "SUM", "MIN", "MAX", "AVG")))
    assert len(found) == len(members)
    for key, *terms in found:
        *amounts, average = (Fraction(value_of(term).amount) for term in terms)
        own = members[key]
        assert amounts == [len(own), float(sum(own)) if datatype == "double" else sum(own), min(own), max(own)]
        assert math.isclose(average, sum(own) / len(own), rel_tol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_merged_partials_give_the_answer_of_the_whole(seed, monkeypatch):
    rng = random.Random(seed)
    doubles = typed("double", *(rng.uniform(-1, 1) * 10 ** rng.randint(-20, 20) for _ in range(200)))
    pool = [NUMBERS, doubles, [*doubles[:9], *NUMBERS[:30]], [*NUMBERS * 5, *EVERYTHING, None], NUMBERS[:9]][seed % 5]
    size = rng.choice([5, 700])
    key_pool = [None, *(f"<urn:{number}>" for number in range(rng.choice([2, 200])))]
    solutions = Solutions(key=rng.choices(key_pool, k=size), x=rng.choices(pool, k=size))
    keys = [KEY] if seed % 3 else []
    calls = [
        *(Aggregate(name, X) for name in SPLITTABLE),
        Aggregate("COUNT", None),
        Aggregate("MAX", expression("?x * 2"), True),
    ]
    aggregates = named(*calls)
    assert can_split(aggregates)
    with monkeypatch.context() as patch:
        patch.setattr(columns, "FEW", 10**9)
        whole = Counter(run(solutions, keys, *calls))
    assert Counter(run(solutions, keys, *calls)) == whole

    solutions.scope = solutions.new_scope()
    homes = np.array(rng.choices(range(4), [20, 10, 1, 0], k=size))
    partials = []
    for shard in rng.sample(range(4), 4):
        scope = solutions.new_scope()
        partials.append(partial(solutions.table.where(homes == shard), keys, aggregates, scope))
        solutions.scope.dictionary.learn(*scope.dictionary.made())
    merged = merge(concat(partials), keys, aggregates, solutions.scope)
    assert Counter(rows_of(solutions, merged, keys, aggregates)) == whole


@pytest.mark.parametrize("datatype", ["double", "decimal"])
def test_statistics_of_close_values_agree_with_exact_ones(datatype, either_way):
    rng = random.Random(datatype)
    numerals = [f"{1e9 + rng.random():.7f}" for _ in range(300)]
    keys = rng.choices([f"<urn:{number}>" for number in range(7)], k=300)
    calls = [Aggregate(name, X) for name in ("VAR_SAMP", "STDEV_POP", "MEDIAN")]
    rows = run(Solutions(key=keys, x=typed(datatype, *numerals)), [KEY], *calls)
    assert len(rows) == 7
    for key, *terms in rows:
        own = [
            Fraction(float(it) if datatype == "double" else it)
            for at, it in zip(keys, numerals, strict=True)
            if at == key
        ]
        expected = statistics.variance(own), statistics.pstdev(own), statistics.median(own)
        assert [float(value_of(term).amount) for term in terms] == list(map(float, expected))


def test_merging_nothing_is_aggregating_nothing():
    solutions, calls = Solutions(x=[]), [Aggregate(name, X) for name in SPLITTABLE]
    merged = merge(EMPTY, [], named(*calls), solutions.scope)
    assert rows_of(solutions, merged, [], named(*calls)) == run(solutions, [], *calls)


def test_distinct_counts_of_separate_terms_add_up():
    solutions = Solutions(x=["_:a", "_:a", "_:b", "_:c", "_:c"])
    aggregates = named(Aggregate("COUNT", X, distinct=True))
    assert not can_split(aggregates)
    partials = [partial(solutions.table.slice(*span), [], aggregates, solutions.scope) for span in ((0, 2), (2, 5))]
    merged = merge(concat(partials), [], aggregates, solutions.scope)
    assert rows_of(solutions, merged, [], aggregates) == [tuple(typed("integer", 3))]


def test_an_unknown_aggregate_is_named():
    with pytest.raises(NotBuilt, match="<urn:median>"):
        run(Solutions(x=[]), [], Aggregate("<urn:median>", X))


def test_a_concatenation_past_the_memory_limit_is_not_built():
    with pytest.raises(OutOfMemory):
        run(Solutions(Budget(memory=10_000), x=[f'"{"a" * 200}"'] * 200), [], Aggregate("GROUP_CONCAT", X))
