"""Patterns on triple terms add a rewrite rule to the router, and an index lookup to the shards."""

from triskel.features.feature import Feature
from triskel.features.triple_terms.messages import FindTripleTerms
from triskel.features.triple_terms.router import TripleTermsRouterPlugin
from triskel.features.triple_terms.shard import TripleTermsShardPlugin

FEATURE = Feature(
    on_router=TripleTermsRouterPlugin, on_shard=TripleTermsShardPlugin, tags={"triple-terms.find": FindTripleTerms}
)
