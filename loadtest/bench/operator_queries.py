"""The queries of the operator benchmark, each of which stresses one operator, in the manner of Sparqloscope.

A query is written once, as a template over roles such as `$large` and `$label`, and each data set casts the roles. A
role with several values is a constant that changes from one timed run to the next. Most queries return a count, so that
they time the engine. A sorted query selects only what it sorts by, so that ties cannot change its answer.
"""

from collections.abc import Mapping, Sequence
from string import Template

from loadtest.bench.datasets import with_prefixes

Roles = Mapping[str, str | Sequence[str]]


def _count(pattern: str) -> str:
    return f"SELECT (COUNT(*) AS ?n) {{ {pattern} }}"


def _sum(expression: str, pattern: str) -> str:
    return f"SELECT (SUM({expression}) AS ?n) {{ {pattern} }}"


def _groups(keys: str, aggregate: str, pattern: str) -> str:
    """Counts the groups and adds up their aggregates, so that all are computed and one row is sent."""
    groups = f"SELECT {keys} ({aggregate} AS ?value) {{ {pattern} }} GROUP BY {keys}"
    return f"SELECT (COUNT(*) AS ?groups) (SUM(?value) AS ?total) {{ {groups} }}"


def _distinct(variables: str, pattern: str) -> str:
    return _count(f"SELECT DISTINCT {variables} {{ {pattern} }}")


def _optional(pattern: str) -> str:
    return f"SELECT (COUNT(*) AS ?n) (COUNT(?x) AS ?matched) {{ {pattern} }}"


