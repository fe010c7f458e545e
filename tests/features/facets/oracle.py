"""Facet views counted with Python's sets, over quads that pyoxigraph's parser has read. No SPARQL is involved."""

import operator
import re
import unicodedata
from collections import defaultdict
from datetime import date

from pyoxigraph import Literal, NamedNode

XSD = "http://www.w3.org/2001/XMLSchema#"
GEO = "http://www.w3.org/2003/01/geo/wgs84_pos#"
TYPE = NamedNode("http://www.w3.org/1999/02/22-rdf-syntax-ns#type")
LABELS = [
    NamedNode("http://www.w3.org/2004/02/skos/core#prefLabel"),
    NamedNode("http://www.w3.org/2000/01/rdf-schema#label"),
    NamedNode("http://xmlns.com/foaf/0.1/name"),
]
COMPARISONS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}


def term_of(shown):
    """A term of a JSON reply or request. Blank nodes are renamed when they are loaded, so they have no counterpart."""
    if not isinstance(shown, dict):
        return Literal(shown)
    if shown["type"] != "literal":
        return NamedNode(shown["value"]) if shown["type"] == "uri" else None
    if "xml:lang" in shown:
        return Literal(shown["value"], language=shown["xml:lang"])
    return Literal(shown["value"], datatype=NamedNode(shown.get("datatype", XSD + "string")))


def words_in(text):
    plain = "".join(it for it in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(it))
    return set(re.findall(r"[^\W_]+", plain))


def magnitude(term):
    """A kind and a value to compare within it. A few of Nomisma's coordinates are padded, and so are no numbers."""
    if isinstance(term, Literal) and term.value == term.value.strip():
        match term.datatype.value.removeprefix(XSD):
            case "integer" | "decimal" | "double":
                return "number", float(term.value)
            case "gYear":
                return "year", int(term.value)
            case "date" if not term.value.startswith("-"):
                return "date", date.fromisoformat(term.value)
    return None, None


def period(term):
    """The year, the month and the day of a date, as far as it has them."""
    if isinstance(term, Literal) and term.datatype.value.removeprefix(XSD) in ("gYear", "gYearMonth", "date"):
        found = re.fullmatch(r"(-?\d{4,})(?:-(\d\d))?(?:-(\d\d))?", term.value)
        return found and [int(field) for field in found.groups() if field]
    return None


def compares(term, op, other):
    if op not in ("=", "!=") and (one := period(term)) and (bound := period(other)):
        return COMPARISONS[op](one[: len(bound)], bound[: len(one)])
    (kind, left), (other_kind, right) = magnitude(term), magnitude(other)
    if kind and kind == other_kind:
        return COMPARISONS[op](left, right)
    return op in ("=", "!=") and COMPARISONS[op](term, other)


def holds_view(step):
    return "view" in step or any(map(holds_view, step.get("where", ())))


class Oracle:
    def __init__(self, quads):
        self.outgoing, self.incoming = defaultdict(lambda: defaultdict(set)), defaultdict(lambda: defaultdict(set))
        self.graphs = defaultdict(set)
        self.literals = set()
        for subject, predicate, value, graph in quads:
            self.outgoing[subject][predicate].add(value)
            self.incoming[value][predicate].add(subject)
            self.graphs[subject].add(graph)
            if isinstance(value, Literal):
                self.literals.add(value)
        self.subjects, self.nodes = set(self.outgoing), {*self.outgoing, *self.incoming}
        self._hits = {}

    def values(self, thing, predicate, incoming=False):
        return (self.incoming if incoming else self.outgoing).get(thing, {}).get(predicate, set())

    def follow(self, thing, step):
        return self.values(thing, NamedNode(step.get("property") or step["property-of"]), "property-of" in step)

    def mentioning(self, word, predicate):
        if word not in self._hits:
            self._hits[word] = [text for text in self.literals if word in words_in(text.value)]
        links = (link for text in self._hits[word] for link in self.incoming[text].items())
        return {thing for name, things in links if predicate in (None, name.value) for thing in things}

    def narrow(self, things, steps):
        for step in steps:
            if holds_view(step):
                continue
            if "text" in step:
                kept = things & self.mentioning(step["text"], step.get("in"))
            elif "class" in step:
                kept = things & self.values(NamedNode(step["class"]), TYPE, incoming=True)
            elif "value" in step:
                choices = [
                    term_of(it) for it in (step["value"] if isinstance(step["value"], list) else [step["value"]])
                ]
                kept = {it for it in things if any(compares(it, step.get("op", "="), other) for other in choices)}
            else:
                reached = {thing: found for thing in things if (found := self.follow(thing, step))}
                good = self.narrow(set().union(*reached.values()), step.get("where", ()))
                kept = {thing for thing, found in reached.items() if found & good}
            things = things - kept if step.get("exclude") else kept
        return things

    def focus(self, steps):
        """For each thing in focus, the things one step up that lead to it."""
        is_bound = any(not step.get("exclude") and "view" not in step for step in steps)
        owners = {thing: {thing} for thing in self.narrow(self.nodes if is_bound else self.subjects, steps)}
        while "view" not in (way := next(filter(holds_view, steps))):
            reached, steps = defaultdict(set), way["where"]
            for thing in owners:
                for other in self.follow(thing, way):
                    reached[other].add(thing)
            owners = {thing: reached[thing] for thing in self.narrow(set(reached), steps)}
        return owners

    def counts(self, view, owners):
        """The count of each value of a view that has counts."""
        counted = defaultdict(set)
        for thing, above in owners.items():
            for value in self._facets(view, thing):
                counted[value] |= {thing} if view in ("classes", "properties", "properties-in", "graphs") else above
        return {value: len(things) for value, things in counted.items()}

    def points(self, things):
        return {
            (thing, float(lat.value), float(long.value))
            for thing in things
            for place in {thing} | self.values(thing, NamedNode(GEO + "location"))
            for lat in self.values(place, NamedNode(GEO + "lat"))
            for long in self.values(place, NamedNode(GEO + "long"))
        }

    def _facets(self, view, thing):
        kind, value = magnitude(thing)
        match view, kind:
            case "list-count", _:
                return [thing]
            case "classes", _:
                return self.values(thing, TYPE)
            case "properties", _:
                return self.outgoing.get(thing, ())
            case "properties-in", _:
                return self.incoming.get(thing, ())
            case "graphs", _:
                return [graph for graph in self.graphs.get(thing, ()) if isinstance(graph, NamedNode)]
            case "alphabet", _:
                labels = [label for name in LABELS for label in self.values(thing, name)]
                names = [it for it in labels if (it.language or "en").partition("-")[0] == "en"] or [thing]
                return [Literal(name.value[0].upper()) for name in names if isinstance(name, Literal) and name.value]
            case "years", "year" | "date":
                return [Literal(value if kind == "year" else value.year)]
            case "months", "date":
                return [Literal(f"{value.year}-{value.month:02}")]
            case "weeks", "date":
                return [Literal("{}-W{:02}".format(*value.isocalendar()))]
            case "range", "number" | "year" | "date":
                return [Literal(kind)]
        return []
