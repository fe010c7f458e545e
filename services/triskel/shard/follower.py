"""The follower reads the write-ahead log and applies its commits. A shard's quads change in no other way."""

import logging
import threading
import time
from contextlib import suppress
from dataclasses import replace

from triskel.cluster.log import records, validation
from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import Commit, LogState, Record, are_few
from triskel.cluster.partitioning.routing import Partitions
from triskel.core.storage.folder import Folder
from triskel.core.storage.snapshot import Snapshot
from triskel.errors import Damaged, LogLost, Trimmed, Unavailable
from triskel.shard.applying import Applier
from triskel.shard.change_counts import RecentChanges
from triskel.shard.checkpoints import pack_checkpoint, unpack_checkpoint
from triskel.shard.state import History, State

logger = logging.getLogger("triskel")


class Follower:
    def __init__(self, shard: str, log: Log, folder: Folder) -> None:
        self.history = History(shard)
        self.applier = Applier(shard, log, folder)
        self.changes = RecentChanges()
        self.changing = threading.Lock()
        """Held by whoever makes a new latest state from the last."""
        self.backlog: list[Commit] | None = None
        """While partitions are being copied, the commits to replay on the copy."""
        self.log_state: LogState | None = None
        self.last_change = time.monotonic()
        self.durable: tuple[int, State] | None = None
        """The version and the state of the last checkpoint."""
        self.log_loss: str | None = None
        """Set once the log is found to lack records that were applied here. No record is applied after that."""
        self.last_transaction = ""
        """The id of the last commit that was accepted."""
        self.log_down_since: float | None = None
        self._shard = shard
        self._log = log
        self._folder = folder
        self._verified = False
        self._last_record: tuple[int, bytes] | None = None
        self._unapplied: Commit | None = None
        self._saving = threading.Lock()

    def open(self) -> None:
        """Resume from the folder's last checkpoint, if it has one."""
        if opened := self._folder.open():
            snapshot, metadata = opened
            log_state, held = unpack_checkpoint(metadata)
            self._start(log_state, snapshot, held)
            self.durable = (self.history.version, self.history.latest)

    def checkpoint(self) -> None:
        with self._saving:
            with self.changing:
                if self.log_state is None or self._unapplied is not None:
                    return
                log_state, state = validation.copy(self.log_state), self.history.latest
            self._folder.checkpoint(state.snapshot, pack_checkpoint(log_state, state.held))
            self.durable = (log_state.version, state)

    def step(self, wait: float = 1) -> bool:
        if self.log_loss:
            raise LogLost(self.log_loss)
        try:
            self._follow(wait)
        except LogLost as error:
            self.log_loss = str(error)
            raise
        except (Unavailable, Damaged):
            # The log that comes back after a failure may not be the one that went away.
            self._verified, self.log_down_since = False, self.log_down_since or time.monotonic()
            raise
        self.log_down_since = None
        return True

    def _follow(self, wait: float) -> None:
        if not self._verified:
            self._verify_log()
        assert self.log_state is not None
        try:
            with self.changing:
                self._finish_commit()
            entries = self._log.read(self.log_state.version + 1, wait)
            for offset, packed in entries:
                self._last_record = (offset, packed)
                self._apply_record(offset, records.decode(packed))
        except Trimmed:
            self._verify_log()
            self._start_over()
        except Damaged:
            self._verify_log()  # If records were lost, raise `LogLost`, under which the shard still serves reads.
            raise
        else:
            # A broker may restart within one read. So whenever there is time, the log is checked again.
            self._verified = bool(entries)

    def _verify_log(self) -> None:
        """Check that the log belongs to this store, and still has the history that the shard has applied."""
        if self.log_state is None:
            self._start_over()
        elif (end := self._log.end()) <= self.log_state.version:
            if end:
                self._earliest_of_this_store(self.log_state)
            raise LogLost.ends_before(end, self._shard, self.log_state.version)
        elif not self._has_last_record():
            self._compare_histories(self.log_state)
        self._verified = True

    def _has_last_record(self) -> bool:
        """Whether the log still has the last record that was applied. If so, it need not be replayed to compare."""
        with suppress(Trimmed):
            return self._last_record is not None and self._log.read(self._last_record[0])[:1] == [self._last_record]
        return False

    def _compare_histories(self, own: LogState) -> None:
        replayed = self._earliest_of_this_store(own)
        while replayed.version < own.version:
            if not (entries := self._log.read(replayed.version + 1, wait=2)):
                raise Unavailable("The log does not hand over its latest records.")
            for offset, packed in entries[: own.version - replayed.version]:
                validation.apply(replayed, offset, records.decode(packed))
        if not validation.share_history(own, replayed):
            raise LogLost.because(f"its commits up to version {own.version} are not those that {self._shard} applied")
        if replayed.version == own.version:
            self._last_record = next(iter(self._log.read(max(own.version, self._log.start()))), None)

    def _earliest_of_this_store(self, own: LogState) -> LogState:
        earliest = validation.earliest(self._log)
        if earliest.catalog.store != own.catalog.store:
            raise Damaged(
                f"{self._folder.path} belongs to another store than the log does. "
                "If its own log is gone, `triskel salvage` makes a backup from the shards' folders."
            )
        return earliest

    def _start_over(self) -> None:
        """Restart from the log's earliest state.

        A new shard replays the whole log if it can. Any other then holds nothing, and copies every partition from a
        peer.
        """
        log_state = validation.earliest(self._log)
        routing = log_state.catalog.routing
        replays_all = log_state.version == 0 and self.log_state is None
        if self.log_state is not None:
            if log_state.version <= self.history.version:
                raise Unavailable("The log has lost rows that this shard needs, and has no later checkpoint yet.")
            logger.warning("%s is behind the start of the log, and will copy its partitions anew.", self._shard)
        held = routing.wanted_by(self._shard).tobytes() if replays_all else bytes(routing.count)
        with self.changing:
            self._start(log_state, Snapshot(), held)

    def hold_nothing(self) -> None:
        """Drop all quads and set their files aside, so that every partition is copied from a peer."""
        assert self.log_state is not None
        with self._saving, self.changing:
            self._folder.set_aside()
            self._start(self.log_state, Snapshot(), bytes(self.log_state.catalog.routing.count))
            self.durable = None

    def _start(self, log_state: LogState, snapshot: Snapshot, held: Partitions) -> None:
        state = State(snapshot, held, log_state.catalog.routing, log_state.catalog.hasher)
        self.history.reset(log_state.version, log_state.changed, state)
        self.log_state, self.backlog, self._unapplied = log_state, None, None
        self.last_transaction = next(reversed(log_state.recent), "")

    def _apply_record(self, offset: int, record: Record) -> None:
        assert self.log_state is not None
        with self.changing:
            accepted = self._unapplied = validation.apply(self.log_state, offset, record)
            self._finish_commit()
        # A commit rejected only because of `follows` is sent again with the same batches, so keep their segments.
        if isinstance(record, Commit) and (accepted or record.follows is None or record.routing):
            self.applier.discard(record.all_batches)

    def _finish_commit(self) -> None:
        """Apply the pending commit.

        One that fails, say for a full disk, is retried until it succeeds, never skipped.
        """
        assert self.log_state is not None
        state = None
        if (commit := self._unapplied) is not None:
            before = self.applier.repartition(self.history.latest, commit)
            state = self._apply_counting(before, commit, self.log_state.version)
            if commit.changes_ids:
                state = replace(state, hasher=self.log_state.catalog.hasher)
            self._unapplied, self.last_change, self.last_transaction = None, time.monotonic(), commit.transaction
            if self.backlog is not None:
                self.backlog.append(commit)
        self.history.record(self.log_state.version, state)

    def _apply_counting(self, before: State, commit: Commit, version: int) -> State:
        if not commit.batches or commit.derived:
            return self.applier.apply(before, commit.batches)
        if are_few(commit.batches):
            state, changed = self.applier.apply_few(before, commit.batches)
            self.changes.record_few(version, state.held, changed)
        else:
            state = self.applier.apply(before, commit.batches)
            self.changes.record(version, before, state)
        return state
