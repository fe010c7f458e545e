"""Executes a fragment on one shard's snapshot, as a series of index nested-loop joins."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from triskel.core.engine.aggregates import can_split, partial_counts
from triskel.core.engine.anytime import Anytime
from triskel.core.engine.expressions import holds
from triskel.core.engine.fragments import Fragment, Grouping, Step
from triskel.core.engine.joins import collect, join
from triskel.core.engine.predicate_counts import count_subjects
from triskel.core.engine.pushdown import apply_pushdown, streaming_distinct
from triskel.core.engine.source import Probe, Size
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, Mask
from triskel.core.sparql.algebra import Var
from triskel.core.storage.index import ORDER_OF_HOME, Order
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.snapshot import Snapshot

Ownership: TypeAlias = Callable[[int, Ids, Ids], Mask]
"""Takes a home, and for some quads the term in that position and the subject. Returns which ones this shard answers
for.
"""

_LOOKUP = Var(".lookup")


@dataclass(slots=True)
class FragmentExecutor:
    """Runs a fragment against a snapshot, and counts the rows that it reads."""

    snapshot: Snapshot
    scope: Scope
    owns: Ownership | None = None
    """Filters the matches of the first step. None if this shard answers for all of them."""
    anytime: Anytime | None = None
    may_stop_early: bool = False
    rows_read: int = 0

    def run(self, fragment: Fragment, seed: Table) -> Table:
        if (grouping := fragment.pushdown.grouping) and not can_split(grouping.aggregates):
            return collect(self._predicate_counts(fragment.steps[0], grouping, seed), self.scope.budget)
        self.may_stop_early = bool(self.anytime) or (
            fragment.pushdown.limit is not None and not fragment.pushdown.order
        )
        batches: Iterable[Table] = (seed,)
        for number, step in enumerate(fragment.steps):
            batches = self._step(step, batches, None if number else self.owns)
        return collect(apply_pushdown(batches, fragment.pushdown, self.scope, self.anytime), self.scope.budget)

    def _predicate_counts(self, step: Step, grouping: Grouping, seed: Table) -> Iterator[Table]:
        subjects = next(iter(seed.columns.values()), None)
        owns, layers = self.owns, self.snapshot.layers_in(step.graphs)
        owned = None if owns is None else lambda ids: owns(SUBJECT, ids, ids)
        for read, predicates, counts in count_subjects(layers, step.graphs, subjects, owned):
            self.scope.budget.check()
            self.rows_read += read
            yield partial_counts(
                Table({grouping.keys[0]: predicates}, len(counts)), counts, grouping.aggregates, self.scope
            )
            if self.anytime and self.anytime.is_up():
                self.anytime.cut()
                return

    def _step(self, step: Step, batches: Iterable[Table], owns: Ownership | None) -> Iterator[Table]:
        for batch in batches:
            tables = self._extend(step, batch, owns)
            if self.anytime:
                if self.anytime.is_up():
                    self.anytime.cut()
                    return
                probe = (*(node if isinstance(node, int) else UNBOUND for node in step.nodes), None)
                tables = self.anytime.paced(tables, count_pattern(self.snapshot, probe)[0])  # type: ignore[arg-type]
            for table in tables:
                for condition in step.conditions:
                    if table.size:
                        table = table.where(holds(condition, table, self.scope))
                if table.size:
                    yield (
                        table.select(name for name in table.columns if name in step.keep) if step.conditions else table
                    )

    def _extend(self, step: Step, table: Table, owns: Ownership | None) -> Iterator[Table]:
        known = [node if isinstance(node, int) else table.columns.get(node) for node in step.nodes]
        order = Order.PSO if step.home == SUBJECT and known[PREDICATE] is not None else ORDER_OF_HOME[step.home]
        prefix = []
        for position in order.positions:
            if (term := known[position]) is None:
                break
            prefix.append(term)

        may_repeat = step.graph is None and not step.graphs.is_single and self.snapshot.repeats
        found = self._read(step, order, prefix, table, owns, bool(may_repeat or step.conditions))
        if may_repeat:
            found = streaming_distinct(found, self.scope, self.anytime)
        for matches in found:
            lookups = matches.columns.get(_LOOKUP)
            for joined in (
                join(table, matches, self.scope.budget, self.may_stop_early) if lookups is None else (matches,)
            ):
                columns = joined.columns
                if lookups is not None:
                    carried = (name for name in table.columns if step.conditions or name in step.keep)
                    columns = {name: table.columns[name][lookups] for name in carried} | columns
                    del columns[_LOOKUP]
                if not (step.conditions or step.keep.issuperset(columns)):
                    columns = {name: column for name, column in columns.items() if name in step.keep}
                yield Table(columns, joined.size)

    def _read(
        self, step: Step, order: Order, prefix: list[int | Ids], table: Table, owns: Ownership | None, in_full: bool
    ) -> Iterator[Table]:
        """Yields bindings for the positions after the prefix. If the prefix has columns, `_LOOKUP` holds each input
        row.
        """
        nodes = (*step.nodes, step.graph)
        open_ = order.positions[len(prefix) :] + ((GRAPH,) if step.graph is not None else ())
        for layer in self.snapshot.layers_in(step.graphs):
            segment = layer.segment
            if step.between is None:
                hits = layer.find(order, prefix, step.graphs, self.may_stop_early)
            else:
                hits = layer.scan(
                    order, *layer.value_span(int(prefix[0]), step.between), step.graphs, self.may_stop_early
                )
            for lookups, rows in hits:
                size = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
                self.rows_read += size
                self.scope.budget.reserve(8 * size * (len(table.columns) + len(open_)))
                columns = {} if lookups is None else {_LOOKUP: lookups}
                tests = []
                if owns is not None:
                    tests.append(owns(step.home, *(segment.column(order, rows, at) for at in (step.home, SUBJECT))))
                for position in open_:
                    node = nodes[position]
                    if not isinstance(node, Var):
                        tests.append(segment.column(order, rows, position) == node)
                    elif node in columns:
                        tests.append(segment.column(order, rows, position) == columns[node])
                    elif lookups is not None and node in table.columns:
                        tests.append(segment.column(order, rows, position) == table.columns[node][lookups])
                    elif in_full or node in step.keep or node in table.columns or nodes.count(node) > 1:
                        columns[node] = segment.column(order, rows, position)
                matches = Table(columns, size)
                if tests:
                    matches = matches.where(np.logical_and.reduce(tests))
                if matches.size:
                    yield matches


def home_of(probe: Probe) -> int:
    return next((position for position in (SUBJECT, OBJECT, PREDICATE) if probe[position] != UNBOUND), SUBJECT)


def count_pattern(snapshot: Snapshot, probe: Probe) -> Size:
    """Estimates a probe's cardinality in the home that `home_of` names, by binary search alone."""
    subject, predicate, object_, between = probe
    if between is not None:
        count = sum(len(range(*layer.value_span(predicate, between))) for layer in snapshot.layers)
        return count, count, count
    order = ORDER_OF_HOME[home_of(probe)]
    prefix = []
    for position in order.positions:
        if not (term := (subject, predicate, object_)[position]):
            break
        prefix.append(term)
    count = sum(layer.count(order, prefix) for layer in snapshot.layers)
    if order is not Order.POS:
        return count, count, count
    spreads = [layer.segment.distinct_counts(predicate) for layer in snapshot.layers]
    return count, sum(spread[0] for spread in spreads), sum(spread[1] for spread in spreads)
