"""What RDF/XML, JSON-LD and Turtle need beyond the W3C suites."""

import json

import pytest

from tests.core.rdf.reading import load
from triskel.core.rdf.documents import ReadReport
from triskel.core.rdf.readers import blocks, jsonld, splitting, trail
from triskel.core.rdf.terms import RDF
from triskel.errors import BadSyntax, TooLarge

both_ways = pytest.mark.parametrize("padding", ["", " " * splitting.SMALL], ids=["small", "large"])


def xml(properties, entities=""):
    prolog = f"<!DOCTYPE r:RDF [{entities}]>" if entities else ""
    root = f'<r:RDF xmlns:r="{RDF}" xmlns="a:"><r:Description r:about="a:s">'
    return f"{prolog}{root}\n{properties}</r:Description></r:RDF>"


def objects(text, **options):
    return {quad[2] for quad in load(text, **options)}


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 2)
    monkeypatch.setattr(blocks, "HEAD_SIZE", 8)


def test_ordinary_entities_work():
    entities = """<!-- a > b --><!ENTITY ns 'http://e.org/'> <!ENTITY o "&ns;o?a&amp;b"> <!ENTITY q '"&#233;"'>"""
    assert objects(xml('<p r:resource="&o;"/><p>&q;</p>', entities)) == {"<http://e.org/o?a&b>", r'"\"é\""'}


@pytest.mark.parametrize("use", ["<p>&e;</p>", '<p r:resource="&e;"/>', "<p>&inner;</p>"])
def test_an_external_entity_is_never_read(use, tmp_path):
    (tmp_path / "private").write_text("a:private")
    entities = f'<!ENTITY e SYSTEM "{(tmp_path / "private").as_uri()}">' + '<!ENTITY inner "&e;">' * ("inner" in use)
    with pytest.raises(BadSyntax, match="external entity"):
        load(xml(use, entities))


def test_an_external_dtd_is_never_read(tmp_path):
    (tmp_path / "e.dtd").write_text('<!ENTITY e "private">')
    doctype = f'<!DOCTYPE r:RDF SYSTEM "{(tmp_path / "e.dtd").as_uri()}">'
    assert objects(doctype + xml("<p>x</p>")) == {'"x"'}
    with pytest.raises(BadSyntax, match="line 2"):
        load(doctype + xml("<p>&e;</p>"))


@pytest.mark.parametrize(
    ("entities", "uses"),
    [
        ('<!ENTITY e12 "ha">' + "".join(f'<!ENTITY e{n} "{f"&e{n + 1};" * 10}">' for n in range(12)), 1),
        ("".join(f'<!ENTITY e{n} "&e{n + 1};">' for n in range(30_000)) + '<!ENTITY e30000 "ha">', 1),
        ('<!ENTITY e30000 "ha">' + "".join(f'<!ENTITY e{n} "&e{n + 1};">' for n in reversed(range(30_000))), 1),
        (f'<!ENTITY e0 "{"ha" * 50_000}">', 50_000),
        ('<!ENTITY e0 "&e0;">', 1),
    ],
    ids=["exponential", "chain", "reversed chain", "quadratic", "circle"],
)
def test_an_entity_bomb_is_refused(entities, uses):
    with pytest.raises(TooLarge, match="entity bomb"):
        load(xml(f"<p>{'&e0;' * uses}</p>", entities))


@pytest.mark.parametrize("trickle", [1, 7, 1000])
def test_xml_text_is_read_as_xml_defines_it(trickle, small_blocks):
    text = xml('<p> <![CDATA[<a&b>]]>c<!-- <p> -->d<?x <y?>&#13;</p><p r:value="1\n2&#10;/>"/><p xml:lang="">e</p>')
    assert objects(text, format="rdf", trickle=trickle) > {r'" <a&b>cd\r"', r'"1 2\n/>"', '"e"'}


