"""The requests that shards and ingest answer, and the replies that are more than an array or a number."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from triskel.cluster.log.read_sets import ReadPattern
from triskel.cluster.log.records import WriteBatch
from triskel.cluster.partitioning.routing import Partitions, Region, Routing
from triskel.core.engine.fragments import Fragment, Phase, Subplan
from triskel.core.engine.source import Probe, Size
from triskel.core.engine.table import Table
from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.ids import Ids, Positions, Texts
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import Term
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet

# Reading from a shard


@dataclass(frozen=True, slots=True)
class SnapshotRef:
    """Which state of a shard to read."""

    version: int
    partitions: Partitions
    """The partitions that the shard is to answer for. It may hold more, and refuses if it lacks any."""
    pending: tuple[WriteBatch, ...] = ()
    """Uncommitted batches to overlay: those of the earlier operations of the update that is reading."""
    is_for_peer: bool = False
    """Whether a shard asks, while it runs a phase."""


@dataclass(frozen=True, slots=True)
class ExecuteFragment:
    """Execute a fragment, as a bind join with the solutions in `seed`. Answered by a `Chunk` of `FragmentResult`s."""

    at: SnapshotRef
    fragment: Fragment
    seed: Table
    now: float
    overtime: float = 0
    """In an anytime query, the seconds at the end of the budget that are not for finding solutions."""


@dataclass(frozen=True, slots=True)
class ExecutePlan:
    """Answered by a `Chunk` of what `Source.execute` yields, with each table in a `FragmentResult`."""

    at: SnapshotRef
    plan: Subplan
    now: float


@dataclass(frozen=True, slots=True)
class Exchange:
    """What all phases of one exchange have in common."""

    name: str
    shards: tuple[str, ...]
    """The shards that take part. The index of each is its *place*."""
    partitions: tuple[Partitions, ...]
    """The partitions that each of them answers for."""
    sizes: tuple[tuple[Probe, Size], ...]
    now: float
    rotation: int
    excluded: frozenset[str]
    """The shards that must not be read."""


@dataclass(frozen=True, slots=True)
class ExecutePhase:
    """Answered like `ExecutePlan`. Any phase but the last has ended by then, and its solutions wait on the shard."""

    at: SnapshotRef
    exchange: Exchange
    place: int
    number: int
    phase: Phase


@dataclass(frozen=True, slots=True)
class FetchRows:
    """Answered, once, by a `Chunk` of the `FragmentResult`s that a phase has for the shard in this place."""

    exchange: str
    phase: int
    place: int


@dataclass(slots=True)
class AnswerAtOnce:
    """For a shard that holds everything, in the same process. Answered by a list of the items of a named query."""

    version: int
    plan: Subplan
    values: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class FragmentResult:
    table: Table
    made: tuple[Ids, Texts] | None = None
    """The terms of the table that the shard computed."""
    cut_at: float | None = None
    """If the time ran out, about how much of the work was done."""

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + (self.made[0].nbytes + self.made[1].nbytes if self.made else 0)


@dataclass(frozen=True, slots=True)
class Chunk:
    """The next few megabytes of a result, and what they cost."""

    items: list[Any]
    cursor: str
    """What to ask for the rest with, or empty at the end."""
    rows_read: int
    memory_bytes: int
    spilled_bytes: int
    exchanged_bytes: int = 0
    """What the shard has shipped to and from its peers for it."""


@dataclass(frozen=True, slots=True)
class FetchMore:
    """Answered by the next `Chunk`."""

    cursor: str


@dataclass(frozen=True, slots=True)
class CloseCursor:
    """Drop a cursor, or what is left of the exchange with that name."""

    cursor: str


@dataclass(frozen=True, slots=True)
class CountPatterns:
    """Answered by a `Size` for each probe."""

    at: SnapshotRef
    probes: list[Probe]


@dataclass(frozen=True, slots=True)
class DecodeTerms:
    """Answered by the text of each id, or null."""

    at: SnapshotRef
    ids: Ids
    most: int | None = None
    """Past this many bytes, the answer is `OutOfMemory`."""


@dataclass(frozen=True, slots=True)
class CountByGraph:
    """Answered by graphs, which may repeat, and their numbers of quads."""

    at: SnapshotRef
    graphs: GraphSet = ALL_GRAPHS


@dataclass(frozen=True, slots=True)
class CountQuads:
    """Answered by the number of quads in all these graphs together."""

    at: SnapshotRef
    graphs: GraphSet


@dataclass(frozen=True, slots=True)
class ExportRows:
    """Answered by a `Chunk` of `Rows` with each quad once or, if `graphs` is None, by a list with every row."""

    at: SnapshotRef
    graphs: GraphSet | None


@dataclass(frozen=True, slots=True)
class DigestGraphs:
    """Answered by the `Digest` of the quads in these graphs."""

    at: SnapshotRef
    graphs: GraphSet


@dataclass(frozen=True, slots=True)
class FindTriples:
    """Answered by a list of `Quads`: those in these graphs that have one of the triples."""

    at: SnapshotRef
    triples: Ids
    """Shape (3, n)."""
    graphs: GraphSet


@dataclass(frozen=True, slots=True)
class ExportMovedRows:
    """Answered by a list of `Rows`: those that would have another partition under these regions."""

    at: SnapshotRef
    regions: tuple[Region, ...]


# Telling a shard


@dataclass(frozen=True, slots=True)
class Prepare:
    """Sort a transaction's rows ahead of its commit, and refuse id collisions. Answered by the partitions held."""

    version: int
    batches: tuple[WriteBatch, ...]
    routing: Routing | None = None
    """Set if the commit will install a new routing table."""


