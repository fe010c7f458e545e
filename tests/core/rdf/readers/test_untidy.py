"""Files as people have them: each is read as it was meant, with a warning if anything is lost, or refused by name."""

import json

import pytest

from tests.core.rdf.reading import load, relabelled
from triskel.core.rdf.documents import ReadReport
from triskel.core.rdf.readers import blocks, splitting
from triskel.core.rdf.terms import OWL, RDF, RDF_TYPE, XSD, literal
from triskel.errors import BadRequest, BadSyntax, TooLarge, UnsupportedFormat

both_ways = pytest.mark.parametrize("padding", ["", "\n" * (splitting.SMALL + 1)], ids=["small", "large"])
GOOD = '<a:s> <a:p> "ok" .\n'


def read(text, name="data", **options):
    """The triples, and what the reading found."""
    reading = ReadReport()
    return {quad[:3] for quad in load(text, name, reading=reading, **options)}, reading


def objects(text, name="data", **options):
    return {triple[2] for triple in read(text, name, **options)[0]}


def xml(body):
    return f'<rdf:RDF xmlns:rdf="{RDF}" xmlns:e="a:" xml:base="a:doc">\n{body}</rdf:RDF>'


RDF_JSON = {
    "a:nothing": {},
    "a:s": {
        "a:none": [],
        "a:p": [
            {"value": "Anna", "type": "literal", "lang": "EN"},
            {"type": "literal", "value": "01", "datatype": XSD + "int"},
            {"type": "literal", "value": 'é"🌍\n'},
            {"type": "bnode", "value": "_:b"},
        ],
    },
    "_:b": {"a:p": [{"type": "uri", "value": "a:o", "graphs": [None, "a:g"]}]},
}


@pytest.mark.parametrize("options", [{}, {"format": "rj"}, {"format": "json"}, {"media_type": "application/json"}])
@pytest.mark.parametrize("indent", [None, 2])
def test_rdf_json_is_read(options, indent):
    same = f'<a:s> <a:p> "Anna"@en, "01"^^<{XSD}int>, "é\\"🌍\\n", _:x . _:x <a:p> <a:o> . <a:g> {{ _:x <a:p> <a:o> }}'
    quads = load(json.dumps(RDF_JSON, indent=indent), "data.json", **options)
    assert relabelled(quads) == relabelled(load(same, format="trig"))


def test_rdf_json_may_be_cut_into_blocks_anywhere(monkeypatch):
    text = json.dumps(RDF_JSON, indent=1)
    whole = relabelled(load(text))
    monkeypatch.setattr(blocks, "BLOCK_SIZE", 2)
    monkeypatch.setattr(blocks, "HEAD_SIZE", 8)
    assert relabelled(load(text, format="rj", trickle=1)) == whole
    for end in range(0, len(text), 7):
        with pytest.raises(BadSyntax, match="line"):
            load(text[:end], format="rj")


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"type": "uri", "value": "relative"}, "relative IRI"),
        ({"type": "literal", "value": 1.10}, "should be a string"),
        ({"type": "literal", "value": "x", "language": "en"}, '"language" is not a key'),
        ({"type": "url", "value": "a:o"}, "none of uri"),
        ({"type": "literal", "value": "\ud800"}, "not a Unicode character"),
        ("bare", 'needs one "type"'),
    ],
)
def test_a_bad_object_of_rdf_json_is_named_or_skipped(value, cause):
    text = "\n" + json.dumps({"a:s": {"a:p": [{"type": "literal", "value": "ok"}, value]}})
    with pytest.raises(BadSyntax, match=f"line 2, column 2: under a:p, .*{cause}"):
        load(text)
    assert objects(text, skip_invalid=True) == {'"ok"'}


@pytest.mark.parametrize("objects", [[{"note": 1, "type": "uri", "value": "a:o"}], {"type": "uri", "value": "a:o"}])
def test_faulty_rdf_json_does_not_load_as_blank_nodes(objects):
    with pytest.raises(BadSyntax, match="RDF/JSON"):
        load(json.dumps({"a:s": {"a:p": objects}}))


def test_rdf_json_is_not_read_as_json_ld_on_request():
    with pytest.raises(UnsupportedFormat, match="is RDF/JSON"):
        load(json.dumps(RDF_JSON), format="jsonld")


