"""A facet query, whether it came as JSON or as XML, is a tree of steps, exactly one of which is a view.

The terms in it have been checked, so each can be written into SPARQL as it is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from triskel.core.rdf import terms
from triskel.core.rdf.readers import check_iri
from triskel.core.rdf.terms import XSD_STRING, Term
from triskel.errors import BadRequest, TooLarge
from triskel.features.search.labels import LANGUAGE_TAG
from triskel.features.search.words import warnings_about

OPERATORS = ("=", "!=", "<", ">", "<=", ">=")
MOST_STEPS = 1000


@dataclass(frozen=True, slots=True)
class Text:
    """A step that keeps the things with a literal that matches a text search, in any property or in the given one."""

    words: str
    """The search words, as they were typed."""
    property: Term | None = None


@dataclass(frozen=True, slots=True)
class Class:
    """A step that keeps, or excludes, the instances of a class."""

    iri: Term
    exclude: bool = False


@dataclass(frozen=True, slots=True)
class Link:
    """A step that follows a property, forwards or backwards, to a new variable that has steps of its own."""

    iri: Term
    incoming: bool
    steps: tuple[Step, ...]
    exclude: bool = False


@dataclass(frozen=True, slots=True)
class Value:
    """A step that compares the current variable with constants."""

    choices: tuple[Term, ...]
    """The constants. Only `=` may have more than one."""
    operator: str = "="

    def __post_init__(self) -> None:
        if self.operator not in OPERATORS:
            raise BadRequest(f"A value's op should be one of {' '.join(OPERATORS)}, not {self.operator!r}.")
        if not self.choices or (len(self.choices) > 1 and self.operator != "="):
            raise BadRequest("A value step takes one value or, with the op =, a list of one or more.")


@dataclass(frozen=True, slots=True)
class Show:
    """The view step, which says what to show of the variable at its place in the tree."""

    type: str
    limit: int | None
    offset: int = 0
    location: Term | None = None
    """For `geo`: the property that leads to the coordinates, or `ANY_LOCATION`."""
    match: str = ""
    """For the views that count by value: words that the value's text, label or IRI has to have."""


ANY_LOCATION = "any"
Step: TypeAlias = Text | Class | Link | Value | Show


@dataclass(frozen=True, slots=True)
class Conditions:
    """The options of a request: the reader's languages, the timeout, and which inference applies."""

    languages: tuple[str, ...] = ()
    timeout: int = 0
    """In milliseconds, or 0 for none."""
    inference: str | None = None
    same_as: bool = False
    infer: bool = True
    wait: bool = False


@dataclass(frozen=True, slots=True)
class FacetQuery:
    steps: tuple[Step, ...]
    graph: Term | None
    conditions: Conditions

    def __post_init__(self) -> None:
        steps = list(walk(self.steps))
        if len(steps) > MOST_STEPS:
            raise TooLarge(f"The query has {len(steps):,} steps, and may have {MOST_STEPS:,}.")
        if (views := sum(isinstance(step, Show) for step in steps)) != 1:
            raise BadRequest(f"A facet query needs exactly one view, and this one has {views}.")
        if any(isinstance(step, Link) and step.exclude and holds_view(step) for step in steps):
            raise BadRequest("The view is inside an excluded property, where there is nothing to show.")

    @property
    def view(self) -> Show:
        return next(step for step in walk(self.steps) if isinstance(step, Show))

    @property
    def unpaged(self) -> FacetQuery:
        """The same query for all rows of its view."""
        return replace(self, steps=_unpaged(self.steps))

    @property
    def warnings(self) -> list[str]:
        return [it for step in walk(self.steps) if isinstance(step, Text) for it in warnings_about(step.words)]

    @property
    def iris(self) -> list[Term]:
        named: list[Term | None] = [self.graph]
        for step in walk(self.steps):
            match step:
                case Text(_, term) | Class(term) | Link(term):
                    named.append(term)
                case Value(choices):
                    named += choices
        return [term for term in named if term and terms.is_iri(term)]


def walk(steps: tuple[Step, ...]) -> Iterator[Step]:
    waiting = list(reversed(steps))
    while waiting:
        yield (step := waiting.pop())
        if isinstance(step, Link):
            waiting += reversed(step.steps)


def _unpaged(steps: tuple[Step, ...]) -> tuple[Step, ...]:
    def unpaged(step: Step) -> Step:
        if isinstance(step, Link):
            return replace(step, steps=_unpaged(step.steps))
        return replace(step, limit=None, offset=0) if isinstance(step, Show) else step

    return tuple(map(unpaged, steps))


def holds_view(link: Link) -> bool:
    return any(isinstance(step, Show) for step in walk(link.steps))


def checked_iri(address: str, what: str) -> Term:
    try:
        check_iri(address)
    except BadRequest as error:
        raise BadRequest(f"{what} should be an absolute IRI. {error}") from None
    return terms.iri(address)


def checked_literal(lexical: str, datatype: str | None, language: str | None) -> Term:
    if language:
        if not LANGUAGE_TAG.fullmatch(language.lower()):
            raise BadRequest(f"A value's xml:lang should be a language tag such as en or pt-BR, not {language!r}.")
        return terms.literal(lexical, language=language)
    return terms.literal(lexical, checked_iri(datatype, "A value's datatype")[1:-1] if datatype else XSD_STRING)


def whole_number(text: str, what: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 19):
        raise BadRequest(f"{what} should be a whole number, 0 or more, not {text[:40]!r}.")
    return int(text)
