"""The router plugin for ranking adds `triskel:rank` and `POST /admin/rank`.

In the background it starts a run when the ranks are stale, and has each shard fetch the ranks of its partitions.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.errors import Damaged, TooLarge, TriskelError, Unavailable, Unreachable
from triskel.features.rank.lookup import rank_function, rank_sort_function
from triskel.ranker.messages import Rank
from triskel.ranker.ranking import Ranking, current_ranking, last_ranking, read_options
from triskel.ranker.run import asserted_quads, distribute
from triskel.ranker.service import Ranker
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.call import Call, Deferred, version_header
from triskel.router.routes.docs import described
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.replies import Reply, json_reply

LARGE_CHANGE = 10_000
"""By how many quads the store has to grow or shrink for its ranks to be stale. It must also be a tenth of the store."""
_QUIET_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 30
"""How long a check waits for writes to pause."""
_CHECK_SECONDS = 5
_LEASE, _LEASE_SECONDS = "ranking", 30
_LARGEST_BODY = 1 << 18


class Ranks(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self.launch: Callable[[str, Budget], None] | None = None
        """If set, starts a run with the given options elsewhere and waits for it, when no ranker service is up."""
        self._router = router
        self._ranker = Ranker(router.member, router.tail.log, router.shards, router.settings)
        self._task = PeriodicTask("ranks", self._maintain, 0.25)
        self._background = Budget()
        self._last_write = (-1, 0.0)
        self._checked = (-1, time.monotonic())
        """The version at the last check, and when that was."""

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        self._background.cancel()
        self._task.stop(wait=5)

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        for name in ("<urn:triskel:rank>", "<LONG::IRI_RANK>"):
            dialect.functions[name] = partial(rank_function, view)
            dialect.sort_functions[name] = partial(rank_sort_function, view)

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        async def run(call: Call) -> Reply:
            options = read_options(await read_body(call.receive, _check_size)).model_dump_json()
            budget = Budget()
            with running.admit("rank", options, budget):
                version, summary = await app.workers.run_watched(call.receive, budget, self.rank, options, budget)
            return json_reply(summary, headers=version_header(version))

        extra = described({}, ["application/json"])
        extra["requestBody"]["required"] = False

        @app.post("/admin/rank", summary="Rank the entities by their links", openapi_extra=extra)
        async def rank() -> Reply:
            """The body may be {"damping": 0.85, "weights": {"a predicate's IRI": 2.0}}."""
            return Deferred(run)

    def rank(self, options: str, budget: Budget) -> tuple[int, dict[str, Any]]:
        """Rank the entities now. Returns a version at which the new ranks are in force, and a summary of the run."""
        self._request_run(Rank(options), budget)
        position = self._router.versions.latest()
        return position.version, _summary(current_ranking(position.catalog))

    def rank_if_small(self) -> None:
        """Rank a store that has never been ranked, and is too small for a run to start automatically."""
        with self._router.versions.reading(self._background) as view:
            if last_ranking(view.catalog) or not 0 < asserted_quads(view) < LARGE_CHANGE:
                return
        with suppress(TriskelError):  # The store serves as well without ranks.
            self._rank_automatically(None)

    def report(self, view: View, status: dict[str, Any]) -> None:
        status["ranks"] = _summary(current_ranking(view.catalog))
        with suppress(Unavailable, Damaged):
            in_place, lost = self._distribute(view)
            due = self._router.settings.auto_rank and (lost or _is_stale(view))
            status["ranks"] |= {"due": due, "lost": lost}
            if due or not (in_place or lost):
                status["settled"] = False
            if due and self._task.problem:
                status["ranks"]["problem"] = str(self._task.problem)

    def _request_run(self, request: Rank, budget: Budget) -> None:
        """Have a run made by a ranker service or, if none answers, by `launch` or else in this process."""
        shards = self._router.shards
        for member in shards.membership.in_role("ranker"):
            if not shards.membership.is_suspect(member.id):
                try:
                    shards.client.call(member.id, request, budget)
                    return
                except Unreachable:
                    shards.membership.suspect(member.id)
        if self.launch is not None:
            self.launch(request.options, budget)
        else:
            with self._router.versions.reading(budget):  # Has the shards keep the version that the run reads.
                self._ranker.handle(request, budget)

    def _maintain(self) -> None:
        """Distribute the ranks, and start a run if one is due.

        This happens soon after writes pause, and now and then anyway, since a shard may come back empty.
        """
        router, now = self._router, time.monotonic()
        if router.tail.position is None:
            return
        if (version := router.tail.position.version) != self._last_write[0]:
            self._last_write = (version, now)
        quiet = now - self._last_write[1] >= _QUIET_SECONDS and not (router.writer.writing_for > _QUIET_SECONDS)
        waited = now - self._checked[1]
        if not (waited > _LONGEST_WAIT_SECONDS or (quiet and (version != self._checked[0] or waited > _CHECK_SECONDS))):
            return
        self._checked = (version, now)
        with suppress(Unavailable):  # Other requests report the outage, and this check is repeated later.
            with router.versions.reading(self._background) as view:
                _, lost = self._distribute(view)
                due = router.settings.auto_rank and (lost or _is_stale(view))
            if due:
                self._rank_automatically(current_ranking(view.catalog))

    def _rank_automatically(self, current: Ranking | None) -> None:
        membership, holder = self._router.shards.membership, self._router.member.id
        if membership.lease(_LEASE, holder, _LEASE_SECONDS):
            try:
                self._request_run(Rank("", only_after=current.run if current else ""), self._background)
            finally:
                membership.registry.release(_LEASE, holder)

    def _distribute(self, view: View) -> tuple[bool, bool]:
        """Have each shard fetch the ranks of its partitions.

        Returns whether all now have them, and whether some ranks are on no shard at all.
        """
        current, routing = current_ranking(view.catalog), view.routing
        replies = distribute(self._router.shards, view, current.run if current else "", Budget(_CHECK_SECONDS))
        held = {shard: as_mask(reply) for shard, reply in replies.items() if isinstance(reply, bytes)}
        if current is None or len(held) < len(routing.shards):
            return current is None, False
        in_place = not any((routing.wanted_by(shard) > mask).any() for shard, mask in held.items())
        return in_place, not np.logical_or.reduce(list(held.values())).all()


def _is_stale(view: View) -> bool:
    current = current_ranking(view.catalog)
    if current is None and last_ranking(view.catalog):
        return True
    before = current.quads if current else 0
    return abs(asserted_quads(view) - before) >= max(LARGE_CHANGE, before // 10)


def _summary(ranking: Ranking | None) -> dict[str, Any]:
    if ranking is None:
        return {"version": None}
    shown = {"version", "entities", "links", "passes", "pass_seconds", "seconds"}
    return ranking.model_dump(include=shown) | ranking.options.model_dump()


def _check_size(size: int) -> None:
    if size > _LARGEST_BODY:
        raise TooLarge(f"The options for ranking may have {_LARGEST_BODY:,} bytes.")
