"""The routes on small data, in one process and in a cluster."""

from datetime import date, timedelta
from xml.etree import ElementTree

import pytest

from tests.features.facets.asking import (
    NAMESPACE,
    as_xml,
    assert_sparql_gives_the_rows,
    counts,
    facets,
    fct,
    load,
    table,
    values,
)
from tests.servers import cluster, serve
from triskel.core.rdf.terms import literal

AWKWARD = [
    'a "quote',
    "it's",
    '" } ; DROP ALL ; SELECT * { "',
    "''' } #",
    '""" {?thing} \\',
    r"\u0022 } UNION { ?s1 ?p ?o } #",
    "two\nlines",
    "<script>alert(1)</script> & ]]>",
]
DAYS = [date(year, 12, 27) + timedelta(days) for year in (3, 1599, 1899, *range(1998, 2027)) for days in range(12)]
DAYS += [date(year, 2, 25) + timedelta(days) for year in (1900, 2000, 2016) for days in range(8)]

DATA = """
:schema { :Cat rdfs:subClassOf :Animal . :mother rdfs:subPropertyOf :parent }
:pets {
  :tom a :Cat ; rdfs:label "Tom"@en, "Kater"@de, "Θωμάς"@el ; :mother :tabby ; :home [ geo:lat 1.5 ; geo:long "x" ] .
  :rex a :Animal ; rdfs:label "Rex" ; :weight 30, 0.5 ; :tag "30" ; :noise "bell\\u0007" .
  :tom owl:sameAs :thomas . :thomas :weight 4 .
}
:tom a :Cat .
:Cat rdfs:label "Katze"@de .
"""
DATA += """
:inYear :when "0100"^^xsd:gYear . :inJune :when "0100-06"^^xsd:gYearMonth . :onDay :when "0100-06-15Z"^^xsd:date .
:atNoon :when "0100-06-15T12:00:00"^^xsd:dateTime . :before :when "-0100-12-31"^^xsd:date . :never :when 100, "0100" .
:lake a :Shape ;
  <http://www.opengis.net/ont/geosparql#hasGeometry> [ <WKT> " Polygon((0 10, 4 10, 4 12, 0 12, 0 10))" ] .
:pier a :Shape ; <WKT> "<http://www.opengis.net/def/crs/EPSG/0/4326> POINT(50 8)" .
:grid a :Shape ; <WKT> "<http://www.opengis.net/def/crs/EPSG/0/27700> POINT(5 8)" .
:blot a :Shape ; <WKT> "POLYGON((" . :nowhere a :Shape, [ a owl:Restriction ] .
:athens rdfs:label "Athens" ; :location <urn:x:athens#this> ; :office <urn:x:athens#issuer> ; :seal [ a :Stamp ] ;
  :near <urn:x:other#this>, :Cat, "Catania" .
""".replace("<WKT>", "<http://www.opengis.net/ont/geosparql#asWKT>")
DATA += "".join(f":odd{number} :says {literal(text)} .\n" for number, text in enumerate(AWKWARD))
DATA += "".join(f':day{day} :on "{day}"^^xsd:date .\n' for day in DAYS)
DATA += "".join(f":n{near} :knows :n{far} .\n" for near in range(12) for far in range(12))


@pytest.fixture(scope="module", params=["serve", "cluster"])
def server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    with serve(folder) if request.param == "serve" else cluster(folder, "--shards", 2, "--replicas", 1) as server:
        load(server, DATA)
        yield server


def has(name, *steps):
    return {"property": f"urn:x:{name}", "where": list(steps)}


@pytest.mark.parametrize("text", AWKWARD)
def test_values_and_words_stay_text(server, text):
    expected = f"urn:x:odd{AWKWARD.index(text)}"
    steps = [has("says", {"value": text}), {"view": "list"}]
    reply = facets(server, *steps)
    assert values(reply) == [row[0] for row in table(fct(server, as_xml(steps)))] == [expected]
    assert_sparql_gives_the_rows(server, reply)

    reply = facets(server, {"text": text}, {"view": "text"})
    assert values(reply) == ([expected] if any(map(str.isalpha, text)) else [])
    assert not any("<script" in row["excerpt"] for row in reply["rows"])
    assert_sparql_gives_the_rows(server, reply)


