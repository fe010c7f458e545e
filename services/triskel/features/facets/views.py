"""Writes each view as a SPARQL query around a selection. The query's variables are the keys of the reply's rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from triskel.core.rdf.terms import XSD, literal
from triskel.errors import BadRequest
from triskel.features.facets.model import FacetQuery, Show
from triskel.features.facets.places import located
from triskel.features.facets.selection import Selection, distinct, mention, nested, select
from triskel.features.search.labels import NAMES
from triskel.features.search.words import left_open, parse_typed, write

_RANK = "<LONG::IRI_RANK>"


@dataclass(frozen=True, slots=True)
class _ViewWriter:
    """The selection and the options that a view is written from, with the clauses that views have in common."""

    selection: Selection
    view: Show
    dataset: str
    language: str

    @property
    def focus(self) -> str:
        return self.selection.focus

    @property
    def page(self) -> str:
        limit, offset = self.view.limit, self.view.offset
        return ("" if limit is None else f" LIMIT {limit}") + (f" OFFSET {offset}" if offset else "")

    @property
    def selected(self) -> list[str]:
        """A pattern that binds the focus, perhaps many times over. With no step to narrow it, that is any subject."""
        group = self.selection.group
        return group.lines if group.patterns else [f"{self.focus} ?anyProperty ?anyValue .", *group.filters]

    @property
    def each(self) -> list[str]:
        """A pattern that binds each thing in focus once."""
        group = self.selection.group
        return group.lines if group.patterns and not group.forks else distinct([self.focus], self.selected)

    def each_with(self, *patterns: str) -> list[str]:
        """Each thing in focus once, joined with patterns that bind the focus too."""
        group = self.selection.group
        return [*distinct([self.focus], group.lines), *patterns] if group.forks else [*patterns, *group.lines]

    def query(self, columns: str, lines: Sequence[str], modifiers: str) -> list[str]:
        return nested(f"SELECT {columns}{self.dataset} WHERE {{", lines, f"}} {modifiers}".strip())

    def counts(self, value: str, lines: Sequence[str], counted: str) -> list[str]:
        shown = value if value == "?value" else f"({value} AS ?value)"
        order = f"GROUP BY {value} ORDER BY DESC(?count) {value}{self.page}"
        return self.query(f"{shown} (COUNT({counted}) AS ?count)", [*lines, *self._matching(value)], order)

    def _matching(self, value: str) -> list[str]:
        """Write the filter for the view's `match`, whose last word may be unfinished."""
        if not self.view.match.strip():
            return []
        words = literal(write(left_open(parse_typed(self.view.match))))
        text = f'IF(isIRI({value}), REPLACE(STR({value}), "^.*[/:](.)", "$1"), STR({value}))'
        by_label = f"EXISTS {{ {value} {'|'.join(NAMES)} ?name FILTER (bif:contains(STR(?name), {words})) }}"
        return [f"FILTER (bif:contains({text}, {words}) || {by_label})"]

    def series(self, value: str, lines: Sequence[str], *keys: str) -> list[str]:
        """Write a query that counts the owners, grouped by keys that are computed from the focus."""
        listed = " ".join(keys)
        return self.query(
            f"({value} AS ?value) (COUNT(DISTINCT {self.selection.owner}) AS ?count)",
            [*self.selected, *lines, f"FILTER (BOUND({keys[-1]}))"],
            f"GROUP BY {listed} ORDER BY {listed}{self.page}",
        )

    def by_rank(self, *ties: str) -> str:
        return " ".join([f"ORDER BY DESC({_RANK}({self.focus}))", self.focus, *ties]) + self.page


def _list(writer: _ViewWriter) -> list[str]:
    return writer.query(f"({writer.focus} AS ?value)", writer.each, writer.by_rank())


def _count(writer: _ViewWriter) -> list[str]:
    return writer.query(f"(COUNT(DISTINCT {writer.focus}) AS ?count)", writer.selected, "")


def _list_count(writer: _ViewWriter) -> list[str]:
    return writer.counts(writer.focus, writer.selected, f"DISTINCT {writer.selection.owner}")


def _classes(writer: _ViewWriter) -> list[str]:
    # A thing has each class once, so the solutions need not be told apart, and the shards can count them.
    # A class that is a blank node, such as an OWL restriction, could not be chosen in a step.
    return writer.counts("?value", [*writer.each_with(f"{writer.focus} a ?value ."), "FILTER (isIRI(?value))"], "*")