def edges(text, **options):
    triples, reading = read(text, **{"format": "edges"} | options)
    return {(s[15:-1], o.rpartition("/")[2][:-1]) for s, _, o in triples}, " ".join(reading.warnings)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("# a comment\n0\t1\n\n1 2\n", ""),
        ("source,target\n0,1\n1,2\n", "line 1 (source,target) was taken for a header"),
        ("voter candidate\n0 1\n1 2\n", "line 1 (voter candidate) was taken for a header"),
        ('My graph\n\n"From";"To"\n"0";"1"\n;\n"From";"To"\n1;2;\n', "line 3"),
        ("target,source\n1,0\n2,1\n", "header"),
        (",Source,Target,Label\n7,0,1,a b\n8,1,2,\n", "only columns 2 and 3"),
        ("0 1 1200000000\n1 2 1200000060\n", "was dropped: in line 1, 1200000000"),
        ('0,1,-0.5,"May 1, 2020"\n1,2,3,\n', "has 4 columns"),
        ("0.0,1.0\n1.0,2\n", "7.0 was read as 7"),
        ("0;1;0,5\n1;2;1,5\n", "in line 1, 0,5"),
        ("0 1 {'weight': 3}\n1 2 {}\n", "has 3 columns"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n0 1 .5\n1 2 .5\n", "line 2 (3 3 2)"),
    ],
)
def test_an_edge_list_gives_its_edges_and_says_what_was_dropped(text, warning):
    found, warnings = edges(text)
    assert found == {("0", "1"), ("1", "2")}
    assert warning in warnings
    assert bool(warning) == bool(warnings)


def test_a_row_of_words_is_not_taken_for_an_edge_in_silence():
    assert edges("from,to\nann,bob\n")[0] == {("ann", "bob")}
    assert "line 1 (person,friend) was read as data" in edges("person,friend\nann,bob\n")[1]
    assert "line 4 (Total 3)" in edges("0 1\n1 2\n2 3\nTotal 3\n")[1]
    assert "line 3 (1.200 3)" in edges("0 1\n1 2\n1.200 3\n")[1]
    assert edges("user,item,rating\nann,film,4\n")[0] == {("ann", "film")}
    assert edges("node1 node2\nnode2 node3\n") == ({("node1", "node2"), ("node2", "node3")}, "")


@pytest.mark.parametrize("row", ["2 3 4", "1,234\t5", "2", "- -"])
def test_a_row_that_is_unlike_the_others_is_refused(row):
    with pytest.raises(BadSyntax, match=f"line 3, .*{row[:1]}"):
        edges(f"0 1\n1 2\n{row}\n")


def test_labels_may_have_a_header_but_no_unnamed_columns():
    assert edges("id,name,target\n0,Ann Lee,4\n", format="labels")[0] == {("0", "4")}
    with pytest.raises(BadSyntax, match="two columns"):
        edges("0 4 5\n1 4 6\n", format="labels")


@both_ways
@pytest.mark.parametrize(
    "text",
    [
        "<me> <a:p> <http://here/known> .",
        f'<r:Description xmlns:r="{RDF}" r:about="me"><p xmlns="a:" r:resource="http://here/known"/></r:Description>',
        '{"@id": "me", "a:p": {"@id": "http://here/known"}}',
    ],
)
def test_a_relative_iri_that_takes_the_servers_address_is_reported(text, padding):
    server = {"base": "http://here/store", "base_is_server": True}
    triples, reading = read(text + padding, "f.ttl", **server)
    assert triples == {("<http://here/me>", "<a:p>", "<http://here/known>")}
    assert ["1 relative IRI took" in it and "<http://here/me>" in it for it in reading.warnings] == [True]
    assert not read(text + padding, "f.ttl", base="http://here/store")[1].warnings
    assert not read("@base <http://here/> . <me> <a:p> <you> ." + padding, **server)[1].warnings


@both_ways
def test_imports_are_reported(padding):
    (warning,) = read(f"<a:s> <{OWL}imports> <a:one> .\n<a:s> <{OWL}imports> <a:two> .\n" + padding)[1].warnings
    assert "2 owl:imports statements, the first for <a:one>" in warning
    assert not read(f'<{OWL}imports> <a:label> "imports" .\n' + padding)[1].warnings


@both_ways
def test_unprefixed_attributes_are_those_of_rdf_except_in_a_literal(padding):
    body = """<rdf:Description about="a:s" type='a:T'><e:p resource="a:o"/><e:q>say about="x"</e:q>
        <e:r parseType="Literal"><a type="x"><b about="y"/></a></e:r></rdf:Description><e:T ID="t"/>"""
    prefixed = body.replace(' about="a', ' rdf:about="a').replace(" type='", " rdf:type='")
    for name in ("resource", "parseType", "ID"):
        prefixed = prefixed.replace(f" {name}=", f" rdf:{name}=")
    triples = read(xml(body) + padding)[0]
    assert triples == read(xml(prefixed))[0]
    assert len(triples) == 5
    assert any('<b about=\\"y\\"' in triple[2] for triple in triples)
    bare = f'<RDF xmlns="{RDF}"><Description about="a:s"><p xmlns="a:" resource="a:o"/></Description></RDF>'
    assert read(bare + padding)[0] == {("<a:s>", "<a:p>", "<a:o>")}


