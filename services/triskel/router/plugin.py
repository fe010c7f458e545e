"""The interface through which a feature adds routes, query rewrites and background work to the router."""

from collections.abc import Hashable, Sequence
from typing import Any

from triskel.cluster.log.records import Catalog, WriteBatch
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.engine.source import Source
from triskel.core.rdf.terms import Term
from triskel.router.api import Options
from triskel.router.routes.running import Running
from triskel.web.app import ServiceApp


class RouterPlugin:
    """Override what is needed. `adjust`, `source` and `extend` run for every query, so they have to be quick."""

    write_check_key: str | None = None
    """A metadata entry. While it exists `check_write` is called, and a write is checked again if it changes."""

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        pass

    def adjust(self, view: View, options: Options) -> Options:
        """Return the options with which a query is really run."""
        return options

    def source(self, view: View, source: Source) -> Source:
        """Return the source that the engine reads from, which may wrap the given one."""
        return source

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        pass

    def plans_depend_on(self, catalog: Catalog) -> Hashable:
        """Return what `adjust` and `extend` take from the catalog. Cached plans last while it is the same."""
        return None

    def check_target(self, graph: Term) -> None:
        """Raise if no write may name this graph."""

    def check_write(self, view: View, batches: tuple[WriteBatch, ...]) -> Sequence[str]:
        """Raise to refuse a write, or return warnings for its reply. This may overlay the batches on the view.

        What it reads through the view joins the commit's read set, so the check is serialisable with the write.
        """
        return ()

    def catch_up(self, version: int, budget: Budget) -> None:
        """Return once this feature reflects every write up to `version`. Called for `wait=true`."""

    def report(self, view: View, status: dict[str, Any]) -> None:
        """Add to `/status`, and set "settled" to False while there is work to do."""

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass
