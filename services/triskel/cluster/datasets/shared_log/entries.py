"""The entries of the shared log. They are a stored format: a field may be added with a default, and none may change.

An entry is a byte for the format's version, one that says whether the JSON is compressed, the JSON's length in four
bytes, the JSON, and for some kinds a record of a dataset's own log.
"""

import struct
from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, TypeAdapter, ValidationError

from triskel.cluster.datasets.definitions import Definition
from triskel.errors import Damaged, LaterFormat
from triskel.zstd import zstd

FORMAT = 1
_HEADER = struct.Struct("<B?I")
_WORTH_COMPRESSING = 4096


@dataclass(frozen=True, slots=True)
class Create:
    """Makes a dataset, unless its name is taken. It comes with the dataset's first record."""

    definition: Definition
    placed_for: str = ""
    """As in `Settle`."""
    kind: Literal["create"] = "create"


@dataclass(frozen=True, slots=True)
class Change:
    """Gives a dataset other options."""

    definition: Definition
    kind: Literal["change"] = "change"


@dataclass(frozen=True, slots=True)
class Drop:
    """Ends a dataset. Later entries with its id are ignored."""

    dataset: str
    kind: Literal["drop"] = "drop"


@dataclass(frozen=True, slots=True)
class Append:
    """Comes with a dataset's next record."""

    dataset: str
    kind: Literal["append"] = "append"


@dataclass(frozen=True, slots=True)
class Copy:
    """Comes with a copy of a dataset's earlier record, so that the entry with the original can be trimmed."""

    dataset: str
    offset: int
    kind: Literal["copy"] = "copy"


@dataclass(frozen=True, slots=True)
class Claim:
    """Says that some staged rows are a dataset's, so that they are kept. It is rejected if they are below the fence."""

    dataset: str
    partition: int
    first: int
    last: int
    kind: Literal["claim"] = "claim"


@dataclass(frozen=True, slots=True)
class Trim:
    """Trims a dataset's own log, as `Log.trim` does."""

    dataset: str
    start: int
    staging_starts: tuple[int, ...]
    kind: Literal["trim"] = "trim"


@dataclass(frozen=True, slots=True)
class Settle:
    """Notes that a dataset has no background work left, so that it need not be opened until something changes."""

    dataset: str
    placed_for: str
    """A fingerprint of the shards on which the dataset's partitions are in place."""
    end: int
    """The end of its log, up to which all other work is done too. 0 if some is not."""
    kind: Literal["settle"] = "settle"


@dataclass(frozen=True, slots=True)
class Fence:
    """Rejects later claims below these staging positions, so that unclaimed rows there can be trimmed."""

    positions: tuple[int, ...]
    kind: Literal["fence"] = "fence"


@dataclass(slots=True)
class Claims:
    """A dataset's rows in one staging partition. It keeps those from `low` or `trimmed`, up to `end`."""

    trimmed: int = 0
    low: int = 0
    end: int = 0

    @property
    def kept_from(self) -> int | None:
        return max(self.low, self.trimmed) if self.end > self.trimmed else None


@dataclass(slots=True)
class DatasetState:
    """What the entries say of one dataset. It keeps its records from `start` up to `end`."""

    definition: Definition
    start: int = 0
    end: int = 0
    claims: list[Claims] = field(default_factory=list)
    """By staging partition."""
    placed_for: str = ""
    settled_end: int = 0

    @property
    def keeps_rows(self) -> bool:
        return any(claims.kept_from is not None for claims in self.claims)


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The state before the entry at `position`. It is written once every record kept then has a copy after that."""

    position: int = 0
    datasets: tuple[DatasetState, ...] = ()
    dropped: tuple[str, ...] = ()
    fence: tuple[int, ...] = ()
    kind: Literal["snapshot"] = "snapshot"


Entry: TypeAlias = Create | Change | Drop | Append | Copy | Claim | Trim | Settle | Fence | Snapshot

ENTRIES: TypeAdapter[Entry] = TypeAdapter(Annotated[Entry, Field(discriminator="kind")])


def encode(entry: Entry, record: bytes = b"") -> bytes:
    text = ENTRIES.dump_json(entry)
    compress = len(text) > _WORTH_COMPRESSING
    text = zstd.compress(text, 3) if compress else text
    return _HEADER.pack(FORMAT, compress, len(text)) + text + record


def decode(packed: bytes) -> tuple[Entry, bytes]:
    """Return an entry, and the record that comes with it."""
    if packed and packed[0] > FORMAT:
        raise LaterFormat.of("An entry of the datasets' log", packed[0], FORMAT)
    try:
        _, compressed, length = _HEADER.unpack_from(packed)
        text = packed[_HEADER.size : _HEADER.size + length]
        return ENTRIES.validate_json(zstd.decompress(text) if compressed else text), packed[_HEADER.size + length :]
    except (struct.error, ValidationError, zstd.ZstdError) as error:
        raise Damaged(f"An entry of the datasets' log cannot be read: {error}") from error