TEMPLATES = {
    "join-small-large": _count("?s $small ?a ; $large ?b"),
    "join-medium-large": _count("?s $medium ?a ; $large ?b"),
    "join-large-large": _count("?s $large ?a ; a ?c"),
    "join-object-subject": _count("?s $link ?o . ?o $large ?x"),
    "join-class": _count("?s a $class ; $large ?o"),
    "join-constant": _count("?s $attribute $value ; $large ?o ; a ?c"),
    "join-values": _count("VALUES ?c { $classes } ?s a ?c ; $large ?o"),
    "join-star-3": _count("?s $star1 ?a ; $star2 ?b ; $star3 ?c"),
    "join-star-4": _count("?s $star1 ?a ; $star2 ?b ; $star3 ?c ; $star4 ?d"),
    "join-star-values-read": _count("?s $star2 ?a ; $star4 ?b ; a ?c FILTER (?a != ?b && ?b != ?c)"),
    "join-chain-2": _count("?a $chain1 ?b . ?b $chain2 ?c"),
    "join-chain-3": _count("?a $chain1 ?b . ?b $chain2 ?c . ?c $chain3 ?d"),
    "join-chain-4": _count("?z $chain0 ?a . ?a $chain1 ?b . ?b $chain2 ?c . ?c $chain3 ?d"),
    "join-two-columns": _count("?s $twin1 ?o ; $twin2 ?o"),
    "join-two-columns-inverse": _count("?s $forth ?o . ?o $back ?s"),
    "join-object-object": _count("?a $twin1 ?o . ?b $twin2 ?o"),
    "join-object-object-self": _count("?a $shared ?o . ?b $shared ?o FILTER (?a != ?b)"),
    "join-cycle-3": _count("?a $side1 ?b . ?b $side2 ?c . ?a $side2 ?c"),
    "join-cycle-3-classes": _count("?a $side1 ?b . ?a a ?c . ?b a ?c"),
    "join-cycle-4": _count("?s $corner1 ?a ; $corner2 ?b . ?a $opposite ?o . ?b $opposite ?o"),
    "join-any-predicate": _count("?s $small ?a . ?s ?p ?o"),
    "join-subquery": _sum("?k", "?s $attribute ?o { SELECT ?o (COUNT(*) AS ?k) { ?x $attribute ?o } GROUP BY ?o }"),
    "optional-small-large": _optional("?s $small ?a OPTIONAL { ?s $large ?x }"),
    "optional-large-small": _optional("?s $large ?a OPTIONAL { ?s $small ?x }"),
    "optional-large-medium": _optional("?s $large ?a OPTIONAL { ?s $medium ?x }"),
    "optional-twice": _optional("?s $attribute ?a OPTIONAL { ?s $medium ?y } OPTIONAL { ?s $small ?x }"),
    "optional-chain": _optional("?s a ?c OPTIONAL { ?s $chain1 ?b . ?b $chain2 ?x }"),
    "optional-filter": _optional("?s a ?c OPTIONAL { ?s $number ?x FILTER (?x > $low) }"),
    "optional-unbound": _count("?s a ?c OPTIONAL { ?s $star2 ?x } FILTER (!BOUND(?x))"),
    "minus-small-medium": _count("?s $small ?a MINUS { ?s $medium ?x }"),
    "minus-large-small": _count("?s $large ?a MINUS { ?s $small ?x }"),
    "minus-large-large": _count("?s a ?c MINUS { ?s $star1 ?x }"),
    "minus-two-columns": _count("?s $twin1 ?o MINUS { ?s $twin2 ?o }"),
    "minus-chain": _count("?s a ?c MINUS { ?s $chain1 ?b . ?b $chain2 ?x }"),
    "exists-small-large": _count("?s $small ?a FILTER EXISTS { ?s $large ?x }"),
    "exists-large-small": _count("?s $large ?a FILTER EXISTS { ?s $small ?x }"),
    "exists-large-large": _count("?s a ?c FILTER EXISTS { ?s $large ?x }"),
    "exists-object": _count("?s $chain1 ?o FILTER EXISTS { ?o $chain2 ?x }"),
    "exists-not": _count("?s $large ?a FILTER NOT EXISTS { ?s $medium ?x }"),
    "exists-not-correlated": _count("?s $link ?o ; a ?c FILTER NOT EXISTS { ?o a ?c }"),
    "union-scans": _count("{ ?s $large ?o } UNION { ?s $star2 ?o } UNION { ?s $small ?o }"),
    "union-then-join": _count("{ ?s $small ?o } UNION { ?s $medium ?o } ?s a ?c"),
    "union-of-joins": _count("{ ?s $small ?a ; $large ?b } UNION { ?s $chain1 ?a . ?a $chain2 ?b }"),
    "union-distinct": _distinct("?x", "{ ?x $medium ?o } UNION { ?s $medium ?x } UNION { ?x $attribute ?o }"),
    "group-few": "SELECT ?o (COUNT(*) AS ?n) { ?s $few ?o } GROUP BY ?o",
    "group-subject": _groups("?s", "COUNT(*)", "?s $large ?o"),
    "group-object": _groups("?o", "COUNT(*)", "?s $large ?o"),
    "group-two-keys": _groups("?a ?b", "COUNT(*)", "?s $star2 ?a ; a ?b"),
    "group-two-keys-many": _groups("?a ?b", "COUNT(*)", "?s $medium ?a ; $attribute ?b"),
    "group-after-chain": _groups("?c", "COUNT(*)", "?a $chain1 ?b . ?b $chain2 ?c"),
    "group-count-distinct": _groups("?c", "COUNT(DISTINCT ?o)", "?s a ?c ; $medium ?o"),
    "group-having": _count("SELECT ?s { ?s $large ?o } GROUP BY ?s HAVING (COUNT(*) > $several)"),
    "group-top": "SELECT (COUNT(*) AS ?n) { ?s $star2 ?a ; $star1 ?o } GROUP BY ?o ORDER BY DESC(?n) LIMIT 10",
    "group-numbers": (
        "SELECT ?o (MIN(?v) AS ?least) (MAX(?v) AS ?most) (ROUND(AVG(?v)) AS ?mean) "
        "{ ?s $measured ?x ; a ?o . ?x $number ?v } GROUP BY ?o"
    ),
    "group-language": "SELECT ?tag (COUNT(*) AS ?n) { ?s $tagged ?l } GROUP BY (LCASE(LANG(?l)) AS ?tag)",
    "group-concat": _groups("?s", 'STRLEN(GROUP_CONCAT(STR(?o); SEPARATOR=" "))', "?s $medium ?o"),
    "distinct-subjects": "SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s $large ?o }",
    "distinct-objects": "SELECT (COUNT(DISTINCT ?o) AS ?n) { ?s $large ?o }",
    "distinct-after-join": "SELECT (COUNT(DISTINCT ?o) AS ?n) { ?s $small ?a ; $large ?o }",
    "distinct-pairs": _distinct("?c ?o", "?s a ?c ; $medium ?o"),
    "distinct-computed": "SELECT (COUNT(DISTINCT SUBSTR(STR(?l), 1, 3)) AS ?n) { ?s $name ?l }",
    "path-sequence": _count("?s $chain1/$chain2/a ?c"),
    "path-alternative": _count("?s ($small|$medium|^$link) ?o"),
    "path-negated": _distinct("?s ?o", "?s a $class ; !(rdf:type|$large) ?o"),
    "path-to-constant": "SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s $hierarchy+ $root }",
    "path-to-constant-then-join": _distinct("?s ?o", "?s $hierarchy* $root . ?s $large ?o"),
    # Virtuoso does not find that a node on a cycle reaches itself.
    "path-from-class": _distinct("?s ?o", "?s a $member . ?s $hierarchy+ ?o FILTER (?s != ?o)"),
    "path-all-pairs": _distinct("?s ?o", "?s $hierarchy ?m . ?m $hierarchy* ?o"),
    "string-length": _sum("STRLEN(?l)", "?s $label ?l"),
    "string-starts": _count('?s $label ?l FILTER (STRSTARTS(?l, "$start"))'),
    "string-ends": _count('?s $label ?l FILTER (STRENDS(?l, "$end"))'),
    "string-contains": _count('?s $label ?l FILTER (CONTAINS(?l, "$part"))'),
    "string-contains-long": _count('?s $text ?t FILTER (CONTAINS(STR(?t), "$word"))'),
    "string-lower-case": _count('?s $text ?t FILTER (CONTAINS(LCASE(STR(?t)), "$word"))'),
    "string-regex": _count('?s $text ?t FILTER (REGEX(STR(?t), "$word.* (of|in) [A-Z]"))'),
    "string-regex-prefix": _count('?s $name ?l FILTER (REGEX(?l, "^$start", "i"))'),
    "string-before": _sum('STRLEN(STRBEFORE(STR(?l), " "))', "?s $name ?l"),
    "string-replace": _sum('STRLEN(REPLACE(STR(?l), "[aeiou]", ""))', "?s $name ?l"),
    "string-concat": _sum('STRLEN(CONCAT(STR(?l), ": ", STR(?c)))', "?s $name ?l ; a ?c"),
    "string-of-iri": _count('?s $medium ?o FILTER (CONTAINS(STR(?o), "$iri_part"))'),
    "number-aggregates": "SELECT (MIN(?v) AS ?least) (MAX(?v) AS ?most) (ROUND(SUM(?v)) AS ?total) { ?s $number ?v }",
    "number-arithmetic": _sum("FLOOR(ABS(?v * 3 - $low))", "?s $number ?v"),
    "number-condition": _sum("IF(?v > $low, CEIL(?v), 0)", "?s $number ?v"),
    "number-histogram": "SELECT ?bin (COUNT(*) AS ?n) { ?s $number ?v } GROUP BY (FLOOR(?v * 0.1) AS ?bin)",
    "date-year": "SELECT ?year (COUNT(*) AS ?n) { ?s $date ?d } GROUP BY (YEAR(?d) AS ?year)",
    "date-month-day": _count("?s $date ?d FILTER (MONTH(?d) = $several && DAY(?d) < 20)"),
    "date-extremes": "SELECT (MIN(?d) AS ?first) (MAX(?d) AS ?last) { ?s $date ?d }",
    "filter-number-range": _count("?s $number ?v FILTER (?v >= $low && ?v < $high)"),
    "filter-number-then-join": _count("?s $measured ?x ; a ?c . ?x $number ?v FILTER (?v > $high)"),
    "filter-date-range": _count("?s $date ?d FILTER (?d >= $early && ?d < $late)"),
    "filter-language": _count('?s $tagged ?l FILTER (LANG(?l) = "$language")'),
    "filter-language-range": _count('?s $tagged ?l FILTER (LANGMATCHES(LANG(?l), "$language"))'),
    "filter-in": _count("?s $large ?o ; a ?c FILTER (?c NOT IN ($listed))"),
    "filter-two-variables": _count("?s $twin1 ?a ; $twin2 ?b FILTER (STR(?a) < STR(?b))"),
    "filter-kind": _count("?s ?p ?o FILTER (isLiteral(?o))"),
    "sort-strings-top": "SELECT ?t { ?s $label ?l BIND (STR(?l) AS ?t) } ORDER BY DESC(?t) LIMIT 10",
    "sort-strings-page": "SELECT ?t { ?s $name ?l BIND (STR(?l) AS ?t) } ORDER BY ?t OFFSET $offset LIMIT 100",
    "sort-iris": "SELECT ?o ?s { ?s $medium ?o } ORDER BY ?o DESC(?s) LIMIT 100",
    "sort-numbers": "SELECT ?v { ?s $number ?v } ORDER BY DESC(?v) OFFSET $offset LIMIT 100",
    "sort-dates": "SELECT ?d { ?s $date ?d } ORDER BY DESC(?d) LIMIT 100",
    "sort-computed": "SELECT ?k { ?s $text ?t BIND (STRLEN(STR(?t)) AS ?k) } ORDER BY DESC(?k) LIMIT 10",
    "sort-after-join": "SELECT ?v ?s { ?s $measured ?x ; a ?c . ?x $number ?v } ORDER BY ?v ?s LIMIT 100",
    "statistics-triples": _count("?s ?p ?o"),
    "statistics-subjects": "SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s ?p ?o }",
    "statistics-predicates": "SELECT (COUNT(DISTINCT ?p) AS ?n) { ?s ?p ?o }",
    # Literals are left out, because the peers merge those of equal value.
    "statistics-objects": "SELECT (COUNT(DISTINCT ?o) AS ?n) { ?s ?p ?o FILTER (!isLiteral(?o)) }",
    "statistics-by-predicate": "SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p",
    "statistics-by-class": "SELECT ?c (COUNT(*) AS ?n) { ?s a ?c } GROUP BY ?c",
    "export-small": "SELECT ?s ?o { ?s $small ?o }",
    "export-iris": "SELECT ?s ?o { ?s $shared ?o }",
    "export-text": "SELECT ?s ?l { ?s $name ?l }",
    "export-join": "SELECT ?s ?x ?v { ?s $measured ?x . ?x $number ?v FILTER (?v > $exported) }",
}

