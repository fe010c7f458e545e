"""The messages in which the router asks a shard's spatial indexes. A *probe* is a geometry that is looked up there."""

from dataclasses import dataclass

from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.rdf.ids import Ids, Positions, Texts
from triskel.core.rdf.terms import Term


@dataclass(frozen=True, slots=True)
class SpatialTest:
    """What makes a stored geometry a match for a probe: a relation or, if there is none, a greatest distance."""

    relation: str | None = None
    probe_is_first: bool = True
    metres: float = 0.0


@dataclass(frozen=True, slots=True)
class CountCandidates:
    """Asks about how many stored geometries have a box that could match. The reply is a number."""

    at: SnapshotRef
    test: SpatialTest
    probe: Term


@dataclass(frozen=True, slots=True)
class FindMatches:
    """Asks for `Matches`. If several probes have too many, the reply is `OutOfMemory`, and fewer have to be sent."""

    at: SnapshotRef
    test: SpatialTest
    probes: Texts


@dataclass(frozen=True, slots=True)
class Matches:
    """Pairs of a probe's index and a geometry that is the object of some quad. A pair may be listed more than once."""

    probes: Positions
    ids: Ids


@dataclass(frozen=True, slots=True)
class FindRadius:
    """Asks for a `Radius` about the probe that holds `count` stored geometries."""

    at: SnapshotRef
    probe: Term
    count: int
    predicate: int


@dataclass(frozen=True, slots=True)
class Radius:
    metres: float
    """Infinite if the shard cannot name one. It is a guide only, since deleted geometries may have been counted."""
    unmeasurable: Ids
    """At least those objects of the predicate that have no distance from anything."""
