"""Shares a round of an incremental job among the workers, by the partitions of the triples' subjects."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from triskel.cluster.partitioning.routing import slice_partitions
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.datalog.closure import Round
from triskel.core.datalog.compiled import Trigger, matching_any, predicates_of
from triskel.core.datalog.facts import NO_FACTS, NO_TRIPLES, Facts, Triples, joined
from triskel.core.datalog.firing import Firing
from triskel.core.parallel import parallel_map
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.rows import SUBJECT
from triskel.errors import TriskelError
from triskel.reasoner.messages import Derive, Derived, WorkUnit
from triskel.reasoner.stored import StoredTriples
from triskel.reasoner.team import Handler

logger = logging.getLogger("triskel")

ROLE = "reasoner"

_WORTH_SHARING = 20_000
_TRIPLES_IN_A_SHARE = 400_000
"""Keeps a worker's arrays small, whatever the size of the store."""


def derive(firing: Firing, round_: Round, shares: Iterable[WorkUnit]) -> Derived:
    """One worker's part of a round."""
    overlay, predicates = firing.overlay, predicates_of(compiled.triggers[0] for compiled in round_.fresh)

    def from_share(share: WorkUnit) -> tuple[Triples, int]:
        changed, everything = Facts(share.changed), NO_FACTS
        if round_.fresh:
            assert isinstance(overlay.base, StoredTriples)
            stored = Facts(overlay.base.scan(share.partitions, predicates)) - overlay.hidden
            everything = Facts(joined([stored.triples, share.unstored]))
            if overlay.equalities:
                everything = everything.where(overlay.equalities.are_canonical(everything.triples))
        heads, drawn = firing.conclusions(
            (compiled, table)
            for rules, source, patterns in ((round_.rules, changed, None), (round_.fresh, everything, 1))
            for compiled in rules
            for table in firing.forwards(compiled, source, compiled.head_variables, patterns)
        )
        heads -= changed
        return (overlay.lacking(firing.worth_storing(heads)) if round_.only_new else heads).triples, drawn

    # Guards use the term dictionary, which is not thread-safe.
    each = map if any(compiled.guards for compiled in (*round_.rules, *round_.fresh)) else parallel_map
    batches, rows = [], 0
    for triples, drawn in each(from_share, shares):
        batches.append(triples)
        rows += drawn
        firing.scope.budget.reserve(sum(batch.nbytes for batch in batches))
    return Derived(Facts.of(*batches).triples if len(batches) > 1 else joined(batches), rows)


@dataclass(slots=True)
class WorkerPool:
    """The workers of one job, as its driver sees them. The driver is one of them."""

    driver: str
    shards: Shards
    view: View
    handle: Handler
    """Answers the requests that the driver sends to itself."""
    derived: Counter[str] = field(default_factory=Counter)
    shipped: Counter[str] = field(default_factory=Counter)
    """For each worker, the conclusions that it drew, and those that it passed on."""
    rounds: int = 0

    def others(self, size: int) -> list[str]:
        """The other reasoners that are up, or none if this many triples are not worth sharing."""
        membership = self.shards.membership
        running = [it.id for it in membership.in_role(ROLE)] if size >= _WORTH_SHARING else []
        return [it for it in running if it != self.driver and not membership.is_suspect(it)]

    def reset_counts(self) -> None:
        self.derived, self.shipped, self.rounds = Counter(), Counter(), 0

    def run(self, firing: Firing, round_: Round, changed: Facts) -> Facts:
        self.rounds += 1
        membership = self.shards.membership
        # A worker of an earlier release would skip `same_values`, and equate subjects whose keys differ.
        by_value = any(it.rule.same_values for it in (*round_.rules, *round_.fresh))
        size = len(changed) + (self.view.count(ALL_GRAPHS) if round_.fresh else 0)
        others = [] if by_value else self.others(size)
        workers = len(others) + 1
        shares = self._shares(firing, round_, changed, workers * (size // workers // _TRIPLES_IN_A_SHARE + 1))
        if not others:
            return Facts(self._tally(self.driver, derive(firing, round_, shares)))

        own, *theirs = (shares[place::workers] for place in range(workers))
        calls = list(zip(others, self._requests(firing, round_, theirs), strict=True))
        with ThreadPoolExecutor(1) as pool:
            asking = pool.submit(self.shards.client.scatter, calls, self.view.budget)
            batches = [self._tally(self.driver, derive(firing, round_, own))]
        for (worker, request), reply in zip(calls, asking.result(), strict=True):
            if isinstance(reply, TriskelError):
                logger.warning("%s does the share of %s. %s", self.driver, worker, reply)
                membership.suspect(worker)
                batches.append(self._tally(self.driver, derive(firing, round_, request.shares)))
            else:
                firing.scope.dictionary.learn(*reply.terms)
                batches.append(self._tally(worker, reply))
        facts = Facts.of(*batches)
        for layer in firing.overlay.layers if round_.only_new else ():
            facts -= layer
        return facts

    def _tally(self, worker: str, derived: Derived) -> Triples:
        self.derived[worker] += derived.rows
        self.shipped[worker] += derived.triples.shape[1]
        return derived.triples

    def _shares(self, firing: Firing, round_: Round, changed: Facts, count: int) -> list[WorkUnit]:
        routing = self.view.routing
        unstored = _matched(firing, [compiled.triggers[0] for compiled in round_.fresh])
        count = min(count, routing.count)

        def split(triples: Triples) -> list[Triples]:
            if count == 1:
                return [triples]
            slices = (routing.homes(triples[SUBJECT]) * count // routing.count).astype(np.uint16)
            ends = np.bincount(slices, minlength=count).cumsum()
            return [triples.take(rows, axis=1) for rows in np.split(slices.argsort(kind="stable"), ends[:-1])]

        return [
            WorkUnit(slice_partitions(slice_number, count, routing.count).tobytes(), *parts)
            for slice_number, parts in enumerate(zip(split(changed.triples), split(unstored), strict=True))
        ]

    def _requests(self, firing: Firing, round_: Round, shares: list[list[WorkUnit]]) -> list[Derive]:
        overlay, view = firing.overlay, self.view
        assert isinstance(overlay.base, StoredTriples)
        joining = [it for it in (*round_.rules, *round_.fresh) if len(it.body) > 1]
        joinable = _matched(firing, [trigger for compiled in joining for trigger in compiled.triggers])
        context = (view.version, view.catalog, overlay.base.graphs, firing.vocabulary, overlay.equalities)
        terms = firing.scope.dictionary.made()
        return [Derive(*context, overlay.hidden.triples, joinable, terms, round_, some) for some in shares]


def _matched(firing: Firing, triggers: Sequence[Trigger]) -> Triples:
    """The triples laid over the store that one of the triggers may match."""
    if not triggers:
        return NO_TRIPLES
    return matching_any(triggers, joined(layer.triples for layer in firing.overlay.layers))