@both_ways
def test_an_id_that_is_no_xml_name_can_be_skipped_or_kept(padding):
    text = xml('<e:T rdf:ID="small" e:ID="1"/>\n<e:T rdf:ID="2.5"/>') + padding
    with pytest.raises(BadSyntax, match=r"line 3, .*--skip-invalid"):
        load(text)
    triples, reading = read(text, skip_invalid=True)
    assert triples == {("<a:doc#small>", RDF_TYPE, "<a:T>"), ("<a:doc#small>", "<a:ID>", '"1"')}
    assert reading.first_skipped[0].startswith("data, line 3, column 13: the rdf:ID '2.5'")
    assert read(text, encode_iris=True)[0] == triples | {("<a:doc#2.5>", RDF_TYPE, "<a:T>")}
    assert len(load(xml('<e:T rdf:nodeID="1"/><e:T rdf:nodeID="2"/>'), skip_invalid=True)) == 2


@both_ways
def test_a_direction_is_kept(padding):
    node = {"@context": {"@language": "ar", "@direction": "rtl"}, "@id": "a:s", "a:p": ["bayt", {"@value": "x--rtl"}]}
    triples, reading = read(json.dumps(node) + padding)
    assert {triple[2] for triple in triples} == {'"bayt"@ar--rtl', '"x--rtl"'}
    assert not reading.warnings


@both_ways
@pytest.mark.parametrize("format", ["nt", "nq", "ttl"])
def test_an_escaped_surrogate_pair_is_one_character(format, padding):
    text = r'<a:s>  <a:p> "\uD83C\udf0d \\uD83C\\uDF0D" .' + "\n" + r"<a:s> <a:p> <a:\uD83C\uDF0D> ." + padding
    assert objects(text, format=format) == {r'"🌍 \\uD83C\\uDF0D"', "<a:🌍>"}
    with pytest.raises(BadSyntax):
        load(r'<a:s> <a:p> "\uDF0D\uD83C" .' + padding, format=format)


@pytest.mark.parametrize("before", [0, 300])
@pytest.mark.parametrize(
    "bad", [r"<a:s> <a:p> <a:a\"b> .", '<a:s> <a:p> "open .', "<a:s> <a:p> <a:o>", "oops", "<a:s> <a:p> <a:o o> ."]
)
def test_a_bad_line_of_n_triples_named_ttl_is_skipped(bad, before):
    turtle = '@prefix a: <a:> .\na:s a:p """\n<a:s> <a:p> <a:text> .\n""" ;\n a:p _:b .'
    text = f"{GOOD * before}{bad}\n_:b <a:p> <relative> .\n{GOOD}{turtle}".replace(
        "<relative>", "<a:o2>", bad[-1] == ">"
    )
    triples, reading = read(text, "dump.ttl", skip_invalid=True, base="a:/")
    assert (len(triples), reading.skipped) == (4, 1)
    assert f"line {before + 1}," in reading.first_skipped[0]
    assert len({term for triple in triples for term in triple if term[0] == "_"}) == 1


@pytest.mark.parametrize(
    "turtle",
    [
        "<a:s>\n<a:p>\n1 .",
        "PREFIX\na: <a:>\na:s a:p 1 .",
        "<a:s> <a:p> 1 ;\n <a:q> 2 .",
        "<a:g> {\n<a:s> <a:p> 1 .\n}",
        "<a:s> <a:p> '''\n" + GOOD + "''' .",
    ],
)
def test_skipping_does_not_take_turtle_apart(turtle):
    assert load(GOOD + turtle, "f.trig", skip_invalid=True) == load(GOOD + turtle, "f.trig")


@both_ways
@pytest.mark.parametrize("format", ["nt", "ttl", "rdf", "jsonld", "rj"])
def test_invalid_iris_can_be_encoded(format, padding):
    kept = {"a:x[1]": "a:x%5B1%5D", "a:x#y#z": "a:x#y%23z", "a:5%25%": "a:5%25%25", "a://[::1]/[": "a://[::1]/%5B"}
    lines = "".join(f"<a:s> <a:p> <{address}> .\n" for address in kept)
    text = {
        "nt": lines,
        "ttl": "@prefix a: <a:> .\n" + lines,
        "rdf": xml(
            "".join(f'<rdf:Description rdf:about="a:s"><e:p rdf:resource="{it}"/></rdf:Description>' for it in kept)
        ),
        "jsonld": json.dumps({"@id": "a:s", "a:p": [{"@id": address} for address in kept]}),
        "rj": json.dumps({"a:s": {"a:p": [{"type": "uri", "value": address} for address in kept]}}),
    }[format] + padding
    with pytest.raises(BadSyntax, match="--encode-iris"):
        load(text, format=format)
    triples, reading = read(text, format=format, encode_iris=True)
    assert {triple[2][1:-1] for triple in triples} == set(kept.values())
    assert ["in 4 statements. The first is now <a:x%5B1%5D>" in it for it in reading.warnings] == [True]


