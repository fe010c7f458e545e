"""Locality adds `local_links` to the router's `/status`, and the counting of links to the shards."""

from triskel.features.feature import Feature
from triskel.features.locality.messages import CountLinks
from triskel.features.locality.router import LocalityRouterPlugin
from triskel.features.locality.shard import LocalityShardPlugin

FEATURE = Feature(
    on_router=LocalityRouterPlugin, on_shard=LocalityShardPlugin, tags={"locality.count-links": CountLinks}
)
