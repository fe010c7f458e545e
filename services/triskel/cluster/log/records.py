"""The records of the log. They are a stored format: a field may be added with a default, and none may change.
Where an attribute has another name than its stored key, the key is its alias.

A record is one byte for the format's version, one that says whether the rest is compressed, and JSON.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal, TypeAlias

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from triskel.cluster.log.interface import Pointer
from triskel.cluster.partitioning.routing import Routing
from triskel.core.rdf.groups import Groups
from triskel.core.rdf.ids import Hasher
from triskel.core.storage.graphs import GraphSet
from triskel.errors import Damaged, LaterFormat
from triskel.zstd import zstd

FORMAT = 2
_WORTH_COMPRESSING = 4096

FEW_QUADS = 256
BUCKETS = 64
ALL_BUCKETS = (1 << BUCKETS) - 1
"""A transaction's read set and write set are sets of predicate buckets, one bit each. A predicate's id picks one."""


def bucket_of(predicate: int) -> int:
    return 1 << (predicate >> 2) % BUCKETS


@dataclass(frozen=True, slots=True)
class WriteBatch:
    """One step of a transaction: rows to insert, rows to delete, or graphs to clear."""

    key: str
    action: Literal["insert", "delete", "clear"]
    buckets: Annotated[int, Field(alias="topics")]
    count: int = 0
    inline: bytes | None = None
    staged: Pointer | None = None
    """The packed `Rows`: a few are in the record itself, and more are staged."""
    graphs: GraphSet | None = None
    """What to clear."""
    slice_number: Annotated[int, Field(alias="lane")] = 0
    slice_count: Annotated[int, Field(alias="lanes")] = 1
    """The batch has the quads with a home in slice `slice_number` of `slice_count` equal runs of partitions."""
    layout: int = 0
    """The layout of the routing by which the rows were sliced. Under any other, a shard may have rows in any slice."""
    target: str = ""
    """What was cleared, as it was asked for: an IRI, "default", "named" or "all"."""
    graph_ids: tuple[int, ...] | None = None
    """The graphs that its rows are in. None if they are many, or not known."""
    exceptions: int = 0
    """The `Catalog.revision` under which its terms were given their ids."""


def are_hashed_under(catalog: "Catalog", batches: Sequence[WriteBatch]) -> bool:
    """Whether the batches' terms have the ids that this catalog gives them."""
    return all(batch.exceptions == catalog.revision for batch in batches)


def are_few(batches: Sequence[WriteBatch]) -> bool:
    """Whether batches make a small write: one that the shards buffer, and that only those with its rows hear of."""
    return all(batch.inline is not None for batch in batches) and sum(batch.count for batch in batches) <= FEW_QUADS


@dataclass(frozen=True)
class Catalog:
    """What is known of a store beside its quads: its name, hash seed, routing table and metadata."""

    store: str
    seed: int
    routing: Routing
    metadata: Annotated[dict[str, str], Field(alias="notes")] = field(default_factory=dict)
    """Small named texts that change with the data, in the same commits."""
    id_exceptions: dict[str, int] = field(default_factory=dict)
    """The terms whose id is not their hash, as in `Hasher.exceptions`. Entries are only ever added."""
    placement: Literal["hash", "similar"] = "hash"
    groups: dict[str, int] = field(default_factory=dict)
    """Under `similar`, the rules that place IRIs by their prefixes, as in `Groups`."""
    groupings: int = 0
    """How often `groups` has been set."""

    @property
    def revision(self) -> int:
        """Rises whenever a term that is not stored may have got another id."""
        return len(self.id_exceptions) + self.groupings

    @cached_property
    def hasher(self) -> Hasher:
        groups = Groups(self.groups, self.routing.count) if self.groups else None
        return Hasher(self.seed, self.id_exceptions, groups)


@dataclass(frozen=True, slots=True)
class Genesis:
    """The log's first record, which creates the store."""

    catalog: Catalog
    kind: Literal["genesis"] = "genesis"


