"""GeoSPARQL adds rewrite rules to the router, and a spatial index to the shards."""

from triskel.features.feature import Feature
from triskel.features.geo import messages
from triskel.features.geo.router import GeoRouterPlugin
from triskel.features.geo.shard import GeoShardPlugin

_TAGS = {
    "geo.spatial-test": messages.SpatialTest,
    "geo.count-candidates": messages.CountCandidates,
    "geo.find-matches": messages.FindMatches,
    "geo.matches": messages.Matches,
    "geo.find-radius": messages.FindRadius,
    "geo.radius": messages.Radius,
}

FEATURE = Feature(on_router=GeoRouterPlugin, on_shard=GeoShardPlugin, tags=_TAGS)
