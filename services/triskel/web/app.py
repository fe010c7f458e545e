"""The application that every service starts from: probes, access, metrics, and errors as problem documents."""

import logging
import random
import re
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Protocol

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import Request
from starlette.types import Message, Receive, Scope, Send

from triskel.errors import Unreachable
from triskel.logs import REQUEST_ID
from triskel.settings import Settings
from triskel.web.access import PROBES, Access, may_read_everything
from triskel.web.bodies import checking_length
from triskel.web.callers import Authenticator
from triskel.web.dataset_paths import DATASET, DEFAULT_DATASET, enter_dataset
from triskel.web.metrics import Metrics, RequestMetrics
from triskel.web.problems import problem, problem_of
from triskel.web.rate_limit import RateLimit
from triskel.web.replies import Reply
from triskel.web.workers import Workers

logger = logging.getLogger("triskel")

_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")
_REFUSAL_HEADERS = [(b"access-control-allow-origin", b"*")]
_TEXT = [(b"content-type", b"text/plain; charset=utf-8")]

Shortcut = Callable[[Scope, Receive, Send], Awaitable[Reply]]


def new_request_id() -> bytes:
    return b"%016x" % random.getrandbits(64)


class DatasetApps(Protocol):
    """Gives the app of a dataset by its name, and a function to call when the request is over."""

    def acquire_if_open(self, name: str) -> "tuple[ServiceApp, Callable[[], None]] | None":
        """This does not block."""

    def acquire(self, name: str) -> "tuple[ServiceApp, Callable[[], None]]": ...


class ServiceApp:
    """A service's ASGI app. `unready` says why the service cannot serve yet, or gives None. It may block."""

    def __init__(
        self,
        title: str,
        unready: Callable[[], str | None],
        why_read_only: Callable[[], str | None] = lambda: None,
        workers: Workers | None = None,
    ) -> None:
        from triskel.web.framework import make_api  # `triskel.open` has no need of FastAPI.

        self.api = api = make_api(title)
        """Routes the requests that have no shortcut."""
        self.get, self.head, self.post, self.put, self.delete = api.get, api.head, api.post, api.put, api.delete
        self.add_api_route, self.add_middleware = api.add_api_route, api.add_middleware
        self._describe_routes = api.openapi
        api.openapi = self.openapi  # type: ignore[method-assign]
        self.workers = workers or Workers()
        self.datasets: DatasetApps | None = None
        """If set, this app checks the requests under /ds/NAME, and then has the dataset's own app answer them."""
        self.metrics = Metrics()
        self.shortcuts: dict[str, Shortcut] = {}
        """Handlers by exact path. They run ahead of routing and middleware, which cost more than a small query."""
        self.immediate: dict[str, Callable[[Scope, bytes], Reply | None]] = {}
        """Handlers by exact path that are given a whole request, and may answer it without waiting for anything."""
        self.rewrites: dict[str, Callable[[Scope, dict[bytes, bytes]], None]] = {}
        """Rewrites by exact path. Each gets the scope and headers, and may change the path before access is checked."""
        self.refusal: Callable[[], str | None] = lambda: None
        """While this gives a reason, the service is not ready and answers only probes. It must not block."""
        self._shortcut_paths: dict[str, dict[str, Any]] = {}
        self._access: Access | None = None
        self._rate_limit: RateLimit | None = None
        self._logs_requests = False
        self._all_requests = RequestMetrics()
        """The requests to all datasets together, for a caller who may read them all."""

        @self.get("/healthz", tags=["probes"], summary="Whether the process is alive")
        async def healthz() -> Reply:
            return Reply(200, _TEXT, b"ok\n")

        @self.get("/readyz", tags=["probes"], summary="Whether the service can take requests")
        async def readyz() -> Reply:
            if reason := self.refusal() or await self.workers.run(unready):
                return problem(503, reason)
            reason = why_read_only()
            return Reply(200, _TEXT, f"ready for reads only. {reason}\n".encode() if reason else b"ready\n")

        @self.get("/metrics", tags=["probes"], summary="Measures for Prometheus")
        async def metrics(request: Request) -> Reply:
            of_all = self.datasets and DATASET not in request.scope and may_read_everything(request.scope)
            body = await self.workers.run(self.metrics.exposition, self._all_requests if of_all else None)
            return Reply(200, [(b"content-type", CONTENT_TYPE_LATEST.encode())], body)

    def describe_shortcut(self, path: str, method: str, summary: str, operation: dict[str, Any]) -> None:
        """List a shortcut in the OpenAPI description, which routing would do for an ordinary route."""
        self._shortcut_paths.setdefault(path, {})[method.lower()] = {"summary": summary, **operation}

    def openapi(self) -> dict[str, Any]:
        description = self._describe_routes()
        return description | {"paths": self._shortcut_paths | description["paths"]}

    def protect(self, settings: Settings, public: bool, authenticators: Sequence[Authenticator] = ()) -> None:
        """Turn on access control, the rate limit and request logging. Until this is called, nothing is refused."""
        if public and settings.rate_limit:
            self._rate_limit = RateLimit(settings.rate_limit, settings.proxies)
        self._access = Access(settings, public, authenticators)
        self._logs_requests = settings.log_requests

    def count_request(self, route: str, status: int, seconds: float) -> None:
        """Count a request to the dataset default."""
        self.metrics.requests.observe(route, status, seconds)
        self._all_requests.observe(route, status, seconds)

    def reply_at_once(self, scope: Scope, body: bytes) -> Reply | None:
        """Answer a request that needs no task. With None, or after an error, it has to go to `__call__`."""
        started, handler = time.perf_counter(), self.immediate.get(scope["path"])
        if handler is None or self._access is None or self._rate_limit or self._logs_requests or self.refusal():
            return None
        headers = dict(scope["headers"])
        if b"x-request-id" in headers or self._access.has_to_identify(headers):
            return None
        try:
            self._access.admit(scope, headers)
            reply = handler(scope, body)
        except Exception:
            return None
        if reply is not None:
            reply.raw_headers.append((b"x-request-id", new_request_id()))
            self.count_request(scope["path"], reply.status_code, time.perf_counter() - started)
        return reply

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, headers = time.perf_counter(), dict(scope["headers"])
        request_id = headers.get(b"x-request-id", b"")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = new_request_id()
        REQUEST_ID.set(request_id.decode())
        status = 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if "status" in message:
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        app, release, shortcut = self, None, None
        try:
            if self.datasets:
                enter_dataset(scope, headers)
            if rewrite := self.rewrites.get(scope["path"]):
                rewrite(scope, headers)
            path, dataset = scope["path"], scope.get(DATASET, DEFAULT_DATASET)
            shortcut = self.shortcuts.get(path)
            if not path and DATASET in scope:
                await Reply(307, [(b"location", f"{dataset}/".encode())])(scope, receive, send_with_id)
                return
            if b"content-length" in headers:
                receive = checking_length(receive, int(headers[b"content-length"]))
            if path not in PROBES or dataset != DEFAULT_DATASET:
                if self._rate_limit:
                    self._rate_limit.admit(scope)
                if self._access:
                    if b"authorization" in headers:
                        await self._access.identify(scope, headers)
                    self._access.admit(scope, headers)
                if (reason := self.refusal()) and path != "/metrics":
                    raise Unreachable(reason)
            # A preflight needs no token, so its reply must not say whether the dataset exists.
            if self.datasets and dataset != DEFAULT_DATASET and scope["method"] != "OPTIONS":
                held = self.datasets.acquire_if_open(dataset)
                app, release = held or await self.workers.run(self.datasets.acquire, dataset)
                shortcut = app.shortcuts.get(path)
            if shortcut is None:
                await app.api(scope, receive, send_with_id)
            else:
                reply = await shortcut(scope, receive, send_with_id)
                await reply(scope, receive, send_with_id)
                status = reply.status_code
        except Exception as error:
            if status:
                raise
            await problem_of(error, _REFUSAL_HEADERS)(scope, receive, send_with_id)
        finally:
            if release:
                release()
            seconds, path = time.perf_counter() - started, scope["path"]
            route = path if shortcut else getattr(scope.get("route"), "path", "other")
            if release or scope.get(DATASET, DEFAULT_DATASET) == DEFAULT_DATASET:
                app.metrics.requests.observe(route, status, seconds)
            if self.datasets:
                self._all_requests.observe(route, status, seconds)
            if self._logs_requests and path not in PROBES:
                path = scope.get("root_path", "") + path
                fields = {"method": scope["method"], "path": path, "status": status, "seconds": round(seconds, 4)}
                logger.info("Request", extra={"fields": fields})