def _having(pattern: str, writer: _ViewWriter) -> list[str]:
    return writer.counts(
        "?value", writer.each_with(pattern.replace("?thing", writer.focus)), f"DISTINCT {writer.focus}"
    )


def _text(writer: _ViewWriter) -> list[str]:
    """Write the text view: a subquery picks the page of things by best match, and the rest finds their literals."""
    text, thing, group = writer.selection.text, writer.focus, writer.selection.group
    if text is None:
        return _list(writer)
    predicate = text.property or "?predicate"
    hits = mention(text, thing, predicate, "?found", "?fit")
    relevance = f"BIND (triskel:relevance(?fit, {predicate}, {thing}) AS ?relevance)"
    order = f"GROUP BY {thing} ORDER BY DESC(MAX(?relevance)) {thing}"
    # In this form the planner groups only the best matches.
    scored = [*nested("{", [*hits, *group.lines]), relevance, "FILTER (BOUND(?relevance))"]
    page = nested(f"{{ SELECT {thing} WHERE {{", scored, f"}} {order}{writer.page} }}")
    # With its relevance, from 0 to 2, as a prefix, the best literal is the greatest string. A filter on the group's
    # maximum would do too, but could not be decided in a partial answer.
    best = 'STRAFTER(MAX(CONCAT(STR(1 + ?relevance), " ", STR(?found))), " ")'
    excerpt = f"bif:search_excerpt({literal(write(parse_typed(text.words)))}, {best})"
    return writer.query(
        f"({thing} AS ?value) (MAX(?fit) AS ?score) ({_RANK}({thing}) AS ?rank) (MIN(?source) AS ?graph)"
        f"\n  ({excerpt} AS ?excerpt)",
        [*page, *hits, relevance, f"OPTIONAL {{ GRAPH ?source {{ {hits[0]} }} }}"],
        order,
    )


def _geo(writer: _ViewWriter) -> list[str]:
    thing, keys = writer.focus, ("?lat", "?long", "?wkt")
    places = distinct([thing, *keys], writer.each_with(*located(thing, writer.view.location)))
    return writer.query(f"({thing} AS ?value) {' '.join(keys)}", places, writer.by_rank(*keys))


def _geo_count(writer: _ViewWriter) -> list[str]:
    places = writer.each_with(*located(writer.focus, writer.view.location))
    return writer.query(f"(COUNT(DISTINCT {writer.focus}) AS ?count)", places, "")


def _describe(writer: _ViewWriter) -> list[str]:
    thing = writer.focus
    page = nested(f"{{ SELECT {thing} WHERE {{", writer.each, f"}} {writer.by_rank()} }}")
    return writer.query(
        f"({thing} AS ?value) ?property ?object",
        [*page, f"{thing} ?property ?object ."],
        f"ORDER BY {thing} ?property ?object",
    )


def _alphabet(writer: _ViewWriter) -> list[str]:
    thing, language = writer.focus, literal(writer.language.partition("-")[0])
    label = [
        f"{thing} {'|'.join(NAMES)} ?label .",
        f'FILTER (LANG(?label) = "" || LANGMATCHES(LANG(?label), {language}))',
    ]
    lines = [
        *nested("OPTIONAL {", label),
        f"BIND (COALESCE(?label, {thing}) AS ?name)",
        "BIND (UCASE(SUBSTR(STR(?name), 1, 1)) AS ?letter)",
        'FILTER (isLiteral(?name) && ?letter != "")',
    ]
    return writer.series("?letter", lines, "?letter")


def _years(writer: _ViewWriter) -> list[str]:
    return writer.series("?year", [f"BIND (YEAR({writer.focus}) AS ?year)"], "?year")


def _months(writer: _ViewWriter) -> list[str]:
    lines = [f"BIND (YEAR({writer.focus}) AS ?year)", f"BIND (MONTH({writer.focus}) AS ?month)"]
    return writer.series(_period("-", "?month"), lines, "?year", "?month")


