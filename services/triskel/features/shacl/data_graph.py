"""The data graph: every read that validation makes, each as one query over a whole set of nodes."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypeAlias, cast

import numpy as np

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.core.engine.evaluation import Evaluation
from triskel.core.engine.expressions import evaluate
from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.joins import collect, distinct, join
from triskel.core.engine.planner import RequiredOutput
from triskel.core.engine.table import EMPTY, Table, concat
from triskel.core.rdf.ids import NO_IDS, Ids, Mask, Texts, as_texts
from triskel.core.rdf.terms import DEFAULT_GRAPH, RDF_TYPE, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Path, Pattern, Var
from triskel.core.storage.ranges import unique
from triskel.features.shacl.node_sets import contains, places_in, union
from triskel.features.shacl.paths import inverted, may_be_empty, parts_of
from triskel.features.shacl.prebinding import Given
from triskel.features.shacl.shapes import PATH, THIS, VALUE, Targets
from triskel.features.shacl.vocabulary import SUBCLASS_OF
from triskel.router.api import Options

Step: TypeAlias = Term | a.Inverse
"""A predicate, or the inverse of one."""

SUPERCLASSES = a.Repeat(SUBCLASS_OF, 0, None)

FEW_NODES = 256
"""What is found out about so few nodes is kept, since the check of a small write asks for it again and again."""
_MIDDLE = Var(".middle")


def on_graphs(options: Options, graphs: Sequence[Term]) -> Options:
    """Make the data graph the merge of these graphs or, with none, of all."""
    named = tuple(graph for graph in graphs if graph != DEFAULT_GRAPH)
    dataset = a.Dataset(tuple(graphs), named) if graphs else options.dataset
    return replace(options, dataset=dataset, union_default_graph=options.union_default_graph is not False)


class Known:
    """Answers for a few nodes as `DataGraph` would, but more cheaply. It returns None where it cannot."""

    def follow(self, path: Path, nodes: Ids) -> Table | None:
        return None

    def triples_of(self, nodes: Ids) -> Table | None:
        return None

    def have_value(self, step: Step, nodes: Ids) -> Mask | None:
        pairs = self.follow(step, nodes)
        return None if pairs is None else contains(unique(pairs[THIS]), nodes)


class DataGraph:
    """One state of the data: a view's version, with `pending` write batches on top. Several may share the view.

    A set of nodes is an array of sorted, distinct ids.
    """

    def __init__(self, view: View, evaluation: Evaluation, pending: tuple[WriteBatch, ...] = ()) -> None:
        self.version = view.version
        self.hasher = view.hasher
        self.budget = view.budget
        self.scope = evaluation.scope
        self.known = Known()
        self._view = view
        self._evaluation = evaluation
        self._pending = pending
        self._followed: dict[tuple[Path, bytes], Table] = {}

    def solve(self, pattern: Pattern, variables: Collection[Var]) -> Table:
        self._view.overlay(self._pending)
        return collect(self._evaluation.solve(pattern, RequiredOutput(frozenset(variables))), self.budget)

    def solve_for(
        self,
        seed: Table,
        pattern: Pattern,
        variables: Collection[Var],
        deduplicate: bool = False,
        limit: int | None = None,
    ) -> Table:
        """Join a pattern with a table. With a limit, it may stop once it has that many solutions."""
        self._view.overlay(self._pending)
        evaluation = self._evaluation
        inputs = evaluation.inputs._replace(maybe=frozenset(seed.columns), rows=seed.size)
        required = RequiredOutput(frozenset(variables), Pushdown(deduplicate, limit))
        batches = evaluation.planner.plan(pattern, inputs, required).run(evaluation.context, seed)
        table = collect((batch.select(variables) for batch in batches), self.budget)
        return distinct(table) if deduplicate else table

    def texts(self, ids: Ids) -> Texts:
        self._view.overlay(self._pending)
        return self.scope.dictionary.texts(ids)

    def evaluate(self, expression: Expression, table: Table) -> Ids:
        self._view.overlay(self._pending)
        return evaluate(expression, table, self.scope)

    def ids(self, terms: Sequence[Term]) -> Ids:
        return unique(np.array([self.hasher.id(term) for term in terms], np.int64))

    def follow(self, path: Path, nodes: Ids) -> Table:
        """Return the distinct pairs of one of the nodes, as `THIS`, and a `VALUE` that the path leads to from it."""
        if not len(nodes):
            return EMPTY
        if len(nodes) > FEW_NODES:
            return self._follow(path, nodes)
        if (key := (path, nodes.tobytes())) not in self._followed:
            self._followed[key] = self.known.follow(path, nodes) or self._follow(path, nodes)
        return self._followed[key]

    def triples_but(self, predicates: Sequence[Term], nodes: Ids) -> Table:
        """Return the nodes' triples with any other predicate, as `THIS`, `PATH` and `VALUE`."""
        if len(nodes) <= FEW_NODES and (triples := self.known.triples_of(nodes)):
            return triples.where(~contains(self.ids(predicates), triples[PATH]))
        pattern = a.Filter(a.Bgp((a.Triple(THIS, PATH, VALUE),)), a.Call("NOT IN", (PATH, *predicates)))
        return self.solve_for(table_of(nodes), pattern, (THIS, PATH, VALUE))

    def leading_to(self, path: Path | None, nodes: Ids) -> Ids:
        """Return the nodes from which the path leads to one of these."""
        return nodes if path is None or not len(nodes) else unique(self.follow(inverted(path), nodes)[VALUE])

    def _follow(self, path: Path, nodes: Ids) -> Table:
        """In SPARQL, no steps lead from a variable's value to itself only if the graph has it. In SHACL they always do.

        So a path is taken apart down to its repetitions, and the pairs of no steps are added here.
        """
        if isinstance(path, str) or (isinstance(path, a.Inverse) and isinstance(path.path, str)):
            return self.solve_for(table_of(nodes), a.PathPattern(THIS, path, VALUE), (THIS, VALUE))
        has_empty_part = any(isinstance(part, a.Repeat) and not part.least for part in parts_of(path))
        match path:
            case a.Inverse(inner) if has_empty_part:
                return self._follow(inverted(inner), nodes)
            case a.Chain((first, *others)) if has_empty_part:
                pairs = self.follow(first, nodes)
                for step in others:
                    pairs = self._continued(pairs, step)
                return pairs
            case a.Alternative(options) if has_empty_part:
                return distinct(collect((self.follow(option, nodes) for option in options), self.budget))
            case a.Repeat(inner, 0, most):
                pairs = self._follow(inner if most == 1 else a.Repeat(inner, 1, None), nodes)
            case _:
                pairs = self.solve_for(
                    table_of(nodes), a.PathPattern(THIS, path, VALUE), (THIS, VALUE), deduplicate=True
                )
        if not may_be_empty(path):
            return pairs
        return concat([Table({THIS: nodes, VALUE: nodes}, len(nodes)), pairs.where(pairs[THIS] != pairs[VALUE])])

    def _continued(self, pairs: Table, step: Path) -> Table:
        further = self.follow(step, unique(pairs[VALUE]))
        left = Table({THIS: pairs[THIS], _MIDDLE: pairs[VALUE]}, pairs.size)
        right = Table({_MIDDLE: further[THIS], VALUE: further[VALUE]}, further.size)
        return distinct(collect((it.without(_MIDDLE) for it in join(left, right, self.budget)), self.budget))

    def are_instances(self, nodes: Ids, classes: Ids) -> Mask:
        """Return which nodes have one of these classes, or a subclass of one, as a type."""
        types = self.follow(RDF_TYPE, nodes)
        rows, found = places_in(nodes, types[THIS]), np.zeros(len(nodes), np.bool_)
        found[rows[contains(classes, types[VALUE])]] = True
        if types.size and not found.all():
            above = self.follow(SUPERCLASSES, unique(types[VALUE]))
            found[rows[contains(unique(above[THIS][contains(classes, above[VALUE])]), types[VALUE])]] = True
        return found

    def targets_among(self, targets: Targets, nodes: Ids) -> Ids:
        """Return those of the nodes that are targets, without reading all the targets."""
        found = np.zeros(len(nodes), np.bool_)
        if targets.nodes:
            found |= contains(self.ids(targets.nodes), nodes)
        if targets.classes:
            found |= self.are_instances(nodes, self.ids(targets.classes))
        for step in _steps_from(targets):
            if not found.all():
                found[~found] = self.have_value(step, nodes[~found])
        return nodes[found]

    def have_value(self, step: Step, nodes: Ids) -> Mask:
        """Return from which of the nodes the step leads anywhere."""
        if len(nodes) <= FEW_NODES and (known := self.known.have_value(step, nodes)) is not None:
            return known
        # The limit ends the query at the first triple of a node that has millions.
        linked = a.Project(a.Join((Given.of(table_of(nodes)), a.Bgp((_triple_of(step),)))), (THIS,))
        return contains(unique(self.solve(a.Slice(a.Distinct(linked), 0, len(nodes)), (THIS,))[THIS]), nodes)


