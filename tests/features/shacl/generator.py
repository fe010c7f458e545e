"""Random shapes and data over a small vocabulary, as Turtle."""

from collections import Counter

PREFIXES = """PREFIX : <urn:x:> PREFIX sh: <http://www.w3.org/ns/shacl#> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
"""
NODES = [f":n{number}" for number in range(6)]
CLASSES = [":A", ":B", ":C"]
LINKS = [":p", ":q", ":r"]
NUMBERS = ["1", "2", "3", "2.5"]
STRINGS = ['"a"', '"ab"', '"a"@en', '"b"@en', '"c"@en-gb', '"abc"@de']
QUERIES = [
    "SELECT DISTINCT $this ?value { $this <urn:x:p> ?value . ?other <urn:x:p> ?value FILTER (?other != $this) }",
    "SELECT $this { FILTER NOT EXISTS { $this <urn:x:q>/<urn:x:r> ?x } }",
    "SELECT $this ?value { $this <urn:x:p> ?value OPTIONAL { ?value <urn:x:q> ?y } FILTER (!BOUND(?y)) }",
    "SELECT DISTINCT $this ?value { { $this <urn:x:q> ?value } UNION { ?value <urn:x:r> $this } ?value a <urn:x:A> }",
    "SELECT $this { $this <urn:x:r> ?x } GROUP BY $this HAVING (COUNT(?x) > 1)",
    "SELECT $this ?value { $this <urn:x:number> ?value . <urn:x:n0> <urn:x:number> ?most FILTER (?value > ?most) }",
    "SELECT $this ?value { $this <urn:x:number> ?value } ORDER BY DESC(?value) LIMIT 1",
]
"""None has a solution twice: SHACL then gives two results, and pySHACL one."""


def triple(rng):
    roll = rng.random()
    if roll < 0.05:
        return f"{rng.choice(CLASSES)} rdfs:subClassOf {rng.choice(CLASSES)} ."
    if roll < 0.3:
        return f"{rng.choice(NODES)} a {rng.choice(CLASSES)} ."
    if roll < 0.45:
        return f"{rng.choice(NODES)} {rng.choice([':number', ':limit'])} {rng.choice(NUMBERS)} ."
    if roll < 0.55:
        return f"{rng.choice(NODES)} :text {rng.choice(STRINGS)} ."
    return f"{rng.choice(NODES)} {rng.choice(LINKS)} {rng.choice(NODES)} ."


class Shapes:
    """Every shape has an IRI. If `recursive`, sh:node, sh:and, sh:or and sh:qualifiedMinCount may name any shape."""

    def __init__(self, rng, count, recursive=False):
        self._rng, self._lines, self._made = rng, [], 0
        self._roots = [f":root{number}" for number in range(count)] if recursive else []
        for number in range(count):
            self._lines.append(f":root{number} {self._target()} ; {self._node_constraints(2, True)} .")

    def __str__(self):
        return PREFIXES + "\n".join(self._lines)

    def _target(self):
        rng = self._rng
        return rng.choice(
            [
                *[f"sh:targetClass {rng.choice(CLASSES)}"] * 3,
                f"sh:targetNode {rng.choice(NODES)}, {rng.choice([*NODES, ':absent'])}",
                f"sh:targetSubjectsOf {rng.choice(LINKS)}",
                f"sh:targetObjectsOf {rng.choice(LINKS)}",
            ]
        )

    def _named(self, body):
        self._made += 1
        self._lines.append(f":shape{self._made} {body} .")
        return f":shape{self._made}"

    def _shape(self, depth, positive):
        if positive and self._roots and self._rng.random() < 0.4:
            return self._rng.choice(self._roots)
        return self._named("a sh:NodeShape ; " + self._node_constraints(depth - 1, positive))

    def _node_constraints(self, depth, positive):
        rng = self._rng
        properties = [f"sh:property {self._property(depth, positive)}" for _ in range(rng.randint(0, 2))]
        if rng.random() < 0.06:
            properties.append("sh:closed true ; sh:ignoredProperties (rdf:type :p :q :number :text)")
        if rng.random() < 0.15:
            properties.append(f'sh:sparql [ sh:select "{rng.choice(QUERIES)}" ]')
        return " ; ".join(properties + [self._on_nodes(depth, positive)] * (not properties or rng.random() < 0.3))

    def _on_nodes(self, depth, positive):
        rng = self._rng
        match rng.randrange(10 if depth > 0 else 4):
            case 0 | 1:
                return f"sh:class {rng.choice(CLASSES)}"
            case 2:
                return f"sh:in ({' '.join(rng.sample(NODES, 4))})"
            case 3:
                return rng.choice([f"sh:hasValue {rng.choice(NODES)}", 'sh:pattern "n[0-3]"', "sh:nodeKind sh:IRI"])
            case 4 | 5:
                return f"sh:node {self._shape(depth, positive)}"
            case 6:
                return f"sh:not {self._shape(depth, False)}"
        name = rng.choice(["and", "or", "or", "xone"])
        return f"sh:{name} ({' '.join(self._shape(depth, positive and name != 'xone') for _ in range(2))})"

    def _property(self, depth, positive):
        rng = self._rng
        counts = [f"sh:minCount {rng.randint(1, 2)}", f"sh:maxCount {rng.randint(0, 2)}"]
        match rng.randrange(8):
            case 0:
                ranges = [
                    f"sh:{end}{kind}clusive {rng.choice(NUMBERS)}" for end in ("min", "max") for kind in ("In", "Ex")
                ]
                pairs = [f"sh:{name} :limit" for name in ("lessThan", "lessThanOrEquals", "equals", "disjoint")]
                path, choices = ":number", [*ranges, *pairs, "sh:datatype xsd:integer", *counts]
            case 1:
                lengths = ["sh:minLength 2", "sh:maxLength 1", 'sh:pattern "^A" ; sh:flags "i"']
                languages = ['sh:languageIn ("en")', "sh:uniqueLang true", "sh:datatype rdf:langString"]
                path, choices = ":text", [*lengths, *languages, "sh:datatype xsd:string", *counts]
            case 2 if depth > 0:
                end = rng.choice(["Min", "Max"])
                shape = self._shape(depth, positive and end == "Min")
                return self._named(
                    f"sh:path {self._path(1)} ; sh:qualifiedValueShape {shape} ; sh:qualified{end}Count 1"
                )
            case 3 if depth > 0:
                return self._named(f"sh:path {self._path(1)} ; sh:property {self._property(depth - 1, positive)}")
            case 4 | 5:
                return self._named(f"sh:path {self._path(2)} ; {self._on_nodes(depth, positive)}")
            case _:
                path, choices = self._path(2), [*counts, *counts, "sh:equals :q", "sh:disjoint :r"]
        return self._named(f"sh:path {path} ; {rng.choice(choices)}")

    def _path(self, depth):
        rng = self._rng
        match rng.randrange(10) if depth else 9:
            case 0:
                return f"({self._path(depth - 1)} {self._path(depth - 1)})"
            case 1:
                return f"[ sh:alternativePath ({self._path(depth - 1)} {self._path(depth - 1)}) ]"
            case 2:
                return f"[ sh:inversePath {rng.choice(LINKS)} ]"
            case 3 | 4:
                return f"[ sh:{rng.choice(['zeroOrMore', 'oneOrMore', 'zeroOrOne'])}Path {self._path(depth - 1)} ]"
        return rng.choice(LINKS)


def results_of(report):
    return Counter((it.focus_node, it.shape, it.component, it.value) for it in report.results)
