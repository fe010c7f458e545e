"""Validates a set of focus nodes against a shape. Each constraint takes a few queries, however many nodes there are.

A recursive shape means its greatest fixed point: a node conforms unless a chain of reasons shows that it does not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from triskel.core.engine.joins import collect, found_in, join
from triskel.core.engine.table import EMPTY, Table, concat
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids, Mask, Positions, are_iris
from triskel.core.rdf.terms import TRUE
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.variables import in_scope
from triskel.errors import BadRequest
from triskel.features.shacl import shapes as s
from triskel.features.shacl.data_graph import FEW_NODES, DataGraph, TargetFinder, table_of
from triskel.features.shacl.node_sets import contains, occurrences, places_in, union
from triskel.features.shacl.prebinding import Prebinder
from triskel.features.shacl.shapes import PATH, THIS, VALUE, Constraint, Shape, Shapes
from triskel.features.shacl.value_nodes import Terms, ValueNodes
from triskel.features.shacl.vocabulary import short

TARGET = Var(".target")
"""The column with the node that was asked about. It differs from `THIS` in the results of nested property shapes."""

_NODES_AT_ONCE = 1 << 20
_FAILURE, _OTHER, _LANGUAGE = Var("failure"), Var(".other"), Var(".language")


@dataclass(frozen=True, slots=True)
class Results:
    """Validation results of one constraint. The table has `TARGET` and `THIS`, and may have `VALUE` and `PATH`."""

    shape: Shape
    constraint: Constraint
    table: Table


@dataclass(slots=True)
class _FixedPoint:
    """What is known of the shapes of one cycle, as a set of nodes for each."""

    seen: dict[Shape, Ids] = field(default_factory=dict)
    failed: dict[Shape, Ids] = field(default_factory=dict)
    waiting: dict[Shape, Ids] = field(default_factory=dict)
    is_running: bool = False


class Validator:
    """Validates one data graph. A set of nodes is an array of sorted, distinct ids."""

    def __init__(self, data: DataGraph) -> None:
        self.data = data
        self._fixed_points: dict[frozenset[Shape], _FixedPoint] = {}
        self._verdicts: dict[tuple[Shape, bytes], Mask] = {}

    def validate(self, shapes: Shapes) -> Iterator[Results]:
        for shape, nodes in self.focus_nodes(shapes.targeted):
            yield from self.results(shape, nodes, shape.constraints)

    def focus_nodes(self, shapes: Sequence[Shape]) -> Iterator[tuple[Shape, Ids]]:
        """Yield each shape with its targets, in several parts if they are millions."""
        finder = TargetFinder(self.data, [it for shape in shapes for it in shape.targets.classes])
        for shape in shapes:
            nodes = finder.nodes_of(shape.targets)
            for start in range(0, len(nodes), _NODES_AT_ONCE):
                yield shape, nodes[start : start + _NODES_AT_ONCE]

    def results(self, shape: Shape, nodes: Ids, constraints: Sequence[Constraint]) -> Iterator[Results]:
        """Yield the results of some of a shape's constraints."""
        if not len(nodes):
            return
        values = ValueNodes(self.data, shape.path, nodes)
        for constraint in constraints:
            if isinstance(constraint, s.Property):
                yield from self._nested_results(shape, constraint.shape, values)
            elif (table := self._violations(shape, constraint, values)).size:
                yield Results(shape, constraint, table.with_column(TARGET, table[THIS]))

    def _nested_results(self, shape: Shape, nested: Shape, values: ValueNodes) -> Iterator[Results]:
        """A value node's results are reported once for each focus node that has it."""
        if shape.path is None:
            yield from self.results(nested, values.focus, nested.constraints)
            return
        budget, owners = (
            self.data.budget,
            Table({TARGET: values.pairs[THIS], _OTHER: values.pairs[VALUE]}, values.pairs.size),
        )
        for results in self.results(nested, values.terms.ids, nested.constraints):
            table = results.table.with_column(_OTHER, results.table[TARGET]).without(TARGET)
            yield replace(results, table=collect(join(table, owners, budget), budget).without(_OTHER))

    def conform(self, shape: Shape, nodes: Ids) -> Mask:
        """Return which of the nodes conform to a shape."""
        if not len(nodes) or not shape.constraints:
            return np.ones(len(nodes), np.bool_)
        if shape.cycle:
            return self._conform_recursively(shape, nodes)
        if len(nodes) > FEW_NODES:
            return self._pass_constraints(shape, nodes)
        if (key := (shape, nodes.tobytes())) not in self._verdicts:
            self._verdicts[key] = self._pass_constraints(shape, nodes)
        return self._verdicts[key].copy()

    def _pass_constraints(self, shape: Shape, nodes: Ids) -> Mask:
        values, passed = ValueNodes(self.data, shape.path, nodes), np.ones(len(nodes), np.bool_)
        for constraint in shape.constraints:
            if (table := self._violations(shape, constraint, values)).size:
                passed[places_in(nodes, table[THIS])] = False
                if not passed.any():
                    break
        return passed

    def _conform_recursively(self, shape: Shape, nodes: Ids) -> Mask:
        """Inside the cycle, a node is assumed to conform until its turn. If it fails, its referrers get another."""
        state = self._fixed_points.setdefault(shape.cycle, _FixedPoint())
        seen, failed, waiting = state.seen, state.failed, state.waiting
        if len(new := nodes[~contains(seen.get(shape, NO_IDS), nodes)]):
            seen[shape] = union([seen.get(shape, NO_IDS), new])
            waiting[shape] = union([waiting.get(shape, NO_IDS), new])
        if not state.is_running:
            state.is_running = True
            while waiting:
                self._take_turn(state, member := next(iter(waiting)), waiting.pop(member))
            state.is_running = False
        return ~contains(failed.get(shape, NO_IDS), nodes)

    def _take_turn(self, state: _FixedPoint, shape: Shape, nodes: Ids) -> None:
        nodes = nodes[~contains(state.failed.get(shape, NO_IDS), nodes)]
        if not len(nodes) or not len(nodes := nodes[~self._pass_constraints(shape, nodes)]):
            return
        state.failed[shape] = union([state.failed.get(shape, NO_IDS), nodes])
        for referrer in shape.referrers:
            if referrer in state.seen:
                again = self.data.leading_to(referrer.path, nodes)
                again = again[contains(state.seen[referrer], again)]
                state.waiting[referrer] = union([state.waiting.get(referrer, NO_IDS), again])

    def _violations(self, shape: Shape, constraint: Constraint, values: ValueNodes) -> Table:
        self.data.budget.check()
        match constraint:
            case s.Count(least, most):
                return _outside(values, values.count(), least, most)
            case s.HasValue(term):
                return _outside(values, values.count(values.pairs[VALUE] == self.data.hasher.id(term)), 1, None)
            case s.Qualified(nested, siblings, least, most):
                counted = self.conform(nested, ids := values.terms.ids)
                for sibling in siblings:
                    counted[counted] = ~self.conform(sibling, ids[counted])
                return _outside(values, values.count(counted[values.terms.codes]), least, most)
            case s.Comparison(operator, predicate):
                return self._compared(operator, values.pairs, self.data.follow(predicate, values.focus))
            case s.Sparql(is_ask=False):
                return self._selected(shape, constraint, values.focus)
            case _ if not values.pairs.size:
                return EMPTY
            case s.Sparql(pattern):
                bound = a.Project(Prebinder(values.pairs, self.data.solve).bind(pattern), (THIS, VALUE))
                passed = self.data.solve(a.Distinct(bound), (THIS, VALUE))
                return values.pairs.where(~found_in(values.pairs, passed, (THIS, VALUE)))
            case s.OneOf(terms):
                return values.pairs.where(~contains(self.data.ids(terms), values.pairs[VALUE]))
            case s.UniqueLanguage():
                tagged = values.pairs.with_column(_LANGUAGE, values.terms.languages()[values.terms.codes])
                tagged = tagged.where(tagged[_LANGUAGE] != UNBOUND)
                return (
                    tagged.select([THIS]).where(occurrences(tagged, (THIS, _LANGUAGE)) == 1) if tagged.size else EMPTY
                )
            case s.Closed(allowed):
                return self._not_allowed(allowed, values)
        return values.failing(self._passing(constraint, values.terms))

    def _passing(self, constraint: Constraint, terms: Terms) -> Mask:
        """Test a constraint that each value node passes or fails on its own."""
        match constraint:
            case s.Condition(expression):
                return terms.satisfy(expression)
            case s.Range(operator, bound):
                return terms.compare_with(operator, bound)
            case s.Datatype(datatype):
                return terms.have_datatype(datatype)
            case s.InstanceOf(class_):
                return self.data.are_instances(terms.ids, self.data.ids([class_]))
            case s.Property(shape):
                return self.conform(shape, terms.ids)
            case s.Logical(shapes, least, most):
                counts = np.zeros(len(terms.ids), np.int64)
                for done, shape in enumerate(shapes):
                    highest = counts + len(shapes) - done
                    undecided = (counts <= most) & (highest >= least) & ((counts < least) | (highest > most))
                    counts[undecided] += self.conform(shape, terms.ids[undecided])
                return (counts >= least) & (counts <= most)
        raise AssertionError(constraint)

    def _compared(self, operator: str, pairs: Table, others: Table) -> Table:
        if operator == "disjoint":
            return pairs.where(found_in(pairs, others, (THIS, VALUE)))
        if operator == "equals":
            sides = (pairs, others), (others, pairs)
            return concat([one.where(~found_in(one, other, (THIS, VALUE))) for one, other in sides])
        budget, failed = self.data.budget, list[Table]()
        for both in join(pairs, Table({THIS: others[THIS], _OTHER: others[VALUE]}, others.size), budget):
            terms = Terms(self.data, np.concatenate([both[VALUE], both[_OTHER]]))
            failed.append(both.without(_OTHER).where(~terms.compare_halves(operator)))
        return collect(failed, budget)

    def _not_allowed(self, allowed: tuple[str, ...], values: ValueNodes) -> Table:
        if not (triples := self.data.triples_but(allowed, values.terms.ids)).size:
            return EMPTY
        triples = triples.with_column(_OTHER, triples[THIS]).without(THIS)
        owners = Table({THIS: values.pairs[THIS], _OTHER: values.pairs[VALUE]}, values.pairs.size)
        return collect(join(owners, triples, self.data.budget), self.data.budget).without(_OTHER)

    def _selected(self, shape: Shape, constraint: s.Sparql, focus: Ids) -> Table:
        variables = in_scope(constraint.pattern)
        pattern = Prebinder(table_of(focus), self.data.solve).bind(constraint.pattern)
        table = self.data.solve(pattern, variables).select(variables)
        if (table[_FAILURE] == self.data.hasher.id(TRUE)).any():
            raise BadRequest(f"Validation failed: a SPARQL constraint of {short(shape.node)} gave ?failure as true.")
        if shape.path is None:
            table = table.with_column(VALUE, np.where(table[VALUE] == UNBOUND, table[THIS], table[VALUE]))
        return table.with_column(PATH, np.where(are_iris(table[PATH]), table[PATH], UNBOUND))


def _outside(values: ValueNodes, counts: Positions, least: int, most: int | None) -> Table:
    return values.focus_where(counts < least if most is None else counts > most)
