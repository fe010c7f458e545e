"""The request by which the router has a shard count links."""

from dataclasses import dataclass

from triskel.cluster.rpc.messages import SnapshotRef


@dataclass(frozen=True, slots=True)
class CountLinks:
    """Answered by two estimates: the links from these partitions that end on this shard, and all links from them.

    A link is an asserted quad whose object is an IRI or a blank node, and whose predicate is not `rdf:type`.
    """

    at: SnapshotRef