@dataclass(frozen=True, slots=True)
class Commit:
    """The record that makes a transaction's write batches take effect, if it passes validation."""

    transaction: str
    after: int
    """A version from before the first attempt to append this."""
    batches: Annotated[tuple[WriteBatch, ...], Field(alias="parts")] = ()
    read_set: Annotated[int, Field(alias="reads")] = 0
    read_version: int = 0
    """The predicate buckets that the transaction read, and the version at which it read them."""
    metadata: Annotated[dict[str, str | None], Field(alias="notes")] = field(default_factory=dict)
    """The metadata entries to set. None removes an entry."""
    routing: Routing | None = None
    """A new routing table. Its epoch has to be the next one."""
    leader: str | None = None
    """If set, the commit is accepted only while this member is the leader."""
    derived: bool = False
    """Set by the reasoner. Such a commit is accepted only if no other such commit came after `read_version`."""
    carried: tuple[tuple[WriteBatch, ...], ...] = ()
    """Batches of stored rows that the new routing gives other homes. They change no quad, and go before `batches`."""
    follows: int | None = None
    """If set, the commit is accepted only if no other has been since this version."""
    expects: dict[str, str | None] = field(default_factory=dict)
    """The commit is accepted only if these metadata entries have these texts. None stands for an absent entry."""
    id_exceptions: dict[str, int] = field(default_factory=dict)
    """Entries to add to the catalog's."""
    members: tuple[str, ...] = ()
    """The transactions whose writes this one makes together. It is accepted only if none of them has been."""
    groups: dict[str, int] | None = None
    """Rules to replace the catalog's. Together with `id_exceptions`, they must leave each stored term its id."""
    kind: Literal["commit"] = "commit"

    @property
    def changes_ids(self) -> bool:
        return bool(self.id_exceptions) or self.groups is not None

    @property
    def all_batches(self) -> tuple[WriteBatch, ...]:
        return (*(batch for group in self.carried for batch in group), *self.batches)


@dataclass(frozen=True, slots=True)
class LeaderChange:
    """Makes this member the balancer, and fences off earlier ones: their commits are rejected from here on."""

    member: str
    kind: Literal["lead"] = "lead"


@dataclass(frozen=True, slots=True)
class Fence:
    """Rejects later commits that point below these staging positions, so that the rows below can be trimmed."""

    positions: Annotated[tuple[int, ...], Field(alias="lanes")]
    kind: Literal["fence"] = "fence"


@dataclass(slots=True)
class LogState:
    """All that a reader has to remember of the records up to `version` to validate those that follow."""

    version: int
    catalog: Catalog
    changed: int = 0
    """The version of the last commit that was accepted."""
    leader: str = ""
    fence: tuple[int, ...] = ()
    written: list[int] = field(default_factory=lambda: [0] * BUCKETS)
    """For each predicate bucket, the version that last wrote it."""
    recent: dict[str, int] = field(default_factory=dict)
    """The transactions accepted lately, and their versions, oldest first."""
    asserted: int = 0
    """The version of the last commit, other than the reasoner's, that changed quads."""
    derived: int = 0
    """The version of the reasoner's last commit."""
    forgotten: int = 0
    """The last version of which a transaction was dropped from `recent` early, because that had too many."""


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """Lets a new reader start here, so that the records up to the log state's version can be trimmed."""

    log_state: Annotated[LogState, Field(alias="summary")]
    kind: Literal["checkpoint"] = "checkpoint"


Record: TypeAlias = Genesis | Commit | LeaderChange | Fence | Checkpoint

RECORDS: TypeAdapter[Record] = TypeAdapter(
    Annotated[Record, Field(discriminator="kind")], config=ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")
)


def encode(record: Record) -> bytes:
    text = RECORDS.dump_json(record, by_alias=True)
    compress = len(text) > _WORTH_COMPRESSING
    return bytes((FORMAT, compress)) + (zstd.compress(text, 1) if compress else text)


def decode(packed: bytes) -> Record:
    if packed[0] > FORMAT:
        raise LaterFormat.of("A record of the log", packed[0], FORMAT)
    try:
        return RECORDS.validate_json(zstd.decompress(packed[2:]) if packed[1] else packed[2:])
    except (ValidationError, zstd.ZstdError) as error:
        raise Damaged(f"A record of the log cannot be read: {error}") from error
