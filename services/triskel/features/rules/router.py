"""The router plugin for rules lets queries see inferred triples, and waits for and reports the reasoner's progress."""

import time
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from triskel.cluster.log.records import Catalog
from triskel.cluster.log.tail import Position
from triskel.cluster.store.view import View
from triskel.core.datalog.compiled import UNIVERSAL_CLASSES
from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.errors import Trimmed, Unavailable
from triskel.features.rules import routes
from triskel.features.rules.patterns import drop_trivial, hide_generalised
from triskel.reasoner.messages import Wake
from triskel.reasoner.progress import PROGRESS_KEY, Progress, RuleConfig, read_contradictions
from triskel.reasoner.workers import ROLE
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp

_POLL_SECONDS = 0.1
_ASK_SECONDS = 1
_ABSENT_SECONDS = 20
"""How long a query waits for a reasoner to appear."""


class RulesPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self._router = router
        self._profile = router.settings.reasoning

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        routes.add_routes(app, self._router, running)

    def adjust(self, view: View, options: Options) -> Options:
        if options.union_default_graph is None and (self._profile != "none" or PROGRESS_KEY in view.catalog.metadata):
            return replace(options, union_default_graph=True)
        return options

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        if options.infer and (progress := Progress.of(view.catalog)):
            if self._profile != "none":
                dialect.rules.append(drop_trivial(self._profile))
                dialect.special_terms.update(UNIVERSAL_CLASSES)
            if progress.generalised:
                dialect.rules.append(hide_generalised)

    def plans_depend_on(self, catalog: Catalog) -> Hashable:
        progress = Progress.of(catalog)
        return PROGRESS_KEY in catalog.metadata, progress and (progress.generalised, progress.links > 0)

    def catch_up(self, version: int, budget: Budget) -> None:
        tail = self._router.tail
        asked, heard = 0.0, time.monotonic()
        while not self._is_met(self._router.versions.latest(), version):
            budget.check()
            if time.monotonic() - asked > _ASK_SECONDS:
                problems, asked = self._problems(), time.monotonic()
                heard = asked if problems else heard
                if problem := next(filter(None, problems), None):
                    raise Unavailable(f"Reasoning cannot catch up. {problem}")
                if asked - heard > _ABSENT_SECONDS:
                    raise Unavailable("Reasoning cannot catch up, since no reasoner is running.")
            seen = tail.seen
            if tail.position is not None and not self._is_met(tail.position, version):
                with suppress(Trimmed):
                    tail.log.read(seen + 1, wait=max(0, min(_POLL_SECONDS, budget.remaining)))

    def report(self, view: View, status: dict[str, Any]) -> None:
        config, progress = RuleConfig.of(self._router.settings, view.catalog), Progress.of(view.catalog)
        latest = self._router.tail.position
        asserted = latest.asserted if latest and latest.version == view.version else None
        settled = config.is_met(Position(view.version, view.catalog, asserted), view.version)
        status["settled"] &= settled
        found = read_contradictions(view.catalog) if progress else []
        status["contradictions"] = [{"rule": it.rule, "triples": it.triples} for it in found]
        described: dict[str, Any] = {"profile": self._profile, "rules": [name for name, _ in config.rules]}
        status["reasoning"] = described
        behind = view.version - (progress.covered if progress else 0)
        described |= {"backlog": 0 if settled else max(behind, 1)}
        if progress:
            described |= {"covered": progress.covered, "suspended": progress.suspended, "last_job": progress.job}
        if not settled:
            problems = self._problems()
            if problem := next(filter(None, problems), None if problems else "No reasoner is running."):
                described["problem"] = problem

    def _is_met(self, position: Position, version: int) -> bool:
        return RuleConfig.of(self._router.settings, position.catalog).is_met(position, version)

    def _problems(self) -> list[str | None]:
        """Wake the reasoners, and return an entry for each that answers: its problem, or None."""
        shards = self._router.shards
        replies = shards.client.scatter(
            [(it, Wake()) for it in shards.membership.known_in_role(ROLE)], Budget(_ASK_SECONDS)
        )
        return [reply for reply in replies if not isinstance(reply, Exception)]
