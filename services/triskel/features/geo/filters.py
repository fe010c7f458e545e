"""The rewrite rule that has the spatial index serve filters on relations and distances."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from triskel.core.rdf.values.numbers import Number
from triskel.core.rdf.values.scalars import value_of
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Var
from triskel.core.sparql.rewrite.joins import merge_joins
from triskel.core.sparql.rewrite.walking import bottom_up, conjunction, conjuncts, filtered, is_movable, substituted
from triskel.core.sparql.variables import certain, in_scope, mentioned
from triskel.core.sparql.vocabularies import DISJOINT_RELATIONS, GEOF, SPATIAL_RELATIONS
from triskel.errors import TimedOut
from triskel.features.geo.matching import SpatialMatch
from triskel.features.geo.messages import SpatialTest
from triskel.features.geo.patterns import as_distance, triple_with_object, uses_geometry
from triskel.features.geo.stored import StoredGeometries

_INDEXED = {f"<{GEOF}{name}>": name for name in SPATIAL_RELATIONS if name not in DISJOINT_RELATIONS}
_NUMBER_ROUNDING = 1e-6
"""A bound that is an `xsd:float` may be this share larger than it reads."""


@dataclass(frozen=True, slots=True)
class SpatialFilters:
    """Adds a `SpatialMatch` to the join in which a condition's geometries are bound.

    before: ?c geo:asWKT ?area . ?p geo:asWKT ?point FILTER geof:sfWithin(?point, ?area)
    after:  { ?c geo:asWKT ?area } { SpatialMatch(?area, ?point) } { ?p geo:asWKT ?point }
    """

    stored: StoredGeometries

    def __call__(self, pattern: Pattern) -> Pattern:
        if not isinstance(pattern, a.Filter | a.LeftJoin) or pattern.condition is None or not uses_geometry(pattern):
            return pattern
        before = inner = bottom_up(pattern.pattern if isinstance(pattern, a.Filter) else pattern.right, merge_joins)
        remaining = []
        for condition in conjuncts(pattern.condition):
            found = self._attach(inner, condition) if is_movable(condition) else None
            if found is None and is_movable(condition) and isinstance(pattern, a.LeftJoin):
                found = self._from_left(pattern.left, inner, condition)
            inner, is_exact = found or (inner, False)
            remaining += [] if is_exact else [condition]
        if inner is before:
            return pattern
        return (
            filtered(inner, remaining)
            if isinstance(pattern, a.Filter)
            else a.LeftJoin(pattern.left, inner, conjunction(remaining))
        )

    def _attach(self, pattern: Pattern, condition: Expression) -> tuple[Pattern, bool] | None:
        """Returns the pattern with a match inside, and whether that makes the condition needless."""
        variables = mentioned(condition)
        match pattern:
            case a.Bgp():
                return self._join([pattern], condition)
            case a.Join(parts):
                if found := self._join(list(parts), condition):
                    return found
                for at, part in enumerate(parts):
                    others = (*parts[:at], *parts[at + 1 :])
                    if _decides(part, others, variables) and (found := self._attach(part, condition)):
                        return a.Join((*parts[:at], found[0], *parts[at + 1 :])), found[1]
            case a.Extend(inner, variable, expression) if variable not in variables or is_movable(expression):
                if found := self._attach(inner, substituted(condition, variable, expression)):
                    return replace(pattern, pattern=found[0]), found[1]
            case a.Filter(inner) | a.Graph(_, inner) if not (
                isinstance(pattern, a.Graph) and pattern.name in variables
            ):
                if found := self._attach(inner, condition):
                    return replace(pattern, pattern=found[0]), found[1]
            case a.LeftJoin(left, right) | a.Minus(left, right) if _decides(left, [right], variables):
                if found := self._attach(left, condition):
                    return replace(pattern, left=found[0]), found[1]
        return None

    def _join(self, parts: list[Pattern], condition: Expression) -> tuple[Pattern, bool] | None:
        """Looks the geometries of the larger part up by those of the smaller, or by a constant."""
        options = []
        for test, probe, found in _tests(condition):
            target = next((part for part in parts if triple_with_object(found, part)), None)
            needed = mentioned(probe)
            if target is None or not needed.isdisjoint(in_scope(target)):
                continue
            source = next((at for at, part in enumerate(parts) if _binds(part, parts, probe)), None)
            if source is not None or not needed:
                options.append((self.stored.rows(target), test, probe, found, target, source))
        if not options:
            return None
        _, test, probe, found, target, source = max(options, key=lambda option: option[0])
        probes = 1 if source is None else self.stored.rows(parts[source])
        if (match := self._match(test, probe, found, target, probes)) is None:
            return None
        if source is not None and not mentioned(probe) <= certain(parts[source]):
            parts[source] = a.Filter(parts[source], a.Call("BOUND", (probe,)))
        return a.Join((*parts, match)), test.relation is not None

    def _from_left(self, left: Pattern, right: Pattern, condition: Expression) -> tuple[Pattern, bool] | None:
        """Serves the filter of an OPTIONAL that compares a geometry inside it with one outside."""
        for test, probe, found in _tests(condition):
            needed = mentioned(probe)
            is_outside = needed <= certain(left) and needed.isdisjoint(mentioned(right))
            if is_outside and (match := self._match(test, probe, found, right, self.stored.rows(left))):
                return a.Join((right, match)), test.relation is not None
        return None

    def _match(
        self, test: SpatialTest, probe: Expression, found: Var, target: Pattern, probes: float
    ) -> SpatialMatch | None:
        """Returns None where it is quicker to test what the target finds."""
        triple, rows = triple_with_object(found, target), self.stored.rows(target)
        if triple is None or rows <= 1 or not self.stored.are_worth_searching(triple, max(probes, 1) * rows):
            return None
        if mentioned(probe):
            return SpatialMatch.of(self.stored, test, probe, found, rows)
        try:
            candidates = self.stored.candidates(test, probe) if isinstance(probe, str) else 1
        except TimedOut:
            return None  # An anytime query still has to give its partial answer.
        return SpatialMatch.of(self.stored, test, probe, found, candidates) if candidates < rows else None


def _decides(part: Pattern, others: tuple[Pattern, ...] | list[Pattern], variables: frozenset[Var]) -> bool:
    """Whether these variables have the same values in a part's solutions as after joining it with the others."""
    uncertain = variables - certain(part)
    return all(uncertain.isdisjoint(in_scope(other)) for other in others)


