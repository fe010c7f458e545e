"""Checks a write against the enforced shapes, and refuses it if it adds a violation.

Both states are read through the write's own view, so its commit is rejected if any of that has been written since.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import orjson

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.core.engine.joins import found_in
from triskel.core.engine.table import Table, concat
from triskel.core.rdf.ids import Ids
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import unique
from triskel.errors import ShapeViolation
from triskel.features.shacl import stored
from triskel.features.shacl.affected import Affected
from triskel.features.shacl.changes import Changes, WrittenRows
from triskel.features.shacl.data_graph import DataGraph
from triskel.features.shacl.enforceable import ASSERTED
from triskel.features.shacl.node_sets import occurrences
from triskel.features.shacl.report import Report
from triskel.features.shacl.shapes import PATH, THIS, VALUE, Constraint, Shape
from triskel.features.shacl.validation import following_nesting, on_graphs
from triskel.features.shacl.validator import TARGET, Results, Validator
from triskel.features.shacl.vocabulary import VIOLATION, short
from triskel.plurals import counted
from triskel.router.service import Router

MOST_LISTED = 1000

_IDENTITY, _OCCURRENCE = (TARGET, THIS, VALUE, PATH), Var(".occurrence")


def enforce(router: Router, view: View, batches: tuple[WriteBatch, ...]) -> list[str]:
    """Raise `ShapeViolation`, or return a warning for each shapes graph to which the write adds milder results."""
    written, warnings = WrittenRows.read(view, batches, router.log), []
    for name, entry in stored.all_in(view.catalog.metadata).items():
        if not entry.enforce:
            continue
        options = on_graphs(ASSERTED, entry.graphs)
        before, after = (Validator(DataGraph(view, router.evaluation(view, options), it)) for it in ((), batches))
        with following_nesting():
            checks = _checks(entry, written, before, after)
            added = [results for check in checks for results in _added(before, after, *check)]
        if violations := [it for it in added if it.shape.severity == VIOLATION]:
            report = orjson.loads(b"".join(Report.of(violations, after.data, (), MOST_LISTED).json()))
            error = ShapeViolation(f"Nothing was written: the write {_described(report, 'violation', name)}")
            error.report = report
            raise error
        if added:
            report = orjson.loads(b"".join(Report.of(added, after.data, (), 1).json()))
            warnings.append(f"The write {_described(report, 'warning', name)}")
    return warnings


def _checks(
    entry: stored.StoredShapes, written: WrittenRows | None, before: Validator, after: Validator
) -> Iterable[tuple[Shape, Ids, Sequence[Constraint]]]:
    if written is None:
        return ((shape, nodes, shape.constraints) for shape, nodes in after.focus_nodes(entry.shapes.targeted))
    # Each state is asked about nodes that only the other may have.
    for _, rows in written.parts:
        for validator in (before, after):
            validator.data.scope.dictionary.learn(rows.ids, rows.texts)
    changes = Changes(written, entry.graphs, after.data.hasher)
    return (
        Affected(entry.dependencies, changes, before, after).checks(entry.shapes.targeted) if changes.predicates else ()
    )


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


def _described(report: dict[str, Any], noun: str, name: str) -> str:
    first = report["results"][0]
    parts = {"at": first["focusNode"], "path": first["resultPath"], "value": first["value"]}
    place = ", ".join(f"{word} {short(term)}" for word, term in parts.items() if term)
    which = "The first is" if report["count"] > 1 else "It is"
    return f"adds {counted(report['count'], noun)} of the shapes {name!r}. {which} {place}: {first['resultMessage']}"
