"""Stores a shard's ranks: one file for each run, with the ids, their ranks, and the partitions that it covers."""

import logging
import threading
import time
from pathlib import Path

import numpy as np

from triskel.cluster.partitioning.routing import Partitions, as_mask
from triskel.core.pagerank.acceleration import Amounts
from triskel.core.rdf.ids import NO_IDS, Ids
from triskel.core.storage.checked import map_checked, writing_checked
from triskel.core.storage.columns import unpack_columns, write_columns
from triskel.core.storage.files import reporting_disk_errors
from triskel.core.storage.partitions import id_ranges
from triskel.core.storage.ranges import locate
from triskel.errors import Damaged
from triskel.ranker.messages import RankColumns

logger = logging.getLogger("triskel")

_FORMAT = b"ranks 1"


class RankStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._runs: dict[str, RankColumns] = {}
        self._used: dict[str, float] = {}
        self._changing = threading.RLock()

    def get(self, run: str, partitions: int) -> RankColumns:
        """Return a run's ranks. If the run is not stored here, they cover no partition."""
        self._used[run] = time.monotonic()
        if (columns := self._runs.get(run)) is None:
            with self._changing:
                columns = self._runs[run] = self._read(run) or RankColumns(bytes(partitions), NO_IDS, np.empty(0))
        return columns

    def add(self, run: str, more: RankColumns) -> None:
        with self._changing:
            known = self.get(run, len(more.partitions))
            if len(known.ids):
                ids, first = np.unique(np.concatenate([known.ids, more.ids]), return_index=True)
                ranks = np.concatenate([known.ranks, more.ranks])[first]
            else:
                ids, ranks = more.ids, more.ranks
            covered = (as_mask(known.partitions) | as_mask(more.partitions)).view(np.uint8)
            with reporting_disk_errors(self._folder):
                self._folder.mkdir(exist_ok=True)
            with writing_checked(self._path(run)) as sink:
                write_columns(sink, {"partitions": covered, "ids": ids, "ranks": ranks}, _FORMAT)
            del self._runs[run]

    def sweep(self, idle_seconds: float) -> None:
        """Delete the runs that nobody has asked for in `idle_seconds`. Routers keep asking for the current one."""
        now = time.monotonic()
        with self._changing, reporting_disk_errors(self._folder):
            for path in self._folder.glob("*"):
                run = path.name.partition(".")[0]
                if now - self._used.setdefault(run, now) > idle_seconds:
                    path.unlink()
                    self._runs.pop(run, None)
                    del self._used[run]

    def _path(self, run: str) -> Path:
        if not run.isalnum():
            raise Damaged(f"{run!r} is not the name of a ranking run.")
        return self._folder / f"{run}.ranks"

    def _read(self, run: str) -> RankColumns | None:
        if not (path := self._path(run)).exists():
            return None
        try:
            columns, metadata = unpack_columns(map_checked(path))
            if metadata != _FORMAT:
                raise Damaged(f"{path} has the format {metadata!r}, from a later Triskel.")
        except Damaged as error:
            logger.warning("%s Its ranks will be fetched or derived again.", error)
            return None
        partitions, ids, ranks = (columns[name].to_numpy() for name in ("partitions", "ids", "ranks"))
        return RankColumns(partitions.tobytes(), ids, ranks)


def within(columns: RankColumns, partitions: Partitions) -> RankColumns:
    """Return only the ranks that lie in these partitions."""
    shared = (as_mask(columns.partitions) & as_mask(partitions)).tobytes()
    ids = columns.ids
    spans = [
        np.arange(ids.searchsorted(low), ids.searchsorted(high, "right")) for low, high in id_ranges(as_mask(shared))
    ]
    rows = np.concatenate([NO_IDS, *spans])
    return RankColumns(shared, ids[rows], columns.ranks[rows])


def ranks_among(columns: RankColumns, ids: Ids) -> Amounts:
    """Return the rank of each id, or 0 for a term that has none."""
    if not len(columns.ids):
        return np.zeros(len(ids))
    places, found = locate(columns.ids, ids)
    return np.where(found, columns.ranks.take(places, mode="clip"), 0)
