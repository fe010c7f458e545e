"""Commits the writes of users, once the features that check writes have passed them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from triskel.cluster.log.records import WriteBatch
from triskel.cluster.rpc.messages import Change, Written
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.router.plugin import RouterPlugin


class Committer:
    """Every write of quads, other than the reasoner's, goes through `write`."""

    def __init__(self, writer: WriteClient, plugins: Sequence[RouterPlugin]) -> None:
        self._writer = writer
        self._plugins = plugins

    def checkers(self, metadata: Mapping[str, str]) -> list[RouterPlugin]:
        """Return the plugins that check writes while the catalog has these metadata entries."""
        return [plugin for plugin in self._plugins if plugin.write_check_key in metadata]

    def write(
        self, view: View, staged: tuple[WriteBatch, ...] = (), changes: tuple[Change, ...] = (), **options: Any
    ) -> Written:
        """Check a write at the view's version, and commit it.

        Raises `WriteConflict` if anything that the view has read was written since, or if the checks have changed.
        """
        metadata, warnings = view.catalog.metadata, list[str]()
        if (checkers := self.checkers(metadata)) and changes:
            staged, changes = staged + self._writer.stage(changes, view.budget), ()
        for plugin in checkers:
            warnings += plugin.check_write(view, staged)
        expects = {key: metadata.get(key) for plugin in self._plugins if (key := plugin.write_check_key)}
        written = self._writer.write(
            view.budget, staged, changes, view.read_set, view.version, expects=expects, **options
        )
        return replace(written, warnings=(*warnings, *written.warnings)) if warnings else written
