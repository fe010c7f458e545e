import numpy as np
import pytest

from tests.core.engine.expressions.solutions import Solutions, expression, value
from tests.core.rdf.values.samples import typed
from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import check_supported, evaluate, holds, is_repeatable
from triskel.core.engine.expressions.fresh import SOLUTION
from triskel.core.engine.table import EMPTY
from triskel.core.rdf.terms import FALSE, TRUE, literal
from triskel.core.sparql.algebra import Call
from triskel.errors import BadRequest, Cancelled, NotBuilt, OutOfMemory

# Each line is an expression and the term that it gives.
EXAMPLES = r"""
01 = 1 && 1 = 1.0 && 1.0 = 1e0                                           => true
sameTerm(01, 1) || sameTerm(1, 1.0)                                      => false
STR(01)                                                                  => "01"
IF(true, 01, 2)                                                          => 01
STRDT("+01", xsd:int)                                                    => "+01"^^xsd:int
DATATYPE("1"^^xsd:short + "1"^^xsd:byte)                                 => xsd:integer
DATATYPE(1 / 1)                                                          => xsd:decimal
DATATYPE(1.0 * "1"^^xsd:float)                                           => xsd:float
0.1 + 0.2                                                                => 0.3
9007199254740992 < 9007199254740993                                      => true
99999999999999999999 * 99999999999999999999                              => 9999999999999999999800000000000000000001
2 / 3                                                                    => 0.666666666666666666
1 / 3000000000                                                           => 0.000000000333333333333333333
1.0000000000000000000001 / 1                                             => 1.0000000000000000000001
1 / 0                                                                    => error
-1 / 0e0                                                                 => "-INF"^^xsd:double
0e0 / 0 = 0e0 / 0                                                        => false
0e0 / 0 < 1                                                              => false
ROUND(-2.5)                                                              => "-2"^^xsd:decimal
ROUND(0.49999999999999994e0)                                             => "0"^^xsd:double
"a" = "a"^^<urn:unknown>                                                 => error
"a"@en = "a"^^<urn:unknown>                                              => false
"a"^^xsd:integer = "a"^^xsd:integer                                      => true
"1" = 1                                                                  => false
"1" < 1                                                                  => error
<urn:a> < <urn:b>                                                        => error
!"n/a"^^xsd:integer                                                      => true
!"a"@en                                                                  => false
!<urn:a>                                                                 => error
1 / 0 || true                                                            => true
1 / 0 && false                                                           => false
1 / 0 || false                                                           => error
2 IN (1 / 0, 2)                                                          => true
2 IN (3, 1 / 0)                                                          => error
2 NOT IN ()                                                              => true
COALESCE(?unbound, 1 / 0, 3)                                             => 3
COALESCE()                                                               => error
CONCAT()                                                                 => ""
CONCAT("a"@en, "b"@en)                                                   => "ab"@en
CONCAT("a"@en, "b")                                                      => "ab"
SUBSTR("12345", 1.5, 2.6)                                                => "234"
SUBSTR("12345", 0, 3)                                                    => "12"
SUBSTR("12345", -42, 1 / 0e0)                                            => "12345"
SUBSTR("12345", -1 / 0e0, 1 / 0e0)                                       => ""
STRLEN("😀\n")                                                           => 2
STRBEFORE("abc"@en, "z")                                                 => ""
STRAFTER("abc"@en, "")                                                   => "abc"@en
CONTAINS("abc", "b"@en)                                                  => error
STRLANG("a", "not a tag")                                                => error
IRI("http://e/a b")                                                      => error
IRI("http://e/100%")                                                     => error
URI("http://e/x[1]")                                                     => error
IRI("http://e/a#b#c")                                                    => error
IRI("http://e:port/")                                                    => error
IRI(<http://e/100%>)                                                     => error
IRI("http://[::1]/%41😀")                                                => <http://[::1]/%41😀>
STRDT("a", <http://e/100%>)                                              => error
STRDT("a", <http://www.w3.org/1999/02/22-rdf-syntax-ns#dirLangString>)   => error
IRI("relative")                                                          => error
"2002-04-02T12:00:00"^^xsd:dateTime = "2002-04-02T12:00:00Z"^^xsd:dateTime => true
"2006-08-23"^^xsd:date = "2006-08-23Z"^^xsd:date                         => error
"-0044-03-15"^^xsd:date < "0001-01-01Z"^^xsd:date                        => true
YEAR("-0300"^^xsd:gYear)                                                 => -300
MONTH("-0300"^^xsd:gYear)                                                => error
DAY("1999-12-31T24:00:00"^^xsd:dateTime)                                 => 1
"2020-01-31"^^xsd:date + "P1M"^^xsd:yearMonthDuration                    => "2020-02-29"^^xsd:date
"0001-01-01"^^xsd:date - "0000-01-01"^^xsd:date                          => "P366D"^^xsd:dayTimeDuration
"P1M"^^xsd:duration < "P30D"^^xsd:duration                               => error
NOW()                                                                    => "2023-11-14T22:13:20.25Z"^^xsd:dateTime
xsd:integer(" 12 ")                                                      => 12
xsd:integer("1.5")                                                       => error
xsd:integer(-7.875e0)                                                    => -7
xsd:byte(127)                                                            => "127"^^xsd:byte
xsd:byte(128)                                                            => error
xsd:decimal(0.1e0)                                                       => 0.1
xsd:string(1.0)                                                          => "1"
xsd:gYear("2020-12-31T23:00:00-05:00"^^xsd:dateTime)                     => "2020-05:00"^^xsd:gYear
"""


