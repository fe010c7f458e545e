"""The shard plugin that counts the quads of thousands of terms in one request.

The planner needs that to estimate the size of a class with all its subclasses.
"""

from dataclasses import dataclass

from triskel.cluster.rpc.messages import SnapshotRef
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.index import ORDER_OF_HOME
from triskel.core.storage.rows import PREDICATE
from triskel.core.storage.segment import Segment
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard


@dataclass(frozen=True, slots=True)
class Terms:
    """Selects the quads that have one of `ids` in the position `home`, subject or object, and `predicate` if set."""

    home: int
    ids: Ids
    predicate: int | None


@dataclass(frozen=True, slots=True)
class CountTerms:
    """Asks for a count for each of `sets`.

    It is only for planning, and includes deleted quads not yet compacted away.
    """

    at: SnapshotRef
    sets: list[Terms]


class TermCountPlugin(ShardPlugin):
    requests = (CountTerms,)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard

    def handle(self, request: CountTerms, budget: Budget) -> list[int]:
        layers = self._shard.state(request.at).snapshot.layers
        return [sum(_count(layer.segment, terms) for layer in layers) for terms in request.sets]


def _count(segment: Segment, terms: Terms) -> int:
    codes: list[int | Positions] = [segment.dictionary.find(terms.ids)]
    if terms.predicate is not None:
        codes.append(segment.code(PREDICATE, terms.predicate))
    return int(segment.indexes[ORDER_OF_HOME[terms.home]].ranges(codes)[1].sum())
