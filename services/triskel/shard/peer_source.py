"""The whole store, as a shard that runs a phase reads it: its own quads directly, and the others from its peers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from triskel.cluster.log.records import Catalog
from triskel.cluster.log.tail import Position
from triskel.cluster.partitioning.routing import as_mask
from triskel.cluster.rpc.messages import ExecutePhase, FetchRows
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.streams import Streams
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Fragment
from triskel.core.engine.joins import JoinIndex
from triskel.core.engine.keys import group_rows
from triskel.core.engine.local.fragment_executor import FragmentExecutor
from triskel.core.engine.local.lookups import Ownership
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.local_ids import STORED_IDS
from triskel.core.engine.source import Probe, Size, Traffic
from triskel.core.engine.table import WEIGHT, Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, Mask, Texts
from triskel.core.sparql.algebra import Bgp, PathPattern, Var
from triskel.core.sparql.rewrite.walking import all_parts
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.rows import SUBJECT
from triskel.errors import ExchangeFailed, Unavailable, drop_traceback
from triskel.shard.outbox import Outboxes
from triskel.shard.state import State

_KEY = Var(".#key")
"""Numbers the distinct keys that are sent to the peers."""


class PeerSource(LocalSource):
    """Its tables are in local ids. Several threads may use it at once."""

    has_peers = True

    def __init__(
        self,
        state: State,
        request: ExecutePhase,
        shards: Shards,
        outboxes: Outboxes,
        budget: Budget,
        owns: Ownership | None,
    ) -> None:
        super().__init__(state.snapshot, state.hasher, budget, SUBJECT, owns)
        if not any(isinstance(part, Bgp | PathPattern) for part in all_parts(request.phase.plan.pattern)):
            self.local_ids = STORED_IDS  # It looks nothing up, and the rows that it receives have these.
        self.shard_count = len(request.exchange.shards)
        self._request, self._shards, self._outboxes = request, shards, outboxes
        self._routing, self._held = state.routing, as_mask(state.held)
        self._sizes = dict(request.exchange.sizes)
        hasher = state.hasher
        groups = dict(hasher.groups.rules) if hasher.groups else {}
        catalog = Catalog("", hasher.seed, state.routing, id_exceptions=dict(hasher.exceptions), groups=groups)
        self._position = Position(request.at.version, catalog, excluded=request.exchange.excluded)

    def with_subjects(self, position: int, term_id: int) -> bool:
        return self._routing.width(position, term_id) == self._routing.count

    def is_spread(self, position: int, term_id: int) -> bool:
        return self._routing.width(position, term_id) > 1

    def stream(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        home = fragment.steps[0].home
        if (key := fragment.steps[0].nodes[home]) in seed.columns:
            is_here = self._are_here(home, self.local_ids.stored(seed[key]))
            if (here := seed.where(is_here)).size:
                executor = FragmentExecutor(self.snapshot, scope)
                yield from executor.join(fragment, here)
                self.traffic.rows_read += executor.lookups.rows_read
            seed = seed.where(~is_here)
        if seed.size:
            yield from self._bind_join(fragment, seed, scope)

    def _are_here(self, home: int, ids: Ids) -> Mask:
        """Returns a mask of the terms of which this shard has all quads at that home."""
        are_here = self._held[self._routing.homes(ids)]
        if (widths := self._routing.widths(home, ids)) is not None:
            are_here &= widths == 1
        return are_here

    def _bind_join(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        """Sends each distinct key once, and puts the rest of its rows beside the matches that come back."""
        nodes = (node for step in fragment.steps for node in (*step.nodes, step.graph, WEIGHT))
        keys = seed.select(node for node in nodes if isinstance(node, Var))
        if not seed.columns:
            yield from self._fetch(fragment, seed, scope)
            return
        firsts, numbers = group_rows(list(keys.columns.values()) or [np.zeros(seed.size, np.int64)])
        *steps, last = (replace(step, keep=step.keep | {_KEY}) for step in fragment.steps)
        rest = seed.select(last.keep - {WEIGHT})
        fragment = replace(fragment, steps=(*steps, replace(last, keep=last.keep - rest.columns.keys())))
        matches = self._fetch(fragment, keys.take(firsts).with_column(_KEY, np.arange(1, len(firsts) + 1)), scope)
        if len(firsts) == seed.size:
            for batch in matches:
                yield Table(rest.take(batch[_KEY] - 1).columns | batch.without(_KEY).columns, batch.size)
        else:
            index = JoinIndex(rest.with_column(_KEY, numbers + 1))
            yield from (joined.without(_KEY) for batch in matches for joined in index.join(batch, scope.budget))

    def _fetch(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        with self._view() as view:
            for batch in view.stream(fragment, seed.with_terms(self.local_ids.stored), scope):
                if batch.size:
                    yield batch.with_terms(self.local_ids.local)

    def receive(self, phase: int, senders: slice, scope: Scope) -> Iterator[Table]:
        exchange, own = self._request.exchange, self._request.place
        places = range(len(exchange.shards))[senders]
        if own in places:
            outbox = self._outboxes.claim(exchange.name, phase, own)
            sender = outbox.scope.dictionary
            for table in outbox.take(own):
                if sender.has_made and (made := sender.made_in(table.with_terms(sender.stored_ids))):
                    scope.dictionary.learn(*made)
                is_alike = sender.local_ids.dictionary is self.local_ids.dictionary
                yield table if is_alike else table.with_terms(sender.stored_ids).with_terms(self.local_ids.local)
        peers = [exchange.shards[place] for place in places if place != own]
        streams, traffic = Streams(self._shards.client, self._budget, has_replicas=False), Traffic()
        try:
            for _, result in streams.read_all(peers, FetchRows(exchange.name, phase, own), traffic):
                if result.made is not None:
                    scope.dictionary.learn(*result.made)
                yield result.table.with_terms(self.local_ids.local)
        except Unavailable as error:
            drop_traceback(error)
            raise ExchangeFailed(str(error)) from None
        finally:
            streams.close()
            self.traffic.add(traffic)

    def sizes(self, probes: Sequence[Probe]) -> list[Size]:
        if unknown := [probe for probe in probes if probe not in self._sizes]:
            with self._view() as view:
                self._sizes.update(zip(unknown, view.sizes(unknown), strict=True))
        return [self._sizes[probe] for probe in probes]

    def texts(self, ids: Ids, most: int | None = None) -> Texts:
        texts = super().texts(ids, most)
        if not texts.null_count:
            return texts
        absent = texts.is_null().to_numpy(zero_copy_only=False) & (ids != UNBOUND)
        if not absent.any():
            return texts
        firsts, numbers = group_rows([wanted := ids[absent]])
        with self._view() as view:
            fetched = view.texts(wanted[firsts], most)
        lengths = np.diff(np.frombuffer(fetched.buffers()[1], np.int64, len(fetched) + 1, 8 * fetched.offset))
        self._budget.limit_text(texts.nbytes + int(lengths[numbers].sum()), most)
        places = np.arange(len(ids))
        places[absent] = len(ids) + numbers
        return pa.concat_arrays([texts, fetched]).take(places)

    def count_by_graph(self, graphs: GraphSet = ALL_GRAPHS) -> tuple[Ids, Ids]:
        with self._view() as view:
            return view.count_by_graph(graphs)

    @contextmanager
    def _view(self) -> Iterator[View]:
        exchange = self._request.exchange
        caller = exchange.shards[self._request.place]
        view = View(self._shards, self._position, self._budget, exchange.rotation, caller)
        view.overlay(self._request.at.pending)
        try:
            yield view
        except Unavailable as error:
            drop_traceback(error)
            raise ExchangeFailed(str(error)) from None
        finally:
            view.close()
            self.traffic.add(view.traffic)
