"""Gives a dataset's services their own view of the process's client, registry and membership."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

from triskel.cluster.membership.members import Membership
from triskel.cluster.membership.registry import Member, Registry
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.rpc.client import Client
from triskel.cluster.rpc.messages import InDataset
from triskel.core.engine.budget import Budget

_PUBLISHED_SECONDS = 3600
_BALANCER = "balancer"
"""One ingest balances all datasets, so they share this lease. Only the dataset `default` gives it up."""


class DatasetClient:
    """A `Client` whose requests are for one dataset."""

    def __init__(self, client: Client, dataset: str) -> None:
        self._client = client
        self._dataset = dataset

    def call(self, member: str, request: Any, budget: Budget, body: BinaryIO | None = None) -> Any:
        return self._client.call(member, InDataset(self._dataset, request), budget, body)

    def scatter(self, calls: Sequence[tuple[str, Any]], budget: Budget) -> list[Any]:
        # A request that goes to several members stays one object, and so is encoded once.
        wrapped = {id(request): InDataset(self._dataset, request) for _, request in calls}
        return self._client.scatter([(member, wrapped[id(request)]) for member, request in calls], budget)

    def close(self) -> None:
        pass


class DatasetRegistry:
    """A `Registry` in which leases and values have one dataset's id in their keys. The members are the cluster's."""

    def __init__(self, registry: Registry, dataset: str) -> None:
        self._registry = registry
        self._prefix = f"{dataset}:"

    def announce(self, member: Member, ttl: float) -> None:
        self._registry.announce(member, ttl)

    def withdraw(self, member_id: str) -> None:
        self._registry.withdraw(member_id)

    def members(self) -> list[Member]:
        return self._registry.members()

    def lease(self, name: str, holder: str, ttl: float) -> bool:
        return self._registry.lease(name if name == _BALANCER else self._prefix + name, holder, ttl)

    def release(self, name: str, holder: str) -> None:
        if name != _BALANCER:
            self._registry.release(self._prefix + name, holder)

    def publish(self, key: str, version: int, value: bytes) -> None:
        """Keep the value only while the dataset is open, so that a dropped one leaves nothing behind.

        An older version can then replace it for a moment, which readers detect.
        """
        self.share({f"published:{key}": b"%d %b" % (version, value)}, _PUBLISHED_SECONDS)

    def published(self, key: str) -> tuple[int, bytes] | None:
        (found,) = self.shared([f"published:{key}"])
        version, _, value = (found or b"").partition(b" ")
        return (int(version), value) if found else None

    def share(self, values: Mapping[str, bytes], ttl: float) -> None:
        self._registry.share({self._prefix + key: value for key, value in values.items()}, ttl)

    def shared(self, keys: Sequence[str]) -> list[bytes | None]:
        return self._registry.shared([self._prefix + key for key in keys])

    def close(self) -> None:
        pass


class DatasetMembership(Membership):
    """The cluster's members, each with what it reads and writes in one dataset. It runs no task of its own.

    `default_routing` gives the routing table of the dataset `default`. A shard that is drained or given up there is
    so for every dataset.
    """

    def __init__(self, cluster: Membership, dataset: str, default_routing: Callable[[], Routing | None]) -> None:
        super().__init__(DatasetRegistry(cluster.registry, dataset))
        self._cluster = cluster
        self._dataset = dataset
        self._default_routing = default_routing

    def start(self) -> None:
        self._cluster.listeners.add(self._update)
        self._update()

    def stop(self) -> None:
        self._cluster.listeners.discard(self._update)

    def reload(self) -> None:
        self._cluster.reload()

    def reload_unless_down(self) -> None:
        self._cluster.reload_unless_down()

    @property
    def complete(self) -> bool:
        return self._cluster.complete

    def is_given_up(self, shard: str) -> bool:
        routing = self._default_routing()
        return routing is not None and shard not in routing.shards and shard not in self.members

    def _update(self) -> None:
        cluster, routing = self._cluster, self._default_routing()
        draining = routing.draining if routing else ()
        self.members = {name: self._in_dataset(member, draining) for name, member in cluster.members.items()}
        self.known = cluster.known | self.members
        self.version_conflict, self.refreshed_at = cluster.version_conflict, cluster.refreshed_at

    def _in_dataset(self, member: Member, draining: Sequence[str]) -> Member:
        reading, writing_for = member.datasets.get(self._dataset, (None, 0))
        leaving = member.leaving or member.id in draining
        return replace(member, reading=reading, writing_for=writing_for, leaving=leaving)
