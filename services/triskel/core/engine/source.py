"""Defines `Source`, the interface through which the engine reads the shards. `cluster.store` implements it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from triskel.core.engine.fragments import Fragment, Phase, Subplan
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Hasher, Ids, Texts
from triskel.core.storage.dictionary import ValueRange
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet

Probe: TypeAlias = tuple[int, int, int, ValueRange | None]
"""A triple pattern's constants, `UNBOUND` for its variables, and a range for its object."""

Size: TypeAlias = tuple[int, int, int]
"""How many quads match a probe, and about how many distinct subjects and objects they have."""


@dataclass(slots=True)
class Traffic:
    """What some work cost on the shards."""

    round_trips: int = 0
    bytes_shipped: int = 0
    """The bytes of ids and text, in both directions."""
    rows_read: int = 0
    rows_shipped: int = 0
    shards: set[str] = field(default_factory=set)
    memory_bytes: int = 0
    spilled_bytes: int = 0
    """The most that a shard reserved, and what all of them spilled."""

    def add(self, other: "Traffic") -> None:
        self.round_trips += other.round_trips
        self.bytes_shipped += other.bytes_shipped
        self.rows_read += other.rows_read
        self.rows_shipped += other.rows_shipped
        self.shards |= other.shards
        self.memory_bytes = max(self.memory_bytes, other.memory_bytes)
        self.spilled_bytes += other.spilled_bytes


class Source(Protocol):
    """One version of the store. A call is one round trip, however many shards and rows it involves."""

    hasher: Hasher
    traffic: Traffic

    @property
    def whole(self) -> bool:
        """Whether each shard holds everything, so that any steps can make one fragment."""

    @property
    def shard_count(self) -> int:
        """How many shards it takes to hold everything once."""

    def with_subjects(self, position: int, term_id: int) -> bool:
        """Whether quads with this term in this position have that home on the same shard as their subject's home."""

    def is_spread(self, position: int, term_id: int) -> bool:
        """Whether the quads with this term in this position have that home in several partitions."""

    def run(self, fragment: Fragment, seed: Table, scope: Scope) -> Table:
        """Joins the seed with the fragment's steps, and returns the solutions."""

    def stream(self, fragment: Fragment, seed: Table, scope: Scope) -> Iterator[Table]:
        """Like `run`, but yields batches, and has the shards find them only as fast as they are taken."""

    def execute(self, plan: Subplan, scope: Scope) -> Iterator[Any]:
        """Has a shard run a plan. Yields tables of solutions, or the batches or the truth of an answer, and reports."""

    def exchange(self, phases: Sequence[Phase], sizes: Mapping[Probe, Size], scope: Scope) -> Iterator[Any]:
        """Has all shards run each phase in turn, planning by `sizes`. Yields the last one's solutions, and reports."""

    def sizes(self, probes: Sequence[Probe]) -> list[Size]: ...

    def texts(self, ids: Ids, most: int | None = None) -> Texts:
        """Decodes ids, in any order and with repeats, with null for `UNBOUND`. Past `most` bytes: `OutOfMemory`."""

    def count_by_graph(self, graphs: GraphSet = ALL_GRAPHS) -> tuple[Ids, Ids]:
        """Returns the ids of the graphs, sorted, and how many quads each has."""
