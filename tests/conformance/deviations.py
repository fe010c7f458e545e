"""The W3C SPARQL tests that Triskel fails, and those that are compared loosely. docs/conformance.md lists the same."""

_BARE_ESCAPE = "SPARQL 1.1 allows \\u outside strings and IRIs, and queries that use it keep working"

FAILING = {
    "codepoint-escapes/codepoint-esc-01-bad": _BARE_ESCAPE,
    "codepoint-escapes/codepoint-esc-03-bad": _BARE_ESCAPE,
    "expression/not-not": 'as in SPARQL 1.1, "a"@en is true and an ill-typed boolean is false, and not errors',
    "sort/dawg-sort-11": 'expects "a" and "a"^^xsd:string to sort apart, but since RDF 1.1 they are one term',
}

BY_VALUE = {
    "aggregates/agg-avg-02",
    "aggregates/agg-err-02",
    "aggregates/agg-min-02",
    "aggregates/agg-sum-02",
    "cast/cast-decimal",
    "cast/cast-double",
    "cast/cast-float",
    "csv-tsv-res/tsv03",
    "functions/coalesce01",
    "functions/plus-1-corrected",
}
"""Numbers are compared by datatype and value, as the expected answer spells them in a way that no rule prescribes."""
