"""The router plugin for search adds its routes, rewrite rule and functions, and reports the progress of indexing."""

import time
from functools import partial
from typing import Any

from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.errors import Lagging
from triskel.features.search import routes
from triskel.features.search.functions import RELEVANCE, functions_of, relevance_sort_function
from triskel.features.search.hits import Hits, provide_hits
from triskel.features.search.messages import Backlog, CheckIndex
from triskel.features.search.rewriting import text_patterns
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp

_POLL_SECONDS = 0.05
_REPORT_SECONDS = 5


class SearchRouterPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self._router = router

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        routes.add_routes(app, self._router, running)

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        dialect.rules.append(text_patterns)
        provide_hits(dialect, partial(Hits, view))
        dialect.functions |= functions_of(view)
        dialect.sort_functions[RELEVANCE] = partial(relevance_sort_function, view)

    def catch_up(self, version: int, budget: Budget) -> None:
        """Wait until the shards have indexed `version`.

        A failing index is not waited for, since the hits are complete without it.
        """
        routing = self._router.versions.latest().catalog.routing
        while any(
            backlog.segments and not backlog.problem
            for backlog in self._backlogs(routing, CheckIndex(version, hurry=True), budget)
        ):
            budget.check()
            time.sleep(_POLL_SECONDS)

    def report(self, view: View, status: dict[str, Any]) -> None:
        backlogs = self._backlogs(view.routing, CheckIndex(-1), Budget(_REPORT_SECONDS))
        status["text_index"] = {"segments_to_index": sum(backlog.segments for backlog in backlogs)}
        if problem := next((backlog.problem for backlog in backlogs if backlog.problem), None):
            status["text_index"]["problem"] = problem
        if any(backlog.segments for backlog in backlogs):
            status["settled"] = False

    def _backlogs(self, routing: Routing, request: CheckIndex, budget: Budget) -> list[Backlog]:
        """Return the backlog of each shard that is up. A shard that lags behind the version counts as one segment."""
        shards = self._router.shards
        calls = [(shard, request) for shard in routing.shards if not shards.membership.is_suspect(shard)]
        replies = shards.client.scatter(calls, budget)
        return [
            it if isinstance(it, Backlog) else Backlog(1, None) for it in replies if isinstance(it, Backlog | Lagging)
        ]