def test_weeks_are_those_of_iso_8601(server):
    expected = {}
    for day in sorted(DAYS):
        week = "{}-W{:02}".format(*day.isocalendar())
        expected[week] = expected.get(week, 0) + 1
    assert list(counts(facets(server, has("on", {"view": "weeks", "limit": 1000}))).items()) == list(expected.items())


@pytest.mark.parametrize("view_is_deepest", [True, False])
def test_a_deep_tree_does_not_multiply_its_solutions(server, view_is_deepest):
    """There are 12 ** 101 ways through this one."""
    step = has("knows", *[{"view": "count"}] * view_is_deepest)
    for _ in range(99):
        step = has("knows", step)
    reply = facets(server, step, *[{"view": "count"}] * (not view_is_deepest))
    assert reply["rows"] == [{"count": 12}]


def test_a_wide_tree_does_not_multiply_its_solutions(server):
    reply = facets(server, has("knows", *[has("knows")] * 30, {"view": "list-count"}))
    assert counts(reply) == {f"urn:x:n{number}": 12 for number in range(12)}


def test_a_list_of_values_is_any_of_them(server):
    assert values(facets(server, has("weight", {"value": [4, 0.5, "x"]}), {"view": "list"})) == [
        "urn:x:rex",
        "urn:x:thomas",
    ]


def test_a_short_name_stands_for_its_iri_unless_it_is_in_brackets(server):
    def labelled(name):
        return values(facets(server, {"property": name}, {"view": "list"}))

    assert labelled("rdfs:label") == labelled("http://www.w3.org/2000/01/rdf-schema#label") != []
    assert labelled("<rdfs:label>") == []


def test_labels_are_in_the_readers_language(server):
    steps = [{"class": "urn:x:Cat"}, {"view": "list"}]
    reply = facets(server, *steps, lang="fr,de")
    assert (reply["rows"][0]["value"]["label"], reply["labels"]) == ("Kater", {"urn:x:Cat": "Katze"})
    reply = server.http.post("/facets", json={"where": steps}, headers={"accept-language": "el-GR"}).json()
    assert reply["rows"][0]["value"]["label"] == "Θωμάς"
    assert counts(facets(server, steps[0], {"view": "alphabet"}, lang="de")) == {"K": 1}


@pytest.mark.parametrize("way", ["urn:x:home", "any"])
def test_the_map_can_follow_another_property(server, way):
    (row,) = facets(server, {"class": "urn:x:Cat"}, {"view": "geo", "location-prop": way})["rows"]
    assert (row["value"]["value"], row["lat"], row["long"]) == ("urn:x:tom", 1.5, None)


def test_the_map_takes_shapes_and_gives_a_point_on_each(server):
    shapes = {"class": "urn:x:Shape"}
    rows = {row["value"]["short"]: row for row in facets(server, shapes, {"view": "geo"})["rows"]}
    points = {name: (row["lat"], row["long"]) for name, row in rows.items()}
    assert points == {"lake": (11, 2), "pier": (50, 8), "grid": (None, None), "blot": (None, None)}
    assert rows["lake"]["wkt"].startswith(" Polygon((0 10")
    assert facets(server, shapes, {"view": "geo-count"})["rows"] == [{"count": 4}]
    assert ["urn:x:lake", None, "11.0", "2.0"] in table(fct(server, as_xml([shapes, {"view": "geo"}])))


@pytest.mark.parametrize(
    ("op", "bound", "datatype", "found"),
    [
        (">=", "0100", "gYear", "atNoon inJune inYear onDay"),
        ("<", "0100", "gYear", "before"),
        (">", "0100-05", "gYearMonth", "atNoon inJune onDay"),
        ("<=", "0100-05", "gYearMonth", "before inYear"),
        (">=", "0100-06-15", "date", "atNoon inJune inYear onDay"),
        (">=", "0100-06-16", "date", "inJune inYear"),
        (">=", "0100-06-15T13:00:00", "dateTime", "inJune inYear onDay"),
        (">", "-0100-12-30", "date", "atNoon before inJune inYear onDay"),
    ],
)
def test_a_bound_in_time_is_compared_with_years_months_and_days_alike(server, op, bound, datatype, found):
    value = {"type": "literal", "value": bound, "datatype": f"http://www.w3.org/2001/XMLSchema#{datatype}"}
    reply = facets(server, has("when", {"value": value, "op": op}), {"view": "list"})
    assert sorted(values(reply)) == [f"urn:x:{name}" for name in found.split()]


