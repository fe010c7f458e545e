"""The write client sends a service's writes to an ingest, and fails over to another."""

import io
import logging
import random
import secrets
import time
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, BinaryIO, cast

from triskel.cluster.log.read_sets import ReadPattern
from triskel.cluster.log.records import WriteBatch
from triskel.cluster.log.tail import Tail
from triskel.cluster.rpc.messages import (
    Actions,
    Change,
    Destination,
    Stage,
    Staged,
    StageDocument,
    Submit,
    Turn,
    Write,
    Written,
)
from triskel.cluster.store.shards import Shards
from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.errors import Unavailable, Unreachable
from triskel.logs import WRITER

logger = logging.getLogger("triskel")

_QUICK_BATCHES = 4
_TURN_SECONDS = 1


class WriteClient:
    def __init__(self, shards: Shards, tail: Tail) -> None:
        self._client = shards.client
        self._membership = shards.membership
        self._tail = tail
        self._open: dict[object, float] = {}

    @property
    def writing_for(self) -> float:
        return time.monotonic() - min(self._open.copy().values(), default=time.monotonic())

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Mark a write as under way, so that what is staged inside this block is not trimmed from the log."""
        self._open[token := object()] = time.monotonic()
        try:
            yield
        finally:
            del self._open[token]

    def stage(self, changes: tuple[Change, ...], budget: Budget, to_read: bool = False) -> tuple[WriteBatch, ...]:
        return tuple(self.ask(Stage(changes, to_read), budget))

    def stage_document(
        self, stream: BinaryIO, document: Document | None, budget: Budget, destination: Destination | None = None
    ) -> Staged:
        staged: Staged = self.ask(StageDocument(document, destination), budget, _Watched(stream))
        return staged

    def commit(self, budget: Budget, *arguments: Any, **options: Any) -> int:
        """Call `write`, and return only the version."""
        return self.write(budget, *arguments, **options).version

    def write(
        self,
        budget: Budget,
        staged: tuple[WriteBatch, ...] = (),
        changes: tuple[Change, ...] = (),
        reads: Iterable[ReadPattern] = (),
        read_version: int = 0,
        metadata: dict[str, str | None] | None = None,
        derived: bool = False,
        turn: str = "",
        expects: dict[str, str | None] | None = None,
    ) -> Written:
        # Preparing a bulk load may take longer than the log remembers transactions. So ingest sets `after`, and the
        # request is sent only once.
        bulk = len(staged) > _QUICK_BATCHES
        if derived:
            self._tail.latest()  # The reasoner has not read the log since its job began.
        after = -1 if bulk else max(self._tail.seen, 0)
        write = Write(
            secrets.token_hex(8),
            after,
            staged,
            changes,
            tuple(reads),
            read_version,
            metadata or {},
            derived,
            turn,
            expects or {},
        )
        written: Written = self.ask(write, budget, once=bulk)
        if not derived:
            log_write(written, write.metadata)
        return written

    def submit(
        self,
        actions: Actions,
        reads: Iterable[ReadPattern],
        read_version: int,
        expects: dict[str, str | None],
        budget: Budget,
    ) -> Future[Written | None]:
        """Hand a small write to the ingest of this process, without waiting. The caller has to `log_write` it."""
        write = Write(secrets.token_hex(8), self._tail.seen, (), (), tuple(reads), read_version, expects=expects)
        outcome: Future[Written | None] = self._client.call("ingest", Submit(write, actions), budget)
        return outcome

    def announce(self, turn: Turn) -> None:
        """Tell every ingest of a turn. One that does not hear of it can only make the writer lose once more."""
        self._client.scatter([(it, turn) for it in self._membership.known_in_role("ingest")], Budget(_TURN_SECONDS))

    def ask(self, request: Any, budget: Budget, body: "_Watched | None" = None, once: bool = False) -> Any:
        """Send a request to an ingest. If it is unreachable, try another, as long as the request can be sent again."""
        failure = Unavailable("No ingest service is running, so nothing can be written.")
        may_have_arrived = False
        for member in self._ingests(isinstance(request, Write)):
            try:
                return self._client.call(member, request, budget, cast(BinaryIO | None, body))
            except Unreachable as error:
                self._membership.suspect(member)
                may_have_arrived |= error.may_have_arrived
                failure = Unavailable(f"{error} The write may or may not have been made.")
                if (once and may_have_arrived) or (body is not None and body.touched):
                    break
        raise failure

    def _ingests(self, to_commit: bool) -> Iterator[str]:
        """Yield the ingests to try: the known ones, suspects last, and then any that have only just started.

        All routers send their commits to the same one, which can then make them together.
        """
        known = sorted(self._membership.known_in_role("ingest"))
        if not to_commit:
            random.shuffle(known)
        yield from sorted(known, key=self._membership.is_suspect)
        self._membership.reload_unless_down()
        yield from (member.id for member in self._membership.in_role("ingest") if member.id not in known)


def log_write(written: Written, metadata: Collection[str] = ()) -> None:
    """Log who wrote a version, if the request had a token."""
    if (writer := WRITER.get()) is None:
        return
    who, dataset = writer
    fields = {"who": who, "dataset": dataset, "version": written.version}
    fields |= {"inserted": written.inserted, "deleted": written.deleted}
    if metadata:
        fields["entries"] = " ".join(metadata)[:500]
    logger.info("Write", extra={"fields": fields})


class _Watched(io.RawIOBase):
    """A stream that knows whether anything has been taken from it."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.touched = False

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        self.touched = True
        return self._stream.read(size)
