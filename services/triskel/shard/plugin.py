"""The interface through which a feature adds request handlers and background work to a shard."""

from typing import Any

from triskel.core.engine.budget import Budget


class ShardPlugin:
    requests: tuple[type, ...] = ()
    """The requests that `handle` answers."""

    def handle(self, request: Any, budget: Budget) -> Any:
        raise NotImplementedError

    def observe_query(self) -> None:
        """Called for every fragment and subplan."""

    def start(self) -> None:
        pass

    def stop(self) -> None:
        pass
