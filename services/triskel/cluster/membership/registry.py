"""The registry: who is running where, who holds a lease, the latest routing, heat and hot terms. Nothing in it is
needed to recover data, and all of it is announced again within seconds if it is lost.

Every method may be called from any thread. One that cannot reach the registry raises `Unavailable` within a second.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from triskel.cluster.wire_version import WIRE_VERSION

CATALOG_KEY = "catalog"
"""Under this key the balancer publishes the catalog, for routers to use while the log is down."""


@dataclass(frozen=True, slots=True)
class Member:
    """A running service."""

    id: str
    role: str
    url: str = ""
    reading: int | None = None
    """The oldest version that it is reading. Shards keep their MVCC snapshots from there on."""
    writing_for: float = 0
    """The age in seconds of its oldest write that is not committed yet. Rows staged since then are not trimmed."""
    leaving: bool = False
    """Set by a shard that wants to hand over all its partitions."""
    node: str = ""
    zone: str = ""
    """Where a shard runs, if that is known. A partition's replicas are kept on different nodes and zones."""
    capacity: float = 1
    """A shard's share of the rows, relative to the others'."""
    stopping: bool = False
    """Set once it has been told to stop, so that callers turn to others while it still answers."""
    wire_version: int = WIRE_VERSION
    datasets: Mapping[str, tuple[int | None, float]] = field(default_factory=dict, hash=False)
    """The ids of the other datasets that it has open, each with its `reading` and `writing_for` there."""
    volume: str = ""
    """A random name for a shard's folder. A new one shows that the folder was wiped."""


class Registry(Protocol):
    def announce(self, member: Member, ttl: float) -> None:
        """List a member for the next `ttl` seconds."""

    def withdraw(self, member_id: str) -> None: ...

    def members(self) -> list[Member]:
        """Return the members that are listed, sorted by id."""

    def lease(self, name: str, holder: str, ttl: float) -> bool:
        """Take a lease that is free, or renew one's own, for `ttl` seconds. False if another holds it."""

    def release(self, name: str, holder: str) -> None:
        """Give up a lease, if `holder` has it."""

    def publish(self, key: str, version: int, value: bytes) -> None:
        """Set a value, unless one of a later version is there."""

    def published(self, key: str) -> tuple[int, bytes] | None: ...

    def share(self, values: Mapping[str, bytes], ttl: float) -> None:
        """Keep these values for the next `ttl` seconds."""

    def shared(self, keys: Sequence[str]) -> list[bytes | None]: ...

    def close(self) -> None: ...
