"""Joins solutions with the quads of one triple pattern, in a snapshot's own numbers.

Where nothing needs a pattern's new variables, no row is built for each quad. The matches are then only counted into the
solution's `WEIGHT`, or only tested for.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.expressions import holds
from triskel.core.engine.fragments import Step
from triskel.core.engine.joins import join_each
from triskel.core.engine.local.access import Access, is_ranged
from triskel.core.engine.morsels import Morsel
from triskel.core.engine.table import WEIGHT, Table, concat
from triskel.core.engine.term_dictionary import Scope
from triskel.core.kernels import find_rows
from triskel.core.rdf.ids import Ids, Mask, Positions
from triskel.core.sparql.algebra import Var
from triskel.core.storage.index import Order
from triskel.core.storage.layer import Layer
from triskel.core.storage.ranges import spans, walk
from triskel.core.storage.rows import GRAPH, OBJECT, PREDICATE, SUBJECT
from triskel.core.storage.snapshot import Snapshot

Ownership: TypeAlias = Callable[[int, Ids, Ids], Mask]
"""Takes a home and, for some quads, their term there and their subject. Returns those that this shard answers for."""

_LOOKUP = Var(".#lookup")
_MATCHES = Var(".#matches")
_FEW_LOOKUPS = 256
_FEW_MATCHES = 1024
_HEAVIEST = 1 << 34
"""The greatest weight. A batch of such weights still adds up exactly as doubles."""


@dataclass(slots=True)
class Lookups:
    """Runs steps against one snapshot, and counts the rows that it reads."""

    snapshot: Snapshot
    scope: Scope
    may_stop_early: bool = False
    as_set: bool = False
    """Whether the consumer ignores how often a solution occurs."""
    rows_read: int = 0

    def extend(
        self,
        access: Access,
        table: Table,
        owns: Ownership | None = None,
        pace: Callable[[Iterable[Table]], Iterable[Table]] | None = None,
    ) -> Iterator[Table]:
        """Yields the table joined with the step's quads, after its conditions, and with only the variables to keep."""
        if given := self.scope.dictionary.given:
            access = access.with_values(given)
        step, batches = access.step, self._join(access, table, owns)
        for joined in pace(batches) if pace else batches:
            if (joined := self._satisfying(step, joined)).size:
                yield joined

    def extend_few(self, access: Access, table: Table) -> Table | None:
        """Like `extend`, in one step. Returns None unless there are few lookups and matches, of a plain kind."""
        step, snapshot, budget = access.step, self.snapshot, self.scope.budget
        if not access.is_plain or table.size > _FEW_LOOKUPS or (snapshot.repeats and not step.graphs.is_single):
            return None
        given, local_ids = self.scope.dictionary.given, self.scope.dictionary.local_ids
        most, parts = min(_FEW_MATCHES, budget.batch_rows(len(access.carried) + len(access.outputs))), []
        for layer in snapshot.layers:
            segment, keys = layer.segment, list[int | Positions]()
            for position, node in access.known:
                if isinstance(node, Var):
                    keys.append(segment.codes(position, local_ids.numbers_in(segment.dictionary, table.columns[node])))
                elif (code := segment.code(position, given.get(node, node))) >= 0:
                    keys.append(code)
                else:
                    break
            else:
                index = segment.indexes[access.order]
                if not index.is_packed or (found := find_rows(index.sorted_by, keys, table.size, most)) is None:
                    return None
                lookups, rows = layer.keep(access.order, step.graphs, *found) if len(found[0]) else found
                assert lookups is not None
                if len(lookups):
                    columns = {name: table.columns[name][lookups] for name in access.carried}
                    for position, name in access.outputs:
                        columns[name] = self._ids(layer, position, index.columns[position].take(rows))  # type: ignore[arg-type]
                    parts.append(Table(columns, len(lookups)))
        joined = parts[0] if len(parts) == 1 else concat(parts)
        self.rows_read += joined.size
        budget.reserve(8 * joined.size * (len(joined.columns) + 1))
        return self._satisfying(step, joined)

    def _satisfying(self, step: Step, joined: Table) -> Table:
        for condition in step.conditions:
            if joined.size:
                joined = joined.where(holds(condition, joined, self.scope))
        return joined if step.keep.issuperset(joined.columns) else joined.select(step.keep)

    def _join(self, access: Access, table: Table, owns: Ownership | None) -> Iterable[Table]:
        step = access.step
        repeats = step.graph is None and not step.graphs.is_single and self.snapshot.repeats
        if repeats := repeats and not self.as_set:
            # A triple may match in several graphs, and counts once.
            access = replace(access, outputs=access.outputs + access.unread, unread=())
        merges = not (repeats or owns or access.tests) and (self.as_set or WEIGHT in step.keep)
        if merges and (weights := table.columns.get(WEIGHT)) is not None:
            merges = (
                int(weights.max()) * self.snapshot.layers[0].live_rows <= _HEAVIEST if self.snapshot.layers else False
            )
        is_keyed = bool(access.keys) or (
            step.graph in table.columns and not access.constants and access.order is Order.SPO
        )
        if repeats and isinstance(table, Morsel):
            # The copies of a triple may lie in different parts, so the first morsel takes all.
            if table.number:
                return ()
            table = Table({}, 1)
        read = self._look_up if access.keys else self._by_graph if is_keyed else self._scan
        found: Iterable[Table] = (
            matches
            for layer in self.snapshot.layers_in(step.graphs)
            for matches in read(layer, access, table, owns, merges)
            if matches.size
        )
        if repeats:
            found = streaming_distinct(found, self.scope)
        if is_keyed:
            return (self._carry(access, table, matches) for matches in found)
        return map(_weighed, join_each(table, found, self.scope.budget, self.may_stop_early))

    def _carry(self, access: Access, table: Table, matches: Table) -> Table:
        """Puts the input's variables beside the matches. With no `_LOOKUP`, the matches are in the input's rows."""
        lookups, given = matches.columns.get(_LOOKUP), table.columns
        columns = {name: given[name] if lookups is None else given[name][lookups] for name in access.carried}
        columns.update(matches.columns)
        columns.pop(_LOOKUP, None)
        return _weighed(Table(columns, matches.size))

    def _look_up(
        self, layer: Layer, access: Access, table: Table, owns: Ownership | None, merges: bool
    ) -> Iterator[Table]:
        segment, local_ids = layer.segment, self.scope.dictionary.local_ids
        start, stop = layer.span(access.order, access.constants)
        if start == stop:
            return
        index, found = segment.indexes[access.order], None
        for position, node in access.keys:
            if isinstance(node, int):
                codes = np.full(table.size, segment.code(position, node))
            else:
                codes = segment.codes(position, local_ids.numbers_in(segment.dictionary, table.columns[node]))
            column = index.columns[position]
            found = column.search(start, stop, codes) if found is None else column.narrow(*found, codes)
        assert found is not None
        starts, counts = found
        if merges and not access.outputs and _is_clean(layer, access, start, stop):
            self.scope.budget.reserve(table.nbytes)
            lookups = (counts != 0).nonzero()[0]
            self.rows_read += len(lookups)
            columns = {} if len(lookups) == table.size else {_LOOKUP: lookups}
            if not self.as_set:
                columns[_MATCHES] = counts[lookups] if columns else counts
            yield Table(columns, len(lookups))
            return
        most = self.scope.budget.batch_rows(len(access.carried) + len(access.outputs) + 2)
        for lookups, rows in walk(starts, counts, self.may_stop_early, most):
            yield self._read(layer, access, table, owns, *layer.keep(access.order, access.step.graphs, lookups, rows))

    def _by_graph(self, layer: Layer, access: Access, table: Table, owns: Ownership | None, _: bool) -> Iterator[Table]:
        """Looks up the quads of the graphs that the input binds."""
        segment, step = layer.segment, access.step
        assert step.graph is not None
        numbers = self.scope.dictionary.local_ids.numbers_in(segment.dictionary, table.columns[step.graph])
        known = ((codes := segment.codes(GRAPH, numbers)) >= 0).nonzero()[0]
        outputs = tuple(it for it in access.outputs if it[1] not in table.columns)
        access = replace(
            access, outputs=outputs, tests=(*access.tests, *(it for it in access.outputs if it not in outputs))
        )
        for lookups, rows in segment.rows_of_graphs(codes[known]):
            yield self._read(layer, access, table, owns, *layer.keep(Order.SPO, step.graphs, known[lookups], rows))

    def _scan(
        self, layer: Layer, access: Access, table: Table, owns: Ownership | None, merges: bool
    ) -> Iterator[Table]:
        segment, step, order = layer.segment, access.step, access.order
        start, stop = layer.span(order, access.constants)
        if start < stop and step.between is not None and is_ranged(access):
            start, stop = (
                segment.indexes[order].columns[OBJECT].between(start, stop, *segment.dictionary.in_range(step.between))
            )
        if (
            step.home <= SUBJECT
            and segment.are_small(step.graphs)
            and segment.graph_sizes(step.graphs)[1].sum() < stop - start
        ):
            if not (isinstance(table, Morsel) and table.number):
                yield from self._scan_graphs(layer, access, table, owns)
            return
        if isinstance(table, Morsel):
            start, stop = table.part(start, stop)
        most = self.scope.budget.batch_rows(len(access.outputs) + 1)
        following = order.positions[len(access.constants) :][:1]
        if (
            merges
            and all((position,) == following for position, _ in access.outputs)
            and _is_clean(layer, access, start, stop)
        ):
            yield from self._runs(layer, access, start, stop, most)
            return
        for first, last in spans(stop - start, self.may_stop_early, most):
            yield self._read(
                layer, access, table, owns, *layer.keep(order, step.graphs, None, slice(start + first, start + last))
            )

    def _scan_graphs(self, layer: Layer, access: Access, table: Table, owns: Ownership | None) -> Iterator[Table]:
        """Reads a few small graphs whole, and tests the constants."""
        constants = zip(access.order.positions, access.constants, strict=False)
        access = replace(access, order=Order.SPO, tests=(*access.tests, *constants))
        for rows in layer.segment.rows_in(access.step.graphs):
            yield self._read(layer, access, table, owns, None, layer.tombstones(Order.SPO).without(rows))

    def _runs(self, layer: Layer, access: Access, start: int, stop: int, most: int) -> Iterator[Table]:
        """Yields one row for each run of the only position that is read, or just one if none is."""
        if not access.outputs:
            if start < stop:
                yield Table({} if self.as_set else {_MATCHES: np.array([stop - start])}, 1)
            return
        ((position, name),) = access.outputs
        column = layer.segment.indexes[access.order].columns[position]
        for first, last in spans(stop - start, self.may_stop_early, most):
            codes, lengths = column.runs(start + first, start + last)
            self.rows_read += last - first
            self.scope.budget.reserve(2 * codes.nbytes)
            columns = {name: self._ids(layer, position, codes)}
            yield Table(
                columns if self.as_set or len(codes) == last - first else columns | {_MATCHES: lengths}, len(codes)
            )

    def _read(
        self,
        layer: Layer,
        access: Access,
        table: Table,
        owns: Ownership | None,
        lookups: Positions | None,
        rows: Positions | slice,
    ) -> Table:
        """Returns the outputs of those of some quads that pass the tests, and in `_LOOKUP` the input row of each."""
        segment, order = layer.segment, access.order
        index = segment.indexes[order]
        size = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
        self.rows_read += size
        self.scope.budget.reserve(8 * size * (len(access.carried) + len(access.outputs)))
        columns = {name: self._ids(layer, position, index.codes(position, rows)) for position, name in access.outputs}
        passing = (
            []
            if owns is None
            else [owns(order.home, *(segment.column(order, rows, at) for at in (order.home, SUBJECT)))]
        )
        for position, node in access.tests:
            codes = index.codes(position, rows)
            if isinstance(node, int):
                passing.append(codes == segment.code(position, node))
            else:
                passing.append(
                    self._ids(layer, position, codes) == (columns[node] if node in columns else table[node][lookups])
                )
        if lookups is not None:
            columns[_LOOKUP] = lookups
        matches = Table(columns, size)
        return matches.where(np.logical_and.reduce(passing)) if passing else matches

    def _ids(self, layer: Layer, position: int, codes: Positions) -> Ids:
        segment, local_ids = layer.segment, self.scope.dictionary.local_ids
        if position == PREDICATE and segment.dictionary is not local_ids.dictionary:
            return local_ids.local(segment.predicate_ids)[codes]
        return local_ids.of_numbers(segment.dictionary, segment.numbers_of(position, codes))


def _is_clean(layer: Layer, access: Access, start: int, stop: int) -> bool:
    """Whether all these rows are live and in the step's graphs, so that they can be counted without being read."""
    segment = layer.segment
    in_graphs = segment.graphs_in(access.step.graphs) == segment.graph_count
    return in_graphs and not (layer.dead and layer.tombstones(access.order).count(start, stop))


def _weighed(table: Table) -> Table:
    """Multiplies each solution's weight by the number of quads that it stands for."""
    if _MATCHES not in table.columns:
        return table
    columns = dict(table.columns)
    matches = columns.pop(_MATCHES)
    columns[WEIGHT] = matches * np.maximum(columns[WEIGHT], 1) if WEIGHT in columns else matches
    return Table(columns, table.size)
