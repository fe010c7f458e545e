"""Sends HTTP requests to a running store. Every failure is raised as one of the errors in `triskel.errors`."""

import re
import ssl
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote

import httpx

from triskel import errors
from triskel.errors import BadRequest, TriskelError, Unavailable

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Connection:
    def __init__(self, url: str, token: str | None = None) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise BadRequest(f"{url} is not a URL: {error}.") from None
        if address.scheme not in ("http", "https") or not address.host or not 0 <= (address.port or 0) <= 65535:
            raise BadRequest(f"{url} is not an http or https URL.")
        if token and not (token.isascii() and token.isprintable()):
            raise BadRequest("The token holds characters that cannot be sent in a header.")
        address = address.copy_with(path=_without_endpoint(address.path.rstrip("/")))
        self.url = str(address.copy_with(username=None, password=None))
        # On one machine, compression costs more than it saves and a proxy is only in the way.
        local = address.host in _LOOPBACK
        headers = {"Accept-Encoding": "identity" if local else "gzip"}
        if token:
            headers["Authorization"] = f"Bearer {token}"
        # Loading the system's CA certificates is slow, and plain HTTP needs none. The bare context trusts nobody.
        verify = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT) if local and address.scheme == "http" else True
        timeout = httpx.Timeout(None, connect=10)
        self._http = httpx.Client(
            base_url=address, headers=headers, timeout=timeout, verify=verify, trust_env=not local
        )

    def close(self) -> None:
        self._http.close()

    @contextmanager
    def stream(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        content: bytes | Iterable[bytes] | None = None,
    ) -> Iterator[httpx.Response]:
        """Send a request, and yield its successful reply with the body unread.

        Parameters that are None are left out.
        """
        given = {name: value for name, value in (params or {}).items() if value is not None}
        answering = False
        try:
            with self._http.stream(method, path, params=given, headers=headers, content=content) as response:
                if not response.is_success:
                    response.read()
                    raise self._refusal(response)
                answering = True
                yield response
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            if "WRONG_VERSION_NUMBER" in str(error):
                raise Unavailable(f"What answers at {self.url} does not speak TLS. Try http://.") from None
            raise Unavailable(
                f"No store answers at {self.url} ({error}). Start one with `triskel serve`, or check the URL's port."
            ) from None
        except httpx.HTTPError as error:
            if answering:
                raise Unavailable(f"The reply from {self.url} broke off, and is not complete.") from None
            raise Unavailable(f"The connection to {self.url} ended without a reply ({error}).") from None

    def request(self, method: str, path: str, **parts: Any) -> httpx.Response:
        with self.stream(method, path, **parts) as response:
            response.read()
        return response

    def json(self, method: str, path: str, **parts: Any) -> dict[str, Any]:
        response = self.request(method, path, **parts)
        try:
            content = response.json()
        except ValueError:
            content = None
        if not isinstance(content, dict):
            raise self._not_a_store()
        return content

    @contextmanager
    def query(self, text: str, accept: str, params: Mapping[str, Any]) -> Iterator[httpx.Response]:
        headers = {"Content-Type": "application/sparql-query", "Accept": accept}
        with self.stream("POST", "/sparql", params, headers, _encode(text)) as response:
            if response.headers.get("Content-Type", "").startswith("text/html"):
                raise self._not_a_store()
            yield response

    def update(self, text: str, params: Mapping[str, Any]) -> dict[str, Any]:
        headers = {"Content-Type": "application/sparql-update"}
        reply = self.json("POST", "/sparql", params=params, headers=headers, content=_encode(text))
        if "version" not in reply:
            raise self._not_a_store()
        return reply

    def restore(self, pieces: Iterable[bytes], graph: str | None) -> dict[str, Any]:
        return self.json("POST", "/admin/restore", params={"graph": graph}, content=pieces)

    def prefixes(self) -> dict[str, str]:
        return dict(self.json("GET", "/prefixes").get("prefixes", {}))

    def set_prefix(self, name: str, namespace: str | None) -> None:
        path = f"/prefixes/{quote(name, safe='', errors='replace')}:"
        self.request("DELETE" if namespace is None else "PUT", path, content=_encode(namespace or ""))

    def _not_a_store(self) -> TriskelError:
        return TriskelError(f"What answers at {self.url} is not a Triskel store. Check the URL's port.")

    def _refusal(self, response: httpx.Response) -> TriskelError:
        try:
            problem = response.json()
            detail, kind = str(problem["detail"]), getattr(errors, problem.get("error", ""), None)
        except (ValueError, KeyError, TypeError):
            advice = " Check the URL's port." if response.status_code in (404, 405, 501) else ""
            return TriskelError(f"{self.url} answered {response.status_code} {response.reason_phrase}.{advice}")
        if kind is errors.UnknownRoute:
            detail += f" Is {self.url} the store's own URL? It usually has no path, or else /ds/NAME."
        if kind is errors.ShapeViolation:
            violation = errors.ShapeViolation(detail)
            violation.report = problem.get("report")
            return violation
        return kind(detail) if isinstance(kind, type) and issubclass(kind, TriskelError) else TriskelError(detail)


def _without_endpoint(path: str) -> str:
    """Return the path of a store or dataset, given that or one of its endpoints. A dataset may be named sparql."""
    if in_dataset := re.fullmatch(r"(.*?/ds/[^/]+)(/(sparql|query|update|data))?", path):
        return in_dataset[1]
    return path.removesuffix("/sparql")


def _encode(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeEncodeError as error:
        raise BadRequest(f"The text is not valid Unicode at character {error.start + 1}.") from None
