"""Puts off importing the HTTP client, which is slow, in a store that may never fetch anything."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, BinaryIO

from triskel.core.engine.budget import Budget

if TYPE_CHECKING:
    import httpx

    from triskel.web.fetching import Fetcher


class LazyFetcher:
    """A `Fetcher`. If any host is allowed it is made at once, so that a wrong list is refused at the start."""

    def __init__(self, allow_hosts: str, max_bytes: int) -> None:
        self._allow_hosts = allow_hosts
        self._max_bytes = max_bytes
        self._fetcher = self._make() if allow_hosts else None

    def fetch(
        self, address: str, accept: str, form: dict[str, str] | None, budget: Budget
    ) -> AbstractContextManager[tuple[BinaryIO, "httpx.Response"]]:
        return (self._fetcher or self._make()).fetch(address, accept, form, budget)

    def _make(self) -> "Fetcher":
        from triskel.web.fetching import Fetcher

        return Fetcher(self._allow_hosts, self._max_bytes)
