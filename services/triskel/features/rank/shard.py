"""The shard plugin for ranking executes the steps of a PageRank run, and serves the ranks of the shard's partitions."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from triskel.cluster.partitioning.routing import Partitions, as_mask
from triskel.core.engine.budget import Budget
from triskel.core.pagerank.iteration import Iteration
from triskel.core.pagerank.links import read_links
from triskel.errors import Unavailable
from triskel.features.rank.store import RankStore, ranks_among, within
from triskel.ranker import messages as m
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard

_SILENCE_SECONDS = 120
"""After this long without a step, a run's ranker is taken to be dead."""


@dataclass(slots=True)
class _ActiveRun:
    partitions: Partitions
    iteration: Iteration
    last_step: float


class ShardRanks(ShardPlugin):
    requests = (
        m.ReadLinks,
        m.ExchangeTargets,
        m.Scatter,
        m.Gather,
        m.Save,
        m.Abandon,
        m.FetchRanks,
        m.CopyRanks,
        m.LookUp,
    )

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._store = RankStore(shard.path / "ranks")
        self._runs: dict[str, _ActiveRun] = {}
        self._fetching = threading.Lock()

    def handle(self, request: Any, budget: Budget) -> Any:
        match request:
            case m.ReadLinks():
                return self._read_links(request, budget)
            case m.ExchangeTargets(run, targets, last_run, last_scale):
                active = self._active(run)
                iteration = active.iteration
                iteration.connect(targets)
                if last_run:
                    last = self._store.get(last_run, len(active.partitions))
                    iteration.start_from(ranks_among(last, iteration.entities) * last_scale)
                return len(iteration.entities)
            case m.Scatter(run, blend):
                return self._active(run).iteration.scatter(blend)
            case m.Gather(run, amounts, slot):
                return m.Gathered(*self._active(run).iteration.gather(amounts, slot))
            case m.Save(run, slot, scale):
                active = self._active(run)
                ranks = active.iteration.ranks(slot, scale)
                self._store.add(run, m.RankColumns(active.partitions, active.iteration.entities, ranks))
                self._runs.pop(run, None)
            case m.Abandon(run):
                self._runs.pop(run, None)
            case m.FetchRanks(run, partitions, peers):
                held = self._columns(run, partitions, peers, budget).partitions if run else partitions
                self._sweep()
                return held
            case m.CopyRanks(run, partitions):
                return within(self._store.get(run, len(partitions)), partitions)
            case m.LookUp(run, ids, partitions, peers):
                columns = self._columns(run, partitions, peers, budget)
                return None if _lacks(columns, partitions) else ranks_among(columns, ids)
        return None

    def _read_links(self, request: m.ReadLinks, budget: Budget) -> m.LinksRead:
        state, partitions = self._shard.state(request.at), request.at.partitions
        links = read_links(state.snapshot, state.hasher, as_mask(partitions), request.weights, budget)
        owners = request.owners[state.routing.homes(links.entities)]
        others = sorted(set(request.owners.tolist()) - {request.place})
        iteration = Iteration(links, owners, request.place, others, request.damping)
        self._runs[request.run] = _ActiveRun(partitions, iteration, time.monotonic())
        return m.LinksRead(len(links.sources), iteration.foreign_targets())

    def _active(self, run: str) -> _ActiveRun:
        if (active := self._runs.get(run)) is None:
            raise Unavailable(f"{self._shard.id} has lost its part of the ranking run.")
        active.last_step = time.monotonic()
        return active

    def _columns(self, run: str, partitions: Partitions, peers: tuple[str, ...], budget: Budget) -> m.RankColumns:
        """Return a run's ranks, after copying any missing partitions from the peers that have them."""
        columns = self._store.get(run, len(partitions))
        if not _lacks(columns, partitions):
            return columns
        shards = self._shard.shards
        with self._fetching:
            for peer in sorted(set(peers) - {self._shard.id}, key=shards.membership.is_suspect):
                missing = as_mask(partitions) > as_mask(self._store.get(run, len(partitions)).partitions)
                if missing.any():
                    with suppress(Unavailable):
                        copy = shards.client.call(peer, m.CopyRanks(run, missing.tobytes()), budget)
                        if any(copy.partitions):
                            self._store.add(run, copy)
        return self._store.get(run, len(partitions))

    def _sweep(self) -> None:
        self._store.sweep(max(self._shard.settings.max_query_time, _SILENCE_SECONDS))
        for run, active in self._runs.copy().items():
            if time.monotonic() - active.last_step > _SILENCE_SECONDS:
                self._runs.pop(run, None)


def _lacks(columns: m.RankColumns, partitions: Partitions) -> bool:
    return partitions != columns.partitions and bool((as_mask(partitions) > as_mask(columns.partitions)).any())
