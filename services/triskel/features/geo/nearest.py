"""Has the spatial index serve `ORDER BY` a distance with a `LIMIT`, by searching in growing circles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from triskel.core.engine.expressions import check_supported, evaluate
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids, as_texts
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Var
from triskel.core.sparql.rewrite.joins import merge_joins
from triskel.core.sparql.rewrite.walking import bottom_up, is_deterministic, is_movable, substituted
from triskel.core.sparql.variables import certain, in_scope, mentioned
from triskel.core.storage.ranges import unique
from triskel.errors import OutOfMemory
from triskel.features.geo.messages import SpatialTest
from triskel.features.geo.patterns import as_distance, own_triples, required_parts, triple_with_object, uses_geometry
from triskel.features.geo.stored import StoredGeometries

_GROWTH = 8
_MOST_NEIGHBOURS = 1 << 17


@dataclass(frozen=True, slots=True)
class NearestNeighbours:
    """Joins the sorted pattern with geometries among which its first solutions are sure to be.

    before: { ?p geo:asWKT ?w } ORDER BY geof:metricDistance(?w, here) LIMIT 10
    after:  { { ?p geo:asWKT ?w } { Nearest(?w, here, 10) } } ORDER BY geof:metricDistance(?w, here) LIMIT 10
    """

    stored: StoredGeometries

    def __call__(self, pattern: Pattern) -> Pattern:
        if not isinstance(pattern, a.Slice) or not pattern.limit:
            return pattern
        below = pattern.pattern
        order = below.pattern if isinstance(below, a.Project) else below
        if not isinstance(order, a.OrderBy) or order.keys[0].descending:
            return pattern
        if (nearest := self._nearest(order.pattern, order.keys[0].expression, pattern.offset + pattern.limit)) is None:
            return pattern
        order = replace(order, pattern=a.Join((order.pattern, nearest)))
        return replace(pattern, pattern=replace(below, pattern=order) if isinstance(below, a.Project) else order)

    def _nearest(self, pattern: Pattern, key: Expression, count: int) -> "Nearest | None":
        if not uses_geometry(a.Filter(pattern, key)):
            return None
        key = _resolved(key, pattern)
        if not (distance := as_distance(key)) or not (is_movable(key) and is_deterministic(pattern)):
            return None
        parts = [part for part in required_parts(bottom_up(pattern, merge_joins)) if _is_source(part)]
        for found, centre in (distance[:2], distance[1::-1]):
            target = next((part for part in parts if triple_with_object(found, part)), None)
            triple = None if target is None else triple_with_object(found, target)
            if target is None or triple is None or isinstance(triple.predicate, Var):
                continue
            sources = [part for part in parts if mentioned(centre) <= certain(part) and self.stored.rows(part) <= 1]
            source = next(iter(sources), None) if mentioned(centre) else a.Bgp(())
            rows = self.stored.rows(target)
            if source is not None and count < rows and self.stored.are_worth_searching(triple, rows):
                assert isinstance(found, Var)
                return Nearest((found,), self.stored, pattern, triple.predicate, source, centre, count, rows)
        return None


def _is_source(pattern: Pattern) -> bool:
    return bool(own_triples(pattern)) or isinstance(pattern, a.Values)


def _resolved(key: Expression, pattern: Pattern) -> Expression:
    """Replaces the variables of a sort key that a BIND defines by their expressions, where that keeps their values."""
    match pattern:
        case a.Extend(inner, variable, expression) if variable not in mentioned(key):
            return _resolved(key, inner)
        case a.Extend(inner, variable, expression) if mentioned(expression).issubset(in_scope(inner)):
            return _resolved(substituted(key, variable, expression), inner)
        case a.Filter(inner) | a.Minus(inner):
            return _resolved(key, inner)
        case a.LeftJoin(left, right):
            parts: tuple[Pattern, ...] = (left, right)
            candidates = parts[:1]
        case a.Join(parts):
            candidates = parts
        case _:
            return key
    for part in candidates:
        elsewhere = {variable for other in parts if other is not part for variable in in_scope(other)}
        for variable in mentioned(key).intersection(in_scope(part)) - elsewhere:
            if mentioned(value := _resolved(variable, part)) <= certain(part):
                key = substituted(key, variable, value)
    return key


@dataclass(frozen=True)
class Nearest(Procedure):
    """Narrows a pattern down to at least its `count` solutions whose geometry is nearest to `centre`.

    It is joined with that pattern. Where it cannot help it binds nothing, and the whole pattern is sorted.
    """

    stored: StoredGeometries
    pattern: Pattern
    predicate: Term
    """The geometry is an object of this predicate."""
    source: Pattern
    """A part of the pattern that binds the variables of `centre`."""
    centre: Expression
    count: int
    rows: float

    def estimate_rows(self, planner: Planning) -> float:
        return 0

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        check_supported(self.centre)
        alone, found = InputBindings(inputs.graphs), frozenset(self.variables)
        centres = planner.plan(self.source, alone, RequiredOutput(mentioned(self.centre)))
        trial = planner.plan(self.pattern, alone._replace(maybe=found, rows=self.count), RequiredOutput(found))
        return NearestSearch(self, centres, trial, estimate=max(inputs.rows, self.count))


@dataclass(eq=False)
class NearestSearch(Operator):
    nearest: Nearest
    centres: Operator
    trial: Operator
    """Solves the pattern for some geometries, to tell whether they are enough."""
    metres: float | None = None
    """The radius that was enough, for `explain`."""

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        centre = None if seed.columns or seed.size > 1 else self._centre(context)
        try:
            found = None if centre is None else self._search(context, centre)
        except OutOfMemory:
            found = None
        yield found or seed

    def _centre(self, context: Context) -> Term | None:
        """Returns the centre, if all solutions have the same."""
        ids: Ids = NO_IDS
        for batch in self.centres.run(context, UNIT):
            if len(ids := unique(np.concatenate([ids, evaluate(self.nearest.centre, batch, context.scope)]))) > 1:
                return None
        return context.scope.dictionary.texts(ids)[0].as_py() if len(ids) and ids[0] != UNBOUND else None

    def _search(self, context: Context, centre: Term) -> Table | None:
        nearest, count = self.nearest, self.nearest.count
        while count <= min(nearest.rows, _MOST_NEIGHBOURS):
            radius = nearest.stored.radius(centre, count, nearest.predicate)
            if math.isinf(radius.metres):
                break
            near = nearest.stored.matches(SpatialTest(metres=radius.metres), as_texts([centre]))
            # ORDER BY puts errors first, so the objects that have no distance come before the nearest.
            ids = unique(np.concatenate([near.ids, radius.unmeasurable]))
            found = Table({nearest.variables[0]: ids}, len(ids))
            if found.size and sum(batch.size for batch in self.trial.run(context, found)) >= nearest.count:
                self.metres = radius.metres
                return found
            count *= _GROWTH
        return None

    def details(self) -> dict[str, Any]:
        return {"variable": repr(self.nearest.variables[0]), "count": self.nearest.count, "metres": self.metres}
