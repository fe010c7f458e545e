"""Remembers the queries that a router has seen by their shape, so that one with other constants is not parsed again.

It holds no data and no result. The shards keep the operators for each prepared query (`core/engine/local/plans.py`).
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from triskel.core.engine.fragments import Subplan
from triskel.core.rdf.terms import Term
from triskel.core.sparql import shapes
from triskel.core.sparql.algebra import Quad, Query

_MOST_SHAPES = 512
_MOST_OF_A_SHAPE = 64
_LARGE_IN_A_ROW = 2
_TRIED_ANYWAY = 16


@dataclass(slots=True)
class Prepared:
    """A query with parameters, as a plan for one shard. That of an update selects what its templates need."""

    query: Query
    plan: Subplan
    special: frozenset[Term]
    """The values for which the plan does not hold."""
    is_brief: bool
    """Whether it calls only functions that take little time."""
    templates: tuple[tuple[str, Quad], ...] = ()
    """In an update, each quad to "delete" or "insert", in order."""
    has_where: bool = True
    frames: tuple[tuple[str, str], ...] = ()
    outgrown: int = 0
    """How often in a row it was too large to be answered at once."""

    def is_worth_trying_at_once(self) -> bool:
        if self.outgrown < _LARGE_IN_A_ROW:
            return self.is_brief
        self.outgrown += 1
        return self.outgrown % _TRIED_ANYWAY == 0


class Bound(NamedTuple):
    prepared: Prepared
    values: tuple[Term, ...]


@dataclass(slots=True)
class _Shape:
    last: list[str]
    """The pieces of the last text that was not found."""
    fixed: tuple[int, ...]
    varying: tuple[int, ...] = ()
    """The places of the pieces that are part of the key, and of those that are parameters."""
    tried: set[int] = field(default_factory=set)
    prepared: dict[Hashable, Prepared | None] = field(default_factory=dict)
    """None stands for a query that has to be planned each time."""


class PreparedQueries:
    """`setting` stands for all else that a plan depends on. Threads may race, which at worst prepares a query twice."""

    def __init__(self) -> None:
        self.learned = 0
        """How many it has prepared."""
        self._shapes: dict[tuple[str, ...], _Shape] = {}

    def find(self, text: str, setting: Hashable) -> Bound | None:
        if len(text) > shapes.LONGEST_TEXT:
            return None
        pieces = shapes.cut(text)
        if (shape := self._shapes.get(tuple(pieces[::2]))) is None:
            return None
        key, constants = _key(shape, pieces, setting)
        return _bound(shape.prepared.get(key), constants)

    def learn(
        self, text: str, setting: Hashable, parse: Callable[[str], Any], prepare: Callable[[Any], Prepared | None]
    ) -> Bound | None:
        """Note a text that was not found. It is prepared if its shape has come before."""
        if len(text) > shapes.LONGEST_TEXT or not shapes.can_be_lifted(pieces := shapes.cut(text)):
            return None
        if (shape := self._shapes.get(name := tuple(pieces[::2]))) is None:
            self._shapes = _with_room(self._shapes, _MOST_SHAPES)
            self._shapes[name] = _Shape(pieces, tuple(range(1, len(pieces), 2)))
            return None
        shape = self._shapes[name] = _widened(shape, pieces, parse)
        key, constants = _key(shape, pieces, setting)
        if key not in shape.prepared:
            groups = [[place for place in shape.varying if pieces[place] == it] for it in constants]
            lifted = shapes.lift(pieces, groups, parse)
            if lifted and (prepared := prepare(lifted.parsed)):
                prepared.frames, prepared.special = lifted.frames, prepared.special | lifted.constants
                self.learned += 1
            shape.prepared = _with_room(shape.prepared, _MOST_OF_A_SHAPE)
            shape.prepared[key] = prepared if lifted else None
        return _bound(shape.prepared.get(key), constants)


def _widened(shape: _Shape, pieces: list[str], parse: Callable[[str], Any]) -> _Shape:
    """Make parameters of the constants that differ from those of the last text, where that is possible."""
    differing = [place for place in shape.fixed if pieces[place] != shape.last[place] and place not in shape.tried]
    shape.last = pieces
    shape.tried.update(differing)
    if not (more := [it for it in differing if shapes.lift(pieces, [[it]], parse)]):
        return shape
    fixed = tuple(place for place in shape.fixed if place not in more)
    return _Shape(pieces, fixed, tuple(sorted((*shape.varying, *more))), shape.tried)


def _key(shape: _Shape, pieces: list[str], setting: Hashable) -> tuple[Hashable, Sequence[str]]:
    """Return the key of the prepared query, and the distinct constants that are its parameters."""
    constants = [pieces[place] for place in shape.varying]
    kinds, repeats = "".join(map(shapes.kind_of, constants)), None
    if len(constants) > 1:
        repeats, constants = tuple(map(constants.index, constants)), list(dict.fromkeys(constants))
    return (setting, kinds, repeats, *[pieces[place] for place in shape.fixed]), constants


def _bound(prepared: Prepared | None, constants: Sequence[str]) -> Bound | None:
    if prepared is None:
        return None
    values = []
    for constant, (before, after) in zip(constants, prepared.frames, strict=True):
        if (body := shapes.body_of(constant)) is None:
            return None
        values.append(before + body + after)
    # Rewrite rules took each parameter to differ from all other terms.
    if not prepared.special.isdisjoint(values) or (len(values) > 1 and len(set(values)) < len(values)):
        return None
    return Bound(prepared, tuple(values))


def _with_room(entries: dict, most: int) -> dict:  # type: ignore[type-arg]
    """Return the entries or, if there are too many, a copy of the newer half."""
    return entries if len(entries) < most else dict(list(entries.items())[most // 2 :])
