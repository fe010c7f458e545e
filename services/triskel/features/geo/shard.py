"""The shard plugin for GeoSPARQL hands each request to `lookups`, which it loads only then."""

from typing import Any

from triskel.core.engine.budget import Budget
from triskel.core.geometry import check_installed
from triskel.features.geo.messages import CountCandidates, FindMatches, FindRadius
from triskel.shard.plugin import ShardPlugin
from triskel.shard.service import Shard


class GeoShardPlugin(ShardPlugin):
    requests = (CountCandidates, FindMatches, FindRadius)

    def __init__(self, shard: Shard) -> None:
        self._shard = shard

    def handle(self, request: Any, budget: Budget) -> Any:
        check_installed(f"The spatial index of {self._shard.id}")
        from triskel.features.geo import lookups

        state = self._shard.state(request.at)
        match request:
            case CountCandidates():
                return lookups.count_candidates(request, state, budget)
            case FindMatches():
                return lookups.find_matches(request, state, budget)
            case FindRadius():
                return lookups.find_radius(request, state, budget)
