"""Evaluates a basic graph pattern on a shard, by looking each triple pattern up in the snapshot."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from triskel.core.engine.fragments import Step
from triskel.core.engine.joins import by_boundness
from triskel.core.engine.local.access import Access, choose_access, is_ranged
from triskel.core.engine.local.lookups import Lookups
from triskel.core.engine.morsels import Morsel
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.bgp import Lookup, describe_lookups
from triskel.core.engine.table import Table
from triskel.core.engine.value_ranges import range_of, value_ranges
from triskel.core.lazy import lazy
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.rows import SUBJECT

_MOST_FAN_OUT = 32
_RUNS_SPEEDUP = 4


@dataclass(eq=False)
class IndexJoin(Operator):
    lookups: Sequence[Lookup]
    graphs: GraphSet
    graph: Var | None
    home: int
    as_set: bool
    may_stop_early: bool
    explained_as = "Bgp"
    rows_read = 0
    _accesses: dict[tuple[int, tuple[Var, ...]], Access] = field(default_factory=dict)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        assert context.local is not None
        lookups = Lookups(context.local.snapshot, context.scope, self.may_stop_early, self.as_set)
        parts = [part for _, part in by_boundness(seed, self._variables)] if seed.columns else [seed]
        done = 0
        try:
            # The steps that have few rows need none of the machinery of streaming.
            if len(parts) == 1 and context.local.owns is None and not isinstance(seed, Morsel):
                while done < len(self.lookups) and parts[0].size:
                    if (joined := lookups.extend_few(self._access(done, parts[0]), parts[0])) is None:
                        break
                    parts, done = [joined], done + 1
            batches: Iterable[Table] = parts if parts[0].size else ()
            for place in range(done, len(self.lookups)) if batches else ():
                batches = self._step(context, lookups, place, batches)
            yield from batches
        finally:
            context.source.traffic.rows_read += lookups.rows_read
            if context.analyzing:
                self.rows_read += lookups.rows_read

    @lazy
    def _variables(self) -> list[Var]:
        return list(dict.fromkeys(name for lookup in self.lookups for name in lookup.variables))

    def _access(self, place: int, table: Table) -> Access:
        if (access := self._accesses.get(key := (place, tuple(table.columns)))) is None:
            lookup = self.lookups[place]
            step = Step(
                lookup.nodes, self.graphs, self.graph, self.home, lookup.keep, lookup.conditions, lookup.between
            )
            following = self.lookups[place + 1].variables if place + 1 < len(self.lookups) else frozenset()
            access = self._accesses[key] = choose_access(step, key[1], following)
        return access

    def _step(self, context: Context, lookups: Lookups, place: int, batches: Iterable[Table]) -> Iterator[Table]:
        lookup = self.lookups[place]
        for batch in batches:
            access = self._access(place, batch)
            if lookup.between and (parameters := context.scope.dictionary.parameters) and is_ranged(access):
                between = range_of(lookup.triple, value_ranges(lookup.conditions, parameters))
                access = replace(access, step=replace(access.step, between=between))
            # A subject that an earlier step found is this shard's already.
            owns = None if lookup.nodes[SUBJECT] in batch.columns or context.local is None else context.local.owns
            yield from lookups.extend(access, batch, owns)

    def work(self) -> float:
        first, last = self.lookups[0], self.lookups[-1]
        scanned = first.estimate if first.between else first.count
        if (
            self.graph is None
            and first is last
            and len(first.variables & first.keep) < 2
            and (first.between or not first.conditions)
        ):
            return max(scanned / _RUNS_SPEEDUP, 1) if first.variables & first.keep or first.conditions else 1
        rows = scanned * (1 + len(first.conditions)) + sum(lookup.estimate for lookup in self.lookups[:-1])
        return max(min(rows + last.estimate * bool(last.variables & last.keep), _MOST_FAN_OUT * scanned), 1)

    def details(self) -> dict[str, Any]:
        return {"patterns": describe_lookups(self.lookups)} | ({"rows_read": self.rows_read} if self.seconds else {})
