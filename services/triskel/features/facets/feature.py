"""Facets adds the routes `/facets`, `/fct/service`, `/entity`, `/graphs` and `/.well-known/void` to the router."""

from triskel.features.facets import routes
from triskel.features.feature import Feature
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp


class _FacetsPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self._router = router

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        routes.add_routes(app, self._router, running)


FEATURE = Feature(on_router=_FacetsPlugin)
