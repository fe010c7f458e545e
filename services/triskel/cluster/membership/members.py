"""Membership as one process sees it: the process announces its own services to the registry, and caches the others."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from triskel.cluster.membership.registry import Member, Registry
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.wire_version import WIRE_VERSION
from triskel.errors import Unavailable

logger = logging.getLogger("triskel")

HEARTBEAT_SECONDS = 0.5
_LISTED_SECONDS = 4
_SUSPECT_SECONDS = 3
_MOST_NAMED = 3


class Membership:
    """A cache of the registry's members.

    Reading it never waits for the registry, so queries go on while that is down.
    """

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.members: dict[str, Member] = {}
        """The members that were listed at the last refresh."""
        self.refreshed_at = -math.inf
        """When the last refresh that succeeded began, by `time.monotonic`."""
        self._own: list[Callable[[], Member]] = []
        self.known: dict[str, Member] = {}
        """All members that were ever listed, each as it was last seen."""
        self.version_conflict: str | None = None
        """While a member of another wire version is listed, why this process must neither answer nor lead."""
        self.listeners: set[Callable[[], None]] = set()
        """Each is called after the members have been read."""
        self._stopping = False
        self._suspects: dict[str, float] = {}
        self._steady_since: float | None = None
        self._task = PeriodicTask("membership", self.refresh, HEARTBEAT_SECONDS)

    def register(self, describe: Callable[[], Member]) -> None:
        self._own.append(describe)

    def start(self) -> None:
        self._task.start()

    def announce_stopping(self) -> None:
        """Tell the other services that this process is stopping, and wait until they have had time to notice."""
        self._stopping = True
        self._task.wake()
        time.sleep(3 * HEARTBEAT_SECONDS)

    def stop(self) -> None:
        self._task.stop()
        with suppress(Unavailable):
            for describe in self._own:
                self.registry.withdraw(describe().id)

    def refresh(self) -> None:
        began = time.monotonic()
        try:
            for describe in self._own:
                self.registry.announce(replace(describe(), stopping=self._stopping), _LISTED_SECONDS)
            self._remember(self.registry.members())
        except Unavailable:
            self._steady_since = None
            raise
        self.refreshed_at = began
        self._steady_since = self._steady_since or time.monotonic()

    def reload(self) -> None:
        """Read the members now, without waiting for the next heartbeat."""
        with suppress(Unavailable):
            self._remember(self.registry.members())

    def reload_unless_down(self) -> None:
        """Reload the members, unless the registry is known to be down and would only keep the caller waiting."""
        if self._task.problem is None:
            self.reload()

    def lease(self, name: str, holder: str, ttl: float) -> bool:
        """Take or renew a lease, and return whether `holder` may lead.

        In a wire version conflict it may not. It still holds the lease, so that the other version cannot lead either.
        """
        return self.registry.lease(name, holder, ttl) and self.version_conflict is None

    def _remember(self, listed: list[Member]) -> None:
        conflict = _version_conflict(listed)
        if conflict and conflict != self.version_conflict:
            logger.error("%s", conflict)
        elif self.version_conflict and not conflict:
            logger.info("No service of another wire version is running any more.")
        self.version_conflict = conflict
        self.members = {member.id: member for member in listed}
        self.known = {name: it for name, it in self.known.items() if name not in self.members} | self.members
        for listener in self.listeners.copy():
            listener()

    @property
    def complete(self) -> bool:
        """Whether the registry has been up for long enough to list everybody."""
        return self._steady_since is not None and time.monotonic() - self._steady_since > 2 * HEARTBEAT_SECONDS

    def address(self, member: str) -> str:
        return self.known[member].url if member in self.known else ""

    def known_in_role(self, role: str) -> list[str]:
        """Return the ids of the members in a role.

        If none is listed, as when the registry has just lost its data, return the last few that were.
        """
        listed = [member.id for member in self.in_role(role)]
        return listed or [member.id for member in self.known.values() if member.role == role][-3:]

    def in_role(self, role: str) -> list[Member]:
        return [member for member in self.members.values() if member.role == role]

    def is_given_up(self, shard: str) -> bool:
        """Whether a silent shard is already known to be dead, so that a balancer need not wait for it."""
        return False

    def suspect(self, member: str) -> None:
        self._suspects[member] = time.monotonic() + _SUSPECT_SECONDS

    def is_suspect(self, member: str) -> bool:
        """Whether to ask this member only when no other will do."""
        listed = self.members.get(member)
        return listed is None or listed.stopping or self._suspects.get(member, 0) > time.monotonic()


def _version_conflict(listed: list[Member]) -> str | None:
    others = [member for member in listed if member.wire_version != WIRE_VERSION]
    if not others:
        return None
    named = ", ".join(f"{member.id} speaks wire version {member.wire_version}" for member in others[:_MOST_NAMED])
    more = f", and {len(others) - _MOST_NAMED} more differ" if len(others) > _MOST_NAMED else ""
    return (
        f"This service speaks wire version {WIRE_VERSION}, but {named}{more}. "
        "It does nothing until the services of other wire versions have stopped."
    )
