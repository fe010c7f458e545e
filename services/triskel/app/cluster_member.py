"""The cluster wiring runs one service in this process, on Kafka, Redis and HTTP, and in a pod also on Kubernetes."""

import logging
import secrets
import socket
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial

from triskel.app.datasets.cluster_router import ClusterDatasets
from triskel.app.datasets.member import DatasetServices
from triskel.app.process import tune_process
from triskel.app.wiring import (
    configure_pool,
    log_kernels,
    make_codec,
    make_router,
    make_router_app,
    make_shard,
    make_stateless,
)
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.log.kafka.log import KafkaLog
from triskel.cluster.membership.members import HEARTBEAT_SECONDS, Membership
from triskel.cluster.membership.redis import RedisRegistry
from triskel.cluster.membership.registry import Member
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.rpc.codec import Codec
from triskel.cluster.rpc.http.client import HttpClient
from triskel.cluster.rpc.http.server import make_service_app
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.errors import BadRequest, Unavailable
from triskel.features.feature import RunningService
from triskel.features.rank.router import Ranks
from triskel.ranker.messages import Rank
from triskel.ranker.service import Ranker
from triskel.router.service import Router
from triskel.settings import Settings
from triskel.shard.service import Shard
from triskel.web.app import ServiceApp
from triskel.web.server import SERVICE_TIMEOUT_SECONDS, listen, serve_on, serve_while, url_of

logger = logging.getLogger("triskel")


def run_service(name: str, settings: Settings) -> None:
    if not (settings.kafka and settings.redis.get_secret_value()):
        raise BadRequest("A service needs --kafka and --redis. To run everything here, use `triskel cluster up`.")
    if settings.has_tokens and not settings.service_token.get_secret_value():
        raise BadRequest("With tokens set, the services need --service-token too, or anybody could call a shard.")
    if settings.once and name != "ranker":
        raise BadRequest("Only the ranker can run --once.")
    tune_process()
    log_kernels()
    configure_pool(settings, has_folder=name == "shard")
    if settings.once:
        _rank_once(settings)
    else:
        _serve(name, settings)


def _serve(role: str, settings: Settings) -> None:
    with ExitStack() as stack:
        listener = stack.enter_context(listen(settings.host, settings.port))
        member = Member(_member_id(role, settings), role, _address(listener, settings), leaving=settings.leaving)
        member = replace(member, node=settings.node, zone=settings.zone, capacity=settings.capacity)
        codec = make_codec()
        shards = _connect(stack, member, codec, settings)
        membership = shards.membership
        if not _wait_for_other_versions(membership, listener):
            return
        # A load would be lost if its ingest gave up on the log while a broker is replaced.
        kafka = stack.enter_context(closing(KafkaLog(settings, failover=role == "ingest")))
        datasets_log = KafkaLog(settings, failover=role == "ingest", main=kafka)
        shared = SharedLog(datasets_log, datasets_log.exists)

        service: RunningService | Router
        app: ServiceApp
        if role == "router":
            service = make_router(member, kafka, shards, settings)
            _rank_in_jobs(service, settings)
            root = make_router_app(service)
            service.plugins.append(datasets := ClusterDatasets(service, root, shared))
            app, describe = root, datasets.describe
        else:
            default: RunningService
            if role == "shard":
                default = make_shard(member, settings.data_dir, kafka, shards, settings)
            else:
                default = make_stateless(member, kafka, shards, settings)
            service = DatasetServices(default, shared, shards, settings)
            describe = service.describe
            app = make_service_app(service, codec, member.id)
            app.protect(settings, public=False)
            if isinstance(default, Shard):
                app.metrics.gauge(default.measure)
        app.refusal = lambda: membership.version_conflict
        membership.register(describe)
        for running in (service, membership):
            running.start()
            stack.callback(running.stop)
        with suppress(Unavailable):  # Announce the service before its /readyz can answer.
            membership.refresh()
        timeout = settings.client_timeout if role == "router" else SERVICE_TIMEOUT_SECONDS
        on_stop = partial(_divert_writes, member, membership) if role == "ingest" else None
        serve_on(app, listener, lambda url: logger.info("%s is listening at %s", member.id, url), timeout, on_stop)


