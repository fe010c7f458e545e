"""A cluster's list of datasets, which is kept in the shared log."""

import logging
import time
from collections.abc import Callable, Mapping

from triskel.app.datasets.shard_set import ShardSet
from triskel.cluster.datasets.definitions import Definition
from triskel.cluster.datasets.shared_log.entries import Change, Create, Drop
from triskel.cluster.datasets.shared_log.reader import SharedLog
from triskel.cluster.log import records
from triskel.errors import Unavailable
from triskel.ingest.balancer import genesis
from triskel.settings import Settings

logger = logging.getLogger("triskel")

_CACHED_SECONDS = 0.5
"""A router trusts its list for this long. So a drop or a change waits as long before it is acknowledged."""


class LogDirectory:
    """A `Directory` in the shared log. `shard_set` gives the shards on which to place a new dataset."""

    def __init__(self, shared: SharedLog, shard_set: Callable[[], ShardSet], settings: Settings) -> None:
        self._shared = shared
        self._shard_set = shard_set
        self._settings = settings

    def by_name(self) -> Mapping[str, Definition]:
        self._shared.find()
        with self._shared.state() as state:
            return state.by_name.copy()

    def cached(self, name: str) -> Definition | None:
        """While the log is down the last known list is used. A shard that knows of a later drop refuses the read."""
        shared = self._shared
        is_usable = shared.is_down or shared.loss or time.monotonic() - shared.fresh_at < _CACHED_SECONDS
        return shared.by_name(name) if is_usable else None

    def by_id(self, dataset: str) -> Definition | None:
        return self._shared.by_id(dataset)

    def create(self, definition: Definition) -> bool:
        shards = self._shard_set()
        if not shards.staying:
            raise Unavailable("No shard is there to hold a new dataset.")
        first = genesis(shards.staying, definition.applied_to(self._settings), shards.known)
        self._shared.refresh()
        if is_made := self._shared.submit(Create(definition, shards.fingerprint), records.encode(first)) is not None:
            logger.info("The dataset %s is made.", definition.name)
        return is_made

    def change(self, definition: Definition) -> bool:
        return self._submit(Change(definition))

    def drop(self, definition: Definition) -> bool:
        if is_dropped := self._submit(Drop(definition.id)):
            logger.info("The dataset %s is dropped.", definition.name)
        return is_dropped

    def _submit(self, entry: Change | Drop) -> bool:
        is_accepted = self._shared.submit(entry) is not None
        time.sleep(_CACHED_SECONDS)
        return is_accepted
