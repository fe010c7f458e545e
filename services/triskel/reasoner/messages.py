"""The requests that a reasoner sends to shards and to other reasoners, and their replies."""

from dataclasses import dataclass

from triskel.cluster.log.records import Catalog, WriteBatch
from triskel.cluster.partitioning.routing import Partitions
from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.datalog.closure import Round
from triskel.core.datalog.compiled import CompiledRule, Trigger, Vocabulary
from triskel.core.datalog.equality import Equalities
from triskel.core.datalog.facts import Triples
from triskel.core.rdf.ids import Ids, Texts
from triskel.core.storage.graphs import GraphSet


@dataclass(frozen=True, slots=True)
class Scan:
    """Answered by the `Triples` in the subjects' homes that have one of these predicates or, with None, any."""

    at: SnapshotRef
    graphs: GraphSet
    predicates: Ids | None


@dataclass(frozen=True, slots=True)
class WorkUnit:
    """The part of a round's triples whose subjects are in some partitions."""

    partitions: Partitions
    changed: Triples
    unstored: Triples
    """The triples that the fresh rules may match and that the shards do not have."""


@dataclass(frozen=True, slots=True)
class Derive:
    """Do a share of a round. Answered by `Derived`. It is self-contained, so any worker can do or repeat it."""

    version: int
    catalog: Catalog
    graphs: GraphSet
    vocabulary: Vocabulary
    equalities: Equalities
    hidden: Triples
    joinable: Triples
    """The triples that the shards do not have and that a rule may join with."""
    terms: tuple[Ids, Texts]
    """The terms whose text the shards may not have."""
    round: Round
    shares: list[WorkUnit]


@dataclass(frozen=True, slots=True)
class Derived:
    triples: Triples
    """The derived triples, without duplicates."""
    rows: int
    """How many conclusions were drawn before the duplicates were removed."""
    terms: tuple[Ids, Texts] | None = None


@dataclass(frozen=True, slots=True)
class BeginJob:
    """Take a share of deriving the closure from scratch, and keep it until `EndJob`."""

    id: str
    version: int
    catalog: Catalog
    workers: tuple[str, ...]
    """The driver and then the others, in the order of their partitions."""
    quads: int


@dataclass(frozen=True, slots=True)
class EndJob:
    job: str


@dataclass(frozen=True, slots=True)
class Deliver:
    """Take conclusions about the worker's own subjects, in the order of their partitions."""

    job: str
    triples: Triples
    again: bool = False
    """Whether they hold already, and the rules are to be applied to them once more."""


@dataclass(frozen=True, slots=True)
class FindDerived:
    """Answered like `Facts.find`, from the triples that the worker has admitted."""

    job: str
    lookups: list[int | Ids | None]
    size: int
    most: float


@dataclass(frozen=True, slots=True)
class JobState:
    """What the driver knows of a job, and every step needs."""

    vocabulary: Vocabulary
    equalities: Equalities
    predicates: frozenset[int]
    """Those of the triples that any worker has admitted."""
    terms: tuple[Ids, Texts]
    """The terms whose text the shards may not have."""


@dataclass(frozen=True, slots=True)
class Fired:
    rows: int
    """How many conclusions were drawn before the duplicates were removed."""
    shipped: int
    terms: tuple[Ids, Texts]


@dataclass(frozen=True, slots=True)
class Admit:
    """Add the delivered triples that are new. Answered by `Admitted`."""

    watched: list[Trigger]


@dataclass(frozen=True, slots=True)
class Admitted:
    pending: bool
    """Whether the worker has triples to which the rules have yet to be applied."""
    predicates: frozenset[int]
    notable: Triples
    """The new triples that are watched."""


@dataclass(frozen=True, slots=True)
class FindContradictions:
    """Answered by the contradictions whose first triple is in the worker's partitions."""

    rules: list[CompiledRule]


@dataclass(frozen=True, slots=True)
class StageShare:
    """Stage the changes to the inferred graph. Answered by a list of `StagedRun`."""

    stored: Equalities
    """The sets whose links the inferred graph has."""


@dataclass(frozen=True, slots=True)
class StagedRun:
    """The staged changes to the inferred triples of some partitions."""

    batches: tuple[WriteBatch, ...]
    inserted: int
    deleted: int
    generalised: bool
    """Whether an inserted triple has a blank node as its predicate."""


@dataclass(frozen=True, slots=True)
class Step:
    """Do one step of a job. All workers finish a step before any begins the next. A `Round` is answered by `Fired`."""

    job: str
    state: JobState
    action: Round | Admit | FindContradictions | StageShare


@dataclass(frozen=True, slots=True)
class Wake:
    """Have a reasoner read the log now. Answered by why its last job failed, if waiting will not mend that."""
