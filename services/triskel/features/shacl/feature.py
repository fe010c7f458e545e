"""SHACL adds `/validate` and `/shapes` to the router, and checks each write against the enforced shapes."""

from collections.abc import Sequence

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.features.feature import Feature
from triskel.features.shacl import routes
from triskel.features.shacl.enforcement import enforce
from triskel.features.shacl.stored import ENFORCED_KEY
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp


class _ShaclPlugin(RouterPlugin):
    write_check_key = ENFORCED_KEY

    def __init__(self, router: Router) -> None:
        self._router = router

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        routes.add_routes(app, self._router, running)

    def check_write(self, view: View, batches: tuple[WriteBatch, ...]) -> Sequence[str]:
        return enforce(self._router, view, batches)


FEATURE = Feature(on_router=_ShaclPlugin)
