import random

import pyoxigraph as ox
import pytest

from tests.core.rdf.reading import load, parsed, relabelled
from triskel.core.rdf.documents import ReadReport
from triskel.core.rdf.ids import as_texts
from triskel.core.rdf.readers import blocks, check_iri, splitting
from triskel.core.rdf.readers.checks import are_usual, canonical
from triskel.core.rdf.terms import RDF, XSD
from triskel.errors import BadRequest, BadSyntax

SYNTAXES = {"nt": ox.RdfFormat.N_TRIPLES, "nq": ox.RdfFormat.N_QUADS}
GOOD = "<http://e.org/s> <http://e.org/p> <http://e.org/o> .\n"
PADDING = [0, splitting.SMALL // len(GOOD) + 1]
"""How many good lines make a document go line by line, and by columns."""

IN_IRIS = [*"ab1/?:@.-_~é中😀", "//", "%20", r"\u00E9", r"\U0001F600"]
WRONG_IN_IRIS = [*' <>"{|^`\\[]#%\x7f\x85\ue000\ufffd', r"\u0020", r"\u003E", r"\n", "%2", r"\u005Cu0041"]
IN_STRINGS = [*"ab .<>#_'@^é中😀\t\0\x1f\x7f\x85\u2028\uffff", " <a:b>", " _:b", " .", "<<", "--ltr "]
IN_STRINGS += [rf"\{each}" for each in [*"\"\\'btnfr", "u0041", "u000a", "u0022", "u005C", "uFFFE", "U0001F600"]]
WRONG_IN_STRINGS = ['"', "\\", r"\x41", r"\u12", r"\uD800", r"\uDE00", r"\U00110000", r"\0", r"\N{DASH}"]


class Lines:
    """Random lines, most of them nearly or wholly right."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def pick(self, usual, rare):
        return self.random.choice(rare if self.random.random() < 0.04 else usual)

    def text(self, usual, rare):
        return "".join(self.pick(usual, rare) for _ in range(self.random.randrange(5)))

    def iri(self):
        start = self.pick(["http://e.org/", "http://e.org/", "http://", "urn:", "a:/"], ["", "1:", "http://[::1]/"])
        return f"<{start}{self.text(IN_IRIS, WRONG_IN_IRIS)}>"

    def blank(self):
        return "_:" + self.pick(["a", "b1", "0", "a.b", "a-", "é"], ["", "a.", "-a", "a:b", "a b"])

    def literal(self):
        suffixes = ["", "", "@en", "@EN-us", f"^^<{XSD}string>", f"^^<{XSD}int>", "^^" + self.iri()]
        odd = ["@", "@1", "@en-", " @en", "^^ <a:b>", "^<a:b>", f"^^<{RDF}langString>", f"^^<{RDF}dirLangString>"]
        return f'"{self.text(IN_STRINGS, WRONG_IN_STRINGS)}"{self.pick(suffixes, odd)}'

    def line(self):
        nodes, wrong = [self.iri, self.iri, self.blank], [self.literal, self.blank, str, lambda: "default"]
        makers = [
            self.pick(nodes, wrong),
            self.pick([self.iri], wrong),
            self.pick([*nodes, *[self.literal] * 4], wrong),
        ]
        makers += [self.pick(nodes, wrong)] * self.pick([0, 0, 1], [2])
        body = "".join(self.pick([" ", " ", "\t"], ["", "  ", "\v"]) + make() for make in makers)[1:]
        return self.pick([""], [" ", "#"]) + body + self.pick([" .", " .", "."], ["", " . ", " . # c .", " ..", " ;"])


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 20_000)
    monkeypatch.setattr(splitting, "BATCH_LINES", 1000)


@pytest.mark.parametrize("format", SYNTAXES)
@pytest.mark.parametrize("seed", range(3))
def test_the_columns_and_the_strict_parser_agree(format, seed, small_batches):
    generator = Lines(seed)
    lines = [generator.line() for _ in range(4000)]
    expected, valid = set(), []
    for line in lines:
        try:
            expected |= parsed(line, SYNTAXES[format])
            valid.append(line)
        except SyntaxError:
            pass
    assert 1000 < len(valid) < 3500
    reading = ReadReport()
    quads = load("\n".join(lines), format=format, skip_invalid=True, reading=reading, trickle=7000)
    assert relabelled(quads) == relabelled(expected)
    assert reading.skipped == len(lines) - len(valid)
    assert relabelled(load("\r\n".join(valid), format=format, trickle=7000)) == relabelled(expected)
    grounded = {quad for quad in quads if not any(term.startswith("_") for term in quad)}
    assert grounded <= expected, "terms must be spelled canonically, not merely mean the same"


def test_terms_that_pass_as_usual_are_valid_and_canonical():
    generator = Lines(9)
    terms = [make() for _ in range(8000) for make in (generator.iri, generator.literal, generator.blank)]
    usual = as_texts(terms).filter(are_usual(as_texts(terms))).to_pylist()
    assert len(usual) > 5000
    assert [canonical(term) for term in usual] == usual


@pytest.mark.parametrize("padding", PADDING)
@pytest.mark.parametrize("format", ["nt", "ttl"])
@pytest.mark.parametrize(
    ("written", "kept"),
    [
        (f'"n/a"^^<{XSD}integer>', None),
        (f'"2015-02-30"^^<{XSD}date>', None),
        (f'"+01"^^<{XSD}int>', None),
        ('"x"@en-unusuallylongsubtag', None),
        ('"x"@X', '"x"@x'),
        (f'"x"^^<{XSD}string>', '"x"'),
        ('"\\u00e9\\\'\t\x7f\\uFFFF"', '"é\'\\t\\u007F\uffff"'),
    ],
)
def test_literals_are_kept_as_written(written, kept, format, padding):
    quads = load(f"<a:s>  <a:p>  {written} .\n" + GOOD * padding, format=format)
    assert ("<a:s>", "<a:p>", kept or written, "default") in quads


@pytest.mark.parametrize("padding", PADDING)
@pytest.mark.parametrize("format", ["nt", "nq", "ttl"])
@pytest.mark.parametrize(
    ("line", "column", "cause"),
    [
        (b"<a:s> <a:p> <a:o o> .", 13, "IRI"),
        (b"<a:s> <a:p> <a:%zz> .", 13, "IRI"),
        (b"<a:s> <a:p> <relative> .", 13, "scheme"),
        (b"<a:s> <a:p> <a:o\\u003E\\u0020\\u003Ca:g> .", 13, "IRI"),
        (b'<a:s> <a:p> "open .', 13, ""),
        (b'<a:s> "p" <a:o> .', 7, ""),
        (b'<a:s> <a:p> "\xc3\xa9 caf\xe9 noir" .', 19, "not UTF-8.*Latin-1"),
    ],
)
def test_a_mistake_is_named_with_its_place(line, column, cause, format, padding):
    text = (GOOD * (padding + 1)).encode() + line + b'\n<a:s> <a:p> "next" .\n'
    with pytest.raises(BadSyntax, match=f"^f.{format}, line {padding + 2}, column {column}: .*{cause}"):
        load(text, f"f.{format}")


@pytest.mark.parametrize("padding", PADDING)
@pytest.mark.parametrize("format", ["nt", "nq"])
def test_rdf_star_lines_are_named(format, padding):
    with pytest.raises(BadSyntax, match=f"^f.{format}, line {padding + 2}, column 1: .*older RDF-star"):
        load(GOOD * (padding + 1) + "<< <a:s> <a:p> <a:o> >> <a:p> <a:o> .\n", f"f.{format}")


@pytest.mark.parametrize("padding", PADDING)
@pytest.mark.parametrize(("format", "column"), [("nt", 13), ("nq", 13), ("ttl", 13 + 64 * 16)])
def test_triple_terms_that_nest_too_deeply_are_named(format, column, padding):
    with pytest.raises(BadSyntax, match=f"^f.{format}, line {padding + 2}, column {column}: .*more than 64 deep"):
        load(GOOD * (padding + 1) + "<a:s> <a:p> " + "<<( <a:s> <a:p> " * 50_000 + "\n", f"f.{format}")


@pytest.mark.parametrize("format", ["nt", "ttl"])
def test_lines_are_counted_across_batches(format, small_batches):
    with pytest.raises(BadSyntax, match="line 5001, column 13"):
        load(GOOD * 5000 + "<a:s> <a:p> .\n", format=format, trickle=9000)


def test_turtle_may_follow_many_plain_lines(small_batches):
    text = (
        "_:x <a:p> <http://e.org/a/../b> .\n" + GOOD * 5000 + "@prefix a: <a:> . _:x a:q <http://e.org/a/../b>, <c> ."
    )
    quads = load(text, "data.ttl", base="http://e.org/", trickle=9000)
    assert relabelled(quads) == relabelled(parsed(text, ox.RdfFormat.TURTLE, base_iri="http://e.org/"))


@pytest.mark.parametrize("padding", PADDING)
def test_skipping_counts_all_bad_lines_and_shows_the_first(padding):
    reading = ReadReport()
    text = (GOOD * (padding + 1)).encode() + b'oops\n<a:s> <a:p> "\xff" .\n' * 15 + b'<a:s> <a:p> "last" .'
    assert len(load(text, "f.nt", skip_invalid=True, reading=reading)) == 2
    assert (reading.quads, reading.skipped, len(reading.first_skipped)) == (padding + 2, 30, 10)
    assert reading.first_skipped[0].startswith(f"f.nt, line {padding + 2}, column 1")


def test_a_literal_may_be_longer_than_the_parser_allows():
    text = "é\\n" * 5_000_000
    assert load(f'<a:s> <a:p> "{text}" .', "f.nt") == {("<a:s>", "<a:p>", f'"{text}"', "default")}


def test_blank_nodes_belong_to_one_reading_and_span_its_batches(small_batches):
    text = f"_:a <a:p> _:{'b' * 99} .\n" + GOOD * 3000 + "_:a <a:q> <a:o> .\n"
    first, second = ({term for quad in load(text, trickle=9000) for term in quad if term[0] == "_"} for _ in "12")
    assert len(first) == len(second) == 2
    assert not first & second
    assert all(len(label) <= 35 and label[2:].isalnum() for label in first)


def test_the_given_graph_takes_only_the_default_graph():
    quads = load("<a:s> <a:p> <a:g> .\n<a:s> <a:p> <a:o> <a:other> .", "f.nq", graph="a:g")
    assert quads == {("<a:s>", "<a:p>", "<a:g>", "<a:g>"), ("<a:s>", "<a:p>", "<a:o>", "<a:other>")}


@pytest.mark.parametrize(("address", "cause"), [("people", "relative"), ("a:b c", "' '"), ("a:b>", "'>'"), ("", "rel")])
def test_an_address_must_be_an_absolute_iri(address, cause):
    with pytest.raises(BadRequest, match=cause):
        check_iri(address)
    with pytest.raises(BadRequest, match=cause):
        load(GOOD, graph=address)
