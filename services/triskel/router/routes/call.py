"""`Call` wraps one HTTP request, and parses it lazily to keep the fixed cost of a small query low."""

import re
from collections.abc import Awaitable, Callable
from functools import lru_cache
from urllib.parse import quote, unquote_to_bytes

from starlette.types import Receive, Scope, Send

from triskel.core.rdf.readers import check_iri
from triskel.errors import BadRequest
from triskel.web.replies import Headers, Reply

_AUTHORITY = re.compile(r"([A-Za-z0-9._~-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]+)?")
_TRUTH = {"": True, "true": True, "1": True, "yes": True, "on": True}
_TRUTH |= {"false": False, "0": False, "no": False, "off": False}


class Call:
    __slots__ = ("_headers", "method", "parameters", "receive", "scope", "send")

    def __init__(self, scope: Scope, receive: Receive, send: Send) -> None:
        self.scope, self.receive, self.send = scope, receive, send
        self.method: str = scope["method"]
        self.parameters: dict[str, list[str]] = {}
        self._headers: dict[bytes, bytes] = dict(scope["headers"])
        if len(self._headers) < len(scope["headers"]):
            self._headers = _joined(scope["headers"])
        if scope["query_string"]:
            self.add_parameters(scope["query_string"])

    def add_parameters(self, encoded: bytes) -> None:
        for pair in filter(None, encoded.replace(b"+", b" ").split(b"&")):
            key, _, value = pair.partition(b"=")
            name = (unquote_to_bytes(key) if b"%" in key else key).decode(errors="replace")
            try:
                self.parameters.setdefault(name, []).append(_percent_decoded(value).decode())
            except UnicodeDecodeError as error:
                raise BadRequest(f"The parameter {name} is not UTF-8 at byte {error.start + 1}.") from None

    def header(self, name: bytes) -> str:
        return self._headers.get(name, b"").decode("latin-1")

    def one(self, name: str) -> str | None:
        values = self.parameters.get(name)
        if values is None:
            return None
        if len(values) > 1:
            raise BadRequest(f"The parameter {name} is given {len(values)} times, and may be given once.")
        return values[0]

    def flag(self, name: str) -> bool | None:
        value = self.one(name)
        if value is None:
            return None
        if value.lower() not in _TRUTH:
            raise BadRequest(f"The parameter {name} should be true or false, not {value!r}.")
        return _TRUTH[value.lower()]

    @property
    def media_type(self) -> str:
        return self.header(b"content-type").partition(";")[0].strip().lower()

    @property
    def url(self) -> str:
        """Where the request was sent, without its parameters."""
        return _url(self.scope["scheme"], self.header(b"host"), self.scope["server"], self.scope["raw_path"])


class Deferred(Reply):
    """Lets a FastAPI route hand its request to a handler that needs the connection itself."""

    def __init__(self, handler: Callable[[Call], Awaitable[Reply]]) -> None:
        super().__init__(200)
        self._handler = handler

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reply = await self._handler(Call(scope, receive, send))
        await reply(scope, receive, send)


def checked_iri(parameter: str, address: str) -> str:
    try:
        check_iri(address)
    except BadRequest as error:
        raise BadRequest(f"The parameter {parameter} should be an absolute IRI. {error}") from None
    return address


def version_header(version: int) -> Headers:
    return [(b"x-triskel-version", b"%d" % version)]


def _percent_decoded(encoded: bytes) -> bytes:
    r"""Decode percent escapes. Rewriting %41 as \x41 lets a codec do it, many times faster than `urllib`."""
    try:
        return encoded.replace(b"\\", b"\\\\").replace(b"%", b"\\x").decode("unicode_escape").encode("latin-1")
    except UnicodeDecodeError:  # A percent sign that begins no escape stands for itself.
        return unquote_to_bytes(encoded)


def _joined(headers: Headers) -> dict[bytes, bytes]:
    """Merge repeated headers, each of which stands for the list of its values."""
    values: dict[bytes, list[bytes]] = {}
    for name, value in headers:
        values.setdefault(name, []).append(value)
    return {name: b", ".join(dict.fromkeys(repeated)) for name, repeated in values.items()}


@lru_cache(maxsize=64)
def _url(scheme: str, authority: str, server: tuple[str, int], path: bytes) -> str:
    if not _AUTHORITY.fullmatch(authority):
        host, port = server
        authority = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    return f"{scheme}://{authority}" + quote(path, safe="/%:@!$&'()*+,;=")