def _weeks(writer: _ViewWriter) -> list[str]:
    """Write the view by ISO week, for which SPARQL has no function.

    An ISO week belongs to the year of its Thursday, which is found by counting days.
    """
    date = writer.focus
    bindings = {
        "?y": f"YEAR({date})",
        "?m": f"MONTH({date})",
        "?d": f"DAY({date})",
        "?fromMarch": "IF(?m > 2, ?y, ?y - 1)",
        "?day": f"{_days_to_march('?fromMarch')} + FLOOR((153 * IF(?m > 2, ?m - 3, ?m + 9) + 2) / 5e0) + ?d",
        "?thursday": "7 * FLOOR((?day + 1) / 7e0) + 2",
        "?ofMonth": "?d + ?thursday - ?day",
        "?year": "IF(?m = 1 && ?ofMonth < 1, ?y - 1, IF(?m = 12 && ?ofMonth > 31, ?y + 1, ?y))",
        "?week": f"<{XSD}integer>(FLOOR((?thursday - 307 - ({_days_to_march('(?year - 1)')})) / 7e0)) + 1",
    }
    lines = [f"BIND ({expression} AS {variable})" for variable, expression in bindings.items()]
    return writer.series(_period("-W", "?week"), lines, "?year", "?week")


def _days_to_march(year: str) -> str:
    """Write the number of days from 1 March of the year 0, a Wednesday, to 1 March of `year`.

    The next 1 January is 306 days later.
    """
    return f"365 * {year} + FLOOR({year} / 4e0) - FLOOR({year} / 100e0) + FLOOR({year} / 400e0)"


def _period(separator: str, number: str) -> str:
    return f'CONCAT(STR(?year), "{separator}", IF({number} < 10, "0", ""), STR({number}))'


def _range(writer: _ViewWriter) -> list[str]:
    value = writer.focus
    moment = f'IF(DATATYPE({value}) = <{XSD}gYear>, "year", STRAFTER(STR(DATATYPE({value})), "#"))'
    return writer.query(
        f"?value (MIN({value}) AS ?min) (MAX({value}) AS ?max) (COUNT(DISTINCT {writer.selection.owner}) AS ?count)",
        [
            *writer.selected,
            f"FILTER ((isNumeric({value}) && {value} = {value}) || isNumeric(YEAR({value})))",
            f'BIND (IF(isNumeric({value}), "number", {moment}) AS ?value)',
        ],
        f"GROUP BY ?value ORDER BY DESC(?count) ?value{writer.page}",
    )


_OF_THE_FOCUS: dict[str, Callable[[_ViewWriter], list[str]]] = {
    "list": _list,
    "text": _text,
    "count": _count,
    "classes": _classes,
    "properties": partial(_having, "?thing ?value ?object ."),
    "properties-in": partial(_having, "?subject ?value ?thing ."),
    "graphs": partial(_having, "GRAPH ?value { ?thing ?property ?object }"),
    "geo": _geo,
    "geo-count": _geo_count,
    "describe": _describe,
}
_COUNTING_OWNERS: dict[str, Callable[[_ViewWriter], list[str]]] = {
    "list-count": _list_count,
    "alphabet": _alphabet,
    "years": _years,
    "months": _months,
    "weeks": _weeks,
    "range": _range,
}
VIEWS = _OF_THE_FOCUS | _COUNTING_OWNERS
_SEARCHABLE = ("list-count", "classes", "properties", "properties-in", "graphs")


def to_sparql(query: FacetQuery, many_graphs: bool) -> str:
    """Write a facet query as SPARQL. The text holds every option, so `/sparql` gives the same rows for it."""
    view, conditions = query.view, query.conditions
    if view.type not in VIEWS:
        raise BadRequest(f"There is no view {view.type[:40]!r}. There are: {', '.join(VIEWS)}.")
    if view.match and view.type not in _SEARCHABLE:
        raise BadRequest(f"The key match is only for the views {', '.join(_SEARCHABLE)}.")
    definitions = {
        "union-default-graph": "yes" if many_graphs and query.graph is None else None,
        "infer": None if conditions.infer else "no",
        "inference": conditions.inference,
        "same-as": "yes" if conditions.same_as else None,
    }
    prologue = [f"DEFINE input:{name} {literal(value)}" for name, value in definitions.items() if value]
    writer = _ViewWriter(
        select(query.steps, with_owner=view.type in _COUNTING_OWNERS, leave_text=view.type == "text"),
        view,
        f" FROM {query.graph} FROM NAMED {query.graph}" if query.graph else "",
        next(iter(conditions.languages), "en"),
    )
    return "\n".join([*prologue, *VIEWS[view.type](writer)])
