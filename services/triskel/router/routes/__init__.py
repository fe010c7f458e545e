"""The router's HTTP routes: the SPARQL protocol, the Graph Store Protocol and administration.

They reach the store through `router.api`, and may import `web` and `core`.
"""

from collections.abc import Callable, Iterable

from triskel.router.api import Store
from triskel.router.gauges import measure_log, measure_store
from triskel.router.routes import admin, docs, graph_store, jsonld_contexts, prefixes, sparql, tokens
from triskel.router.routes.origins import CrossOrigin
from triskel.router.routes.running import Running
from triskel.router.tokens import NamedTokens
from triskel.settings import Settings
from triskel.web.app import ServiceApp
from triskel.web.callers import Authenticator

__all__ = ["RouterApp", "make_app"]


class RouterApp(ServiceApp):
    """The app of one dataset on a router. Given the root's app, it shares that one's threads and limit of requests."""

    def __init__(self, store: Store, settings: Settings, root: "RouterApp | None") -> None:
        super().__init__("Triskel", store.unready, store.why_read_only, root.workers if root else None)
        self.running: Running = Running(settings, self.metrics.registry, root.running if root else None)
        # Starlette leaves /ds/NAME out of such a redirect, which would send the client to the dataset default.
        self.api.router.redirect_slashes = root is None


def make_app(
    store: Store,
    settings: Settings,
    more: Iterable[Callable[[ServiceApp, Running], None]] = (),
    root: RouterApp | None = None,
) -> RouterApp:
    """Build the router's HTTP app. Each function in `more` adds the routes of a feature.

    For a dataset other than `default`, `root` is the app that takes its requests and checks their access.
    """
    app = RouterApp(store, settings, root)
    if root is None:
        _protect(app, store, settings)
    app.metrics.gauge(lambda: measure_store(store.status()))
    app.metrics.gauge(lambda: measure_log(store.why_read_only(), store.log_outage()))
    app.add_middleware(CrossOrigin)
    running = app.running
    sparql.add_routes(app, store, settings, running)
    graph_store.add_routes(app, store, settings, running)
    jsonld_contexts.add_routes(app, store)
    prefixes.add_routes(app, store)
    admin.add_routes(app, store, settings, running)
    for add_routes in more:
        add_routes(app, running)
    docs.add_routes(app)
    return app


def _protect(root: RouterApp, store: Store, settings: Settings) -> None:
    named = NamedTokens(store)
    authenticators: list[Authenticator] = [named]
    if settings.oidc_issuer:
        from triskel.web.oidc import OidcTokens  # Its libraries take long to import.

        authenticators.append(OidcTokens(settings))
    root.protect(settings, public=True, authenticators=authenticators)
    tokens.add_routes(root, named, settings)