@pytest.mark.parametrize(("bound", "datatype"), [("2016", "gYear"), ("2016-12", "gYearMonth"), ("2016-12-28", "date")])
def test_a_range_of_dates_reads_only_its_years(server, bound, datatype):
    value = {"type": "literal", "value": bound, "datatype": f"http://www.w3.org/2001/XMLSchema#{datatype}"}
    reply = facets(server, has("on", {"value": value, "op": ">="}, {"value": value, "op": "<="}), {"view": "count"})
    report = server.http.post("/sparql", data={"query": reply["sparql"], "explain": "analyze"}).json()
    assert reply["rows"][0]["count"] == sum(str(day).startswith(bound) for day in DAYS)
    assert report["rows_read"] < len(DAYS) / 5


def test_the_unpaged_query_gives_the_rows_of_all_pages(server):
    reply = facets(server, has("knows", {"view": "list-count", "limit": 5, "offset": 5}))
    everything = facets(server, has("knows", {"view": "list-count"}))
    assert (len(reply["rows"]), len(everything["rows"])) == (5, 12)
    assert_sparql_gives_the_rows(server, everything | {"sparql": reply["unpaged_sparql"]})


def test_values_are_found_by_their_text_their_label_or_their_iri(server):
    def matching(words):
        return sorted(values(facets(server, has("near", {"view": "list-count", "match": words}))))

    assert matching("CAT") == ["Catania", "urn:x:Cat"]
    assert matching("kat") == ["urn:x:Cat"]
    assert matching("oth") == ["urn:x:other#this"]
    assert matching("urn") == matching('" } #') == []
    assert values(facets(server, {"view": "classes", "match": "katz"})) == ["urn:x:Cat"]


def test_a_thing_with_no_label_is_named_after_its_owner_or_its_class(server):
    facts = server.http.get("/entity", params={"iri": "urn:x:athens"}).json()["facts"]
    names = {it["value"].get("short") for group in facts for it in group["values"]}
    assert names >= {"Athens (location)", "Athens (issuer)", "unnamed Stamp", "other#this"}


def test_a_label_that_was_shown_follows_the_next_write(server):
    def label():
        return facets(server, {"class": "urn:x:Stamp"}, {"view": "classes"})["rows"][0]["value"]["label"]

    triple = "<urn:x:Stamp> <http://www.w3.org/2000/01/rdf-schema#label> 'Seal'"
    assert label() is label() is None
    for operation, expected in (("INSERT", "Seal"), ("DELETE", None)):
        server.http.post("/sparql", data={"update": f"{operation} DATA {{ {triple} }}"}).raise_for_status()
        assert label() == label() == expected


def test_a_class_that_is_a_blank_node_is_no_facet(server):
    assert counts(facets(server, {"class": "urn:x:Shape"}, {"view": "classes"})) == {"urn:x:Shape": 5}


def test_a_foreign_operator_in_the_words_gets_a_warning(server):
    (warning,) = facets(server, {"text": "tom -rex"}, {"view": "count"})["warnings"]
    assert "write NOT" in warning


def test_graphs_are_listed_by_size(server):
    reply = server.http.get("/graphs").json()
    assert (reply["total"], reply["default"] > 100) == (2, True)
    assert reply["graphs"] == [{"iri": "urn:x:pets", "triples": 16}, {"iri": "urn:x:schema", "triples": 2}]
    assert server.http.get("/graphs?contains=SCH").json()["graphs"] == reply["graphs"][1:]
    assert server.http.get("/graphs?offset=1&limit=1").json()["graphs"] == reply["graphs"][1:]


def test_an_inference_context_widens_classes_and_properties(server):
    server.http.put("/contexts/zoo", json={"graphs": ["urn:x:schema"]}).raise_for_status()
    animals = [{"class": "urn:x:Animal"}, {"view": "classes"}]
    assert counts(facets(server, *animals)) == {"urn:x:Animal": 1}
    reply = facets(server, *animals, inference="zoo")
    assert counts(reply) == {"urn:x:Animal": 2, "urn:x:Cat": 1}
    assert_sparql_gives_the_rows(server, reply)
    xml = '<query inference="zoo"><property iri="urn:x:parent"><view type="list"/></property></query>'
    assert table(fct(server, xml)) == [["urn:x:tabby", None]]

    entity = server.http.get("/entity", params={"iri": "urn:x:tom", "inference": "zoo"}).json()
    types = next(group for group in entity["facts"] if group["property"]["short"] == "rdf:type")
    assert {it["value"]["value"]: (it["graphs"], it["inferred"]) for it in types["values"]} == {
        "urn:x:Cat": ([None, "urn:x:pets"], False),
        "urn:x:Animal": ([], True),
    }


