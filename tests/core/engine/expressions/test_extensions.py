"""The expected values follow XPath Functions 3.1 and its examples, or are what Jena 5.6 and Virtuoso 7 answer."""

import pytest

from tests.core.engine.expressions.solutions import Solutions, expression, value
from tests.core.rdf.values.samples import EVERYTHING
from triskel.core.engine.budget import Budget
from triskel.core.engine.expressions import columns, evaluate
from triskel.core.engine.expressions.extensions import EXTENSIONS
from triskel.core.rdf.values.scalars import term_of, value_of
from triskel.core.sparql.algebra import Call, Var
from triskel.core.sparql.vocabularies import OLD_AFN
from triskel.errors import BadRequest, NotBuilt, OutOfMemory

pytestmark = pytest.mark.filterwarnings("error")

CASES = r"""
math:pi() → 3.141592653589793e0
math:exp(0) → 1e0
math:exp10(2) → 1e2
math:log(0) → "-INF"^^xsd:double
math:log10(1000) → 3e0
math:sqrt(-1) → "NaN"^^xsd:double
math:sqrt("4") → error
math:pow(-2, 3) → -8e0
math:pow(-0e0, 0.5) → 0e0
math:pow(-2.5, 2.00000001) → "NaN"^^xsd:double
math:atan2(1, 1) → 0.7853981633974483e0
math:sin(0) + math:cos(0) + math:tan(0) + math:asin(0) + math:acos(1) + math:atan(0) → 1e0
fn:not("") → true
fn:boolean(<urn:a>) → error
fn:round(-2.5) → -2.0
fn:round(1.125, 2) → 1.13
fn:round(8452, -2) → 8500
fn:round(35.425e0, 2) → 35.42e0
fn:round(1.5, 99999999999999999999) → 1.5
fn:round(15, -99999999999999999999) → 0
fn:round-half-to-even(2.5) → 2.0
fn:round-half-to-even(35612.25, -2) → 35600.0
fn:concat("a"@en, 1, <urn:b>) → "a1urn:b"
fn:upper-case("a"@en) → "A"@en
fn:compare("abc", "abd") → -1
fn:normalize-space(" a \t\n b "@en) → "a b"
fn:normalize-unicode("e\u0301", " nfc") → "é"
fn:normalize-unicode("a", "other") → error
fn:translate("--aaa--", "abc-", "ABC") → "AAA"
fn:replace("abracadabra", "a.*?a", "*") → "*c*bra"
fn:hours-from-dateTime("1999-12-31T21:20:00-05:00"^^xsd:dateTime) → 21
fn:days-from-duration("P3DT55H"^^xsd:dayTimeDuration) → 5
fn:hours-from-duration("-P3DT10H"^^xsd:dayTimeDuration) → -10
fn:months-from-duration("-P20Y18M"^^xsd:yearMonthDuration) → -6
fn:seconds-from-duration("-PT256S"^^xsd:dayTimeDuration) → -16.0
fn:dateTime("1999-12-31"^^xsd:date, "12:00:00Z"^^xsd:time) → "1999-12-31T12:00:00Z"^^xsd:dateTime
fn:dateTime("1999-12-31+01:00"^^xsd:date, "12:00:00Z"^^xsd:time) → error
fn:adjust-date-to-timezone("2002-03-07-07:00"^^xsd:date, "-PT10H"^^xsd:duration) → "2002-03-06-10:00"^^xsd:date
fn:adjust-time-to-timezone("10:00:00-07:00"^^xsd:time, "PT10H"^^xsd:duration) → "03:00:00+10:00"^^xsd:time
fn:adjust-time-to-timezone("10:00:00"^^xsd:time, "PT15H"^^xsd:duration) → error
fn:current-dateTime() = afn:now() && afn:now() = NOW() → true
afn:localname(<http://a/b#c>) → "c"
afn:localname(<http://a/b/123>) → ""
afn:localname(<urn:a:b>) → "b"
afn:localname(<http://a/b%C3%A9x>) → "x"
afn:localname(<http://a/é.x-y>) → "é.x-y"
afn:localname("http://a/b") → error
afn:namespace(<http://a/b/1a2>) → "http://a/b/1"
afn:substr("hello", 1, 3) → "el"
afn:substring("hello"@en, 1) → "ello"
afn:substr("hello", 1, 30) → error
afn:strjoin("-", "a", "b"@en, 1, <urn:a>) → "a-b-1-urn:a"
afn:strjoin("-") → ""
afn:sha1sum("a") → "86f7e437faa5a7fce15d1ddcb9eaeaea377667b8"
afn:min(1, 1.0) → 1
afn:max(1, 2.0) → 2.0
afn:max("a", "b") → error
afn:sprintf("%s %05d %.2f", "a", 3, 1.5) → "a 00003 1.50"
afn:sprintf("%d", 1.5) → error
bif:sprintf("%s-%d", "a", 1) → "a-1"
bif:lower(<urn:A>) → "urn:a"
bif:length("héllo") → 5
bif:initcap("hello wORLD") → "Hello wORLD"
bif:left("hello", 9) → "hello"
bif:left("hello", -1) → error
bif:right("hello", 2) → "lo"
bif:right("hello", 0) → ""
bif:substring("hello", 4, 30) → "lo"
bif:substring("hello", 0, 3) → error
bif:subseq("hello", 1, 30) → "ello"
bif:subseq("hello", 3, 1) → error
bif:trim("  a b ") → "a b"
bif:trim("xyaxy", "yx") → "a"
bif:rtrim("  a ") → "  a"
bif:strstr("hello", "l") → 2
bif:strstr("hello", "z") → error
bif:strcasestr("heLlo", "l") → 2
bif:strchr("hello", "lo") → 2
bif:strrchr("hello", "l") → 3
bif:locate("z", "hello") → 0
bif:locate("l", "hello", 4) → 4
bif:starts_with("hello", "h") → 1
bif:ends_with("hello", "h") → 0
bif:replace("a.b.c", ".", "-") → "a-b-c"
bif:replace("abc", "", "-") → "abc"
bif:concat("a", 1.5) → "a1.5"
bif:repeat("ab", 3) → "ababab"
bif:repeat("ab", -1) → error
bif:space(3) → "   "
bif:chr(bif:ascii("Ab")) → "A"
bif:md5("a") → "0cc175b9c0f1b6a831c399e269772661"
"""