_ANY: Roles = {
    "several": ["3", "5", "4", "6", "7", "8"],
    "offset": ["5000", "5100", "4900", "5200", "4800", "5300"],
    "language": ["en", "de", "es", "ru", "ar", "zh"],
    "part": ["an", "er", "in", "on", "ar", "or"],
    "end": ["a 1", "s 2", "e 3", "n 4", "a 5", "s 6"],
}

NOMISMA: Roles = {
    **_ANY,
    "large": "skos:prefLabel",
    "medium": "skos:exactMatch",
    "small": "skos:broader",
    "link": "skos:broader",
    "attribute": "dct:isPartOf",
    "value": [f"<http://nomisma.org/id/{copy}/greek_numismatics>" for copy in range(1, 7)],
    "few": "dct:type",
    "shared": "org:organization",
    "class": ["nmo:Mint", "foaf:Person", "nmo:Denomination"],
    "classes": "nmo:Mint nmo:Region nmo:Hoard nmo:Material",
    "listed": "nmo:Mint, nmo:Region, nmo:Hoard, nmo:Material",
    "star1": "prov:atTime",
    "star2": "prov:wasAssociatedWith",
    "star3": "dct:type",
    "star4": "prov:used",
    "chain0": "foaf:topic",
    "chain1": "skos:changeNote",
    "chain2": "prov:wasGeneratedBy",
    "chain3": "prov:wasAssociatedWith",
    "twin1": "skos:prefLabel",
    "twin2": "skos:altLabel",
    "forth": "skos:changeNote",
    "back": "foaf:topic",
    "side1": "skos:broader",
    "side2": "dct:isPartOf",
    "corner1": "prov:wasGeneratedBy",
    "corner2": "prov:activity",
    "opposite": "prov:wasAssociatedWith",
    "hierarchy": "skos:broader",
    "root": [f"<http://nomisma.org/id/{copy}/greek_europe>" for copy in range(1, 7)],
    "member": "nmo:Region",
    "label": "skos:prefLabel",
    "tagged": "skos:prefLabel",
    "name": "skos:altLabel",
    "text": "skos:definition",
    "start": ["Ant", "Ale", "Con", "Mar", "Her", "Phi"],
    "word": ["ancient", "mint", "city", "coin", "king", "site"],
    "iri_part": ["wikidata", "viaf", "dbpedia", "getty", "d-nb", "museum"],
    "measured": "geo:location",
    "number": "geo:lat",
    "low": ["36", "37", "35", "38", "34", "39"],
    "high": ["45", "44", "46", "43", "47", "42"],
    "exported": "30",
    "date": "prov:atTime",
    "early": [f'"2014-0{month}-01T00:00:00Z"^^xsd:dateTime' for month in range(1, 7)],
    "late": [f'"2020-0{month}-01T00:00:00Z"^^xsd:dateTime' for month in range(1, 7)],
}