class TargetFinder:
    """Finds all the focus nodes of targets. The instances of the given classes are read together, in two queries."""

    def __init__(self, data: DataGraph, classes: Sequence[Term]) -> None:
        self._data = data
        self._subclasses = data.follow(inverted(SUPERCLASSES), data.ids(classes))
        typed = data.follow(a.Inverse(RDF_TYPE), unique(self._subclasses[VALUE]))
        typed = typed.take(typed[THIS].argsort(kind="stable"))
        self._types, self._instances = typed[THIS], typed[VALUE]

    def nodes_of(self, targets: Targets) -> Ids:
        data = self._data
        classes = unique(self._subclasses[VALUE][contains(data.ids(targets.classes), self._subclasses[THIS])])
        starts, stops = self._types.searchsorted(classes).tolist(), self._types.searchsorted(classes, "right").tolist()
        found = [NO_IDS, *(self._instances[start:stop] for start, stop in zip(starts, stops, strict=True))]
        for triple in map(_triple_of, _steps_from(targets)):
            found.append(data.solve(a.Distinct(a.Project(a.Bgp((triple,)), (THIS,))), (THIS,))[THIS])
        named = data.scope.dictionary.intern(as_texts(targets.nodes)) if targets.nodes else NO_IDS
        return union([unique(np.concatenate(found)), unique(named)])


def _steps_from(targets: Targets) -> list[Step]:
    return [*targets.subjects_of, *map(a.Inverse, targets.objects_of)]


def _triple_of(step: Step) -> a.Triple:
    return a.Triple(THIS, step, VALUE) if isinstance(step, str) else a.Triple(VALUE, cast(Term, step.path), THIS)


def table_of(nodes: Ids) -> Table:
    return Table({THIS: nodes}, len(nodes))