@both_ways
@pytest.mark.parametrize(
    ("mistake", "place", "cause"),
    [
        ("<p></q>", "line 3, column 6", "mismatched tag"),
        ('<p r:ID="1"/>', "line 3, column 1", "rdf:ID"),
        ('<p r:resource="a:b c"/>', "line 3, column 15", "not a valid IRI"),
        ('<p r:resource="a:b&gt;c"/>', "line 3, column 15", "not a valid IRI"),
        ('<p r:resource="a:b&#10;c"/>', "", "not a valid IRI"),
        ('<p r:resource="b"/>', "line 3, column 15", "--base"),
        ('<p xml:lang="en_US">x</p>', "line 3, column 14", "not a language tag"),
    ],
)
def test_a_mistake_in_xml_has_a_place(mistake, place, cause, padding):
    with pytest.raises(BadSyntax, match=f"{place}: .*{cause}"):
        load(xml(f"<!-- <p> --><p>fine</p>\n{mistake}\n<p>fine</p>") + padding)


def test_a_mistake_far_into_xml_has_a_place_before_it(monkeypatch):
    monkeypatch.setattr(trail, "_KEPT", 1000)
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 200)
    with pytest.raises(BadSyntax, match=r"line 99\d\d, .*rdf:ID"):
        load(xml("<p>fine</p>\n" * 9990 + '<p r:ID="1"/>'), trickle=100)


@pytest.mark.parametrize("text", [xml("<p>x</p>")[:-8], '{"a:p": [1, 2]', "<a:s> <a:p> <a:o> ;", "<a:g> { <a:s> a []"])
def test_a_document_that_is_cut_off_is_refused(text):
    with pytest.raises(BadSyntax, match="line"):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        xml("<p><q>" * 9000 + "</q></p>" * 9000),
        '{"a:p":' * 50_000 + "1" + "}" * 50_000,
        json.dumps({"@context": {f"t{n}": f"t{n + 1}" for n in range(50_000)}}),
        json.dumps({"@context": [{f"t{n}": {"@id": f"t{n + 1}:x"} for n in range(99)}]}).replace("@c", "\\u0040c"),
    ],
    ids=["xml", "json", "terms", "prefixes"],
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(TooLarge, match="deep"):
        load(text, trickle=50_000)


def test_turtle_may_nest_deeply():
    assert len(load("<a:s> <a:p> " + "[ <a:p> " * 20_000 + "1" + "]" * 20_000 + ".")) == 20_001


@pytest.mark.parametrize("trickle", [1, 1000])
def test_brackets_in_json_strings_are_not_nesting(trickle, small_blocks):
    value = '\\"' + "[{" * 300 + "\\"
    assert objects(json.dumps({"a:p": [value, value]}), format="jsonld", trickle=trickle) == {json.dumps(value)}


def test_a_huge_json_object_is_refused_but_a_huge_array_is_not(monkeypatch):
    monkeypatch.setattr(jsonld, "LARGEST_OBJECT", 70_000)
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 2000)
    monkeypatch.setattr(splitting, "BATCH_LINES", 1000)
    nodes = [{"@id": f"a:s{number}", "a:p": "x"} for number in range(5000)]
    assert len(load(json.dumps(nodes), trickle=1000)) == 5000
    with pytest.raises(TooLarge, match="array of smaller objects"):
        load(json.dumps({"@graph": nodes}), trickle=1000)


def test_a_remote_context_without_a_copy_is_refused_with_advice(tmp_path):
    (tmp_path / "context").write_text('{"@context": {"p": "a:p"}}')
    for context in ((tmp_path / "context").as_uri(), {"@import": (tmp_path / "context").as_uri()}):
        with pytest.raises(BadSyntax, match=r"--context file:\S+=FILE.*PUT /jsonld-contexts.*--allow-hosts"):
            load(json.dumps({"@context": context, "p": "x"}))