def canonical(term):
    return term and term_of(value_of(term))


@pytest.mark.parametrize(("text", "expected"), [line.split(" → ") for line in CASES.strip().splitlines()])
def test_a_function_gives_what_its_source_does(text, expected):
    assert canonical(value(text)) == (None if expected == "error" else canonical(expression(expected)))


@pytest.mark.parametrize("name", sorted(name for name in EXTENSIONS if OLD_AFN not in name))
def test_few_rows_and_many_give_the_same_for_any_terms(name, monkeypatch):
    function, terms = EXTENSIONS[name], [*EVERYTHING[::2], None]
    solutions = Solutions(x=terms, y=terms[7:] + terms[:7])
    # Counts stay small, since a huge one rightly exceeds the memory limit.
    second = expression("2") if name == "<bif:repeat>" else Var("y")
    arguments = (Var("x"), second, expression("2"), '""')[: 2 if function.variadic else len(function.sorts)]
    call = Call(name, (Call("STRLEN", arguments),) if name == "<bif:space>" else arguments)
    answers = []
    for few in (10**9, 1):
        monkeypatch.setattr(columns, "FEW", few)
        solutions.scope = solutions.new_scope()
        answers.append(solutions.terms(evaluate(call, solutions.table, solutions.scope)))
    assert answers[0] == answers[1]
    assert (answers[0][-1] is None) == bool(arguments)


def test_a_wrong_call_is_named():
    with pytest.raises(BadRequest, match="bif:left> does not take 1"):
        value('bif:left("a")')
    with pytest.raises(NotBuilt, match="#doc>"):
        value('fn:doc("a")')


def test_a_repetition_past_the_memory_limit_is_not_built():
    with pytest.raises(OutOfMemory):
        value('bif:repeat("ab", 1000000000000)', Budget(memory=10**6))
