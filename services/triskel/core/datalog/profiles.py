"""The rules of RDFS (RDF 1.1 Semantics, section 9.2) and of OWL 2 RL (OWL 2 Profiles, section 4.3), under their names.

`equality` does the work of eq-ref, eq-sym, eq-trans and eq-rep, so a body never has to match `owl:sameAs` between two
resources: they are one term by then. A literal is never a subject, so what the specification derives through one is
written here as a single rule that joins the steps.
"""

from triskel.core.datalog.rules import Row

_SOME = "?r owl:someValuesFrom ?c . ?r owl:onProperty ?p"
_ALL = "?r owl:allValuesFrom ?c . ?r owl:onProperty ?p"
_VALUE = "?r owl:hasValue ?v . ?r owl:onProperty ?p"
_AT_MOST = "?r owl:maxCardinality ?k . ?r owl:onProperty ?p"
_AT_MOST_OF = "?r owl:maxQualifiedCardinality ?k . ?r owl:onProperty ?p . ?r owl:onClass"
_DENIAL = "?z owl:sourceIndividual ?x . ?z owl:assertionProperty ?p . ?z"
_NAMED_VALUE = "?x owl:sameAs ?v FILTER isLiteral(?v)"
_MISTYPED = "?x ?p ?v FILTER triskel:outside(?v, ?c)"
_DATATYPE = "?c a rdfs:Datatype"


def _two(kind: str, first: str, second: str) -> str:
    """Returns the patterns of two restrictions of one kind. Each is given as its filler and its property."""
    parts = (("?r1", *first.split()), ("?r2", *second.split()))
    return " . ".join(f"{name} owl:{kind} {filler} . {name} owl:onProperty {on}" for name, filler, on in parts)


RDFS_SCHEMA = (
    Row("rdfs5", "", "?p rdfs:subPropertyOf ?q . ?q rdfs:subPropertyOf ?r", "?p rdfs:subPropertyOf ?r"),
    Row("rdfs6", "", "?p a rdf:Property", "?p rdfs:subPropertyOf ?p"),
    Row("rdfs8", "", "?c a rdfs:Class", "?c rdfs:subClassOf rdfs:Resource"),
    Row("rdfs10", "", "?c a rdfs:Class", "?c rdfs:subClassOf ?c"),
    Row("rdfs11", "", "?c rdfs:subClassOf ?d . ?d rdfs:subClassOf ?e", "?c rdfs:subClassOf ?e"),
    Row("rdfs12", "", "?p a rdfs:ContainerMembershipProperty", "?p rdfs:subPropertyOf rdfs:member"),
    Row("rdfs13", "", "?c a rdfs:Datatype", "?c rdfs:subClassOf rdfs:Literal"),
)

RDFS_DATA = (
    Row("rdfD2", "", "?x ?p ?y", "?p a rdf:Property"),
    Row("rdfs2", "?p rdfs:domain ?c", "?x ?p ?y", "?x a ?c"),
    Row("rdfs3", "?p rdfs:range ?c", "?x ?p ?y", "?y a ?c"),
    Row("rdfs7", "?p rdfs:subPropertyOf ?q", "?x ?p ?y", "?x ?q ?y"),
    Row("rdfs9", "?c rdfs:subClassOf ?d", "?x a ?c", "?x a ?d"),
    Row("rdfs3 rdfD1", "?p rdfs:range ?c . ?c rdfs:subClassOf rdfs:Literal", _MISTYPED, ""),
)

