"""Builds each service, with the plugins that the features add to it. Both wirings use this."""

import logging
from pathlib import Path

from triskel.cluster.log.interface import Log
from triskel.cluster.membership.registry import Member
from triskel.cluster.rpc.codec import Codec
from triskel.cluster.rpc.tags import TAGS
from triskel.cluster.store.shards import Shards
from triskel.core import kernels
from triskel.core.engine.memory import POOL
from triskel.features.changes.feature import FEATURE as CHANGES
from triskel.features.compatibility.feature import FEATURE as COMPATIBILITY
from triskel.features.entailment.feature import FEATURE as ENTAILMENT
from triskel.features.facets.feature import FEATURE as FACETS
from triskel.features.feature import RunningService, ServiceMaker
from triskel.features.geo.feature import FEATURE as GEO
from triskel.features.graph_simulation.feature import FEATURE as GRAPH_SIMULATION
from triskel.features.locality.feature import FEATURE as LOCALITY
from triskel.features.rank.feature import FEATURE as RANK
from triskel.features.rules.feature import FEATURE as RULES
from triskel.features.search.feature import FEATURE as SEARCH
from triskel.features.shacl.feature import FEATURE as SHACL
from triskel.features.triple_terms.feature import FEATURE as TRIPLE_TERMS
from triskel.features.ui.feature import FEATURE as UI
from triskel.ingest.log_retention import TrimProgress
from triskel.ingest.service import Ingest
from triskel.router.routes import RouterApp, make_app
from triskel.router.service import Router
from triskel.settings import Settings
from triskel.shard.service import Shard

logger = logging.getLogger("triskel")

FEATURES = (
    RULES,
    CHANGES,
    RANK,
    COMPATIBILITY,
    SEARCH,
    GEO,
    TRIPLE_TERMS,
    GRAPH_SIMULATION,
    ENTAILMENT,
    FACETS,
    SHACL,
    LOCALITY,
    UI,
)
"""Their rewrite rules run in this order, so inference sees only the triple patterns that the others have left."""

STATELESS: dict[str, ServiceMaker] = {"ingest": Ingest} | {
    role: make for feature in FEATURES for role, make in feature.services.items()
}
"""The services beside the shard and the router."""

TAG_TABLES = (TAGS, *(feature.tags for feature in FEATURES))


def log_kernels() -> None:
    if kernels.IN_USE == "compiled":
        logger.info("The compiled kernels are in use.")
    else:
        logger.warning(
            "The reference kernels are in use, which are slower. "
            "For the compiled ones, install Triskel where there is a C compiler, and leave TRISKEL_KERNELS unset."
        )


def make_codec() -> Codec:
    return Codec(*TAG_TABLES)


def make_shard(member: Member, path: Path, log: Log, shards: Shards, settings: Settings) -> Shard:
    shard = Shard(member, path, log, shards, settings)
    shard.plugins += [feature.on_shard(shard) for feature in FEATURES if feature.on_shard]
    return shard


def make_stateless(
    member: Member, log: Log, shards: Shards, settings: Settings, trim_progress: TrimProgress | None = None
) -> RunningService:
    service = STATELESS[member.role](member, log, shards, settings)
    if trim_progress and isinstance(service, Ingest):
        service.balancer.trimmer.progress = trim_progress
    return service


def make_router(member: Member, log: Log, shards: Shards, settings: Settings) -> Router:
    router = Router(member, log, shards, settings)
    for feature in FEATURES:
        if feature.on_router:
            router.plugins.append(feature.on_router(router))
    return router


def make_router_app(router: Router, root: RouterApp | None = None) -> RouterApp:
    return make_app(router, router.settings, [plugin.add_routes for plugin in router.plugins], root)


def configure_pool(settings: Settings, has_folder: bool) -> None:
    """Set the process's memory pool. Spill files have no names, so they can share a data folder."""
    POOL.configure(
        settings.max_memory, settings.spill_dir or (settings.data_dir if has_folder else None), settings.max_spill
    )