@dataclass(frozen=True, slots=True)
class AbortPrepared:
    """Discard these prepared write batches, which will not be committed."""

    batches: tuple[WriteBatch, ...]


@dataclass(frozen=True, slots=True)
class AwaitVersion:
    """Answered, by the partitions held, once the shard has applied this version."""

    version: int


@dataclass(frozen=True, slots=True)
class CountChanges:
    """Answered by `ChangeCounts`, once the shard has applied the commit with this version."""

    version: int


@dataclass(frozen=True, slots=True)
class ChangeCounts:
    """How many quads a commit inserted and deleted, by the partition of their subject."""

    held: Partitions
    """What the shard holds now."""
    counted: Partitions
    """The partitions that it held when it applied the commit. Empty if it has restarted since."""
    counts: Positions
    """Shape (3, n): each partition that changed, its inserted quads and its deleted quads."""
    quads: tuple[tuple[int, ...], ...] = ()
    """For a small commit, in place of `counts`: the ids of each quad that changed, and 1 if it is new or else -1."""


@dataclass(frozen=True, slots=True)
class Compact:
    """Compact all segments, once the shard has applied this version. Answered by the partitions held."""

    version: int


@dataclass(frozen=True, slots=True)
class GetStatus:
    """Answered by a `ShardStatus`."""


@dataclass(frozen=True, slots=True)
class ShardStatus:
    """A shard's position in the log, and what it holds in memory and on disk."""

    version: int
    changed: int
    epoch: int
    durable_version: int
    held: Partitions
    durably_held: Partitions
    rows: int
    segments: int
    pid: int
    problem: str | None
    caught_up: bool = True
    """False after a restart, until the shard is sure to have applied again all that it had before."""
    store: str = ""
    transaction: str = ""
    """The id of the commit at version `changed`. It tells two histories apart that have reached the same version."""
    log_loss: str | None = None
    """Set once the shard has found that the log lacks records that it has applied."""


@dataclass(frozen=True, slots=True)
class GetCatalog:
    """Answered by the `Catalog`, if the shard's last commit is the one with this version."""

    version: int


@dataclass(frozen=True, slots=True)
class GetLoadReport:
    """Answered by a `LoadReport`, or by None before the shard knows of a store."""


