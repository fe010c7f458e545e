"""The shards that every dataset should be spread over, as the dataset `default` and the registry have them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import xxhash

from triskel.cluster.membership.members import Membership
from triskel.cluster.membership.registry import Member
from triskel.cluster.partitioning.routing import Routing


@dataclass(frozen=True, slots=True)
class ShardSet:
    staying: list[str]
    """The shards that are not leaving. One that is down counts until the dataset `default` has given it up."""
    known: Mapping[str, Member]
    is_whole: bool
    """Whether all of them are running."""
    fingerprint: str
    """Changes when a shard joins, leaves, moves or loses its folder, and so every dataset has to be looked at."""

    @classmethod
    def of(cls, default: Routing, membership: Membership, replicas: int) -> Self:
        known, listed = membership.known, {member.id for member in membership.in_role("shard")}
        leaving = {*default.draining, *(member.id for member in known.values() if member.leaving)}
        staying = sorted({*default.shards, *listed} - leaving)
        members = [known.get(name) or Member(name, "shard") for name in staying]
        facts = [(it.id, it.volume, float(it.capacity), it.node, it.zone) for it in members]
        fingerprint = xxhash.xxh3_64_hexdigest(repr((facts, replicas)).encode())
        return cls(staying, known, membership.complete and listed.issuperset(staying), fingerprint)

    def has_in_place(self, status: Mapping[str, Any]) -> bool:
        """Whether a dataset's `/status` shows all its partitions on these shards, and none of them moving."""
        answering = {shard["id"] for shard in status["shards"] if shard["state"] != "down"}
        holders = [shard for shard in status["shards"] if shard["partitions"]]
        return (
            not status["moves"]
            and answering.issuperset(self.staying)
            and all(shard["state"] == "ready" and shard["id"] in self.staying for shard in holders)
        )