def test_same_as_joins_the_facts_of_synonyms(server):
    steps = [{"class": "urn:x:Cat"}, has("weight", {"view": "list"})]
    assert values(facets(server, *steps)) == []
    reply = facets(server, *steps, same_as=True)
    assert values(reply) == ["4"]
    assert_sparql_gives_the_rows(server, reply)
    assert table(fct(server, as_xml(steps).replace(b"<query", b'<query same-as="yes"'))) == [["4", None]]


@pytest.mark.parametrize("namespace", [NAMESPACE[1:-1], NAMESPACE[1:-2], ""])
def test_the_xml_reply_has_virtuosos_form(server, namespace):
    root = fct(
        server,
        f"""<?xml version="1.0"?>
        <query xmlns="{namespace}" inference="" same-as="" graph="" view3="x" timeout="60000">
          <text property="rdfs:label">kater</text> <view type="text" limit="" offset=""/>
        </query>""",
    )
    assert [child.tag.removeprefix(NAMESPACE) for child in root] == ["sparql", "time", "complete", "timeout", "result"]
    assert (root[2].text, root[3].text, root[4].get("type")) == ("yes", "60000", "text")
    ((score, rank, *others),) = table(root)
    assert (float(score), float(rank), others) == (1, 0, ["urn:x:pets", "urn:x:tom", "Tom", "<b>Kater</b>"])
    assert root[4][0][3].attrib == {"datatype": "uri", "shortform": "tom"}


def test_xml_columns_carry_language_and_datatype(server):
    def first_columns(name):
        root = fct(server, f'<query><property iri="{name}"><view type="list-count"/></property></query>')
        return {row[0].text: list(row[0].attrib.values()) for row in root.iter(f"{NAMESPACE}row")}

    assert first_columns("rdfs:label")["Kater"] == ["de"]
    assert first_columns("urn:x:weight")["4"] == ["http://www.w3.org/2001/XMLSchema#integer"]
    assert first_columns("urn:x:noise") == {"bell\ufffd": []}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("weight", "<value>30</value>"),
        ("tag", "<value>30</value>"),
        ("weight", '<value op="&gt;">5</value>'),
        ("weight", '<value datatype="xsd:double" op="&lt;="> 1 </value>'),
    ],
)
def test_an_xml_value_may_be_a_bare_number(server, name, value):
    root = fct(server, f'<query><property iri="urn:x:{name}">{value}</property><view type="list"/></query>')
    assert table(root) == [["urn:x:rex", "Rex"]]


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ("", "not XML"),
        ("<query><view type='list'></query>", "line 1"),
        ("<?xml version='1.0' encoding='nonsense'?><query/>", "not XML"),
        ("<facets/>", "root element"),
        ("<query xmlns='urn:other'/>", "namespace"),
        ("<query/>", "exactly one view"),
        ("<query><view type='list'/><view type='list'/></query>", "exactly one view"),
        ("<query><view type='pie'/></query>", "no view 'pie'"),
        ("<query><view type='list' limit='-1'/></query>", "limit"),
        ("<query><klass/></query>", "no element klass"),
        ("<query><class iri=''/><view type='list'/></query>", "needs the attribute iri"),
        ("<query><class iri='urn:a> . ?s ?p &lt;urn:b'/><view type='list'/></query>", "absolute IRI"),
        ("<query inference='absent'><view type='list'/></query>", "absent"),
        ("<!DOCTYPE query [<!ENTITY a 'aa'><!ENTITY b '&a;&a;'>]><query><text>&b;</text></query>", "DOCTYPE"),
        ("<query>" + "<property iri='urn:p'>" * 5000, "max-nesting"),
    ],
    ids=lambda text: text[:30],
)
def test_an_xml_error_is_a_500_with_code_and_message(server, xml, cause):
    reply = server.http.post("/fct/service", content=xml)
    error = ElementTree.fromstring(reply.content)
    assert (reply.status_code, error.tag) == (500, "error")
    assert error.findtext("code") not in ("", "InternalError")
    assert cause in error.findtext("message")


