"""What the W3C's suite leaves out: recursion, ill-formed shapes, warnings, and the corners of SHACL-SPARQL."""

# ruff: noqa: E501

import pytest

import triskel
from tests.features.shacl.generator import PREFIXES
from triskel.errors import BadRequest, NotBuilt, ShapeViolation


def validate(store, shapes, data="", **options):
    if data:
        store.load((PREFIXES + data).encode())
    return store.validate((PREFIXES + shapes).encode(), **options)


def pairs(report):
    return sorted((it.focus_node[6:], str(it.value).removeprefix("urn:x:")) for it in report.results)


def selecting(query, more=""):
    return f':S sh:targetClass :C ; sh:sparql [ sh:select """PREFIX : <urn:x:> {query}""" ; {more} ] .'


def test_a_cycle_conforms_unless_it_leads_to_a_fault(store):
    shapes = ":S sh:targetNode :a, :x ; sh:class :C ; sh:property [ sh:path :next ; sh:node :S ] ."
    chain = "".join(f":n{number} a :C ; :next :n{number + 1} ." for number in range(20))
    data = ":a a :C ; :next :b . :b a :C ; :next :a . :x a :C ; :next :y . :y a :C ; :next :x, :n0 ." + chain
    assert pairs(validate(store, shapes, data)) == [("x", "y")]
    assert validate(store, shapes, ":n20 a :C .").conforms


def test_a_recursive_alternative_is_tried_once_the_first_has_failed(store):
    shapes = """:S sh:targetNode :a, :c ; sh:class :C ; sh:or (
        [ sh:path :p ; sh:minCount 1 ; sh:node :S ] [ sh:path :q ; sh:minCount 1 ; sh:node :S ] ) ."""
    data = ":a a :C ; :p :bad ; :q :b . :b a :C ; :p :a . :c a :C ; :p :d . :d a :C ; :p :bad ; :q :worse ."
    assert pairs(validate(store, shapes, data)) == [("c", "c")]


@pytest.mark.parametrize(
    ("shapes", "complaint"),
    [
        (':S sh:property [ sh:path :p ; sh:minCount "1" ] .', r'\[ sh:path <urn:x:p> \] in the sh:property of <urn:x:S>: sh:minCount takes an integer .*, not "1"'),
        (":S sh:or ( :T [ sh:class 1 ] ) .", r"\[\] in the sh:or of <urn:x:S>: sh:class takes an IRI, not 1"),
        (":S sh:minCount 1 .", "sh:minCount but no sh:path"),
        (":S sh:property [ sh:minCount 1 ] .", "a shape with sh:path"),
        (":S sh:path :p, :q .", "2 values of sh:path"),
        (":S sh:path ( :p ) .", "fewer than two"),
        (':S sh:path "p" .', "is not an IRI, a list"),
        (":S sh:path _:p . _:p sh:inversePath _:p .", "contains itself"),
        (":S sh:in _:l . _:l rdf:first 1 ; rdf:rest _:l .", "sh:in is not a well-formed list"),
        (":S sh:datatype xsd:int, xsd:long .", "2 values of sh:datatype"),
        (":S sh:nodeKind sh:Iri .", "takes one of sh:BlankNode"),
        (':S sh:pattern "(" .', "a regular expression"),
        (':S sh:closed "yes" .', "true or false"),
        (":S sh:not :S .", "<urn:x:S> refers to itself through sh:not"),
        (":S sh:path :p ; sh:property :S .", "through sh:property alone"),
        (':S sh:sparql [ sh:select "SELECT $this { $this ex:p 1 }" ] .', r"line 1.*sh:declare"),
        (':S sh:sparql [ sh:select "ASK {}" ] .', "should begin with SELECT"),
        (':S sh:sparql [ sh:select "SELECT ?x { ?x ?y ?z }" ] .', r"has to return \$this"),
        (':S sh:sparql [ sh:select "SELECT $this { $this $PATH ?z }" ] .', r"\$PATH may only"),
        (':S sh:sparql [ sh:select "SELECT $this {}" ; sh:prefixes [ sh:declare [ sh:prefix "a: <urn:a> #" ; sh:namespace "urn:b" ] ] ] .', "a prefix without its colon"),
    ],
)  # fmt: skip
def test_an_ill_formed_shape_is_refused_by_name(store, shapes, complaint):
    with pytest.raises(BadRequest, match=complaint):
        validate(store, ":S sh:targetNode :a . " + shapes)


