"""Runs a write again after a conflict, so that every writer gets its turn."""

import secrets
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack

from triskel.cluster.log.read_sets import ReadPattern
from triskel.cluster.rpc.messages import Turn, Written
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.engine.budget import Budget
from triskel.errors import TimedOut, WriteConflict
from triskel.router.fair_lock import FairLock

_LOSSES_BEFORE_TURN = 2
_LEAST_TURN_SECONDS = 1


class Retrier:
    """A writer that has lost twice has every ingest hold back the writes of what it reads, until it has committed."""

    def __init__(self, writer: WriteClient) -> None:
        self._writer = writer
        self._lock = FairLock()

    def run(
        self,
        reading: Callable[[], AbstractContextManager[View]],
        attempt: Callable[[View, str], Written],
        budget: Budget,
    ) -> Written:
        """`attempt` is given a new view each time, and the name of the writer's turn if it has one."""
        losses, turn, seconds = 0, "", 0.0
        reads: set[ReadPattern] = set()
        with ExitStack() as stack:
            while True:
                if losses == 1:
                    # The losers of one router go one at a time, so that they do not beat each other again.
                    stack.enter_context(self._lock.held(budget))
                elif losses == _LOSSES_BEFORE_TURN:
                    turn = f"{time.time_ns():020}-{secrets.token_hex(4)}"
                    stack.callback(self._writer.announce, Turn(turn, (), 0))
                if turn:
                    lasting = min(_LEAST_TURN_SECONDS + losses * seconds, budget.remaining)
                    self._writer.announce(Turn(turn, tuple(reads), lasting))
                began = time.monotonic()
                try:
                    budget.check()
                    with reading() as view:
                        return attempt(view, turn)
                except WriteConflict:
                    losses, seconds, reads = losses + 1, time.monotonic() - began, reads | view.reads.patterns
                except TimedOut as error:
                    if not losses:
                        raise
                    raise TimedOut(
                        f"{error} It had been run again after conflicts with other writes: {losses}."
                    ) from None
