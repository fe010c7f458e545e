"""Checks the JSON Web Tokens of an OpenID Connect issuer, against the public keys that the issuer publishes."""

import logging
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import httpx
import jwt
import orjson

from triskel.errors import Unauthenticated, Unavailable
from triskel.settings import Settings, is_safe_for_keys
from triskel.web.callers import GRANTABLE, Caller, Right
from triskel.web.refreshing import Refresher

logger = logging.getLogger("triskel")

KEYS_FRESH_SECONDS = 60.0
"""A key that the issuer withdraws is accepted for this long at most, while the issuer can be reached."""
KEYS_USABLE_SECONDS = 3600.0
"""While it cannot, the last keys stay in use for this long."""
PAUSE_SECONDS = 1.0
"""Anybody can send a token with an unknown key, so the issuer is asked only this often."""

_ALGORITHMS = {
    "RSA": ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"),
    "EC": ("ES256", "ES384", "ES512"),
    "OKP": ("EdDSA",),
}
"""For each type of key. None has a shared secret, with which whoever can verify a token could also make one."""
_FORM = re.compile(rb"[\w-]+\.[\w-]+\.[\w-]*")
_CLOCK_SKEW_SECONDS = 60
_TIMEOUT_SECONDS = 5
_LARGEST_DOCUMENT = 1 << 20


class _Key(NamedTuple):
    id: str | None
    algorithms: tuple[str, ...]
    public_key: Any


class OidcTokens:
    """An `Authenticator`. It fetches keys only from the configured issuer, never from a URL that a token names."""

    def __init__(self, settings: Settings) -> None:
        self._issuer = settings.oidc_issuer
        self._audience = settings.oidc_audience
        self._grants_claim = settings.oidc_grants_claim
        self._keys: list[_Key] = []
        self._refresher = Refresher(self._fetch_keys, PAUSE_SECONDS)

    def recognises(self, token: bytes) -> bool:
        return _FORM.fullmatch(token) is not None

    async def authenticate(self, token: bytes) -> Caller:
        try:
            header = jwt.get_unverified_header(token)
            claims = self._verified(token, await self._keys_for(header.get("kid"), header.get("alg")))
        except jwt.PyJWTError as error:
            raise Unauthenticated(f"The JWT is not valid: {str(error)[:200].rstrip('.')}.") from None
        name = f"oidc:{claims.get('sub') or claims.get('client_id')}"
        return Caller(name, grants_in(claims, self._grants_claim), min(int(claims["exp"]), 1 << 62))

    async def _keys_for(self, key_id: str | None, algorithm: object) -> list[_Key]:
        def fitting() -> list[_Key]:
            return [key for key in self._keys if key_id in (None, key.id) and algorithm in key.algorithms]

        if not any(algorithm in allowed for allowed in _ALGORITHMS.values()):
            raise Unauthenticated("The JWT is not signed with a public-key algorithm, such as RS256.")
        now, refresher = time.monotonic(), self._refresher
        if not fitting() or refresher.fetched_at < now - KEYS_USABLE_SECONDS:
            if not await refresher.refresh(now):
                raise Unavailable("The keys of the OpenID Connect issuer cannot be fetched. The router's log says why.")
        elif not refresher.is_fetching:
            await refresher.refresh(now - KEYS_FRESH_SECONDS)
        return fitting()

    def _verified(self, token: bytes, keys: list[_Key]) -> dict[str, Any]:
        # The leeway is for `nbf` and `iat`. `Access` holds the caller to the exact time of expiry.
        for key in keys:
            with suppress(jwt.InvalidSignatureError):
                return jwt.decode(
                    token,
                    key.public_key,
                    key.algorithms,
                    {"require": ["exp", "iss", "aud"]},
                    audience=self._audience,
                    issuer=[self._issuer],
                    leeway=_CLOCK_SKEW_SECONDS,
                )
        raise Unauthenticated("The JWT is not signed with any of the issuer's keys.")

    def _fetch_keys(self) -> None:
        try:
            with httpx.Client(timeout=_TIMEOUT_SECONDS, trust_env=self._issuer.startswith("https:")) as http:
                configuration = _document(http, self._issuer.rstrip("/") + "/.well-known/openid-configuration")
                if configuration["issuer"] != self._issuer:
                    raise ValueError(f"it calls itself {configuration['issuer']!r}, which --oidc-issuer has to equal")
                if not is_safe_for_keys(address := str(configuration["jwks_uri"])):
                    raise ValueError(f"its jwks_uri, {address}, is not an https URL")
                self._keys = list(_signing_keys(_document(http, address)["keys"]))
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError, LookupError, TypeError) as error:
            reason = f"The keys of the OpenID Connect issuer {self._issuer} cannot be fetched: {error!r}"
            if reason != self._refresher.failure:
                logger.warning("%s", reason)
            raise Unavailable(reason) from None


def grants_in(claims: Mapping[str, Any], claim: str) -> dict[str, Right]:
    """Read `{"sales": "write"}`, `["sales:write"]` or `"sales:write other:read"`. Whatever is no grant is ignored."""
    value: Any = claims
    for step in [claim] if claim in claims else claim.split("."):
        value = value.get(step) if isinstance(value, Mapping) else None
    if isinstance(value, Mapping):
        value = [f"{dataset}:{right}" for dataset, right in value.items()]
    grants: dict[str, Right] = {}
    for item in value.split() if isinstance(value, str) else value if isinstance(value, list) else ():
        dataset, _, right = str(item).rpartition(":")
        if dataset and right in GRANTABLE:
            grants[dataset] = max(GRANTABLE[right], grants.get(dataset, Right.NONE))
    return grants


def _document(http: httpx.Client, url: str) -> Any:
    body, deadline = bytearray(), time.monotonic() + _TIMEOUT_SECONDS
    with http.stream("GET", url) as response:
        for piece in response.raise_for_status().iter_bytes():
            body += piece
            if len(body) > _LARGEST_DOCUMENT or time.monotonic() > deadline:
                raise ValueError(f"{url} is too large or too slow")
    return orjson.loads(body)


def _signing_keys(published: Iterable[Any]) -> Iterator[_Key]:
    """Yield the keys that can verify a signature. An issuer also publishes keys for encryption, and of newer types."""
    for key in published:
        if isinstance(key, dict) and key.get("use", "sig") == "sig":
            algorithms = tuple(it for it in _ALGORITHMS.get(key.get("kty", ""), ()) if key.get("alg", it) == it)
            with suppress(jwt.PyJWTError, ValueError, LookupError):
                yield _Key(key.get("kid"), algorithms, jwt.PyJWK(key, algorithms[0]).key)
