"""The datasets of `triskel serve`. Each is a whole store in a folder of its own, which runs only while it is in use."""

import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, suppress

from triskel.app.datasets.routing import DatasetRouter, DatasetRouting
from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.folders import DatasetFolders
from triskel.cluster.datasets.pool import OpenDataset, Pool
from triskel.cluster.periodic_task import PeriodicTask
from triskel.errors import Damaged, TriskelError
from triskel.ingest.log_retention import FENCING_SECONDS, TrimProgress
from triskel.router.routes import RouterApp
from triskel.router.service import Router
from triskel.settings import Settings

logger = logging.getLogger("triskel")

_MOST_TRIMMING = 4
"""How many idle datasets are open at once to have their logs trimmed."""


class FolderDirectory:
    """A `Directory` in a data folder, which the caller has locked. `close_outdated` is given the id that changed."""

    def __init__(self, folders: DatasetFolders, close_outdated: Callable[[str], None] = lambda dataset: None) -> None:
        self._folders = folders
        self._close_outdated = close_outdated
        self._changing = threading.Lock()
        self._by_id = {dataset: folders.read(dataset) for dataset in folders.ids()}
        self._by_name: dict[str, Definition] = {}
        for definition in self._by_id.values():
            if (first := self._by_name.setdefault(definition.name, definition)) is not definition:
                raise Damaged(
                    f"{folders.path(first.id)} and {folders.path(definition.id)} both hold the dataset {first.name}. "
                    "Give one of them another name in its dataset.json."
                )
        for dataset in folders.dropped_ids():
            folders.delete(dataset)

    def by_name(self) -> Mapping[str, Definition]:
        return self._by_name.copy()

    def cached(self, name: str) -> Definition | None:
        return self._by_name.get(name)

    def by_id(self, dataset: str) -> Definition | None:
        return self._by_id.get(dataset)

    def create(self, definition: Definition) -> bool:
        with self._changing:
            if definition.name in self._by_name:
                return False
            self._store(definition)
        logger.info("The dataset %s is made.", definition.name)
        return True

    def change(self, definition: Definition) -> bool:
        with self._changing:
            if definition.id not in self._by_id:
                return False
            self._store(definition)
        self._close_outdated(definition.id)
        return True

    def drop(self, definition: Definition) -> bool:
        with self._changing:
            if definition.id not in self._by_id:
                return False
            self._folders.mark_dropped(definition.id)
            del self._by_name[definition.name], self._by_id[definition.id]
        self._close_outdated(definition.id)
        self._folders.delete(definition.id)
        logger.info("The dataset %s is dropped.", definition.name)
        return True

    def _store(self, definition: Definition) -> None:
        self._folders.write(definition)
        self._by_id[definition.id] = self._by_name[definition.name] = definition


class LocalDatasets:
    """Serves the datasets in the data folder under the root's app.

    A dataset closes when it is idle and has caught up with its writes. If its log is then still kept for `/changes`,
    it is opened once more when that time is over, to have the log trimmed.
    """

    def __init__(
        self,
        root: RouterApp,
        settings: Settings,
        open_store: Callable[[Settings, TrimProgress], AbstractContextManager[Router]],
    ) -> None:
        self._open_store = open_store
        self._root = root
        self._settings = settings
        self._folders = DatasetFolders(settings.data_dir)
        directory = FolderDirectory(self._folders, lambda dataset: self._pool.close_if_outdated(dataset))
        self._pool: Pool[DatasetRouter] = Pool(directory.by_id, self._open, settings.dataset_idle)
        self._trim_progress: defaultdict[str, TrimProgress] = defaultdict(TrimProgress)
        self._trim_at: dict[str, float] = {}
        self._trimming_until: dict[str, float] = {}
        self._task = PeriodicTask("datasets", self._step, 0.25)
        DatasetRouting(directory, self._pool, root, settings).define_declared()

    def start(self) -> None:
        self._task.start()

    def stop(self) -> None:
        self._task.stop()
        self._pool.close()

    def _open(self, definition: Definition) -> DatasetRouter:
        self._pool.make_room(self._is_needed)
        settings = settings_of(definition, self._settings)
        with ExitStack() as stack:
            router = stack.enter_context(self._open_store(settings, self._trim_progress[definition.id]))
            return DatasetRouter(router, self._root, stack)

    def _step(self) -> None:
        now = time.monotonic()
        self._trimming_until = {dataset: end for dataset, end in self._trimming_until.items() if end > now}
        due = [dataset for dataset, moment in self._trim_at.copy().items() if moment < now]
        for dataset in due[: _MOST_TRIMMING - len(self._trimming_until)]:
            del self._trim_at[dataset]
            with suppress(TriskelError):  # It is dropped, or else its next request reports the cause.
                self._pool.open_unused(dataset)
                self._trimming_until[dataset] = time.monotonic() + FENCING_SECONDS
        self._pool.close_idle(self._is_needed)

    def _is_needed(self, found: OpenDataset[DatasetRouter]) -> bool:
        dataset, router = found.definition.id, found.services.router
        with suppress(TriskelError):
            if dataset in self._trimming_until or not (router.log.loss or router.status()["settled"]):
                return True
            if self._trim_progress[dataset].is_behind(router.log):
                self._trim_at.setdefault(dataset, time.monotonic() + self._settings.keep_changes)
        return False


def settings_of(definition: Definition, settings: Settings) -> Settings:
    """Return the settings of the store that is this dataset."""
    folder = DatasetFolders(settings.data_dir).path(definition.id)
    return definition.applied_to(settings).model_copy(update={"data_dir": folder})
