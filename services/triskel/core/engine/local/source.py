"""A shard's snapshot as the source of a whole plan, which then runs beside the data, in local ids."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.fragments import Fragment, Phase, Subplan
from triskel.core.engine.local.access import ANY_HOME
from triskel.core.engine.local.fragment_executor import FragmentExecutor
from triskel.core.engine.local.lookups import Ownership
from triskel.core.engine.local.pattern_counts import count_at_subjects, count_pattern
from triskel.core.engine.local_ids import LocalIds
from triskel.core.engine.source import Probe, Size, Traffic
from triskel.core.engine.table import Table, concat
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Hasher, Ids, Texts
from triskel.core.storage.graph_sizes import count_by_graph
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.core.storage.rows import SUBJECT
from triskel.core.storage.snapshot import Snapshot

_EVERYTHING = np.ones(2, np.bool_)


class LocalSource:
    """A `Source`. It reads only the quads that pass `owns`, at one home or, with `ANY_HOME`, at whichever suits."""

    has_peers = False
    """Whether it fetches from other shards what it lacks, as one that runs a phase does."""
    shard_count = 1

    def __init__(
        self, snapshot: Snapshot, hasher: Hasher, budget: Budget, home: int, owns: Ownership | None = None
    ) -> None:
        self.snapshot, self.hasher, self.home, self.owns = snapshot, hasher, home, owns
        self.whole = home == ANY_HOME
        self.local_ids = LocalIds.of(snapshot)
        self.traffic = Traffic()
        self._budget = budget

    def with_subjects(self, position: int, term_id: int) -> bool:
        return False

    def is_spread(self, position: int, term_id: int) -> bool:
        return False

    def stream(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        executor = FragmentExecutor(self.snapshot, scope, self.owns)
        yield from executor.solve(fragment, seed)
        self.traffic.rows_read += executor.lookups.rows_read

    def run(self, fragment: Fragment, seed: Table, scope: Scope) -> Table:
        return concat(list(self.stream(fragment, seed, scope)))

    def execute(self, plan: Subplan, scope: Scope) -> Iterator[Any]:
        raise AssertionError("A shard sends no plan on.")

    def exchange(self, phases: Sequence[Phase], sizes: Mapping[Probe, Size], scope: Scope) -> Iterator[Any]:
        raise AssertionError("A shard sends no plan on.")

    def receive(self, phase: int, senders: slice, scope: Scope) -> Iterator[Table]:
        """Yields the rows that some of the shards have sent here in an earlier phase."""
        raise AssertionError("Only a shard with peers receives rows.")

    def sizes(self, probes: Sequence[Probe]) -> list[Size]:
        return [
            (count_at_subjects if self.home == SUBJECT else count_pattern)(self.snapshot, probe) for probe in probes
        ]

    def texts(self, ids: Ids, most: int | None = None) -> Texts:
        return self.snapshot.texts(ids, lambda nbytes: self._budget.limit_text(nbytes, most))

    def count_by_graph(self, graphs: GraphSet = ALL_GRAPHS) -> tuple[Ids, Ids]:
        ids, counts = count_by_graph(self.snapshot, graphs, _EVERYTHING)
        ids, inverse = np.unique(ids, return_inverse=True)
        return ids, np.bincount(inverse, counts, len(ids)).astype(np.int64)
