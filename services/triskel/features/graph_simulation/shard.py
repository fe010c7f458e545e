"""The shard plugin for graph simulation refines the shard's own candidates.

It assumes that a node on another shard matches until the router says otherwise.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.rpc.messages import ExecuteFragment
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Fragment, Step
from triskel.core.engine.joins import collect
from triskel.core.engine.reachability import FROM, TO
from triskel.core.engine.source import Traffic
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.ids import NO_IDS, Ids, Mask
from triskel.core.storage.ranges import among, difference, unique
from triskel.core.storage.rows import SUBJECT
from triskel.errors import VersionGone
from triskel.features.graph_simulation.messages import Begin, Begun, Changes, End, Exchange, RefineComponents
from triskel.features.graph_simulation.refinement import Refinement, refine, size_of
from triskel.shard import reading
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard
from triskel.shard.state import State

FEW_ARCS = 20_000
"""Sending this many arcs costs about as much as one more round."""
_MOST_OPEN = 256


class SimulationShardPlugin(ShardPlugin):
    """Keeps this shard's state of each running simulation between the router's requests."""

    requests = (Begin, Exchange, End, RefineComponents)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard
        self._open: dict[str, _LocalSimulation] = {}

    def handle(self, request: Any, budget: Budget) -> Any:
        # The router sends no `End` for a simulation that it finished after `Begin`, or that failed, so those expire.
        for name, other in list(self._open.items()):
            if other.budget.remaining < 0 or len(self._open) > _MOST_OPEN:
                self._open.pop(name, None)
        match request:
            case Begin():
                begun = self._open[request.match] = _LocalSimulation(self._shard.state(request.at), request, budget)
                return begun.report()
            case RefineComponents(shape, arcs, with_arcs):
                arcs = refine(shape, arcs, budget)
                return arcs if with_arcs else shape.matches(arcs)
        if (match := self._open.get(request.match)) is None:
            raise VersionGone(f"{self._shard.id} has restarted during the match.")
        if isinstance(request, Exchange):
            return match.exchange(request)
        del self._open[request.match]
        return match.arcs if request.with_arcs else match.shape.matches(match.arcs)


class _LocalSimulation:
    """This shard's state of one simulation: its remaining arcs, and its boundary with the other shards."""

    def __init__(self, state: State, begin: Begin, budget: Budget) -> None:
        self.budget, self.shape = budget, begin.shape
        self._begin, self._routing = begin, state.routing
        arcs = [self._read(state, edge) for edge in range(len(begin.predicates))]
        # The arcs that come in from other shards are not known yet, so only outgoing arcs count for now.
        self.arcs = Refinement(replace(self.shape, dual=False), arcs, budget, self._is_own).arcs()
        self._ghosts = self._find_ghosts()
        self._entered: list[Ids] = []
        self._refinement: Refinement | None = None

    def report(self) -> Begun:
        return Begun(self._sizes(), self._ghosts, self.arcs if size_of(self.arcs) <= FEW_ARCS else None)

    def exchange(self, request: Exchange) -> Changes:
        targets = [target for _, target in self.shape.ends]
        if request.entered is not None:
            self._entered = list(request.entered)
            self._refinement = Refinement(self.shape, self.arcs, self.budget, self._is_own, request.entered)
            for target, entered in zip(targets, request.entered, strict=True):
                self._refinement.remove(target, entered[~self._meets(target, entered)])
        refinement = self._refinement
        assert refinement is not None
        for edge, target in enumerate(targets):
            refinement.remove(target, request.dead[edge])
            if len(request.cut_off[edge]):
                refinement.cut_off(edge, request.cut_off[edge])
        self.arcs, dead, released = refinement.arcs(), [], [NO_IDS] * len(targets)
        for edge, (target, entered) in enumerate(zip(targets, self._entered, strict=True)):
            alive = refinement.alive[refinement.items(target, entered)]
            dead.append(entered[~alive])
            self._entered[edge] = entered[alive]
        if self.shape.dual:
            before, self._ghosts = self._ghosts, self._find_ghosts()
            released = [
                difference(old, np.concatenate([new, told]))
                for old, new, told in zip(before, self._ghosts, request.dead, strict=True)
            ]
        return Changes(self._sizes(), dead, released)

    def _read(self, state: State, edge: int) -> Ids:
        begin, (source, target) = self._begin, self.shape.ends[edge]
        seed = UNIT
        if (allowed := begin.allowed[source]) is not None:
            own = allowed.ids[self._is_own(allowed.ids)]
            seed = Table({FROM: own}, len(own))
        step = Step((FROM, begin.predicates[edge], TO), begin.graphs, None, SUBJECT, frozenset({FROM, TO}))
        found = (
            collect(
                (
                    it.table
                    for it in reading.fragment_results(
                        state, ExecuteFragment(begin.at, Fragment((step,)), seed, 0), self.budget, Traffic()
                    )
                ),
                self.budget,
            )
            if seed.size
            else seed
        )
        pairs: Ids = np.stack([found[FROM], found[TO]])[:, self._meets(target, found[TO])]
        return pairs

    def _meets(self, node: int, ids: Ids) -> Mask:
        """Return a mask of the nodes that meet a pattern node's conditions, or that this shard cannot rule out."""
        if (allowed := self._begin.allowed[node]) is None:
            return np.ones(len(ids), np.bool_)
        return among(ids, allowed.ids) if allowed.whole else among(ids, allowed.ids) | ~self._is_own(ids)

    def _is_own(self, ids: Ids) -> Mask:
        own: Mask = as_mask(self._begin.at.partitions)[self._routing.homes(ids)]
        return own

    def _find_ghosts(self) -> list[Ids]:
        ghosts = []
        for (_, target), pairs in zip(self.shape.ends, self.arcs, strict=True):
            allowed = self._begin.allowed[target]
            decided = self.shape.is_free(target) and (allowed is None or allowed.whole)
            ghosts.append(NO_IDS if decided else unique(pairs[1][~self._is_own(pairs[1])]))
        return ghosts

    def _sizes(self) -> list[int]:
        return [pairs.shape[1] for pairs in self.arcs]