# Writing through ingest


@dataclass(frozen=True, slots=True)
class Change:
    """Quads to insert or delete, or graphs to clear, before they are staged as write batches."""

    action: Literal["insert", "delete", "clear"]
    quads: Quads | None = None
    graphs: GraphSet | None = None
    target: str = ""


@dataclass(frozen=True, slots=True)
class Stage:
    """Answered by the `WriteBatch`s that stand for these changes."""

    changes: tuple[Change, ...]
    to_read: bool = False
    """Whether the sender will read them as an overlay. If their ids collide, it then gets `WriteConflict`."""


@dataclass(frozen=True, slots=True)
class Write:
    """Commit the staged batches and then the changes, atomically. Answered by `Written`. Safe to send twice."""

    transaction: str
    after: int
    """As in `Commit`. With -1 ingest sets it, and the request must not be sent twice."""
    staged: tuple[WriteBatch, ...] = ()
    changes: tuple[Change, ...] = ()
    reads: tuple[ReadPattern, ...] = ()
    read_version: int = 0
    """It fails with `WriteConflict` if a quad that matches one of the patterns was written after this version."""
    metadata: dict[str, str | None] = field(default_factory=dict)
    derived: bool = False
    turn: str = ""
    """The name of the sender's `Turn`, if it has one."""
    expects: dict[str, str | None] = field(default_factory=dict)
    """As in `Commit`."""


Actions: TypeAlias = dict[tuple[Term, ...], str]
"""For each quad of a write, "insert" or "delete": the last of its actions, which alone has an effect."""


@dataclass(slots=True)
class Submit:
    """For an ingest in the same process. Answered at once by a future of `Written`, or of None if nothing was done."""

    write: Write
    actions: Actions


@dataclass(frozen=True, slots=True)
class Written:
    """What a write did. The counts are of the quads that really changed, and None if no shard could say."""

    version: int
    inserted: int | None = 0
    deleted: int | None = 0
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Rehash:
    """Answered by `WriteBatch`s with the same changes as these, and the ids that their terms have now."""

    batches: tuple[WriteBatch, ...]


@dataclass(frozen=True, slots=True)
class PauseCommits:
    """Make no other commit for a moment, or until this transaction has been accepted."""

    transaction: str


@dataclass(frozen=True, slots=True)
class Turn:
    """Hold back the writes of these patterns for so long, unless they have an earlier turn. Names sort by age."""

    name: str
    reads: tuple[ReadPattern, ...]
    seconds: float


@dataclass(frozen=True, slots=True)
class Destination:
    """The one graph that a writer named, and what becomes of the quads that it sends for other graphs."""

    graph: Term
    others: Literal["keep", "move", "drop"] = "keep"


@dataclass(frozen=True, slots=True)
class StageDocument:
    """Parse the body, as this document or, with None, as a backup. Answered by `Staged`."""

    document: Document | None
    destination: Destination | None = None


@dataclass(frozen=True, slots=True)
class Staged:
    batches: tuple[WriteBatch, ...]
    reading: ReadReport
    metadata: dict[str, str]


@dataclass(frozen=True, slots=True)
class InDataset:
    """Any request, for the dataset with this id. One that is not wrapped in this is for the dataset `default`."""

    dataset: str
    request: object


@dataclass(frozen=True, slots=True)
class Drain:
    """Have a shard hand over all its partitions."""

    shard: str


@dataclass(frozen=True, slots=True)
class Trim:
    """Trim the log now, as far as is safe."""


@dataclass(frozen=True, slots=True)
class GetLogUsage:
    """Answered by `LogUsage`."""


@dataclass(frozen=True, slots=True)
class LogUsage:
    untrimmed_bytes: int | None = None
    limit: int | None = None
    refusal: str | None = None
    """Set while writes are refused for lack of room."""


@dataclass(frozen=True, slots=True)
class PauseForRepartition:
    """Asks an ingest to commit nothing for a moment, or until the routing has another layout than this."""

    layout: int
