"""Commits the writes of users, once the features that check writes have passed them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from triskel.cluster.log.records import WriteBatch, are_hashed_under
from triskel.cluster.log.tail import CONFLICT
from triskel.cluster.rpc.messages import Change, Rehash, Written
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.engine.budget import Budget
from triskel.errors import TimedOut, WriteConflict
from triskel.router.plugin import RouterPlugin


class Committer:
    """Every write of quads, other than the reasoner's, goes through `write`."""

    def __init__(self, writer: WriteClient, plugins: Sequence[RouterPlugin]) -> None:
        self._writer = writer
        self._plugins = plugins

    def checkers(self, metadata: Mapping[str, str]) -> list[RouterPlugin]:
        """Return the plugins that check writes while the catalog has these metadata entries."""
        return [plugin for plugin in self._plugins if plugin.write_check_key in metadata]

    def expected(self, metadata: Mapping[str, str]) -> dict[str, str | None]:
        """Return the entries that turn checks on or off, which must be the same at a write's commit."""
        return {key: metadata.get(key) for plugin in self._plugins if (key := plugin.write_check_key)}

    def write(
        self, view: View, staged: tuple[WriteBatch, ...] = (), changes: tuple[Change, ...] = (), **options: Any
    ) -> Written:
        """Check a write at the view's version, and commit it.

        Raises `WriteConflict` if anything that the view has read was written since, or if the checks have changed.
        """
        metadata, warnings = view.catalog.metadata, list[str]()
        if (checkers := self.checkers(metadata)) and changes:
            staged, changes = staged + self._writer.stage(changes, view.budget), ()
        if checkers and not are_hashed_under(view.catalog, staged):
            staged = tuple(self._writer.ask(Rehash(staged), view.budget))
            if not are_hashed_under(view.catalog, staged):
                raise WriteConflict(CONFLICT)  # It is the view that is out of date.
        for plugin in checkers:
            warnings += plugin.check_write(view, staged)
        expects = self.expected(metadata)
        with _past_cancelling(view.budget) as budget:
            written = self._writer.write(
                budget, staged, changes, view.reads.patterns, view.version, expects=expects, **options
            )
        return replace(written, warnings=(*warnings, *written.warnings)) if warnings else written


@contextmanager
def _past_cancelling(budget: Budget) -> Iterator[Budget]:
    """Give the commit a budget that cannot be cancelled, so that a write said to be cancelled was never made."""
    budget.check()
    try:
        yield Budget(budget.remaining, budget.memory)
    except TimedOut:
        raise TimedOut(
            f"The write ran past its time limit of {budget.seconds * 1000:.0f} ms (timeout) during its commit. "
            "It may or may not have been made."
        ) from None
