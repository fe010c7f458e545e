"""The single-process wiring runs all services here, on a log of files, a registry in memory and direct calls."""

import logging
import re
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xxhash

from triskel.app.data_folder import lock_data_folder
from triskel.app.datasets.local import FolderDirectory, LocalDatasets, settings_of
from triskel.app.process import tune_process
from triskel.app.readers.lender import Lender
from triskel.app.wiring import (
    STATELESS,
    configure_pool,
    log_kernels,
    make_router,
    make_router_app,
    make_shard,
    make_stateless,
)
from triskel.cluster.datasets.definitions import DatasetOptions, Definition
from triskel.cluster.datasets.folders import DatasetFolders
from triskel.cluster.log.file.log import FileLog
from triskel.cluster.membership.local import LocalRegistry
from triskel.cluster.membership.members import Membership
from triskel.cluster.membership.registry import Member
from triskel.cluster.rpc.client import DirectClient
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.parallel import CORES
from triskel.core.rdf.documents import Document
from triskel.errors import BadRequest, Damaged, LaterFormat, LogLost
from triskel.features.feature import RunningService
from triskel.features.rank.router import Ranks
from triskel.ingest.balancer import make_store
from triskel.ingest.log_retention import TrimProgress
from triskel.plurals import counted
from triskel.ranker.run import asserted_quads
from triskel.router.service import Router
from triskel.settings import Settings
from triskel.shard.service import Shard
from triskel.web.app import ServiceApp
from triskel.web.dataset_paths import check_dataset_name
from triskel.web.protocol import ServerState
from triskel.web.server import listen, serve_on

logger = logging.getLogger("triskel")

_MOST_PROCESSES = 8


def serve(settings: Settings, files: Sequence[Path]) -> None:
    tune_process()
    configure_pool(settings, has_folder=True)
    with listen(settings.host, settings.port) as listener, open_store(settings) as router:
        log_kernels()
        router.starting = "The files given at the start are being loaded."

        def load_files(url: str) -> None:
            with router.versions.reading(Budget()) as view:
                logger.info("The store in %s has %s.", settings.data_dir, counted(asserted_quads(view), "quad"))
            for path in files:
                _load_if_changed(router, path)
            if files and settings.auto_rank and not router.log.loss:
                router.plugin(Ranks).rank_if_small()
            router.starting = None
            logger.info("Triskel is ready at %s, with SPARQL at %s/sparql", url, url)

        app = make_router_app(router)
        datasets = LocalDatasets(app, settings, open_store)
        datasets.start()
        try:
            serve_on(app, listener, load_files, settings.client_timeout, beside=_lending(app, router))
        finally:
            datasets.stop()


def _lending(app: ServiceApp, router: Router) -> Callable[[ServerState], Coroutine[Any, Any, None]] | None:
    """A rate limit and a log of requests need to see every request in this process."""
    settings, log = router.settings, router.log.unguarded
    readers = (settings.request_processes or min(CORES, _MOST_PROCESSES)) - 1
    if not readers or settings.rate_limit or settings.log_requests or not isinstance(log, FileLog):
        return None
    return Lender(app, router, log, readers).run


@contextmanager
def open_dataset(settings: Settings, name: str, options: DatasetOptions) -> Iterator[Router]:
    """Open one dataset of a data folder, which is made if need be. The options of one that exists are overridden."""
    configure_pool(settings, has_folder=False)
    check_dataset_name(name)
    with lock_data_folder(settings.data_dir):
        _refuse_cluster_folder(settings.data_dir)
        directory = FolderDirectory(DatasetFolders(settings.data_dir))
        if (definition := directory.cached(name)) is None:
            directory.create(definition := Definition.new(name, options, settings))
        with open_store(settings_of(replace(definition, options=definition.options | options), settings)) as router:
            yield router


@contextmanager
def open_store(settings: Settings, trim_progress: TrimProgress | None = None) -> Iterator[Router]:
    """Start all services, and yield the router once the store can be read and written."""
    folder = settings.data_dir
    with ExitStack() as stack:
        stack.enter_context(lock_data_folder(folder))
        numbers = {int(path.name[6:]) for path in folder.iterdir() if re.fullmatch(r"shard-\d+", path.name)}
        _refuse_cluster_folder(folder)
        log = stack.enter_context(closing(_open_log(folder)))
        client, membership = DirectClient(), Membership(LocalRegistry())
        shards = Shards(client, membership)

        # Shards left from a start with more of them run once more, to hand over their partitions.
        holders = [
            make_shard(
                Member(f"shard-{n}", "shard", leaving=n >= settings.shards),
                folder / f"shard-{n}",
                log,
                shards,
                settings,
            )
            for n in sorted(numbers.union(range(settings.shards)))
        ]
        others = {role: make_stateless(Member(role, role), log, shards, settings, trim_progress) for role in STATELESS}
        router = make_router(Member("router", "router"), log, shards, settings)
        client.services = {**{shard.id: shard for shard in holders}, **others}
        services: list[RunningService | Router] = [*holders, *others.values(), router]
        for service in services:
            membership.register(service.describe)
        membership.refresh()
        if not (log.end() or any(shard.has_data for shard in holders)):
            make_store(log, [shard.id for shard in holders], settings)
        for running in (membership, *services):
            running.start()
            stack.callback(running.stop)
        _wait_until_serving(router, holders)
        placement = router.versions.latest().catalog.placement
        if "placement" in settings.model_fields_set and settings.placement != placement:
            logger.warning("The store keeps the placement %s, which was fixed when it was made.", placement)
        yield router


def _refuse_cluster_folder(folder: Path) -> None:
    if (folder / "processes.lock").exists():
        raise BadRequest(f"{folder} is the folder of `triskel cluster up`. Move its data with backup and restore.")


def _open_log(folder: Path) -> FileLog:
    try:
        return FileLog(folder / "log")
    except LaterFormat:
        raise
    except Damaged as error:
        raise Damaged(f"{error} `triskel salvage` makes a backup of what the shards have saved.") from None


def _wait_until_serving(router: Router, shards: Sequence[Shard]) -> None:
    """Wait until all data can be read. If the log has lost records, the shards must agree on a version."""
    while True:
        caught_up = not any(shard.unready() for shard in shards)
        with suppress(LogLost):
            router.log.compare_with_shards()
        loss, reason = router.log.loss, router.why_not_serving()
        if reason is None and (caught_up or not loss):
            return
        if problem := next((shard.problem for shard in shards if shard.problem and not shard.log_loss), None):
            raise Damaged(f"{problem} {reason or ''}")
        if loss and caught_up:
            raise Damaged(f"{reason}")
        time.sleep(0.02)


def _load_if_changed(router: Router, path: Path) -> None:
    """Load a file unless it is loaded already.

    Its fingerprint is committed with its quads, so a crash cannot leave one without the other.
    """
    path = path.resolve()
    key, stat = f"file:{path.as_uri()}", path.stat()
    stamp = f"{stat.st_size}:{stat.st_mtime_ns}"
    known_stamp, _, known_digest = router.metadata().get(key, "").partition(" ")
    if stamp == known_stamp or (digest := _digest(path)) == known_digest:
        logger.info("%s is loaded already.", path)
        return
    with path.open("rb") as stream:
        _, reading = router.load(stream, Document(str(path), base=path.as_uri()), metadata={key: f"{stamp} {digest}"})
    logger.info("Added %s from %s.", counted(reading.quads, "quad"), path)
    for warning in reading.warnings:
        logger.warning("%s", warning)


def _digest(path: Path) -> str:
    digest = xxhash.xxh3_128()
    with path.open("rb") as stream:
        while piece := stream.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()