@pytest.mark.parametrize("format", ["nt", "ttl"])
def test_encoding_leaves_literals_alone(format):
    assert objects('<a:[> <a:p> "<a:[>"^^<a:]> .', format=format, encode_iris=True) == {'"<a:[>"^^<a:%5D>'}


LONG = 'é"\\\n' + "x" * (17 << 20)


@pytest.mark.slow
@pytest.mark.parametrize("format", ["ttl", "trig", "jsonld", "rdf"])
def test_a_literal_may_be_longer_than_the_parsers_allow(format):
    text = {
        "ttl": lambda: f'<a:s> <a:p> "ok", {literal(LONG)}@en .',
        "trig": lambda: "{ <a:s> <a:p> 'ok', '''" + LONG.replace("\\", "\\\\") + "'''@en }",
        "jsonld": lambda: json.dumps([{"@id": "a:s", "a:p": ["ok", {"@value": LONG, "@language": "en"}]}]),
        "rdf": lambda: xml(f'<rdf:Description e:p="ok"><e:p xml:lang="en">{LONG}</e:p></rdf:Description>'),
    }[format]()
    assert hash(frozenset(objects(text, format=format))) == hash(frozenset({'"ok"', literal(LONG, language="en")}))


def test_an_iri_that_long_is_refused_as_such():
    with pytest.raises(TooLarge, match="an IRI"):
        load(json.dumps({"@id": "a:" + "x" * (17 << 20), "a:p": 1}))


def test_a_mistake_after_a_long_string_keeps_its_line():
    with pytest.raises(BadSyntax, match="line 5002,"):
        load('<a:s> <a:p> """' + ("x" * 1000 + "\n") * 5000 + '""" .\n<a:s> <a:p> .', format="ttl")


CONTEXTS = (
    ("https://e.org/", json.dumps({"@context": ["inner", {"name": "e:name", "unused": "e:unused"}]})),
    ("https://e.org/inner", json.dumps({"@context": {"@base": "a:ignored/", "e": "a:e/", "id": "@id"}})),
)


@pytest.mark.parametrize(
    "context",
    [
        "https://e.org/",
        "http://e.org",
        [{"x": "a:x"}, "https://e.org/"],
        {"@version": 1.1, "@import": "https://e.org/inner", "name": "e:name"},
    ],
)
def test_a_remote_context_is_taken_from_its_copy(context):
    nodes = [{"id": name, "name": "x", "@context": context} for name in "st"]
    triples = read(json.dumps(nodes, indent=1), contexts=CONTEXTS, base="a:/")[0]
    assert triples == {(f"<a:/{name}>", "<a:e/name>", '"x"') for name in "st"}


def test_a_scoped_context_may_be_remote():
    node = {"@context": {"p": {"@id": "a:p", "@context": "https://e.org/"}}, "p": {"id": "a:o", "name": "x"}}
    assert objects(json.dumps(node), contexts=CONTEXTS) == {"<a:o>", '"x"'}


def test_a_context_in_a_json_literal_stays_as_it_is():
    value = [{"@context": "https://e.org/"}, {"@context": "https://unknown.example/"}]
    node = {"@context": "https://e.org/", "name": {"@type": "@json", "@value": value}}
    assert objects(json.dumps(node), contexts=CONTEXTS) == {literal(json.dumps(value).replace(" ", ""), RDF + "JSON")}


@pytest.mark.parametrize(
    ("copy", "error", "cause"),
    [
        ('{"@context": "https://e.org/"}', BadRequest, "refers to itself"),
        ("<html>", BadRequest, "is not JSON"),
        ('{"name": "a:name"}', BadRequest, 'the key "@context"'),
        (json.dumps({"@context": {f"t{n}": f"t{n + 1}" for n in range(50)}}), TooLarge, "deep"),
    ],
    ids=["circle", "html", "bare", "chain"],
)
def test_a_bad_copy_of_a_context_is_named(copy, error, cause):
    with pytest.raises(error, match=cause):
        load('{"@context": "https://e.org/", "t0": 1}', contexts=(("https://e.org/", copy),))