def _binds(part: Pattern, parts: list[Pattern], probe: Expression) -> bool:
    """Whether a part gives a probe its variables. One that it may leave unbound has to be the whole probe."""
    needed = mentioned(probe)
    if not needed or needed <= certain(part):
        return bool(needed)
    others = [other for other in parts if other is not part]
    return isinstance(probe, Var) and probe in in_scope(part) and _decides(part, others, needed)


def _tests(condition: Expression) -> Iterator[tuple[SpatialTest, Expression, Var]]:
    """Yields the ways to look a condition up: each a test, a probe, and the variable that is found."""
    match condition:
        case a.Call(name, (first, second)) if name in _INDEXED:
            test = SpatialTest(_INDEXED[name])
        case a.Call("<" | "<=", (distance, str(bound))) | a.Call(">" | ">=", (str(bound), distance)):
            value = None if isinstance(bound, Var) else value_of(bound)
            if (measured := as_distance(distance)) is None or not isinstance(value, Number):
                return
            first, second, unit = measured
            if not (metres := float(value.amount) * unit * (1 + _NUMBER_ROUNDING)) >= 0:
                return
            test = SpatialTest(metres=metres)
        case _:
            return
    if isinstance(second, Var):
        yield test, first, second
    if isinstance(first, Var):
        yield replace(test, probe_is_first=False), second, first
