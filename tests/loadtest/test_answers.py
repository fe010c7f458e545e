"""The benchmark's comparison of answers lets spelling pass, and nothing else."""

import orjson
import pytest

from loadtest.bench.answers import XSD, difference, read_rows


def answer(*rows):
    return read_rows(orjson.dumps({"results": {"bindings": rows}}))


def iri(value):
    return {"type": "uri", "value": value}


def literal(value, datatype=None, language=None):
    term = {"type": "literal", "value": value, "datatype": datatype and XSD + datatype, "xml:lang": language}
    return {key: part for key, part in term.items() if part is not None}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (literal("+01", "int"), literal("1", "integer")),
        (literal("1.50", "decimal"), literal("1.5", "decimal") | {"type": "typed-literal"}),
        (literal("0.333333333333333333", "decimal"), literal("0.333333333333333", "decimal")),
        (literal("NaN", "double"), literal("NaN", "double")),
        (literal("n/a", "integer"), literal("n/a", "integer")),
        (literal("1", "boolean"), literal("true", "boolean")),
        (literal("2020-01-01T00:00:00Z", "dateTime"), literal("2020-01-01T01:00:00.0+01:00", "dateTime")),
        (literal("a"), literal("a", "string")),
        (literal("a", language="en-GB"), literal("a", language="en-gb")),
        ({"type": "bnode", "value": "a"}, {"type": "bnode", "value": "b"}),
    ],
)
def test_spellings_of_one_value_agree(one, other):
    assert difference(answer({"x": one}), answer({"x": other})) is None


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (iri("urn:a"), iri("urn:b")),
        (iri("urn:a"), literal("urn:a")),
        (literal("1", "integer"), literal("1")),
        (literal("1" + "0" * 20, "integer"), literal("1" + "0" * 19 + "1", "integer")),
        (literal("1.0001", "decimal"), literal("1.0002", "decimal")),
        (literal("a", language="en"), literal("a", language="de")),
        (literal("a", language="en"), literal("a")),
    ],
)
def test_different_values_disagree(one, other):
    assert difference(answer({"x": one}), answer({"x": other}))


def test_rows_are_a_multiset():
    a, b = {"x": iri("urn:a")}, {"x": iri("urn:b")}
    assert difference(answer(a, b), answer(b, a)) is None
    assert difference(answer(a, a, b), answer(a, b, b)) == (
        "3 rows for 3: 1 missing, such as {'x': '<urn:b>'}; 1 extra, such as {'x': '<urn:a>'}"
    )


def test_a_value_belongs_to_its_variable():
    assert difference(answer({"x": iri("urn:a")}), answer({"y": iri("urn:a")}))


def test_truth_values_of_ask_are_compared():
    yes, no = (read_rows(b'{"head": {}, "boolean": %b}' % value) for value in (b"true", b"false"))
    assert difference(yes, yes) is None
    assert difference(yes, no)


def test_graphs_are_compared_whatever_their_syntax():
    turtle = read_rows(b"@prefix : <urn:x:> . :s :p 1.50, [] .")
    lines = f'<urn:x:s> <urn:x:p> "1.5"^^<{XSD}decimal> .\n<urn:x:s> <urn:x:p> _:b .\n'.encode()
    assert difference(turtle, read_rows(lines)) is None
    assert difference(turtle, read_rows(lines.replace(b"1.5", b"2.5")))
