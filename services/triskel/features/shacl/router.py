"""The router plugin for SHACL holds the stored shapes, and has each write checked against those that are enforced."""

from collections.abc import Sequence

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.store.view import View
from triskel.features.shacl import routes
from triskel.features.shacl.enforcement import Enforcer
from triskel.features.shacl.stored import ENFORCED_KEY, ShapesCatalog
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp


class ShaclPlugin(RouterPlugin):
    write_check_key = ENFORCED_KEY

    def __init__(self, router: Router) -> None:
        self.catalog = ShapesCatalog(router)
        self._enforcer = Enforcer(self.catalog)

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        routes.add_routes(app, self.catalog, running)

    def check_write(self, view: View, batches: tuple[WriteBatch, ...]) -> Sequence[str]:
        return self._enforcer.check(view, batches)
