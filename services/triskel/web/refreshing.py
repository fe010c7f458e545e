"""Keeps a copy of something remote fresh on demand, with one fetch at a time however many requests need it."""

import asyncio
import math
import time
from collections.abc import Callable

from triskel.errors import TriskelError
from triskel.web.workers import Workers


class Refresher:
    """Runs `fetch`, which may block, on a worker thread. Used on the event loop only. Times are `time.monotonic`."""

    def __init__(self, fetch: Callable[[], None], pause: float = 0) -> None:
        """`pause` is the least time from the start of one fetch to the start of the next."""
        self.fetched_at = -math.inf
        """When the last successful fetch began."""
        self.failure = ""
        """Why the last fetch that failed did so."""
        self._fetch = fetch
        self._pause = pause
        self._tried_at = -math.inf
        self._lock = asyncio.Lock()
        self._workers = Workers()

    @property
    def is_fetching(self) -> bool:
        return self._lock.locked()

    async def refresh(self, since: float) -> bool:
        """Fetch, unless a fetch has begun since that moment. Returns whether the copy is at least that new."""
        if self.fetched_at < since:
            # A cancelled request must not release the lock, or its fetch could end after a later one.
            await asyncio.shield(self._fetch_unless_tried(since))
        return self.fetched_at >= since

    async def _fetch_unless_tried(self, since: float) -> None:
        async with self._lock:
            if self._tried_at < since:
                await asyncio.sleep(max(0, self._tried_at + self._pause - time.monotonic()))
                began = time.monotonic()
                try:
                    await self._workers.run(self._fetch)
                    self.fetched_at = began
                except TriskelError as error:
                    self.failure = str(error)
                self._tried_at = began
