"""The relation properties, such as `geo:sfWithin`, hold where they are stated and where the geometries say so."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.joins import by_boundness, distinct, join_each
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import UNBOUND
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Pattern, Triple, Var
from triskel.core.sparql.rewrite import Rule, rewrite
from triskel.core.sparql.rewrite.walking import fresh
from triskel.core.sparql.variables import in_scope
from triskel.core.sparql.vocabularies import DISJOINT_RELATIONS, GEO, GEOF, SPATIAL_RELATIONS
from triskel.features.geo.matching import SpatialMatch
from triskel.features.geo.messages import SpatialTest
from triskel.features.geo.stored import StoredGeometries

_RELATIONS = {f"<{GEO}{name}>": name for name in SPATIAL_RELATIONS}
_SERIALISATIONS = tuple(f"<{GEO}{name}>" for name in ("asWKT", "asGML", "asGeoJSON"))
_DEFAULT_GEOMETRY = f"<{GEO}hasDefaultGeometry>"
_ROWS_A_NODE = 100
"""How many others a given feature is taken to be related to."""
_ALL_PAIRS = 1e12


@dataclass(frozen=True, slots=True)
class RelationProperties:
    """Replaces the triple patterns and paths that have a relation property.

    before: ?p a :Place ; geo:sfWithin :france
    after:  { ?p a :Place } { RelationPattern(?p, sfWithin, :france) }
    """

    stored: StoredGeometries
    entails: bool

    def __call__(self, pattern: Pattern) -> Pattern:
        match pattern:
            case a.Bgp(triples) if any(it.predicate in _RELATIONS for it in triples) and self._may_derive():
                rest = a.Bgp(tuple(it for it in triples if it.predicate not in _RELATIONS))
                related = (it for it in triples if it.predicate in _RELATIONS)
                parts = tuple(RelationPattern(in_scope(a.Bgp((it,))), self.stored, it) for it in related)
                return a.Join((rest, *parts) if rest.triples else parts)
            case a.PathPattern(path=path) if _has_relation(path) and self._may_derive():
                return RelationPath(in_scope(pattern), pattern)
        return pattern

    def _may_derive(self) -> bool:
        view = self.stored.view
        predicates = [view.hasher.id(predicate) for predicate in _SERIALISATIONS]
        for predicate in predicates:
            view.reads.add_predicate(predicate)
        return self.entails or any(size[0] for size in view.sizes([(UNBOUND, it, UNBOUND, None) for it in predicates]))


def _has_relation(path: a.Path) -> bool:
    match path:
        case a.Inverse(inner) | a.Repeat(inner):
            return _has_relation(inner)
        case a.Chain(paths) | a.Alternative(paths):
            return any(map(_has_relation, paths))
    return path in _RELATIONS


def _other_rules(planner: Planning) -> list[Rule]:
    return [rule for rule in planner.dialect.rules if not isinstance(rule, RelationProperties)]


@dataclass(frozen=True)
class RelationPath(Procedure):
    """Keeps a repeated path on the router, where its steps are rewritten. A shard would follow only stated triples."""

    pattern: a.PathPattern

    def estimate_rows(self, planner: Planning) -> float:
        return _ALL_PAIRS

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        return planner.plan_part(rewrite(self.pattern, _other_rules(planner), planner.optimise), inputs, required)


@dataclass(frozen=True)
class RelationPattern(Procedure):
    stored: StoredGeometries
    triple: Triple

    @property
    def is_basic(self) -> bool:
        return True

    def estimate_rows(self, planner: Planning) -> float:
        is_open = isinstance(self.triple.subject, Var) and isinstance(self.triple.object, Var)
        return _ALL_PAIRS if is_open else _ROWS_A_NODE

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        variables = frozenset(self.variables if inputs.graph is None else (*self.variables, inputs.graph))
        inner = planner.with_rules(_other_rules(planner))

        @cache
        def plan(bound: frozenset[Var]) -> Operator:
            inside = InputBindings(inputs.graphs, inputs.graph, bound, rows=inputs.rows if bound else 1)
            pattern = a.Union((a.Bgp((self.triple,)), self._derived(bound, inner.optimise)))
            return inner.plan(pattern, inside, RequiredOutput(variables))

        expected = plan(variables & inputs.maybe)
        estimate = inputs.rows * (1 if variables <= inputs.maybe else _ROWS_A_NODE)
        return SpatialRelation(self.triple, variables, plan, expected, required.may_stop_early, estimate=estimate)

    def _derived(self, bound: frozenset[Var], may_use_index: bool) -> Pattern:
        """Returns the pattern of GeoSPARQL's four rules. The index leads from the end that is known to the other."""
        relation, ends = _RELATIONS[self.triple.predicate], (self.triple.subject, self.triple.object)
        literals = fresh("geometry"), fresh("geometry")
        sides = tuple(map(_with_geometry, ends, literals))
        known = [not isinstance(end, Var) or end in bound for end in ends]
        if all(known) or ends[0] == ends[1] or relation in DISJOINT_RELATIONS or not may_use_index:
            return a.Filter(a.Join(sides), a.Call(f"<{GEOF}{relation}>", literals))
        near, far = (1, 0) if known[1] else (0, 1)
        match = SpatialMatch.of(self.stored, SpatialTest(relation, near == 0), literals[near], literals[far], 1)
        return a.Join((sides[near], match, sides[far]))


def _with_geometry(node: Node, literal: Var) -> Pattern:
    """The pattern in which `node` is a geometry, or a feature with a default geometry, that has this literal."""
    geometry = fresh("geometry")
    link = Triple(node, _DEFAULT_GEOMETRY, geometry)
    own = [a.Bgp((Triple(node, predicate, literal),)) for predicate in _SERIALISATIONS]
    return a.Union((*own, *(a.Bgp((link, Triple(geometry, predicate, literal))) for predicate in _SERIALISATIONS)))


@dataclass(eq=False)
class SpatialRelation(Operator):
    """Joins its seed with the pairs in a relation. Each counts once, in however many ways it holds."""

    triple: Triple
    variables: frozenset[Var]
    plan: Callable[[frozenset[Var]], Operator]
    """Plans the search for a seed that binds these variables."""
    expected: Operator
    """The plan that `explain` shows."""
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for _, part in by_boundness(seed, self.variables):
            keys = distinct(part.select(self.variables))
            found = (batch.select(self.variables) for batch in self.plan(frozenset(keys.columns)).run(context, keys))
            pairs = streaming_distinct(found, context.scope)
            yield from join_each(part, pairs, context.scope.budget, self.may_stop_early)

    def details(self) -> dict[str, Any]:
        return {"relation": _RELATIONS[self.triple.predicate]}
