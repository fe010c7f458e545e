"""Finds a remote JSON-LD context for a load: among the stored copies, or else on a host in allow-hosts."""

from typing import TYPE_CHECKING

from triskel.cluster.log.jsonld_contexts import stored_copy
from triskel.cluster.log.tail import Tail
from triskel.core.engine.budget import Budget
from triskel.core.rdf.readers.contexts import check_context_size
from triskel.errors import RemoteFailed, TimedOut
from triskel.web.lazy_fetcher import LazyFetcher

if TYPE_CHECKING:
    import httpx

_FETCH_SECONDS = 30
_JSON_LD = "application/ld+json"
_ACCEPT = f"{_JSON_LD}, application/json;q=0.9, */*;q=0.1"


def find_context(tail: Tail, fetcher: LazyFetcher, load: Budget, url: str) -> bytes:
    """Raises Forbidden if there is no copy and the host is not listed."""
    if (copy := stored_copy(tail.latest().catalog.metadata, url)) is not None:
        return copy
    load.check()
    budget = Budget(min(_FETCH_SECONDS, load.remaining))
    load.on_cancel(budget.cancel)
    try:
        return _fetch(fetcher, url, budget, follow_link=True)
    except TimedOut:
        load.check()
        raise RemoteFailed(f"The JSON-LD context {url} did not arrive within {_FETCH_SECONDS} seconds.") from None


def _fetch(fetcher: LazyFetcher, url: str, budget: Budget, follow_link: bool) -> bytes:
    with fetcher.fetch(url, _ACCEPT, None, budget) as (body, response):
        if not (follow_link and (alternate := _alternate(response))):
            content = bytearray()
            while piece := body.read(1 << 20):
                content += piece
                check_context_size(len(content))
            return bytes(content)
    return _fetch(fetcher, alternate, budget, follow_link=False)


def _alternate(response: "httpx.Response") -> str | None:
    """Return the URL in an `alternate` Link header. schema.org answers with a web page, and names its context there."""
    from httpx import InvalidURL

    link = response.links.get("alternate", {})
    if "json" in response.headers.get("Content-Type", "") or link.get("type") != _JSON_LD:
        return None
    try:
        return str(response.url.join(link["url"]))
    except InvalidURL as error:
        raise RemoteFailed(f"{response.url} has a Link header that is not a URL: {error}.") from None
