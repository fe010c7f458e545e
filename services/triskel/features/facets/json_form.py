"""Reads facet queries from JSON, and writes their replies as JSON."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import orjson

from triskel.core.rdf.prefixes import expanded
from triskel.core.rdf.terms import DIRECTIONS, FALSE, TRUE, XSD, Term, literal, split_literal
from triskel.errors import BadRequest, BadSyntax, TooLarge
from triskel.features.facets import model
from triskel.features.facets.browsing import Outcome, Row
from triskel.features.facets.model import Class, Conditions, FacetQuery, Link, Show, Step, Text, Value
from triskel.features.facets.names import Names
from triskel.features.search.labels import languages_of

T = TypeVar("T")

_QUERY_KEYS = ("where", "lang", "timeout", "graph", "inference", "same-as", "infer", "wait")
_STEP_KEYS = {
    "text": ("in",),
    "class": ("exclude",),
    "property": ("where", "exclude"),
    "property-of": ("where", "exclude"),
    "value": ("op",),
    "view": ("limit", "offset", "location-prop", "match"),
}
_KIND_NAMES = {str: "a string", bool: "true or false", int: "a whole number", list: "a list"}
_USUAL_LIMIT = 20


def read_query(body: bytes, accepted_languages: str, deepest: int) -> FacetQuery:
    try:
        query = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        raise BadSyntax(f"The body is not JSON at line {error.lineno}, column {error.colno}: {error.msg}.") from None
    if not isinstance(query, dict):
        raise BadRequest('A facet query is a JSON object, such as {"where": [{"view": "classes"}]}.')
    _refuse_other_keys(query, _QUERY_KEYS, "The query")
    conditions = Conditions(
        tuple(languages_of(f"{_get(query, 'lang', '')},{accepted_languages}")),
        _number(query, "timeout", 0),
        _get(query, "inference", "") or None,
        _get(query, "same-as", False),
        _get(query, "infer", True),
        _get(query, "wait", False),
    )
    return FacetQuery(_steps(query, deepest), _optional_iri(query, "graph"), conditions)


def _steps(parent: Mapping[str, Any], deepest: int) -> tuple[Step, ...]:
    if deepest < 0:
        raise TooLarge("The steps are nested too deeply (max-nesting).")
    steps: list[Any] = _get(parent, "where", [])
    return tuple(_step(step, deepest) for step in steps)


def _step(step: Any, deepest: int) -> Step:
    kinds = [kind for kind in _STEP_KEYS if kind in step] if isinstance(step, dict) else []
    if len(kinds) != 1:
        raise BadRequest(f"A step is an object with exactly one of the keys {', '.join(_STEP_KEYS)}.")
    (kind,) = kinds
    _refuse_other_keys(step, (kind, *_STEP_KEYS[kind]), f"A {kind} step")
    match kind:
        case "text":
            return Text(_get(step, kind, ""), _optional_iri(step, "in"))
        case "class":
            return Class(_iri(step, kind), _get(step, "exclude", False))
        case "value":
            choices = step[kind] if isinstance(step[kind], list) else [step[kind]]
            return Value(tuple(map(_term, choices)), _get(step, "op", "="))
        case "view":
            anywhere = step.get("location-prop") == model.ANY_LOCATION
            location = model.ANY_LOCATION if anywhere else _optional_iri(step, "location-prop")
            limit, offset = _number(step, "limit", _USUAL_LIMIT), _number(step, "offset", 0)
            return Show(_get(step, kind, ""), limit, offset, location, _get(step, "match", ""))
    return Link(_iri(step, kind), kind == "property-of", _steps(step, deepest - 1), _get(step, "exclude", False))


def _term(value: Any) -> Term:
    match value:
        case bool():
            return TRUE if value else FALSE
        case int():
            return literal(str(value), XSD + "integer")
        case float():
            # A decimal is promoted to the type that it is compared with, so 0.1 equals a float's 0.1 too.
            return literal(repr(value), XSD + ("double" if "e" in repr(value) else "decimal"))
        case str():
            return literal(value)
        case {"type": "uri"}:
            return model.checked_iri(_get(value, "value", ""), "The key value")
        case {"type": "literal" | "typed-literal", "value": str(lexical)}:
            language, direction = _get(value, "xml:lang", ""), _get(value, "its:dir", "")
            if direction and not (language and direction in DIRECTIONS):
                raise BadRequest("A value's its:dir should be ltr or rtl, and needs an xml:lang.")
            term = model.checked_literal(lexical, _get(value, "datatype", ""), language)
            return f"{term}--{direction}" if direction else term
        case {"type": "bnode"}:
            raise BadRequest("A blank node cannot be named in a query. Follow a property to it instead.")
    raise BadRequest('A value is a string, a number, a boolean or a term such as {"type": "uri", "value": "…"}.')


def _get(source: Mapping[str, Any], key: str, default: T) -> T:
    """Return the value of a key, which must have the type of the default. Null counts as absent."""
    value = source.get(key)
    if value is None:
        return default
    if type(value) is not type(default):
        raise BadRequest(f"The key {key} should be {_KIND_NAMES[type(default)]}.")
    return value


def _number(source: Mapping[str, Any], key: str, default: int) -> int:
    return model.whole_number(str(_get(source, key, default)), f"The key {key}")


def _iri(source: Mapping[str, Any], key: str) -> Term:
    return model.checked_iri(expanded(_get(source, key, "")), f"The key {key}")


def _optional_iri(source: Mapping[str, Any], key: str) -> Term | None:
    return _iri(source, key) if _get(source, key, "") else None


def _refuse_other_keys(source: Mapping[str, Any], known: tuple[str, ...], what: str) -> None:
    for key in source:
        if key not in known:
            raise BadRequest(f"{what} has no key {key[:40]!r}. It takes: {', '.join(known)}.")


def write_row(row: Row, names: Names) -> dict[str, Any]:
    return {key: None if term is None else _cell(key, term, names) for key, term in row.items()}


def _cell(key: str, term: Term, names: Names) -> Any:
    match key:
        case "count":
            return int(split_literal(term).lexical)
        case "excerpt":
            return split_literal(term).lexical
        case "graph" | "wkt":
            return names.show(term)["value"]
        case "score" | "rank" | "lat" | "long":
            try:
                return float(names.show(term)["value"])
            except ValueError:
                return math.nan  # Written as null.
    return names.show(term)


def write_reply(query: FacetQuery, outcome: Outcome) -> dict[str, Any]:
    return {
        "view": query.view.type,
        "complete": outcome.partial is None,
        **({"partial": outcome.partial} if outcome.partial else {}),
        "time": outcome.milliseconds,
        "timeout": query.conditions.timeout or None,
        "rows": outcome.rows,
        "labels": {term[1:-1]: outcome.names.labels.get(term) for term in query.iris},
        "short_names": {term[1:-1]: outcome.names.short(term) for term in query.iris},
        "warnings": query.warnings,
        "sparql": outcome.sparql,
        "unpaged_sparql": outcome.unpaged_sparql,
    }