@pytest.mark.parametrize("example", [" ".join(line.split()) for line in EXAMPLES.strip().splitlines()])
def test_an_expression_has_the_value_that_the_standards_give(example):
    text, expected = example.split(" => ")
    assert value(text) == (None if expected == "error" else expression(expected))


def test_a_relative_iri_is_resolved_against_the_base():
    solutions = Solutions()
    call = Call("IRI", ('"../c"', "<http://e/a/b>"))
    assert solutions.terms(evaluate(call, solutions.table, solutions.scope)) == ["<http://e/c>"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("BOUND(?x)", [True, True, True, False]),
        ("isIRI(?x) || isBlank(?x)", [True, True, False, False]),
        ("!isLiteral(?x)", [True, True, False, False]),
        ("sameTerm(?x, ?y)", [True, False, False, False]),
        ("?x != ?y", [False, True, True, False]),
        ("?x NOT IN (<urn:a>, <urn:b>)", [False, True, True, False]),
        ('<urn:a> = ?x || ?x = "a"', [True, False, True, False]),
        ("!?found", [False, True, False, False]),
    ],
)
def test_what_ids_can_decide_fetches_no_text(text, expected):
    solutions = Solutions(x=["<urn:a>", "_:a", '"a"', None], y=["<urn:a>"] * 4, found=[TRUE, FALSE, None, TRUE])
    assert holds(expression(text), solutions.table, solutions.scope).tolist() == expected
    assert solutions.fetches == []


def test_choosing_between_variables_fetches_no_text():
    solutions = Solutions(x=['"a"', None], y=['"b"', '"c"'])
    ids = evaluate(expression("IF(BOUND(?y), COALESCE(?x, ?y), 0)"), solutions.table, solutions.scope)
    assert solutions.fetches == []
    assert solutions.terms(ids) == ['"a"', '"c"']


def test_text_is_fetched_once_and_each_term_once(either_way):
    solutions = Solutions(x=typed("integer", 1, 2, 2, 3), y=typed("integer", 3, 3, 2, 4))
    mask = holds(expression("?x + 1 > 2 && STRLEN(STR(?y)) = 1 && ?x != ?y"), solutions.table, solutions.scope)
    assert mask.tolist() == [False, True, False, True]
    assert [len(ids) for ids in solutions.fetches] == [4]


def test_a_thousand_alternatives_are_evaluated():
    solutions = Solutions(x=typed("integer", *range(0, 3000, 10)))
    text = " || ".join(f"?x = {number}" if number % 2 else f"?x - {number} = 0" for number in range(1000))
    assert holds(expression(text), solutions.table, solutions.scope).tolist() == [True] * 100 + [False] * 200


def test_no_solutions_give_no_values():
    assert len(evaluate(expression("?x + 1"), EMPTY, Solutions().scope)) == 0
    assert len(holds(expression("true"), EMPTY, Solutions().scope)) == 0


@pytest.mark.parametrize(
    "text", ["RAND()", "UUID()", "STRUUID()", "BNODE()", 'BNODE("a")', "BNODE(?x)", "CONCAT(?x, STRUUID())"]
)
def test_each_solution_gets_a_fresh_value(text, either_way):
    solutions = Solutions(x=['"a"'] * 5)
    assert len({*solutions.evaluate(text), *solutions.evaluate(text)} - {None}) == 10
    assert not is_repeatable(expression(text))
    assert is_repeatable(expression("YEAR(NOW()) + ?x"))


def test_a_named_blank_node_is_the_same_throughout_one_solution():
    solutions = Solutions(x=['"a"', '"a"', '"b"'])
    solutions.table = solutions.table.with_column(SOLUTION, np.arange(3))
    first, second = solutions.evaluate("BNODE(?x)"), solutions.evaluate('BNODE("a")')
    assert first[:2] == second[:2]
    assert len({*first, *second}) == 4


def test_an_unknown_function_is_named():
    with pytest.raises(NotBuilt, match="<urn:mystery>"):
        check_supported(expression("1 + STRLEN(<urn:mystery>(?x))"))
    with pytest.raises(BadRequest, match="2 arguments"):
        check_supported(expression("xsd:integer(1, 2)"))


def test_a_literal_of_ten_megabytes_is_worked_on():
    solutions = Solutions(x=[literal("a" * 9_999_997 + 'b"\n')])
    assert solutions.evaluate('STRLEN(UCASE(?x)) = 10000000 && REGEX(?x, "b.\\n$")') == [TRUE]


@pytest.mark.parametrize("text", ["CONCAT(?x, ?x, ?x)", 'REPLACE(?x, "a", "aaaaaa")', 'REPLACE(?x, "a+", "$0$0$0")'])
def test_a_string_past_the_memory_limit_is_not_built(text, either_way):
    solutions = Solutions(Budget(memory=100_000), x=[literal("a" * 40_000), literal("a" * 40_001)])
    with pytest.raises(OutOfMemory):
        solutions.evaluate(text)


def test_a_number_that_keeps_growing_overflows():
    solutions = Solutions(x=typed("integer", "7" * 600_000))
    assert solutions.evaluate("?x * ?x > 0") == [None]
    assert solutions.evaluate("?x + ?x > ?x") == [TRUE]


def test_a_cancelled_query_stops():
    budget = Budget()
    budget.cancel()
    with pytest.raises(Cancelled):
        value("1 + 1", budget)
