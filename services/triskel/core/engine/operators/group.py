"""Evaluates GROUP BY and aggregates, merging partial aggregates where there are any."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import Any

from triskel.core.engine.aggregates import aggregate, can_split, merge
from triskel.core.engine.fragments import Grouping, Pushdown
from triskel.core.engine.joins import collect, found_in, join
from triskel.core.engine.morsels import LEAST_ROWS
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.operators.bind_graph import all_graphs
from triskel.core.engine.pushdown import apply_pushdown
from triskel.core.engine.spilling import in_parts
from triskel.core.engine.table import EMPTY, Table, concat
from triskel.core.sparql.algebra import Call
from triskel.core.storage.graphs import GraphSet

_BYTES_A_ROW = 24
"""What the keys and each aggregate take for a row while the groups are computed."""
_COUNT_SECONDS, _AGGREGATE_SECONDS = 2e-7, 2e-6
"""The time that an anytime query reserves for each row that is still to be grouped."""


@dataclass(eq=False)
class Group(Operator):
    child: Operator
    grouping: Grouping
    has_partials: bool
    """Whether the child has already turned its solutions into partial aggregates."""
    in_each: GraphSet | None = None
    """If set, the only key is the graph of `GRAPH ?g`, and each of these graphs has a group, even an empty one."""

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        scope, keys, aggregates = context.scope, self.grouping.keys, self.grouping.aggregates
        anytime, cuts = scope.budget.anytime, scope.budget.cuts
        batches, combine = self._input(context, seed)
        if anytime:
            counts_only = all(it.name == "COUNT" and not isinstance(it.argument, Call) for _, it in aggregates)
            hashed = max(1, len(keys) + sum(it.distinct for _, it in aggregates))
            seconds = hashed * _COUNT_SECONDS if counts_only else _AGGREGATE_SECONDS
            batches = anytime.paced(batches, self.child.estimate, seconds)
        found = []
        if combine is merge and not keys:
            batches = [collect(batches, scope.budget)]  # Each has just one row.
        is_small = isinstance(batches, list) and len(batches) == 1
        for part in (
            batches if is_small else in_parts(batches, keys, scope.budget, _BYTES_A_ROW * (1 + len(aggregates)))
        ):
            groups = combine(part, keys, aggregates, scope)
            del part
            if anytime and anytime.cuts != cuts:
                anytime.provisional.update((name, it.name in ("COUNT", "MAX")) for name, it in aggregates)
                anytime.go_into_overtime()
            found += [groups.select(keys)] if self.in_each else []
            yield from groups.batches(scope.budget.batch_rows(len(groups.columns)))
        if self.in_each and scope.budget.cuts == cuts:
            graphs = all_graphs(context, self.in_each, keys[0])
            empty = graphs.where(~found_in(graphs, concat(found), keys))
            yield from join(empty, aggregate(EMPTY, (), aggregates, scope), scope.budget)

    def _input(self, context: Context, seed: Table) -> tuple[Iterable[Table], Callable[..., Table]]:
        """Returns solutions or partial aggregates, and the function that combines them."""
        if self.has_partials:
            return self.child.run_in_morsels(context, seed), merge
        if not can_split(self.grouping.aggregates):
            return self.child.run_in_morsels(context, seed), aggregate
        partials = partial(apply_pushdown, how=Pushdown(grouping=self.grouping), scope=context.scope)
        if self.child.known_work > LEAST_ROWS:
            return self.child.run_in_morsels(context, seed, partials), merge
        rest = iter(self.child.run(context, seed))
        rest = rest if context.scope.budget.anytime else rebatched(rest, context)
        head = list(islice(rest, 2))
        if len(head) > 1 or (head and head[0].size > LEAST_ROWS):
            return partials(chain(head, rest)), merge
        return head, aggregate

    def details(self) -> dict[str, Any]:
        return {
            "keys": list(map(repr, self.grouping.keys)),
            "aggregates": [it.name for _, it in self.grouping.aggregates],
        }
