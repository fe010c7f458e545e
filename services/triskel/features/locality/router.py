"""The router plugin that reports the share of links with both ends on one shard."""

from contextlib import suppress
from typing import Any

from triskel.cluster.store.view import View
from triskel.errors import Damaged, Unavailable
from triskel.features.locality.messages import CountLinks
from triskel.router.plugin import RouterPlugin
from triskel.router.service import Router


class LocalityRouterPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self._known: tuple[int, float | None] = (-1, None)
        """The version that was last measured, and its share."""

    def report(self, view: View, status: dict[str, Any]) -> None:
        status["local_links"] = None
        with suppress(Unavailable, Damaged):
            if (known := self._known)[0] != view.version and status["quads"] is not None:
                known = self._known = (view.version, 1.0 if view.whole else _local_share(view))
            if known[0] == view.version:
                status["local_links"] = known[1]


def _local_share(view: View) -> float | None:
    replies = view.ask(lambda selection: {it: CountLinks(view.at(selection, it)) for it in view.owners(selection)})
    local, links = (float(sum(counts)) for counts in zip(*replies.values(), strict=True))
    return round(local / links, 3) if links else None
