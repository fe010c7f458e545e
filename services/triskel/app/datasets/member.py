"""What every process of a cluster does for datasets: it follows their log, and runs its service for those in use."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from triskel.app.wiring import make_shard, make_stateless
from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.folders import DatasetFolders
from triskel.cluster.datasets.pool import OpenDataset, Pool
from triskel.cluster.datasets.scoping import DatasetClient, DatasetMembership
from triskel.cluster.datasets.shared_log.dataset_log import DatasetLog
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.membership.members import Membership
from triskel.cluster.membership.registry import Member
from triskel.cluster.partitioning.routing import Routing
from triskel.cluster.periodic_task import PeriodicTask
from triskel.cluster.rpc.messages import InDataset
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.storage.files import replacing
from triskel.errors import StorageError, TriskelError, Unavailable
from triskel.features.feature import RunningService
from triskel.ingest.log_retention import TrimProgress
from triskel.ingest.service import Ingest
from triskel.settings import Settings
from triskel.shard.service import Shard

_LONGEST_IDLE_SECONDS = 5
"""It is the routers that keep a dataset open. The other services wait no longer than this after them."""


class DatasetService:
    """One dataset's service in this process. `stack` stops it."""

    def __init__(self, service: RunningService, log: DatasetLog, stack: ExitStack) -> None:
        self.service = service
        self.close = stack.pop_all().close
        self._log = log

    def interrupt(self, error: TriskelError) -> None:
        self._log.close()


class DatasetServices:
    """A shard, ingest, reasoner or ranker for all datasets. It wraps the service of the dataset `default`.

    A dataset opens when a request for it comes, or a router announces that it has it open.
    """

    def __init__(self, default: RunningService, shared: SharedLog, shards: Shards, settings: Settings) -> None:
        self._default = default
        self._member = default.describe()
        self._shared = shared
        self._shards = shards
        self._settings = settings
        self._pool = Pool(shared.by_id, self._open, min(settings.dataset_idle, _LONGEST_IDLE_SECONDS))
        self._trim_progress: defaultdict[str, TrimProgress] = defaultdict(TrimProgress)
        self._folders = DatasetFolders(settings.data_dir)
        self._stored: set[str] = set()
        """The datasets that this shard has a folder for."""
        self._volume = ""
        if self._member.role == "shard":
            self._stored = {*self._folders.ids(), *self._folders.dropped_ids()}
            self._volume = _volume(settings.data_dir)
        self._following = PeriodicTask("datasets' log", shared.follow, 0.1)
        self._task = PeriodicTask("datasets", self._step, 0.25)

    def describe(self) -> Member:
        members = {it.definition.id: it.services.service.describe() for it in self._pool.listing()}
        return replace(with_datasets(self._default.describe(), members), volume=self._volume)

    def start(self) -> None:
        self._default.start()
        self._following.start()
        self._task.start()

    def stop(self) -> None:
        self._task.stop(wait=0)
        self._pool.close()
        self._following.stop(wait=0)
        self._default.stop()

    def unready(self) -> str | None:
        return self._default.unready()

    def handle(self, request: Any, budget: Budget, body: BinaryIO | None = None) -> Any:
        if not isinstance(request, InDataset):
            return self._default.handle(request, budget, body)
        if self._shared.by_id(request.dataset) is None:
            self._shared.refresh()
            with self._shared.state() as state:
                if request.dataset not in state.datasets and request.dataset not in state.dropped:
                    raise Unavailable(f"{self._member.id} does not find the dataset in the log.")
        with self._pool.using(request.dataset) as opened:
            return opened.service.handle(request.request, budget, body)

    def _open(self, definition: Definition) -> DatasetService:
        settings = definition.applied_to(self._settings)
        with ExitStack() as stack:
            log, shards = connect_dataset(stack, definition, self._shared, self._shards, self._default_routing)
            service: RunningService
            if self._member.role == "shard":
                service = self._open_shard(definition, log, shards, settings)
            else:
                service = make_stateless(self._member, log, shards, settings, self._trim_progress[definition.id])
            service.start()
            stack.callback(service.stop)
            return DatasetService(service, log, stack)

    def _open_shard(
        self, definition: Definition, log: DatasetLog, shards: Shards, settings: Settings
    ) -> RunningService:
        try:
            if not self._folders.holds(definition):
                self._folders.write(definition)
            self._stored.add(definition.id)
            return make_shard(self._member, self._folders.path(definition.id), log, shards, settings)
        except StorageError as error:
            raise Unavailable(f"{self._member.id} cannot open the dataset. {error}") from None

    def _default_routing(self) -> Routing | None:
        return self._default.balancer.last_routing if isinstance(self._default, Ingest) else None

    def _step(self) -> None:
        shared, wanted = self._shared, open_in_routers(self._shards.membership)
        if (wanted or self._stored) and not shared.is_found:
            shared.find()
        for found in self._pool.listing():
            self._pool.close_if_outdated(found.definition.id)
        self._forget_dropped()
        # No request need come to the ingest that balances, or to the reasoner that drives.
        for dataset in wanted if self._member.role in ("ingest", "reasoner") else ():
            if shared.by_id(dataset):
                self._pool.open_unused(dataset)
        # What is closed while the log is down cannot be read until it is back.
        self._pool.close_idle(lambda it: shared.is_down or it.definition.id in wanted or _is_working(it))

    def _forget_dropped(self) -> None:
        with self._shared.state() as state:
            dropped = [it for it in (*self._stored, *self._trim_progress) if it in state.dropped]
        for dataset in dropped:
            self._pool.close_if_outdated(dataset)
            self._trim_progress.pop(dataset, None)
            if dataset in self._stored:
                self._folders.mark_dropped(dataset)
                self._folders.delete(dataset)
                self._stored.remove(dataset)


def connect_dataset(
    stack: ExitStack,
    definition: Definition,
    shared: SharedLog,
    cluster: Shards,
    default_routing: Callable[[], Routing | None],
) -> tuple[DatasetLog, Shards]:
    """Return a dataset's log and its view of the shards, which last until `stack` is closed."""
    membership = DatasetMembership(cluster.membership, definition.id, default_routing)
    membership.start()
    stack.callback(membership.stop)
    log = stack.enter_context(closing(DatasetLog(shared, definition.id)))
    return log, Shards(DatasetClient(cluster.client, definition.id), membership)


def with_datasets(member: Member, open: Mapping[str, Member]) -> Member:
    return replace(member, datasets={dataset: (it.reading, it.writing_for) for dataset, it in open.items()})


def open_in_routers(membership: Membership) -> set[str]:
    return {dataset for router in membership.in_role("router") for dataset in router.datasets}


def _is_working(found: OpenDataset[DatasetService]) -> bool:
    service = found.services.service
    member = service.describe()
    is_catching_up = isinstance(service, Shard) and service.problem is None and service.unready() is not None
    return member.reading is not None or member.writing_for > 0 or is_catching_up


def _volume(folder: Path) -> str:
    """Return a random name for a shard's folder, which stays until the folder is wiped."""
    path = folder / "volume"
    with suppress(OSError, ValueError):
        return path.read_text()
    name = secrets.token_hex(8)
    with suppress(StorageError), replacing(path) as file:
        file.write(name.encode())
    return name
