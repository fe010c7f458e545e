"""Search adds `/search`, `/synonyms` and SPARQL's text patterns to the router, and a text index to the shards."""

from triskel.features.feature import Feature
from triskel.features.search import messages, words
from triskel.features.search.hits import Contains
from triskel.features.search.router import SearchRouterPlugin
from triskel.features.search.shard import SearchShardPlugin

_TAGS = {
    "search.find-literals": messages.FindLiterals,
    "search.literals": messages.Literals,
    "search.find-mentions": messages.FindMentions,
    "search.mentions": messages.Mentions,
    "search.check-index": messages.CheckIndex,
    "search.backlog": messages.Backlog,
    "search.contains": Contains,
    "search.phrase": words.Phrase,
    "search.all-of": words.AllOf,
    "search.any-of": words.AnyOf,
    "search.wildcard": words.Wildcard,
    "search.fuzzy": words.Fuzzy,
    "search.proximity": words.Proximity,
    "search.boosted": words.Boosted,
    "search.with-optional": words.WithOptional,
}

FEATURE = Feature(on_router=SearchRouterPlugin, on_shard=SearchShardPlugin, tags=_TAGS)
