"""Runs this shard's part of a phase, and hands its solutions to the router or keeps them for the other shards."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.rpc.messages import ExecutePhase, FetchRows, FragmentResult
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.engine.local.subplans import evaluation_of, solutions
from triskel.core.engine.source import Traffic
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.shard.outbox import Outbox, Outboxes, split_by_key
from triskel.shard.peer_source import PeerSource
from triskel.shard.reading import in_partitions
from triskel.shard.state import State


class Phases:
    def __init__(self, shard: str, shards: Shards, longest_wait: float) -> None:
        self.outboxes = Outboxes(shard, longest_wait)
        self._shards = shards

    def run(self, state: State, request: ExecutePhase, budget: Budget, traffic: Traffic) -> Iterator[Any]:
        """Yield the solutions of the last phase, and the report of any phase that is to be explained."""
        phase, exchange = request.phase, request.exchange
        owns = None if request.at.partitions == state.held else in_partitions(state, request.at.partitions)
        source = PeerSource(state, request, self._shards, self.outboxes, budget, owns)
        source.traffic = traffic
        evaluation = evaluation_of(phase.plan, (), source, budget, exchange.now)
        evaluation.context.analyzing = phase.plan.explain == "analyze"
        evaluation.inputs = evaluation.inputs._replace(is_share=True, own=phase.own, rows=1 / source.shard_count)
        scope, owners = evaluation.scope, np.argmax(list(map(as_mask, exchange.partitions)), axis=0)

        def split(tables: Iterable[Table]) -> Iterator[Any]:
            for table in tables:
                yield from split_by_key(table, phase, state.routing, owners, request.place, scope)

        def to_router(tables: Iterable[Table]) -> Iterator[FragmentResult]:
            return (_result(table, scope.dictionary) for table in tables)

        items = solutions(phase.plan, evaluation, split if phase.keys else to_router)
        if phase.plan.explain != "plan":
            budget.begin_heavy_work()
            if phase.keys:
                outbox = Outbox(scope, source.shard_count)
                for part in items:
                    outbox.add(part)
                self.outboxes.keep(exchange.name, request.number, outbox, source.shard_count)
                budget.release()  # The next phase needs a working share, and this one is done with its own.
            else:
                yield from items
        if phase.plan.explain:
            yield evaluation.explain_plan() | {"phase": request.number}

    def rows_for(self, request: FetchRows) -> Iterator[FragmentResult]:
        outbox = self.outboxes.claim(request.exchange, request.phase, request.place)
        return (_result(table, outbox.scope.dictionary) for table in outbox.take(request.place))


def _result(table: Table, dictionary: TermDictionary) -> FragmentResult:
    table = table.with_terms(dictionary.stored_ids)
    return FragmentResult(table, dictionary.made_in(table))