def test_what_has_no_effect_gets_a_warning(store):
    shapes = """:S a sh:NodeShape, <http://www.w3.org/2002/07/owl#Class> ; sh:rule [] ; sh:target [] ; :mine 1 ;
        sh:property [ sh:path :p ; sh:mincount 1 ] . :o <http://www.w3.org/2002/07/owl#imports> :more .
        :K a sh:ConstraintComponent ; sh:parameter [ sh:path :mine ] ."""
    expected = "sh:rule", "sh:target", "sh:mincount", "owl:imports", "owl:Class", "<urn:x:K>", "nothing is checked"
    warnings = validate(store, shapes).warnings
    assert all(word in warning for word, warning in zip(expected, warnings, strict=True)), warnings
    with pytest.raises(NotBuilt, match="sh:entailment sh:Rules"):
        validate(store, ":o sh:entailment sh:Rules .")


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT $this ?value { $this :n ?value } ORDER BY DESC(?value) OFFSET 1 LIMIT 1", [("a", "2")]),
        ("SELECT $this (SUM(?n) AS ?value) { $this :n ?n } GROUP BY $this", [("a", "6"), ("b", "5")]),
        ("SELECT $this { OPTIONAL { $this :n ?n } FILTER (!BOUND(?n)) }", [("c", "c")]),
        ("SELECT $this ?value { :b :n ?value { FILTER ($this = :c) } }", [("c", "5")]),
        ("SELECT $this ?value { { SELECT $this (COUNT(*) AS ?value) { ?s :n ?n FILTER (?s != $this) } GROUP BY $this } }",
         [("a", "1"), ("b", "3"), ("c", "4")]),
        ("SELECT $this { FILTER EXISTS { SELECT $this { ?s :n 5 FILTER (?s = $this) } } }", [("b", "b")]),
        ("SELECT $this ?value { $this :n ?value GRAPH $shapesGraph { $currentShape :banned/<http://www.w3.org/1999/02/22-rdf-syntax-ns#rest>*/!:other ?value } }",
         [("a", "3"), ("b", "5")]),
    ],
)  # fmt: skip
def test_one_run_of_a_query_answers_as_a_run_for_each_node_would(store, query, expected):
    data = ":a a :C ; :n 1, 2, 3 . :b a :C ; :n 5 . :c a :C ."
    assert pairs(validate(store, selecting(query) + ":S :banned (3 5) .", data)) == expected


def test_messages_take_the_values_of_variables(store):
    query = "SELECT $this ?n ?message { $this :n ?n OPTIONAL { $this :note ?message } }"
    shapes = selecting(query, 'sh:message "{$this} a {?n}"@fr, "{$this} has \\"{?n}\\" {?none}"@en')
    report = validate(store, shapes, ':a a :C ; :n 1 . :b a :C ; :n 2 ; :note "Own\\nwords" .')
    assert [it.message for it in report.results] == ['urn:x:a has "1" {?none}', "Own\nwords"]
    with pytest.raises(BadRequest, match=r"\?failure"):
        validate(store, selecting("SELECT $this (true AS ?failure) {}"))


@pytest.mark.parametrize(
    ("datatype", "good", "bad"),
    [("byte", "127", "128"), ("date", "2024-02-29", "2023-02-29"), ("boolean", "1", "TRUE"), ("time", "23:59:00", "25:00:00"),
     ("duration", "P1D", "1D"), ("language", "en-GB", "en GB"), ("hexBinary", "0a", "0")],
)  # fmt: skip
def test_an_ill_typed_literal_does_not_have_its_datatype(store, datatype, good, bad):
    others = ", ".join(f":other{number}" for number in range(100))  # Enough for the column kernels.
    data = f':a :p "{good}"^^xsd:{datatype}, "{bad}"^^xsd:{datatype}, "{good}", {others} .'
    report = validate(store, f":S sh:targetNode :a ; sh:path :p ; sh:datatype xsd:{datatype} .", data)
    assert sorted(value for _, value in pairs(report) if "other" not in value) == sorted([good, bad])
    assert report.count == 102


def test_the_data_is_all_graphs_or_those_named_and_a_limit_keeps_the_count(store):
    shapes = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:minCount 1 ; sh:maxCount 1 ] ."
    data = ":a a :C . :g { :a a :C ; :p 1 . :b a :C } :h { :a :p 1 . :b :p 1 . :c a :C }"
    assert pairs(validate(store, shapes, data)) == [("c", "None")]
    assert pairs(validate(store, shapes, graph="urn:x:g")) == [("b", "None")]
    assert pairs(validate(store, shapes, graph=["default", "urn:x:h"])) == [("c", "None")]
    limited = validate(store, shapes, limit=0)
    assert (bool(limited), limited.count, limited.results) == (False, 1, [])


def test_validation_sees_inferred_triples_and_enforcement_does_not():
    shapes = ":S sh:targetObjectsOf :owns ; sh:class :Pet ."
    with triskel.open(reasoning="rdfs", text_index=False, auto_rank=False) as store:
        assert validate(store, shapes, ":owns rdfs:range :Pet . :ada :owns :tom .", wait=True).conforms
        assert pairs(validate(store, shapes, infer=False)) == [("tom", "tom")]
        store.put_shapes("pets", (PREFIXES + shapes).encode(), enforce=True)
        with pytest.raises(ShapeViolation, match="urn:x:rex"):
            store.update(PREFIXES + "INSERT DATA { :ada :owns :rex }")
