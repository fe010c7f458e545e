"""Access control: checks tokens, the rights of anonymous callers, and the read-only mode."""

import base64
import binascii
import hmac
import ipaddress
import math
import time
from collections.abc import Mapping, Sequence

from pydantic import SecretStr
from starlette.types import Scope

from triskel.errors import Forbidden, Unauthenticated
from triskel.logs import WRITER
from triskel.settings import Settings
from triskel.web.callers import EVERY_DATASET, Authenticator, Caller, Right
from triskel.web.dataset_paths import DATASET, DEFAULT_DATASET

PROBES = frozenset({"/healthz", "/readyz"})
READING_POSTS = frozenset({"/facets", "/fct/service", "/match", "/validate"})
"""The routes beside /sparql where a POST changes nothing."""
_SPARQL = frozenset({"/sparql", "/sparql/"})
_ACCESS, _CALLER = "triskel.access", "triskel.caller"
_OF_SETTINGS = {right: Caller(f"{right.name.lower()}-token", {EVERY_DATASET: right}) for right in Right}
_DATASETS = "/admin/datasets"
_READ_ONLY = "This store is read-only (read-only)."


class Access:
    def __init__(self, settings: Settings, public: bool, authenticators: Sequence[Authenticator] = ()) -> None:
        """The router is `public`. The other services answer only each other, and Prometheus."""
        self._public = public
        self._read_only = settings.read_only
        self._authenticators = authenticators
        self._has_issuer = public and bool(settings.oidc_issuer)
        self.write_origins = frozenset(filter(None, settings.write_origins.split(",")))
        tokens: dict[Right, SecretStr] = {
            Right.READ: settings.read_token,
            Right.WRITE: settings.write_token,
            Right.ADMIN: settings.admin_token,
        } | ({} if public else {Right.SERVICE: settings.service_token})
        self._tokens = [(right, text.encode()) for right, it in tokens.items() if (text := it.get_secret_value())]
        self._is_secured = bool(self._tokens) or settings.has_tokens
        self._trusts_host = False
        if settings.has_tokens:
            self._anonymous = Right.READ if settings.anonymous_read else Right.NONE
        elif not public:
            self._anonymous = Right.READ if self._tokens else Right.SERVICE
        else:
            self._trusts_host = not settings.anonymous_write and is_loopback(settings.host)
            self._anonymous = Right.ADMIN if settings.anonymous_write or self._trusts_host else Right.READ

    async def identify(self, scope: Scope, headers: Mapping[bytes, bytes]) -> None:
        """Check a named token or a JWT, which may have to wait, and note its caller in the scope."""
        token = _token_in(headers.get(b"authorization")) or b""
        authenticator = next((it for it in self._authenticators if it.recognises(token)), None)
        if authenticator and not self._right_of(token):
            caller = scope[_CALLER] = await authenticator.authenticate(token)
            if caller.expires <= time.time():
                raise Unauthenticated("The token has expired.")

    def has_to_identify(self, headers: Mapping[bytes, bytes]) -> bool:
        return b"authorization" in headers and not self._right_of(_token_in(headers[b"authorization"]) or b"")

    def admit(self, scope: Scope, headers: Mapping[bytes, bytes]) -> None:
        """Refuse a caller who lacks the right that the route needs. `identify` comes first."""
        scope[_ACCESS] = (self, headers)
        path, method, dataset = scope["path"], scope["method"], scope.get(DATASET, DEFAULT_DATASET)
        if path in _SPARQL and method != "OPTIONS" and self._public:
            needed = Right.READ
        elif not self._public:
            needed = Right.READ if path == "/metrics" else Right.SERVICE
        elif path.startswith("/admin"):
            needed, dataset = Right.ADMIN, _administered(path, dataset, scope.get(_CALLER))
        elif method == "OPTIONS":
            return  # A browser never sends credentials with a preflight, and the reply holds no data.
        elif path == "/datasets" and dataset == DEFAULT_DATASET and _CALLER in scope:
            # The list shows a caller only the datasets that it may read, so any of those will do.
            needed, dataset = Right.READ, next(iter(scope[_CALLER].grants), dataset)
        else:
            needed = Right.READ if method in ("GET", "HEAD") or path in READING_POSTS else Right.WRITE
        if self._is_secured and _CALLER not in scope and (token := _token_in(headers.get(b"authorization"))):
            if not (held := self._right_of(token)):
                raise Unauthenticated("The token is not one of this store's.")
            scope[_CALLER] = _OF_SETTINGS[held]
        caller = scope.get(_CALLER)
        WRITER.set((caller.name, scope.get(DATASET, DEFAULT_DATASET)) if caller and self._public else None)
        self.check(caller, headers, dataset, needed, writes=needed == Right.WRITE or path == "/admin/restore")

    def check(
        self, caller: Caller | None, headers: Mapping[bytes, bytes], dataset: str, needed: Right, writes: bool
    ) -> None:
        if caller is not None:
            # Where anybody may read, a token for another dataset should not be worse than none.
            if max(caller.right_to(dataset), min(self._anonymous, Right.READ) if self._is_secured else 0) < needed:
                raise Forbidden(self._too_little_message(caller, dataset, needed))
        elif self._anonymous < needed or (needed > Right.READ and self._trusts_host and _is_rebound(headers)):
            if not self._is_secured:
                raise Forbidden(self._no_tokens_message(needed))
            raise Unauthenticated(
                self._lacking(needed)
                or f"This needs the {needed.name.lower()} token, as a Bearer token (--token) or the password of Basic."
            )
        if writes and self._read_only:
            raise Forbidden(_READ_ONLY)

    def _right_of(self, token: bytes) -> Right:
        """Return the right of one of the tokens in the settings."""
        return max((right for right, own in self._tokens if hmac.compare_digest(own, token)), default=Right.NONE)

    def _too_little_message(self, caller: Caller, dataset: str, needed: Right) -> str:
        name = needed.name.lower()
        if caller in _OF_SETTINGS.values():
            held = caller.right_to(dataset).name.lower()
            return self._lacking(needed) or f"This needs the {name} token, and the {held} token was sent."
        where = "every dataset (*)" if dataset == EVERY_DATASET else f"the dataset {dataset}"
        return f"This needs the grant {name} on {where}, which {caller.name} lacks."

    def _lacking(self, needed: Right) -> str | None:
        """Return the message for a right that no token grants, so that nobody looks for a token that does not exist."""
        if self._has_issuer or any(right >= needed for right, _ in self._tokens):
            return None
        if needed == Right.WRITE and self._read_only:
            return _READ_ONLY
        name = needed.name.lower()
        return f"This needs the {name} token, and the store was started without one. Start it with --{name}-token."

    def _no_tokens_message(self, needed: Right) -> str:
        if needed == Right.WRITE and self._read_only:
            return _READ_ONLY
        reached = "was reached from a web page by another name" if self._trusts_host else "is open to other machines"
        refused = "/admin is closed" if needed == Right.ADMIN else "it takes no changes"
        return (
            f"This store has no tokens and {reached}, so {refused}. "
            f"Start it with --{needed.name.lower()}-token, or else with --anonymous-write."
        )


