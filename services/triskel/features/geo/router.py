"""The router plugin that adds GeoSPARQL's rewrite rules to each query's dialect."""

from triskel.cluster.store.view import View
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.geometry import is_installed
from triskel.features.entailment.stored import has_stored_synonyms
from triskel.features.geo.filters import SpatialFilters
from triskel.features.geo.nearest import NearestNeighbours
from triskel.features.geo.properties import RelationProperties
from triskel.features.geo.stored import StoredGeometries
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.service import Router


class GeoRouterPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self._router = router

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        if not is_installed():
            return
        stored, entails = StoredGeometries(view), bool(options.inference or options.same_as)
        if options.infer:
            dialect.rules.append(RelationProperties(stored, entails))
        if self._router.settings.optimise:
            dialect.rules.append(SpatialFilters(stored))
            # Under entailment a predicate has more objects than the stored ones, which `Radius` accounts for.
            if not (entails or (options.infer and has_stored_synonyms(view))):
                dialect.rules.append(NearestNeighbours(stored))