OWL_SCHEMA = (
    Row("scm-cls", "", "?c a owl:Class", "?c rdfs:subClassOf ?c, owl:Thing; owl:equivalentClass ?c"),
    Row("scm-cls", "", "?c a owl:Class", "owl:Nothing rdfs:subClassOf ?c"),
    Row("scm-sco", "", "?c rdfs:subClassOf ?d . ?d rdfs:subClassOf ?e", "?c rdfs:subClassOf ?e"),
    Row("scm-eqc1", "", "?c owl:equivalentClass ?d", "?c rdfs:subClassOf ?d . ?d rdfs:subClassOf ?c"),
    Row("scm-eqc2", "", "?c rdfs:subClassOf ?d . ?d rdfs:subClassOf ?c", "?c owl:equivalentClass ?d"),
    Row("scm-op", "", "?p a owl:ObjectProperty", "?p rdfs:subPropertyOf ?p; owl:equivalentProperty ?p"),
    Row("scm-dp", "", "?p a owl:DatatypeProperty", "?p rdfs:subPropertyOf ?p; owl:equivalentProperty ?p"),
    Row("scm-spo", "", "?p rdfs:subPropertyOf ?q . ?q rdfs:subPropertyOf ?r", "?p rdfs:subPropertyOf ?r"),
    Row("scm-eqp1", "", "?p owl:equivalentProperty ?q", "?p rdfs:subPropertyOf ?q . ?q rdfs:subPropertyOf ?p"),
    Row("scm-eqp2", "", "?p rdfs:subPropertyOf ?q . ?q rdfs:subPropertyOf ?p", "?p owl:equivalentProperty ?q"),
    Row("scm-dom1", "", "?p rdfs:domain ?c . ?c rdfs:subClassOf ?d", "?p rdfs:domain ?d"),
    Row("scm-dom2", "", "?q rdfs:domain ?c . ?p rdfs:subPropertyOf ?q", "?p rdfs:domain ?c"),
    Row("scm-rng1", "", "?p rdfs:range ?c . ?c rdfs:subClassOf ?d", "?p rdfs:range ?d"),
    Row("scm-rng2", "", "?q rdfs:range ?c . ?p rdfs:subPropertyOf ?q", "?p rdfs:range ?c"),
    Row("scm-hv", "", _two("hasValue", "?v ?p", "?v ?q") + " . ?p rdfs:subPropertyOf ?q", "?r1 rdfs:subClassOf ?r2"),
    *(
        Row(name, "", f"{_two(kind, first, second)} . {step}", head)
        for name, kind, first, second, step, head in (
            ("scm-svf1", "someValuesFrom", "?c ?p", "?d ?p", "?c rdfs:subClassOf ?d", "?r1 rdfs:subClassOf ?r2"),
            ("scm-svf2", "someValuesFrom", "?c ?p", "?c ?q", "?p rdfs:subPropertyOf ?q", "?r1 rdfs:subClassOf ?r2"),
            ("scm-avf1", "allValuesFrom", "?c ?p", "?d ?p", "?c rdfs:subClassOf ?d", "?r1 rdfs:subClassOf ?r2"),
            ("scm-avf2", "allValuesFrom", "?c ?p", "?c ?q", "?p rdfs:subPropertyOf ?q", "?r2 rdfs:subClassOf ?r1"),
        )
    ),
    Row("scm-int", "?c owl:intersectionOf ?list", "", "?c rdfs:subClassOf ?m", "each"),
    Row("scm-uni", "?c owl:unionOf ?list", "", "?m rdfs:subClassOf ?c", "each"),
)

# prp-eqp, cax-eqc, cls-int2 and cls-uni need no row: scm-eqp1, scm-eqc1, scm-int and scm-uni turn their axioms into
# those of prp-spo1 and cax-sco.
OWL_DATA = (
    Row("prp-dom", "?p rdfs:domain ?c", "?x ?p ?y", "?x a ?c"),
    Row("prp-rng", "?p rdfs:range ?c", "?x ?p ?y", "?y a ?c"),
    Row("prp-spo1", "?p rdfs:subPropertyOf ?q", "?x ?p ?y", "?x ?q ?y"),
    Row("cax-sco", "?c rdfs:subClassOf ?d", "?x a ?c", "?x a ?d"),
    Row("prp-inv1", "?p owl:inverseOf ?q", "?x ?p ?y", "?y ?q ?x"),
    Row("prp-inv2", "?p owl:inverseOf ?q", "?x ?q ?y", "?y ?p ?x"),
    Row("prp-symp", "?p a owl:SymmetricProperty", "?x ?p ?y", "?y ?p ?x"),
    Row("prp-trp", "?p a owl:TransitiveProperty", "?x ?p ?y . ?y ?p ?z", "?x ?p ?z"),
    Row("prp-spo2", "?p owl:propertyChainAxiom ?list", "?u{h} ?m{i} ?u{i}", "?u0 ?p ?u{n}", "all"),
    Row("prp-fp", "?p a owl:FunctionalProperty", "?x ?p ?y", "", equates="y"),
    Row("prp-ifp", "?p a owl:InverseFunctionalProperty", "?x ?p ?y", "", equates="x", by_value=True),
    Row("prp-key", "?c owl:hasKey ?list", "?x ?m{i} ?z{i} . ?x a ?c", "", "all", equates="x", by_value=True),
    Row("prp-key", "owl:Thing owl:hasKey ?list", "?x ?m{i} ?z{i}", "", "all", equates="x", by_value=True),
    Row("cls-int1", "?c owl:intersectionOf ?list", "?x a ?m{i}", "?x a ?c", "all"),
    Row("cls-svf1", _SOME, "?x ?p ?y . ?y a ?c", "?x a ?r"),
    Row("cls-svf2", "?r owl:someValuesFrom owl:Thing . ?r owl:onProperty ?p", "?x ?p ?y", "?x a ?r"),
    Row("cls-avf", _ALL, "?x a ?r . ?x ?p ?y", "?y a ?c"),
    Row("cls-hv1", _VALUE, "?x a ?r", "?x ?p ?v"),
    Row("cls-hv2", _VALUE, "?x ?p ?v", "?x a ?r"),
    Row("cls-maxc2", f"{_AT_MOST} FILTER (?k = 1)", "?x a ?r . ?x ?p ?y", "", equates="y"),
    Row("cls-maxqc3", f"{_AT_MOST_OF} ?c FILTER (?k = 1)", "?x a ?r . ?x ?p ?y . ?y a ?c", "", equates="y"),
    Row("cls-maxqc4", f"{_AT_MOST_OF} owl:Thing FILTER (?k = 1)", "?x a ?r . ?x ?p ?y", "", equates="y"),
    Row("cls-oo", "?c owl:oneOf ?list", "", "?m a ?c", "each"),
    # Derivations through literals
    Row("eq-rep-o", _NAMED_VALUE, "?s ?p ?x", "?s ?p ?v"),
    Row("eq-sym eq-rep-o", _NAMED_VALUE, "?s ?p ?v", "?s ?p ?x"),
    Row("dt-eq eq-trans", "", "?x owl:sameAs ?v BIND (triskel:canonical(?v) AS ?w)", "?x owl:sameAs ?w"),
    Row("dt-type2 eq-rep-s", _NAMED_VALUE, f"{_DATATYPE} FILTER triskel:within(?v, ?c)", "?x a ?c"),
    Row("dt-type2 cls-svf1", f"{_SOME} . {_DATATYPE}", "?x ?p ?v FILTER triskel:within(?v, ?c)", "?x a ?r"),
    # Contradictions
    Row("eq-diff1", "", "?x owl:differentFrom ?x", ""),
    Row("eq-diff2", "?z a owl:AllDifferent . ?z owl:members ?list", "", "", "twice"),
    Row("eq-diff3", "?z a owl:AllDifferent . ?z owl:distinctMembers ?list", "", "", "twice"),
    Row("prp-irp", "?p a owl:IrreflexiveProperty", "?x ?p ?x", ""),
    Row("prp-asyp", "?p a owl:AsymmetricProperty", "?x ?p ?y . ?y ?p ?x", ""),
    Row("prp-pdw", "?p owl:propertyDisjointWith ?q", "?x ?p ?y . ?x ?q ?y", ""),
    Row("prp-adp", "?z a owl:AllDisjointProperties . ?z owl:members ?list", "?x ?m ?y . ?x ?n ?y", "", "two"),
    Row("prp-npa1", f"{_DENIAL} owl:targetIndividual ?y", "?x ?p ?y", ""),
    Row("prp-npa2", f"{_DENIAL} owl:targetValue ?y", "?x ?p ?y", ""),
    Row("cls-nothing2", "", "?x a owl:Nothing", ""),
    Row("cls-com", "?c owl:complementOf ?d", "?x a ?c . ?x a ?d", ""),
    Row("cls-maxc1", f"{_AT_MOST} FILTER (?k = 0)", "?x a ?r . ?x ?p ?y", ""),
    Row("cls-maxqc1", f"{_AT_MOST_OF} ?c FILTER (?k = 0)", "?x a ?r . ?x ?p ?y . ?y a ?c", ""),
    Row("cls-maxqc2", f"{_AT_MOST_OF} owl:Thing FILTER (?k = 0)", "?x a ?r . ?x ?p ?y", ""),
    Row("cax-dw", "?c owl:disjointWith ?d", "?x a ?c . ?x a ?d", ""),
    Row("cax-adc", "?z a owl:AllDisjointClasses . ?z owl:members ?list", "?x a ?m . ?x a ?n", "", "two"),
    Row("dt-diff", _NAMED_VALUE, "?x owl:sameAs ?w FILTER triskel:differ(?v, ?w)", ""),
    Row("dt-not-type", _NAMED_VALUE, "?x a ?c FILTER triskel:outside(?v, ?c)", ""),
    Row("prp-rng dt-not-type", f"?p rdfs:range ?c . {_DATATYPE}", _MISTYPED, ""),
    Row("cls-avf dt-not-type", f"{_ALL} . {_DATATYPE}", f"?x a ?r . {_MISTYPED}", ""),
)