def require_write(scope: Scope) -> None:
    """Check the right to write, for a route that learns only from the request's body that it is a write."""
    access, headers = scope[_ACCESS]
    access.check(scope.get(_CALLER), headers, scope.get(DATASET, DEFAULT_DATASET), Right.WRITE, writes=True)


async def check_again(scope: Scope) -> None:
    """Raise if the token has expired or been revoked, for a reply that stays open."""
    access, headers = scope[_ACCESS]
    await access.identify(scope, headers)


def may_expire(scope: Scope) -> bool:
    return _CALLER in scope and scope[_CALLER].expires < math.inf


def may_administer(scope: Scope, dataset: str) -> bool:
    """For a request that was admitted to /admin, whether its caller may also know of this dataset."""
    return _CALLER not in scope or scope[_CALLER].right_to(dataset) >= Right.ADMIN


def may_read_everything(scope: Scope) -> bool:
    """For a request that was admitted, whether its caller may read every dataset."""
    return _CALLER not in scope or scope[_CALLER].right_to(EVERY_DATASET) >= Right.READ


def may_read(scope: Scope, dataset: str) -> bool:
    access, headers = scope[_ACCESS]
    try:
        access.check(scope.get(_CALLER), headers, dataset, Right.READ, writes=False)
    except (Forbidden, Unauthenticated):
        return False
    return True


def is_write_origin(scope: Scope) -> bool:
    """Whether the request comes from a page on an origin that `write-origins` lists."""
    if _ACCESS not in scope:
        return False  # A probe is not checked.
    access, headers = scope[_ACCESS]
    return headers.get(b"origin", b"").decode("latin-1") in access.write_origins


def has_bearer_token(scope: Scope) -> bool:
    """Whether the caller was identified by a token that a script added. A browser adds Basic credentials by itself."""
    _, headers = scope[_ACCESS]
    return _CALLER in scope and headers[b"authorization"][:7].lower() == b"bearer "


def _administered(path: str, dataset: str, caller: Caller | None) -> str:
    """Return the dataset on which a route under /admin needs the grant. Tokens and shards belong to all of them."""
    if path.startswith(("/admin/tokens", "/admin/shards")):
        return EVERY_DATASET
    if dataset != DEFAULT_DATASET or not path.startswith(_DATASETS):
        return dataset
    if path == _DATASETS and caller is not None:
        # The list shows a caller only the datasets that it administers, so any of those will do.
        return next((name for name, right in caller.grants.items() if right >= Right.ADMIN), EVERY_DATASET)
    return path.removeprefix(f"{_DATASETS}/")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost" or host.endswith(".localhost")


def _is_rebound(headers: Mapping[bytes, bytes]) -> bool:
    """Detect DNS rebinding: a web page can point its own name at 127.0.0.1, and so seem to be of the store's origin."""
    host = headers.get(b"host", b"").decode("latin-1")
    name = host[: host.rindex("]") + 1] if "]" in host else host.partition(":")[0]
    return (b"origin" in headers or b"sec-fetch-site" in headers or b"referer" in headers) and not is_loopback(name)


def _token_in(authorization: bytes | None) -> bytes | None:
    scheme, _, value = (authorization or b"").partition(b" ")
    if scheme.lower() != b"basic":
        return value.strip()
    try:
        user, _, password = base64.b64decode(value).partition(b":")
    except binascii.Error:
        return value
    return password or user
