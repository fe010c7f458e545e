"""Sends a whole pattern to a shard that holds everything, which plans and solves it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from triskel.core.engine.fragments import Subplan
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.table import Table


@dataclass(eq=False)
class OnShards(Operator):
    """It takes no seed."""

    plan: Subplan
    context: Context
    _reports: list[dict[str, Any]] = field(default_factory=list)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        plan = replace(self.plan, explain="analyze") if context.analyzing else self.plan
        for item in context.source.execute(plan, context.scope):
            if isinstance(item, dict):
                self._reports.append(item)
            elif item.size:
                yield item

    def explain(self, analyzed: bool) -> dict[str, Any]:
        reports = self._reports or self.context.source.execute(replace(self.plan, explain="plan"), self.context.scope)
        return super().explain(analyzed) | {"children": list(reports)}
