"""The load monitor measures a shard's rows, disk use and heat, and whether it is busier than the other shards."""

import shutil
import struct
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from triskel.cluster.membership.registry import Registry
from triskel.cluster.partitioning.hot_partitions import LEAST_HOT_LOAD
from triskel.cluster.partitioning.load import LoadReport
from triskel.cluster.partitioning.regions import TermCount
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.rpc.messages import ExecuteFragment, ExecutePlan
from triskel.core.rdf.ids import Positions
from triskel.core.storage.rows import SUBJECT
from triskel.core.storage.snapshot import Snapshot
from triskel.errors import Unavailable
from triskel.shard.size_estimates import partition_rows, popular_terms
from triskel.shard.state import History, State

HALF_LIFE_SECONDS = 2
_ROWS_PER_LOOKUP = 2000
"""Reading so many rows costs about as much as answering a small lookup."""
_BUSIER = 1.25
_BUSY_SECONDS = 5
"""A shard reports itself busy once its heat has been `_BUSIER` times the mean for this long."""
_SAMPLED_KEYS = 64
_SHARED = struct.Struct("<d")


class LoadMonitor:
    def __init__(self, shard: str, path: Path, history: History, registry: Registry, disk_limit: int | None) -> None:
        self._shard = shard
        self._path = path
        self._history = history
        self._registry = registry
        self._disk_limit = disk_limit
        self._task = PeriodicTask(f"{shard} load monitor", self._step, 1)
        self._fragments = 0
        self._work: dict[int | None, float] = {}
        """The work done since the last step, by partition. Under None is the work that no one partition caused."""
        self._heat = 0.0
        self._partition_heat: dict[int, float] = {}
        self._last_step = self._last_calm = time.monotonic()
        self._size_estimates: tuple[Any, Positions, list[TermCount]] | None = None

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        self._task.stop()

    def report(self) -> LoadReport | None:
        """Return the load report, or None before the shard knows of a store."""
        newest = self._history.newest()
        return None if newest is None else self._report(newest[2])

    def observe(self, request: ExecuteFragment | ExecutePlan, rows_read: int) -> None:
        """Count a fragment's work. This takes no lock, since a count that is lost now and then does not matter."""
        if isinstance(request, ExecutePlan):
            state, plan = self._history.latest, request.plan
            self.add(state.routing.block(*plan.home_id(state.hasher)).start if plan.home else None, rows_read)
            return
        self._fragments += 1
        work, counts = 1 + rows_read / _ROWS_PER_LOOKUP, self._work
        routing, step = self._history.latest.routing, request.fragment.steps[0]
        key = step.nodes[step.home]
        partitions: list[Any] = [None]
        if isinstance(key, int):
            if routing.width(step.home, key) == 1:
                partitions = [routing.block(SUBJECT, key).start]
        elif not routing.whole and len(keys := request.seed.columns.get(key, ())):
            partitions = routing.homes(np.asarray(keys[:: len(keys) // _SAMPLED_KEYS + 1])).tolist()
        for partition in partitions:
            counts[partition] = counts.get(partition, 0) + work / len(partitions)

    def add(self, partition: int | None, rows_read: int) -> None:
        """Count the work of a plan that read one partition or, for None, any."""
        self._fragments += 1
        self._work[partition] = self._work.get(partition, 0) + 1 + rows_read / _ROWS_PER_LOOKUP

    def _step(self) -> None:
        now, work, self._work = time.monotonic(), self._work, {}
        seconds, self._last_step = max(now - self._last_step, 0.001), now
        kept = 0.5 ** (seconds / HALF_LIFE_SECONDS)
        heat = {partition: it * kept for partition, it in self._partition_heat.items() if it > 0.01}
        for partition, amount in work.copy().items():
            if partition is not None:
                heat[partition] = heat.get(partition, 0) + amount / seconds * (1 - kept)
        self._partition_heat = heat
        self._heat = self._heat * kept + sum(work.copy().values()) / seconds * (1 - kept)
        busier = False
        # Without the registry no shard is known to be idle, and no balancer holds the lease either.
        with suppress(Unavailable):
            busier = self._heat >= 1 and self._heat > max(_BUSIER * self._mean_heat(), LEAST_HOT_LOAD)
        if not busier:
            self._last_calm = now

    def _mean_heat(self) -> float:
        """Publish this shard's heat, and return the mean of all shards. One that has published none counts as idle."""
        self._registry.share({_key(self._shard): _SHARED.pack(self._heat)}, 3)
        if self._heat < LEAST_HOT_LOAD:
            return self._heat
        shards = self._history.latest.routing.shards
        shared = self._registry.shared([_key(shard) for shard in shards])
        return float(sum(_SHARED.unpack(value)[0] for value in shared if value) / len(shards))

    def _report(self, state: State) -> LoadReport:
        rows, popular = self._estimate_sizes(state)
        heat = np.zeros(state.routing.count)
        by_partition = self._partition_heat
        heat[list(by_partition)] = list(by_partition.values())
        used = _live_bytes(state.snapshot)
        limit = used + shutil.disk_usage(self._path).free
        return LoadReport(
            layout=state.routing.layout,
            held=state.held,
            rows=rows,
            popular=popular,
            disk_used=used,
            disk_limit=min(limit, int(self._disk_limit or limit)),
            fragments=self._fragments,
            heat=self._heat,
            partition_heat=heat,
            busy=self._last_step - self._last_calm >= _BUSY_SECONDS,
        )

    def _estimate_sizes(self, state: State) -> tuple[Positions, list[TermCount]]:
        # The cache key has the segments' names, so that it does not keep alive segments that a merge has replaced.
        layers = [(layer.segment.name, layer.dead_rows) for layer in state.snapshot.layers]
        key, known = (layers, state.held, state.routing.layout), self._size_estimates
        if known is None or known[0] != key:
            popular = popular_terms(state)
            known = self._size_estimates = (key, partition_rows(state, popular), popular)
        return known[1:]


def _key(shard: str) -> str:
    return f"shard-heat:1:{shard}"


def _live_bytes(snapshot: Snapshot) -> int:
    """Estimate the size of the segments once their deleted rows are compacted away."""
    return sum(it.segment.nbytes * it.live_rows // (it.live_rows + it.dead_rows) for it in snapshot.layers)
