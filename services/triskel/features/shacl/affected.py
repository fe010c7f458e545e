"""Finds the focus nodes to which a write can add a result.

If a node's results change, then some path that its shape follows from it has a written triple. Up to the first such
triple, the path is the same before and after the write. So following paths backwards from the written triples, in the
state after the write, reaches every such node.

Take `:Order` with a path `:customer` and `sh:node :Person`, where `:Person` needs a `:name`. Deleting Ada's name
touches the path `:name` at her. She conformed to `:Person` and no longer does, so `^:customer` leads to her orders.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from triskel.core.rdf.ids import NO_IDS, Ids
from triskel.core.rdf.terms import RDF_TYPE, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Path
from triskel.core.storage.ranges import unique
from triskel.core.storage.rows import OBJECT, SUBJECT
from triskel.features.shacl import shapes as s
from triskel.features.shacl.changes import Action, Changes
from triskel.features.shacl.data_graph import SUPERCLASSES
from triskel.features.shacl.dependencies import Dependencies
from triskel.features.shacl.node_sets import contains, union
from triskel.features.shacl.paths import inverted, steps_of
from triskel.features.shacl.shapes import THIS, VALUE, Constraint, Shape
from triskel.features.shacl.validator import Validator
from triskel.features.shacl.vocabulary import SUBCLASS_OF

_CLASSES = a.Chain((RDF_TYPE, SUPERCLASSES))


class _AllNodes(Exception):
    """The write has a triple that a SPARQL constraint reads for every focus node."""


class Affected:
    """The methods return sets of nodes. With `worse`, they may leave out nodes that can only lose results."""

    def __init__(self, dependencies: Dependencies, changes: Changes, before: Validator, after: Validator) -> None:
        self._dependencies = dependencies
        self._changes = changes
        self._before = before
        self._after = after
        self._data = after.data
        self._candidates: dict[tuple[Shape, bool], Ids] = {}
        self._written_ends: dict[tuple[Term | a.AnyBut, Action, int], Ids] = {}
        self._in_cycles: dict[Shape, Ids] = {}
        self._retyped: dict[Action, tuple[Ids, dict[int, list[int]]]] = {}
        self._readers = dependencies.readers_of(changes.predicates, self._is_written)

    def checks(self, shapes: Sequence[Shape]) -> Iterator[tuple[Shape, Ids, Sequence[Constraint]]]:
        """Yield what has to be validated: a shape, some of its targets, and some of its constraints."""
        for shape in (it for it in shapes if it in self._readers):
            try:
                new = self._new_targets(shape.targets)
                found = {it: union([new, self._of_constraints(shape, [it], worse=True)]) for it in shape.constraints}
            except _AllNodes:
                yield from ((shape, nodes, shape.constraints) for _, nodes in self._after.focus_nodes([shape]))
                continue
            if len(candidates := union(found.values())):
                targets = self._data.targets_among(shape.targets, candidates)
                for constraint, nodes in found.items() if len(targets) else ():
                    if len(nodes := nodes[contains(targets, nodes)]):
                        yield shape, nodes, [constraint]

    def _new_targets(self, targets: s.Targets) -> Ids:
        paths: list[Path] = [*targets.subjects_of, *map(a.Inverse, targets.objects_of)]
        found = [self._touched(path, Action.INSERTED) for path in paths]
        return union(found + [self._reclassified(it, Action.INSERTED) for it in targets.classes])

    def _of_constraints(self, shape: Shape, constraints: Sequence[Constraint], worse: bool) -> Ids:
        if shape not in self._readers:
            return NO_IDS
        focus = [self._at_focus(constraint) for constraint in constraints]
        values = union(self._at_values(shape, constraint, worse) for constraint in constraints)
        if shape.path is not None:
            actions = {_harmful_to(it) if worse else Action.EITHER for it in constraints}
            focus.append(self._touched(shape.path, actions.pop() if len(actions) == 1 else Action.EITHER))
        return union([*focus, self._data.leading_to(shape.path, values)])

    def _at_focus(self, constraint: Constraint) -> Ids:
        """Return the focus nodes for which a constraint reads a written triple, apart from its value nodes."""
        match constraint:
            case s.Comparison(_, predicate):
                return self._touched(predicate, Action.EITHER)
            case s.Sparql():
                paths = self._dependencies.queries[constraint]
                if any(self._changes.may_have(step) for path in paths.loose for step in steps_of(path)):
                    raise _AllNodes
                return union(self._touched(path, Action.EITHER) for path in paths.anchored)
        return NO_IDS

    def _at_values(self, shape: Shape, constraint: Constraint, worse: bool) -> Ids:
        """Return the nodes that a constraint may judge differently as value nodes."""
        match constraint:
            case s.InstanceOf(class_):
                return self._reclassified(class_, Action.DELETED if worse else Action.EITHER)
            case s.Closed(allowed):
                return self._touched(a.AnyBut(allowed), Action.INSERTED if worse else Action.EITHER)
            case s.Property(nested) if worse:
                return self._of_constraints(nested, nested.constraints, worse)
            case s.Property() | s.Logical() | s.Qualified():
                return union(
                    self._with_new_verdict(named, worse and not is_negative, confirm=shape.path is not None)
                    for named, is_negative in constraint.references()
                    if worse or named not in shape.cycle
                )
        return NO_IDS

    def _with_new_verdict(self, shape: Shape, worse: bool, confirm: bool) -> Ids:
        """Return the nodes that may conform to a shape only before the write or, unless `worse`, only after it.

        To `confirm` that they do is worth it before a step backwards, since very many nodes may refer to one.
        """
        if (key := (shape, worse)) not in self._candidates:
            nodes = self._of_cycle(shape) if shape.cycle else self._of_constraints(shape, shape.constraints, worse)
            self._candidates[key] = nodes
        if not len(nodes := self._candidates[key]) or not confirm:
            return nodes
        now = self._after.conform(shape, nodes)
        if worse:
            nodes, now = nodes[~now], now[~now]
        changed: Ids = nodes[self._before.conform(shape, nodes) != now]
        return changed

    def _of_cycle(self, shape: Shape) -> Ids:
        """Start from what each shape of a cycle reads itself, and pass nodes to its referrers until none is new."""
        if shape not in self._in_cycles:
            found = {member: self._of_constraints(member, member.constraints, worse=False) for member in shape.cycle}
            waiting = list(found.items())
            while waiting:
                member, nodes = waiting.pop()
                for referrer in shape.cycle.intersection(member.referrers):
                    new = self._data.leading_to(referrer.path, nodes)
                    if len(new := new[~contains(found[referrer], new)]):
                        found[referrer] = union([found[referrer], new])
                        waiting.append((referrer, new))
            self._in_cycles |= found
        return self._in_cycles[shape]

    def _touched(self, path: Path, action: Action) -> Ids:
        """Return the nodes from which the path runs into a written triple."""
        match path:
            case str() | a.AnyBut():
                return self._ends(path, action, SUBJECT)
            case a.Inverse(str() | a.AnyBut() as step):
                return self._ends(step, action, OBJECT)
            case a.Inverse(inner):
                return self._touched(inverted(inner), action)
            case a.Alternative(options):
                return union(self._touched(option, action) for option in options)
            case a.Repeat(inner, _, most):
                nodes = self._touched(inner, action)
                return nodes if most == 1 else self._data.leading_to(a.Repeat(inner, 0, None), nodes)
            case a.Chain(steps):
                nodes = NO_IDS
                for part in reversed(steps):
                    nodes = union([self._touched(part, action), self._data.leading_to(part, nodes)])
                return nodes

    def _ends(self, step: Term | a.AnyBut, action: Action, position: int) -> Ids:
        if not self._changes.may_have(step):
            return NO_IDS
        if (key := (step, action, position)) not in self._written_ends:
            self._written_ends[key] = unique(self._changes.quads(step, action)[position])
        return self._written_ends[key]

    def _reclassified(self, class_: Term, action: Action) -> Ids:
        """Return the nodes that may have joined a class, by an insert, or left it, by a delete."""
        if self._changes.may_have(SUBCLASS_OF):
            return self._touched(_CLASSES, action)
        if not self._changes.may_have(RDF_TYPE) or (action is Action.DELETED and self._changes.only_inserts):
            return NO_IDS
        quads, types_under = self._types_written(action)
        if (types := types_under.get(self._data.hasher.id(class_))) is None:
            return NO_IDS
        return unique(quads[SUBJECT][contains(np.sort(types), quads[OBJECT])])

    def _is_written(self, class_: Term) -> bool:
        return self._data.hasher.id(class_) in self._types_written(Action.EITHER)[1]

    def _types_written(self, action: Action) -> tuple[Ids, dict[int, list[int]]]:
        """Return the written rdf:type quads and, for each class, those of their types that are it or are under it."""
        if action not in self._retyped:
            quads = self._changes.quads(RDF_TYPE, action)
            above, types_under = self._data.follow(SUPERCLASSES, unique(quads[OBJECT])), dict[int, list[int]]()
            for type_, superclass in zip(above[THIS].tolist(), above[VALUE].tolist(), strict=True):
                types_under.setdefault(superclass, []).append(type_)
            self._retyped[action] = quads, types_under
        return self._retyped[action]


def _harmful_to(constraint: Constraint) -> Action:
    """Return whether gaining or losing a value node can add a result."""
    match constraint:
        case s.Count(most=None) | s.Qualified(most=None) | s.HasValue():
            return Action.DELETED
        case s.Comparison("equals") | s.Sparql():
            return Action.EITHER
    return Action.INSERTED
