"""A router's cache of hot terms: chooses which terms to copy, refreshes the copies, and evicts them."""

import time
from contextlib import suppress

from triskel.cluster.log.interface import Log
from triskel.cluster.membership.members import Membership
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.local.subplans import Subplans
from triskel.errors import Unavailable
from triskel.router.hot_terms import copies, heat
from triskel.router.hot_terms.copies import Copy
from triskel.router.hot_terms.heat import Heat, Key, hottest
from triskel.router.hot_terms.invalidation_log import InvalidationLog
from triskel.router.versions import Versions

_WORTH_COPYING = 4
"""A term with fewer recent lookups is not likely to be asked for again before its copy is dropped."""
_COOLED = 1 / 4
"""A copy is kept until its term falls to this share of the threshold."""
_MOST_COPIES = 2048
_MOST_SHARED_COUNTS = 512
_MOST_MADE_AT_ONCE = 64
_LARGEST_COPY = 256 << 10
_READING_BYTES = 32 << 20
_SHARED_SECONDS = 5
_TOO_BIG_SECONDS = 30


class HotTerms:
    """The copies that one router holds. `step` updates them in the background."""

    def __init__(self, router: str, versions: Versions, log: Log, membership: Membership, memory: int) -> None:
        self.heat = Heat()
        self.copies: dict[Key, Copy] = {}
        """The copies, hottest first. The dictionary is only ever replaced whole."""
        self.subplans = Subplans()
        self._router = router
        self._versions = versions
        self._membership = membership
        self._registry = membership.registry
        self._memory = memory
        self._invalidations = InvalidationLog(log)
        self._too_big: dict[Key, float] = {}
        self._threshold = float(_WORTH_COPYING)
        self._last_step = time.monotonic()

    def copy_at(self, key: Key, version: int) -> Copy | None:
        """Return a term's copy, if there is one with exactly the quads of this version."""
        copy = self.copies.get(key)
        return copy if copy and self._invalidations.is_unchanged(key[1], copy.version, version) else None

    def step(self) -> None:
        now = time.monotonic()
        self.heat.advance(now - self._last_step)
        self._last_step = now
        self._too_big = {key: until for key, until in self._too_big.items() if until > now}
        counts = self._cluster_counts() if self.heat.counts else {}
        wanted = [
            key
            for key, count in hottest(counts, _MOST_COPIES).items()
            if count >= self._threshold * (_COOLED if key in self.copies else 1) and key not in self._too_big
        ]
        kept = self.copies
        if wanted:
            # Without the shards or the log no copy can be made. The queries themselves report that outage.
            with suppress(Unavailable), self._versions.reading(Budget(5, _READING_BYTES)) as view:
                self._invalidations.reach(view.version)
                kept = {key: copy for key in wanted if (copy := self.copy_at(key, view.version))}
                lacking = [key for key in wanted if key not in kept and counts[key] >= self._threshold]
                kept |= self._make(lacking[:_MOST_MADE_AT_ONCE], view)
        self._keep({key: kept[key] for key in wanted if key in kept}, counts)

    def _cluster_counts(self) -> dict[Key, float]:
        """Add the other routers' counts to our own: a term that many routers see a little of loads its shard too."""
        counts, own = dict(self.heat.counts), self._router
        others = [_heat_key(it.id) for it in self._membership.in_role("router") if it.id != own]
        if others:
            with suppress(Unavailable):
                self._registry.share({_heat_key(own): heat.pack(hottest(counts, _MOST_SHARED_COUNTS))}, 2)
                for packed in self._registry.shared(others):
                    for key, count in heat.unpack(packed or b"").items():
                        counts[key] = counts.get(key, 0) + count
        return counts

    def _make(self, keys: list[Key], view: View) -> dict[Key, Copy]:
        """Make copies: from the registry if another router has shared one that is still valid, else from the shards."""
        names = {key: copies.registry_key(view.catalog.store, key) for key in keys}
        made = {}
        with suppress(Unavailable):
            for key, left in zip(keys, self._registry.shared(list(names.values())), strict=True):
                if left and self._invalidations.is_unchanged(key[1], version := copies.version_of(left), view.version):
                    made[key] = Copy.of(key, version, copies.rows_in(left))
        keys = [key for key in keys if key not in made]
        found, shared = copies.read_small(view, keys), {}
        for key in keys:
            if key in found and len(packed := copies.pack(view.version, found[key])) <= _LARGEST_COPY:
                made[key], shared[names[key]] = Copy.of(key, view.version, found[key]), packed
            else:
                self._too_big[key] = time.monotonic() + _TOO_BIG_SECONDS
        if shared:
            with suppress(Unavailable):
                self._registry.share(shared, _SHARED_SECONDS)
        return made

    def _keep(self, candidates: dict[Key, Copy], counts: dict[Key, float]) -> None:
        """Keep as many of the hottest as fit in memory.

        If not all do, raise the heat that a term needs to be copied.
        """
        kept, room = {}, self._memory
        self._threshold = max(_WORTH_COPYING, self._threshold * 0.9)
        for key, copy in candidates.items():
            if copy.nbytes <= room:
                kept[key], room = copy, room - copy.nbytes
            elif copy.nbytes > self._memory:
                self._too_big[key] = time.monotonic() + _TOO_BIG_SECONDS
            else:
                self._threshold = max(self._threshold, 1.5 * counts[key])
        self.copies = kept


def _heat_key(router: str) -> str:
    return f"term-heat:1:{router}"
