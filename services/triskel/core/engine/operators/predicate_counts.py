"""Computes partial counts for `COUNT(DISTINCT ?s) … GROUP BY ?p` over `?s ?p ?o` on the shards."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from triskel.core.engine.fragments import Fragment
from triskel.core.engine.joins import collect
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.table import Table
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import unique


@dataclass(eq=False)
class PredicateCounts(Operator):
    """Sends the subjects to their shards, which count how many of them have each predicate.

    All quads of a subject are on one shard, and each subject is sent once, so the shards' counts add up. A shard that
    holds everything counts objects in the same way.
    """

    things: Operator
    """Selects the subjects. It binds `counted` in every solution, or in none to select all subjects."""
    counted: Var
    fragment: Fragment
    explained_as = "Profile"

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        scope = context.scope
        things = collect((it.select([self.counted]) for it in self.things.run(context, seed)), scope.budget)
        if things.columns:
            things = Table({self.counted: (ids := unique(things[self.counted]))}, len(ids))
        fragment = replace(self.fragment, share=0.8) if scope.budget.anytime else self.fragment
        if things.size:
            yield from (counts for counts in context.source.stream(fragment, things, scope) if counts.size)