def _wait_for_other_versions(membership: Membership, listener: socket.socket) -> bool:
    """Refuse every request until no service of another wire version is listed. Returns False if a signal came first.

    Meanwhile this process is not announced and opens neither the log nor its folder, so the others go on undisturbed.
    """
    membership.reload()
    if membership.version_conflict is None:
        return True
    app = ServiceApp("Triskel service", lambda: "The service is starting.")
    app.refusal = lambda: membership.version_conflict or "The service is starting."
    watching = PeriodicTask("membership", membership.reload, HEARTBEAT_SECONDS)
    watching.start()
    try:
        return serve_while(app, listener, lambda: membership.version_conflict)
    finally:
        watching.stop()


def _divert_writes(own: Member, membership: Membership) -> None:
    """An upload cannot be sent twice, so writers have to turn to another ingest before this one closes its port."""
    membership.reload_unless_down()
    if any(member.id != own.id for member in membership.in_role("ingest")):
        membership.announce_stopping()


def _rank_once(settings: Settings) -> None:
    """Run one ranking, and return.

    The process is listed so that shards keep the version it reads, but not as a ranker, since nobody can call it.
    """
    member = Member(_member_id("ranker", settings), "ranking run")
    with ExitStack() as stack:
        shards = _connect(stack, member, make_codec(), settings)
        shards.membership.reload()
        if conflict := shards.membership.version_conflict:
            raise Unavailable(conflict)
        kafka = stack.enter_context(closing(KafkaLog(settings)))
        ranker = Ranker(member, kafka, shards, settings)
        shards.membership.register(ranker.describe)
        shards.membership.refresh()
        shards.membership.start()
        stack.callback(shards.membership.stop)
        ranker.handle(Rank(settings.rank_options), Budget())


def _connect(stack: ExitStack, member: Member, codec: Codec, settings: Settings) -> Shards:
    redis = RedisRegistry(settings.redis.get_secret_value(), settings.prefix)
    token = settings.service_token.get_secret_value()
    if settings.kubernetes_shards:
        from triskel.cluster.membership.kubernetes.api import Api
        from triskel.cluster.membership.kubernetes.registry import KubernetesRegistry

        api = Api(settings.kubernetes_account)
        registry = KubernetesRegistry(redis, api, member, settings.kubernetes_shards, settings.kubernetes_lease)
        membership = Membership(registry)
        client = HttpClient(
            lambda name: registry.address(name) or membership.address(name), codec, token, membership.reload_unless_down
        )
    else:
        membership = Membership(redis)
        client = HttpClient(membership.address, codec, token, membership.reload_unless_down)
    stack.callback(membership.registry.close)
    stack.callback(client.close)
    return Shards(client, membership)


def _rank_in_jobs(router: Router, settings: Settings) -> None:
    if settings.kubernetes_ranker:
        from triskel.cluster.membership.kubernetes.api import Api
        from triskel.cluster.membership.kubernetes.jobs import RankingJobs

        router.plugin(Ranks).launch = RankingJobs(Api(settings.kubernetes_account), settings.kubernetes_ranker).run


def _member_id(role: str, settings: Settings) -> str:
    """Choose the member's id. A shard has to come back under the same one; the other services keep no state."""
    if settings.id:
        return settings.id
    return socket.gethostname() if role == "shard" else f"{role}-{secrets.token_hex(3)}"


def _address(listener: socket.socket, settings: Settings) -> str:
    if settings.advertise:
        return settings.advertise
    host, port = listener.getsockname()[:2]
    return f"http://{socket.getfqdn()}:{port}" if host in ("0.0.0.0", "::") else url_of(listener)
