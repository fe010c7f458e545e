"""The router coordinates a simulation across the shards in rounds.

In each round it relays the changes at the shards' boundaries, and at the end it gathers the arcs that remain.
"""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from triskel.cluster.store.rounds import Calls
from triskel.cluster.store.shards import ReplicaSelection
from triskel.cluster.store.view import View
from triskel.core.rdf.ids import NO_IDS, Ids
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.ranges import among, difference, unique
from triskel.errors import Unavailable
from triskel.features.graph_simulation.components import schedule
from triskel.features.graph_simulation.messages import Allowed, Begin, Begun, Changes, End, Exchange, RefineComponents
from triskel.features.graph_simulation.refinement import Arcs, Shape, allowed_arcs, merged, refine, size_of
from triskel.features.graph_simulation.shard import FEW_ARCS

MOST_EXCHANGES = 12
_ATTEMPTS = 5


class _ReplicaLost(Exception):
    """A shard failed, and its state of the simulation was lost with it, so the simulation has to start again."""


class RoundCoordinator:
    """Runs one distributed simulation, and counts its rounds in `count`."""

    def __init__(self, view: View, shape: Shape, with_arcs: bool) -> None:
        self.count = 0
        self._view, self._shape, self._with_arcs = view, shape, with_arcs
        self._allowed: Sequence[Ids | None] = ()
        self._selection: ReplicaSelection
        self._match = ""

    def run(self, graphs: GraphSet, predicates: list[int], allowed: Sequence[Ids | None], edges: int) -> list[Ids]:
        """Return the arcs of the largest simulation or, if not `with_arcs`, each pattern node's matches."""
        self._allowed = allowed
        for predicate in predicates:
            self._view.reads.add_predicate(predicate)
        for _ in range(_ATTEMPTS):
            with suppress(_ReplicaLost):
                return self._attempt(self._begin(graphs, predicates, edges))
        raise Unavailable("Shards kept failing during the match.")

    def _begin(self, graphs: GraphSet, predicates: list[int], edges: int) -> list[Begun]:
        def calls(selection: ReplicaSelection) -> Calls:
            self._selection, self._match = selection, secrets.token_hex(8)
            return {
                place: Begin(
                    self._match,
                    self._view.at(selection, place),
                    graphs,
                    self._shape,
                    predicates,
                    [None if ids is None else self._candidates_for(ids, place, edges) for ids in self._allowed],
                )
                for place in self._view.owners(selection)
            }

        return self._round(calls)

    def _candidates_for(self, ids: Ids, place: int, edges: int) -> Allowed:
        """Choose the candidates to send to a shard: all of them if they are few, or else only its own.

        Sending a few to every shard is cheaper than an exchange about the end of each arc.
        """
        whole = len(ids) * len(self._selection.shards) <= edges
        return Allowed(ids if whole else ids[self._owners(ids) == place], whole)

    def _attempt(self, begun: list[Begun]) -> list[Ids]:
        if all(it.arcs is not None for it in begun):
            return self._finish(merged([it.arcs for it in begun if it.arcs is not None]))
        ghosts = [it.ghosts for it in begun]
        if not (self._shape.dual or any(len(ids) for own in ghosts for ids in own)):
            return self._joined(self._send([End(self._match, self._with_arcs)] * len(begun)))
        nothing = [NO_IDS] * len(self._shape.ends)
        entered = self._by_owner([unique(np.concatenate(same)) for same in zip(*ghosts, strict=True)])
        requests = [Exchange(self._match, own, nothing, nothing) for own in entered]
        for exchanges in range(1, MOST_EXCHANGES + 1):
            changes: list[Changes] = self._send(requests)
            requests = self._relay(changes, ghosts)
            if not any(len(ids) for it in requests for ids in (*it.dead, *it.cut_off)):
                return self._joined(self._send([End(self._match, self._with_arcs)] * len(requests)))
            # Gathering costs as much as the arcs that are left. Once the rounds have cost that, stop waiting.
            if sum(sum(it.sizes) for it in changes) <= 2 * exchanges * FEW_ARCS:
                break
        return self._finish(merged(self._send([End(self._match, with_arcs=True)] * len(requests))))

    def _relay(self, changes: list[Changes], ghosts: list[list[Ids]]) -> list[Exchange]:
        """Turn the shards' replies into each shard's next `Exchange`, and remove what has changed from `ghosts`."""
        dead: list[list[Ids]] = [[] for _ in ghosts]
        cut_off = []
        for edge in range(len(self._shape.ends)):
            died = np.concatenate([it.dead[edge] for it in changes])
            for own, told, change in zip(ghosts, dead, changes, strict=True):
                kept = own[edge][~among(own[edge], change.released[edge])]
                gone = among(kept, died)
                told.append(kept[gone])
                own[edge] = kept[~gone]
            released = np.concatenate([it.released[edge] for it in changes])
            cut_off.append(difference(released, np.concatenate([died, *(own[edge] for own in ghosts)])))
        return [Exchange(self._match, None, *pair) for pair in zip(dead, self._by_owner(cut_off), strict=True)]

    def _finish(self, arcs: Arcs) -> list[Ids]:
        """Finish the refinement: on the router if the arcs are few, or else each connected component on one shard."""
        arcs = allowed_arcs(self._shape, arcs, self._allowed)
        if size_of(arcs) <= FEW_ARCS * len(self._selection.shards):
            arcs = refine(self._shape, arcs, self._view.budget)
            return arcs if self._with_arcs else self._shape.matches(arcs)
        groups = schedule(arcs, len(self._selection.shards))
        return self._joined(self._send([RefineComponents(self._shape, group, self._with_arcs) for group in groups]))

    def _joined(self, replies: list[list[Ids]]) -> list[Ids]:
        return merged(replies) if self._with_arcs else [unique(np.concatenate(it)) for it in zip(*replies, strict=True)]

    def _owners(self, ids: Ids) -> Ids:
        owners: Ids = self._selection.owners[self._view.routing.homes(ids)]
        return owners

    def _by_owner(self, columns: list[Ids]) -> list[list[Ids]]:
        owners = [self._owners(ids) for ids in columns]
        places = range(len(self._selection.shards))
        return [[ids[of == place] for ids, of in zip(columns, owners, strict=True)] for place in places]

    def _send(self, requests: Sequence[Any]) -> list[Any]:
        def calls(selection: ReplicaSelection) -> Calls:
            if (selection.shards, selection.partitions) != (self._selection.shards, self._selection.partitions):
                raise _ReplicaLost
            return dict(enumerate(requests))

        return self._round(calls)

    def _round(self, calls_for: Callable[[ReplicaSelection], Calls]) -> list[Any]:
        def counted(selection: ReplicaSelection) -> Calls:
            calls = calls_for(selection)
            self._view.traffic.bytes_shipped += _bytes_in(list(calls.values()))
            self.count += 1
            return calls

        replies = list(self._view.ask(counted).values())
        self._view.traffic.bytes_shipped += _bytes_in(replies)
        return replies


def _bytes_in(message: Any) -> int:
    if isinstance(message, list):
        return sum(map(_bytes_in, message))
    if is_dataclass(message):
        return sum(_bytes_in(getattr(message, field.name)) for field in fields(message))
    return int(getattr(message, "nbytes", 0))