@both_ways
def test_json_ld_ignores_keys_that_are_not_mapped(padding):
    node = {"@context": {"p": "a:p"}, "@id": "a:s", "p": "kept", "a note": "dropped", "a>b": "dropped"}
    assert objects(json.dumps(node) + padding) == {'"kept"'}
    assert objects(json.dumps(node | {"extra": {"@id": "a:t", "p": "dropped"}}) + padding) == {'"kept"'}


@both_ways
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"@id": "a:b c"}, "not a valid IRI"),
        ({"@id": "relative"}, "--base"),
        ({"@value": "x", "@language": "en US"}, "not a language tag"),
    ],
)
def test_json_ld_drops_no_statement_in_silence(value, cause, padding):
    text = json.dumps({"@id": "a:s", "a:p": ["fine", value]}) + padding
    with pytest.raises(BadSyntax, match=cause):
        load(text)
    assert objects(text, skip_invalid=True, reading=(reading := ReadReport())) == {'"fine"'}
    assert (reading.quads, reading.skipped) == (1, 1)


@both_ways
def test_json_ld_may_have_any_label_and_any_text(padding):
    quads = load(
        json.dumps({"@id": "_:my node", "a:p": [{"@id": "_:my node"}, {"@value": "a _:b", "@language": "x"}]}) + padding
    )
    (subject,) = {quad[0] for quad in quads}
    assert {quad[2] for quad in quads} == {subject, '"a _:b"@x'}


@pytest.mark.parametrize("rest", ["a:o {| a:q 1 |}", "a:o ~ a:r", "<< a:s a:p a:o >>"])
def test_rdf_star_in_turtle_is_read_with_a_reifier(rest):
    quads = load(f"@prefix a: <a:> .\na:s a:p {rest} .")
    assert [quad[2] for quad in quads if quad[1].endswith("#reifies>")] == ["<<( <a:s> <a:p> <a:o> )>>"]


def test_the_first_mistake_in_turtle_is_the_one_reported():
    with pytest.raises(BadSyntax, match=r"line 2, column 9: .*b:"):
        load('@prefix a: <a:> .\na:s a:p b:o .\na:s a:p "open .')


def test_a_long_string_may_span_blocks(small_blocks):
    assert objects('<a:s> <a:p> """a\n<<\n"b" ~\n""" .', format="ttl", trickle=1) == {r'"a\n<<\n\"b\" ~\n"'}


def warnings_of(text):
    load(text, reading=(reading := ReadReport()))
    return reading.warnings


@pytest.mark.parametrize("keyword", ["@annotation", "@reifies", "@triple"])
def test_a_keyword_of_json_ld_star_is_dropped_with_a_warning(keyword, small_blocks):
    (warning,) = warnings_of(json.dumps({"@id": "a:s", "a:p": {"@id": "a:o", keyword: {"a:q": 1}}}))
    assert f'"{keyword}" of the JSON-LD-star draft' in warning
    assert not warnings_of(json.dumps({"@id": "a:s", "a:p": [keyword, f'"{keyword}": 1']}))


def test_a_triple_as_an_id_is_named_as_json_ld_star():
    with pytest.raises(BadSyntax, match="JSON-LD-star"):
        load(json.dumps({"@id": {"@id": "a:s", "a:p": 1}, "a:q": 2}))


@pytest.mark.parametrize(
    "element",
    [
        '<p r:parseType="Triple" {}><r:Description r:about="a:t"><q>1</q></r:Description></p>',
        '<p xmlns:its="http://www.w3.org/2005/11/its" xml:lang="ar" its:dir="rtl" {}>a</p>',
    ],
)
def test_rdf_12_in_xml_with_no_version_is_dropped_with_a_warning(element):
    without, with_version = (xml(element.format(it)) for it in ("", 'r:version="1.2"'))
    assert objects(without) != objects(with_version)
    (warning,) = warnings_of(without)
    assert 'without rdf:version="1.2"' in warning
    assert not warnings_of(with_version)
