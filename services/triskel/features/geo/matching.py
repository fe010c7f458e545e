"""Joins solutions with the stored geometries that are in a relation to their own, or near them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from triskel.core.engine.expressions import check_supported, evaluate, holds
from triskel.core.engine.joins import by_boundness, join_each
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.table import Table, in_pieces
from triskel.core.rdf.ids import are_literals
from triskel.core.sparql.algebra import Call, Expression, Var
from triskel.core.sparql.variables import mentioned
from triskel.core.sparql.vocabularies import GEOF
from triskel.core.sparql.writing import write_expression
from triskel.core.storage.ranges import unique
from triskel.features.geo.messages import SpatialTest
from triskel.features.geo.stored import StoredGeometries

_PROBE = Var(".probe")


@dataclass(frozen=True)
class SpatialMatch(Procedure):
    """Binds `found` to the stored geometries that pass a test against `probe`.

    It has to be joined with a triple pattern that has `found` as its object. A relation is tested exactly. A distance
    only narrows the solutions down, and its filter has to stay.
    """

    stored: StoredGeometries
    test: SpatialTest
    probe: Expression
    found: Var
    rows: float

    @classmethod
    def of(
        cls, stored: StoredGeometries, test: SpatialTest, probe: Expression, found: Var, rows: float
    ) -> "SpatialMatch":
        return cls((*sorted(mentioned(probe)), found), stored, test, probe, found, rows)

    @property
    def is_basic(self) -> bool:
        """The triple pattern beside it binds the graph, so all graphs can be solved at once."""
        return True

    @property
    def inputs(self) -> frozenset[Var]:
        return mentioned(self.probe)

    def estimate_rows(self, planner: Planning) -> float:
        return self.rows

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        check_supported(self.probe)
        estimate = inputs.rows if self.found in inputs.maybe else max(inputs.rows, self.rows)
        return SpatialJoin(self, required.may_stop_early, estimate=estimate)


@dataclass(eq=False)
class SpatialJoin(Operator):
    match: SpatialMatch
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        for _, part in by_boundness(seed, [self.match.found]):
            if self.match.found not in part.columns:
                for batch in rebatched([part], context, self.may_stop_early):
                    yield from self._looked_up(context, batch)
            elif (kept := self._tested(context, part)).size:
                yield kept

    def _tested(self, context: Context, table: Table) -> Table:
        test, arguments = self.match.test, (self.match.probe, self.match.found)
        if test.relation is None:
            return table
        condition = Call(f"<{GEOF}{test.relation}>", arguments if test.probe_is_first else arguments[::-1])
        return table.where(holds(condition, table, context.scope))

    def _looked_up(self, context: Context, table: Table) -> Iterator[Table]:
        match, scope = self.match, context.scope

        def matches(probes: Table) -> Table:
            ids = probes[_PROBE]
            texts = scope.dictionary.texts(ids, scope.budget.batch_bytes if probes.size > 1 else None)
            found = match.stored.matches(match.test, texts)
            return Table({_PROBE: ids[found.probes], match.found: found.ids}, len(found.ids))

        probes = evaluate(match.probe, table, scope)
        distinct = unique(probes[are_literals(probes)])
        batches = in_pieces(Table({_PROBE: distinct}, len(distinct)), matches)
        for batch in join_each(table.with_column(_PROBE, probes), batches, scope.budget, self.may_stop_early):
            yield batch.without(_PROBE)

    def details(self) -> dict[str, Any]:
        match = self.match
        test = match.test.relation or f"within {match.test.metres:g} m"
        return {"test": test, "probe": write_expression(match.probe)[:200], "variable": repr(match.found)}
