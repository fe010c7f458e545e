"""The interface through which a feature adds request handlers and background work to a shard."""

from typing import Any

from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.storage.snapshot import Snapshot


class ShardPlugin:
    requests: tuple[type, ...] = ()
    """The requests that `handle` answers."""

    def handle(self, request: Any, budget: Budget) -> Any:
        raise NotImplementedError

    def extend(self, dialect: Dialect, snapshot: Snapshot, budget: Budget) -> None:
        """Add to the dialect of a subplan what the feature's portable procedures need."""

    def observe_query(self) -> None:
        """Called for every fragment and subplan."""

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass
