"""The cross-origin (CORS) rules: a web page from another origin may read the data, and never administer.

It may write only if `write-origins` lists its origin, and it sends a token.
"""

from starlette.datastructures import Headers as HeaderView
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from triskel.errors import Forbidden
from triskel.web.access import READING_POSTS, has_bearer_token, is_write_origin
from triskel.web.problems import problem_of
from triskel.web.replies import Headers, Reply

READABLE: Headers = ((b"access-control-allow-origin", b"*"), (b"access-control-expose-headers", b"*"))


def preflight(scope: Scope, methods: bytes) -> Reply:
    """Allow the methods that read or, for a listed origin, all of them."""
    return Reply(
        204,
        [
            *READABLE,
            (b"access-control-allow-methods", b"GET, HEAD, POST, PUT, DELETE" if is_write_origin(scope) else methods),
            (b"access-control-allow-headers", b"authorization, *"),
            (b"access-control-max-age", b"7200"),
        ],
    )


def refuse_other_origins(scope: Scope) -> None:
    """Refuse a write from another origin.

    A form is posted with no preflight, so the server has to do this. Only browsers send these headers.
    """
    if not any(name in (b"origin", b"sec-fetch-site") for name, _ in scope["headers"]):
        return
    headers = HeaderView(scope=scope)
    if site := headers.get("sec-fetch-site"):
        foreign = site not in ("same-origin", "none")
    else:
        foreign = "origin" in headers and headers["origin"].partition("://")[2] != headers.get("host")
    if not foreign:
        return
    if not is_write_origin(scope):
        raise Forbidden("A web page from another origin may read the store, but may not change it (write-origins).")
    if scope["path"].startswith("/admin"):
        raise Forbidden("A web page from another origin may not use /admin.")
    if not has_bearer_token(scope):
        raise Forbidden("A web page from another origin has to send one of the store's tokens, as Bearer, to write.")


class CrossOrigin:
    """Middleware that applies these rules to every route but /sparql, where a POST may also be a read."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_readable(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *READABLE]
            await send(message)

        if scope["method"] not in ("GET", "HEAD", "OPTIONS") and scope["path"] not in READING_POSTS:
            try:
                refuse_other_origins(scope)
            except Forbidden as error:
                await problem_of(error, READABLE)(scope, receive, send)
                return
        if scope["path"].startswith("/admin/"):
            await self._app(scope, receive, send)
        elif scope["method"] == "OPTIONS":
            await preflight(scope, b"POST" if scope["path"] in READING_POSTS else b"GET, HEAD")(scope, receive, send)
        else:
            await self._app(scope, receive, send_readable)
