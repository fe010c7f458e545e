"""A route that does not keep its app in memory.

FastAPI remembers thousands of endpoints in caches of its own. An endpoint refers to its dataset's services, so those of
a closed dataset would stay, with their files mapped. Here FastAPI sees only a function with a weak reference.
"""

import inspect
import weakref
from collections.abc import Callable
from typing import Any

from fastapi.routing import APIRoute


class CollectableRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        self._endpoint = endpoint
        super().__init__(path, _weakly(endpoint) if inspect.iscoroutinefunction(endpoint) else endpoint, **options)


def _weakly(endpoint: Callable[..., Any]) -> Callable[..., Any]:
    proxy = weakref.proxy(endpoint)

    async def call(**arguments: Any) -> Any:
        return await proxy(**arguments)

    call.__name__, call.__doc__ = endpoint.__name__, endpoint.__doc__
    call.__dict__["__signature__"] = inspect.signature(endpoint, eval_str=True)
    return call
