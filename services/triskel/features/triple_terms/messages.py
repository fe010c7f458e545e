"""The message in which the router asks a shard for triple terms by their parts."""

from dataclasses import dataclass

from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.rdf.ids import Texts


@dataclass(frozen=True, slots=True)
class FindTripleTerms:
    """The reply is the text of the stored triple terms that match. It may have repeats, and terms of deleted quads."""

    at: SnapshotRef
    parts: tuple[Texts | None, ...]
    """The terms that the subject, the predicate and the object may be. None allows any."""
    only_count: bool = False
    """Whether to reply with an estimate of their number instead."""