def test_xml_never_reads_an_external_entity(server, tmp_path):
    (file := tmp_path / "words").write_text("marmalade")
    xml = f"<!DOCTYPE query [<!ENTITY a SYSTEM '{file.as_uri()}'>]><query><text>&a;</text><view type='list'/></query>"
    reply = server.http.post("/fct/service", content=xml)
    assert reply.status_code == 500
    assert "marmalade" not in reply.text


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("class", "A step is an object"),
        ({"class": "urn:a", "text": "b"}, "exactly one of the keys"),
        ({"class": "urn:a", "where": []}, "no key 'where'"),
        ({"class": 1}, "should be a string"),
        ({"class": "urn:a> } #"}, "absolute IRI"),
        ({"value": 1, "op": "= 1) || (1 ="}, "op should be"),
        ({"value": [1, 2], "op": "<"}, "one value"),
        ({"value": None}, "A value is"),
        ({"value": {"type": "bnode", "value": "b"}}, "blank node"),
        ({"value": {"type": "literal", "value": "a", "xml:lang": "en) #"}}, "language tag"),
        ({"value": {"type": "literal", "value": "a", "datatype": "urn:a>) #"}}, "absolute IRI"),
        ({"view": "list", "limit": -1}, "whole number"),
        ({"view": "list"}, "exactly one view"),
    ],
)
def test_a_bad_step_is_refused_by_name(server, step, cause):
    reply = server.http.post("/facets", json={"where": [step, {"view": "list"}]})
    assert (reply.status_code, reply.headers["content-type"]) == (400, "application/problem+json")
    assert cause in reply.json()["detail"]


def test_nothing_can_be_shown_of_an_excluded_property(server):
    reply = server.http.post("/facets", json={"where": [has("knows", {"view": "list"}) | {"exclude": True}]})
    assert "inside an excluded property" in reply.json()["detail"]


def test_an_entity_has_its_facts_in_the_readers_language_and_its_incoming_links(server):
    def entity(iri, **parameters):
        reply = server.http.get("/entity", params={"iri": iri, **parameters}).json()
        sides = ({group["property"]["short"]: group for group in reply[side]} for side in ("facts", "incoming"))
        return reply["entity"], *sides

    tom, facts, incoming = entity("urn:x:tom", lang="el", limit=2)
    assert (tom["label"], incoming, facts["rdfs:label"]["count"]) == ("Θωμάς", {}, 3)
    assert [it["value"]["value"] for it in facts["rdfs:label"]["values"]] == ["Θωμάς", "Tom"]

    home = facts["home"]["values"][0]["value"]
    _, facts, incoming = entity(f"_:{home['value']}")
    assert (home["type"], list(facts)) == ("bnode", ["geo:lat", "geo:long"])
    assert incoming["home"]["values"] == [
        {"value": tom | {"label": "Tom"}, "graphs": ["urn:x:pets"], "inferred": False}
    ]
    assert entity("urn:x:nobody")[1:] == ({}, {})
    assert server.http.get("/entity", params={"iri": "no iri"}).status_code == 400


def test_void_follows_a_write(server):
    def void():
        return server.http.get("/.well-known/void", headers={"accept": "application/n-triples"}).text

    assert "<urn:x:Newcomer>" not in void()
    load(server, ":new { :one a :Newcomer }")
    assert void().count("<http://rdfs.org/ns/void#class> <urn:x:Newcomer>") == 2


@pytest.mark.slow
def test_the_reasoners_facts_are_marked_and_can_be_left_out(tmp_path):
    with serve(tmp_path, "--reasoning", "rdfs") as server:
        load(server, ":Cat rdfs:subClassOf :Animal . :tom a :Cat .")
        steps = [{"class": "urn:x:Animal"}, {"view": "list"}]
        assert values(facets(server, *steps, wait=True)) == ["urn:x:tom"]
        reply = facets(server, *steps, infer=False)
        assert values(reply) == []
        assert_sparql_gives_the_rows(server, reply)
        (types,) = server.http.get("/entity", params={"iri": "urn:x:tom"}).json()["facts"]
        assert {it["value"]["short"]: it["inferred"] for it in types["values"]} == {"Animal": True, "Cat": False}
        assert "void:triples 2" in server.http.get("/.well-known/void").text.replace('"', "")
