"""Chooses the version that a query reads, and keeps the shards from dropping that version while it does."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from triskel.cluster.log import records
from triskel.cluster.log.records import Catalog, Genesis
from triskel.cluster.log.tail import Position, Tail
from triskel.cluster.membership.registry import CATALOG_KEY
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.store.guarded_log import GuardedLog
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.source import Probe, Size
from triskel.errors import TriskelError, Unavailable
from triskel.router.surviving_version import SurvivingVersion

_MOST_SIZES = 100_000


class Versions:
    """Opens views of the latest version. While the log is down, only the periodic task waits for it."""

    def __init__(self, log: GuardedLog, tail: Tail, shards: Shards) -> None:
        self._following = PeriodicTask("router", self._follow, 0.5)
        self._comparing = PeriodicTask("log check", self._compare, 0.5)
        self._log = log
        self._surviving = SurvivingVersion(shards)
        self._tail = tail
        self._shards = shards
        self._open: set[View] = set()
        self._log_is_down = False
        self._sizes: tuple[int, dict[Probe, Size]] = (-1, {})

    def start(self) -> None:
        self._following.start()
        self._comparing.start()

    def stop(self) -> None:
        self._following.stop(wait=0)
        self._comparing.stop(wait=0)

    @property
    def log_outage(self) -> str | None:
        """Why the log cannot be reached, while that is so."""
        problem = self._following.problem
        return str(problem) if problem else None

    @property
    def oldest_read(self) -> int | None:
        return min((view.version for view in self._open.copy()), default=None)

    def latest(self) -> Position:
        """Return a position that includes every acknowledged write."""
        if not self._log_is_down:
            try:
                return self._tail.latest()
            except Unavailable:
                self._log_is_down = self._tail.position is not None
        if self._log.loss:
            return self._surviving.position()
        try:
            return self._from_shards()
        except Unavailable:
            with suppress(Unavailable):  # The log may be back by now.
                return self._tail.latest()
            raise

    def latest_at_once(self) -> Position | None:
        """Like `latest` for a log in this process, but None if anything is amiss, which might mean waiting."""
        with suppress(TriskelError):
            return None if self._log_is_down or self._log.loss else self._tail.latest()
        return None

    def latest_catalog(self) -> Catalog:
        """Return a catalog whose metadata entries are sure to be the latest, which those of `latest` may not be."""
        position, read = self.latest(), self._tail.position
        if self._log.loss:
            return position.catalog
        if read is None or read.version < position.version:
            raise Unavailable("The log cannot be reached, and has commits that this router has not read.")
        return read.catalog

    @contextmanager
    def reading(self, budget: Budget, rotation: int | None = None) -> Iterator[View]:
        """Open a view. Views with the same rotation prefer the same replicas, so their rows come in the same order."""
        position = self.latest()
        view = View(self._shards, position, budget, self._shards.next_rotation() if rotation is None else rotation)
        sizes = self._sizes
        if sizes[0] != position.version or len(sizes[1]) > _MOST_SIZES:
            sizes = self._sizes = (position.version, {})
        view.known_sizes = sizes[1]
        self._open.add(view)
        try:
            yield view
        finally:
            self._open.discard(view)
            view.close()
            budget.release()

    def _follow(self) -> None:
        self._tail.latest()
        self._log_is_down = False

    def _compare(self) -> None:
        with suppress(Unavailable):  # `_follow` reports it.
            self._log.compare_with_shards()

    def _from_shards(self) -> Position:
        """Ask the shards for the latest version.

        A write is acknowledged, or read, only once some shard has applied it. That may be any of them, since the others
        may be cut off from the log. So every shard has to answer, and one that has restarted must have caught up.
        """
        known = self._tail.position
        asked = {*self._shards.membership.known_in_role("shard"), *(known.catalog.routing.shards if known else ())}
        reports = self._shards.statuses(sorted(asked))
        newest = max(reports.values(), key=lambda report: report.changed, default=None)
        if newest is None or newest.changed < 0:
            raise Unavailable("The store is not ready: neither the log nor any shard can say what version it is at.")
        catalog = self._catalog(newest.epoch)
        if unsure := [it for it in catalog.routing.shards if it not in reports or not reports[it].caught_up]:
            raise Unavailable(
                f"The log cannot be reached, and the latest write may be known only to {', '.join(unsure)}, "
                "which cannot be reached or has yet to catch up after a restart."
            )
        return known if known and known.version == newest.changed else Position(newest.changed, catalog)

    def _catalog(self, epoch: int) -> Catalog:
        known = self._tail.position
        if known is not None and known.catalog.routing.epoch == epoch:
            return known.catalog
        published = self._shards.membership.registry.published(CATALOG_KEY)
        if published is not None and published[0] == epoch and isinstance(it := records.decode(published[1]), Genesis):
            return it.catalog
        raise Unavailable("The log cannot be reached, and the registry does not have the latest routing.")
