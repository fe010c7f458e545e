"""Writes the SPARQL pattern for the things that a facet query's tree of steps selects."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

from triskel.core.rdf.terms import is_iri, literal
from triskel.features.facets.comparisons import comparison
from triskel.features.facets.model import Class, Link, Show, Step, Text, Value, holds_view
from triskel.features.search.words import parse_typed, write

_MOST_FORKS = 3
"""How many patterns may multiply the solutions before those are made distinct again.

Up to here the planner is free to start anywhere. Without a bound, the solutions would grow exponentially with the tree.
"""


def nested(opening: str, lines: Iterable[str], closing: str = "}") -> list[str]:
    return [opening, *(f"  {line}" for line in lines), closing]


def distinct(variables: Sequence[str], lines: Iterable[str]) -> list[str]:
    return nested(f"{{ SELECT DISTINCT {' '.join(variables)} WHERE {{", lines, "} }")


def mention(text: Text, thing: str, predicate: str, found: str, score: str | None = None) -> list[str]:
    words = literal(write(parse_typed(text.words)))
    option = f" OPTION (score {score})" if score else ""
    return [f"{thing} {text.property or predicate} {found} .", f"{found} bif:contains {words}{option} ."]


@dataclass(slots=True)
class Group:
    """The lines of a SPARQL group pattern that is being built."""

    patterns: list[str] = field(default_factory=list)
    filters: list[str] = field(default_factory=list)
    forks: int = 0
    """How many of the patterns may multiply the solutions."""

    @property
    def lines(self) -> list[str]:
        return self.patterns + self.filters

    def add(self, other: "Group", needed: Sequence[str]) -> None:
        """Append another group. If too many patterns would multiply the solutions, first wrap this one in a DISTINCT.

        `needed` are the variables of this group that matter from here on.
        """
        if self.forks and self.forks + other.forks > _MOST_FORKS:
            self.patterns, self.filters, self.forks = distinct(needed, self.lines), [], 0
        self.patterns += other.patterns
        self.filters += other.filters
        self.forks += other.forks


@dataclass(frozen=True, slots=True)
class Selection:
    """The pattern that a tree of steps selects, and the variables around which a view is written."""

    group: Group
    focus: str
    """The variable at the place of the view."""
    owner: str
    """The variable one step above the focus or, at the root, the focus itself."""
    text: Text | None
    """A text step beside the view that is not in `group`, because the view writes it itself."""


def select(steps: tuple[Step, ...], with_owner: bool, leave_text: bool) -> Selection:
    """Write the pattern, walking from the root to the view.

    What lies above the owner, or off that path, only has to exist.
    """
    writer, group = _Writer(), Group()
    focus = owner = writer.variable()
    while way := next((step for step in steps if isinstance(step, Link) and holds_view(step)), None):
        writer.narrow(group, focus, [step for step in steps if step is not way], [focus])
        owner, focus, steps = focus, writer.variable(), way.steps
        group.add(Group([_triple(way, owner, focus)], forks=1), [owner])
    text = next((step for step in steps if leave_text and isinstance(step, Text) and step.words.strip()), None)
    needed = [focus, owner] if with_owner and owner != focus else [focus]
    writer.narrow(group, focus, [step for step in steps if step is not text], needed)
    return Selection(group, focus, owner, text)


class _Writer:
    def __init__(self) -> None:
        self._things, self._texts = count(1), count(1)

    def variable(self) -> str:
        return f"?s{next(self._things)}"

    def narrow(self, group: Group, thing: str, steps: Iterable[Step], needed: Sequence[str]) -> None:
        for step in sorted(steps, key=_selectivity_order):
            group.add(self._step(step, thing), needed)

    def _step(self, step: Step, thing: str) -> Group:
        match step:
            case Text(words) if words.strip():
                number = next(self._texts)
                return Group(mention(step, thing, f"?p{number}", f"?text{number}"), forks=1)
            case Class(iri, exclude):
                triple = f"{thing} a {iri} ."
                return Group(filters=[f"FILTER NOT EXISTS {{ {triple} }}"]) if exclude else Group([triple])
            case Link(exclude=True):
                return Group(filters=nested("FILTER NOT EXISTS {", self._link(step, thing).lines))
            case Link():
                return self._link(step, thing)
            case Value(choices, "=") if all(map(is_iri, choices)):
                return Group([f"VALUES {thing} {{ {' '.join(dict.fromkeys(choices))} }}"])
            case Value((choice,), operator):
                return Group(filters=[f"FILTER ({comparison(thing, operator, choice)})"])
            case Value(choices):
                return Group(filters=[f"FILTER ({thing} IN ({', '.join(choices)}))"])
            case Text() | Show():
                return Group()

    def _link(self, link: Link, thing: str) -> Group:
        match link.steps:
            case (Value((choice,), "="),) if is_iri(choice):
                return Group([_triple(link, thing, choice)])
        other, group = self.variable(), Group()
        self.narrow(group, other, link.steps, [other])
        group.add(Group([_triple(link, thing, other)], forks=1), [other])
        return group


def _triple(link: Link, near: str, far: str) -> str:
    return f"{far} {link.iri} {near} ." if link.incoming else f"{near} {link.iri} {far} ."


def _selectivity_order(step: Step) -> int:
    """The sort key that puts the most selective steps first, since a DISTINCT subquery is evaluated on its own."""
    if isinstance(step, Link):
        return 2 if step.steps else 3
    return 1 if isinstance(step, Class) else 0