WIKIDATA: Roles = {
    **_ANY,
    "large": "wdt:P106",  # occupation
    "medium": "wdt:P463",  # member of
    "small": "wdt:P551",  # residence
    "link": "wdt:P161",  # cast member
    "attribute": "wdt:P27",  # country of citizenship
    "value": [f"<http://www.wikidata.org/entity/{copy}/Q30>" for copy in range(1, 7)],  # the United States
    "few": "wdt:P1412",  # language
    "shared": "wdt:P108",  # employer
    "class": "wd:Q5",  # human
    "classes": "wd:Q5 wd:Q11424 wd:Q215380 wd:Q6256",
    "listed": "wd:Q11424, wd:Q215380, wd:Q6256, music:Song",
    "star1": "wdt:P106",
    "star2": "wdt:P27",
    "star3": "wdt:P1412",
    "star4": "wdt:P19",  # place of birth
    "chain0": "wdt:P161",
    "chain1": "wdt:P27",
    "chain2": "wdt:P37",  # official language
    "chain3": "rdf:type",
    "twin1": "wdt:P19",
    "twin2": "wdt:P20",  # place of death
    "forth": "wdt:P530",  # diplomatic relation
    "back": "wdt:P530",
    "side1": "wdt:P530",
    "side2": "wdt:P530",
    "corner1": "wdt:P19",
    "corner2": "wdt:P20",
    "opposite": "wdt:P17",  # country
    "hierarchy": "wdt:P737",  # influenced by
    "root": [f"<http://www.wikidata.org/entity/{copy}/Q868>" for copy in range(1, 7)],  # Aristotle
    "member": "wd:Q5",
    "label": "music:name",
    "tagged": "rdfs:label",
    "name": "rdfs:label",
    "text": "music:description",
    "start": ["The", "Lov", "Don", "Mar", "Can", "Joh"],
    "word": ["guitar", "single", "studio", "chart", "record", "band"],
    "iri_part": ["Q1", "Q2", "Q4", "Q8", "Q3", "Q7"],
    "measured": "music:track",
    "number": "music:length",
    "low": ["180", "190", "170", "200", "160", "210"],
    "high": ["300", "290", "310", "280", "320", "270"],
    "exported": "360",
    "date": "music:date",
    "early": [f'"1970-0{month}-01"^^xsd:date' for month in range(1, 7)],
    "late": [f'"1995-0{month}-01"^^xsd:date' for month in range(1, 7)],
}

ROLES = {"nomisma": NOMISMA, "wikidata": WIKIDATA}


def queries(data_set: str, turn: int = 0) -> dict[str, str]:
    """The text of each query, by name, for a key of `ROLES`. Each turn has other constants, where a query has any."""
    cast = {role: it if isinstance(it, str) else it[turn % len(it)] for role, it in ROLES[data_set].items()}
    return {name: with_prefixes(Template(template).substitute(cast)) for name, template in TEMPLATES.items()}
