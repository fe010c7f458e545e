"""Checks a write against the enforced shapes, and refuses it if it adds a violation.

Both states are read through the write's own view, so its commit is rejected if any of that has been written since.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import orjson

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.core.engine.joins import found_in
from triskel.core.engine.table import Table, concat
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import unique
from triskel.core.storage.rows import OBJECT, SUBJECT
from triskel.errors import ShapeViolation
from triskel.features.entailment.cache import SchemaCache
from triskel.features.shacl.affected import Affected
from triskel.features.shacl.changes import Changes, WrittenRows
from triskel.features.shacl.data_graph import FEW_NODES, DataGraph, on_graphs
from triskel.features.shacl.enforceable import ASSERTED
from triskel.features.shacl.neighbourhood import Neighbourhood, WithInserted, read_parents
from triskel.features.shacl.node_sets import occurrences
from triskel.features.shacl.recursion import following_nesting
from triskel.features.shacl.report import Report
from triskel.features.shacl.shapes import PATH, THIS, VALUE, Constraint, Shape
from triskel.features.shacl.stored import ShapesCatalog, StoredShapes
from triskel.features.shacl.validator import TARGET, Results, Validator
from triskel.features.shacl.vocabulary import SUBCLASS_OF, VIOLATION, short
from triskel.plurals import counted

MOST_LISTED = 1000

_IDENTITY, _OCCURRENCE = (TARGET, THIS, VALUE, PATH), Var(".occurrence")


class Enforcer:
    def __init__(self, catalog: ShapesCatalog) -> None:
        self._catalog = catalog
        self._router = catalog.router
        self._hierarchies = SchemaCache(catalog.router.tail)

    def check(self, view: View, batches: tuple[WriteBatch, ...]) -> list[str]:
        """Raise `ShapeViolation`, or return a warning for each shapes graph to which the write adds milder results."""
        written, warnings = WrittenRows.read(view, batches, self._router.log), []
        for name, entry in self._catalog.all_in(view.catalog.metadata).items():
            if not entry.enforce:
                continue
            evaluation = partial(self._router.evaluation, view, on_graphs(ASSERTED, entry.graphs))
            before, after = (Validator(DataGraph(view, evaluation(), pending)) for pending in ((), batches))
            with following_nesting():
                checks = self._checks(view, entry, written, before, after)
                added = [results for check in checks for results in _added(before, after, *check)]
            if violations := [it for it in added if it.shape.severity == VIOLATION]:
                report = _as_json(violations, after.data, MOST_LISTED)
                error = ShapeViolation(f"Nothing was written: the write {_described(report, 'violation', name)}")
                error.report = report
                raise error
            if added:
                warnings.append(f"The write {_described(_as_json(added, after.data, 1), 'warning', name)}")
        return warnings

    def _checks(
        self, view: View, entry: StoredShapes, written: WrittenRows | None, before: Validator, after: Validator
    ) -> Iterable[tuple[Shape, Ids, Sequence[Constraint]]]:
        """Return what has to be validated: shapes, each with some of its targets and some of its constraints."""
        if written is None:
            return ((shape, nodes, shape.constraints) for shape, nodes in after.focus_nodes(entry.shapes.targeted))
        changes, dependencies = Changes(written, entry.graphs, view.hasher), entry.dependencies
        if not (changes.predicates and dependencies.readers_of(changes.predicates)):
            return ()
        for _, rows in written.parts:
            for data in (before.data, after.data):  # Each state is asked about nodes that only the other may have.
                data.scope.dictionary.learn(rows.ids, rows.texts)
        parents = None
        if SUBCLASS_OF in dependencies.predicates and SUBCLASS_OF not in changes.predicates:
            view.overlay(())
            parents = self._hierarchies.get(view, entry.graphs, partial(read_parents, before.data))
        fetched, read = Neighbourhood(view.hasher, parents), after.data
        if changes.only_inserts and changes.all.shape[1] <= FEW_NODES:
            before.data.known, after.data.known, read = fetched, WithInserted(before.data, changes.all), before.data
        else:
            before.data.known, after.data.known = Neighbourhood(view.hasher, parents), fetched
        fetched.fetch(read, changes.nodes(SUBJECT), changes.nodes(OBJECT), dependencies.predicates)
        return Affected(dependencies, changes, before, after).checks(entry.shapes.targeted)


def _added(
    before: Validator, after: Validator, shape: Shape, nodes: Ids, constraints: Sequence[Constraint]
) -> Iterator[Results]:
    """Yield the results that these nodes have after the write, and did not have before it."""
    if not (new := _by_constraint(after.results(shape, nodes, constraints))):
        return
    failing = unique(concat([it.table.select([TARGET]) for it in new.values()])[TARGET])
    old = _by_constraint(before.results(shape, before.data.targets_among(shape.targets, failing), constraints))
    for constraint, results in new.items():
        table = results.table
        if constraint in old:
            table = table.where(
                ~found_in(_numbered(table), _numbered(old[constraint].table), (*_IDENTITY, _OCCURRENCE))
            )
        if table.size:
            yield Results(results.shape, constraint, table)


def _by_constraint(found: Iterable[Results]) -> dict[Constraint, Results]:
    merged: dict[Constraint, Results] = {}
    for results in found:
        if earlier := merged.get(results.constraint):
            results = Results(results.shape, results.constraint, concat([earlier.table, results.table]))
        merged[results.constraint] = results
    return merged


def _numbered(table: Table) -> Table:
    """Tell equal results apart, so that a second one counts as added."""
    return table.with_column(_OCCURRENCE, occurrences(table, _IDENTITY))


def _as_json(found: list[Results], data: DataGraph, limit: int) -> dict[str, Any]:
    return dict(orjson.loads(b"".join(Report.of(found, data, (), limit).json())))


def _described(report: dict[str, Any], noun: str, name: str) -> str:
    first = report["results"][0]
    parts = {"at": first["focusNode"], "path": first["resultPath"], "value": first["value"]}
    place = ", ".join(f"{word} {short(term)}" for word, term in parts.items() if term)
    which = "The first is" if report["count"] > 1 else "It is"
    return f"adds {counted(report['count'], noun)} of the shapes {name!r}. {which} {place}: {first['resultMessage']}"
