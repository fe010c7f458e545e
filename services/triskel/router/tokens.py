"""The store's named tokens. Each is a metadata entry of the dataset `default`, which holds only the token's hash.

A token is 256 random bits, so a plain SHA-256 is enough: there is nothing to guess from it.
"""

import hashlib
import math
import secrets
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import orjson

from triskel.core.storage.backup import ACCESS_KEY_PREFIX
from triskel.errors import Conflict, LaterFormat, NotFound, TooLarge, Unauthenticated, Unavailable, WriteConflict
from triskel.logs import TOKEN_START
from triskel.router.api import Store
from triskel.web.callers import GRANTABLE, Caller
from triskel.web.refreshing import Refresher

FRESH_SECONDS = 0.5
"""A token is checked against a table that is at most this old, so this is how long a revocation takes."""
MOST_BYTES_IN_ALL = 128 << 10
"""A checkpoint holds every metadata entry and has to fit in one record, or the log could not be trimmed."""

_FORMAT = 1


@dataclass(frozen=True, slots=True)
class Token:
    sha256: str
    grants: Mapping[str, str]
    created: float
    expires: float | None
    """Both times are in seconds since 1970."""

    def pack(self) -> str:
        return orjson.dumps({"format": _FORMAT} | asdict(self)).decode()

    @staticmethod
    def unpack(entry: str) -> "Token":
        content = orjson.loads(entry)
        if content["format"] > _FORMAT:
            raise LaterFormat.of("A stored token", content["format"], _FORMAT)
        return Token(content["sha256"], content["grants"], content["created"], content["expires"])


class NamedTokens:
    """Makes, lists and revokes tokens, which blocks. It is also an `Authenticator`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._metadata: Mapping[str, str] = {}
        self._callers: dict[str, Caller] = {}
        self._refresher = Refresher(self._read_callers)

    def by_name(self) -> dict[str, Token]:
        return _tokens_in(self._store.metadata())

    def create(self, name: str, grants: Mapping[str, str], expires: float | None) -> tuple[str, Token, int]:
        """Return the new token's text, which is kept nowhere, its entry, and the version that holds it."""
        text = TOKEN_START + secrets.token_urlsafe(32)
        token = Token(_digest(text.encode()), grants, int(time.time()), expires)
        key, entry = ACCESS_KEY_PREFIX + name, token.pack()
        entries = {**self._store.metadata(), key: entry}
        if sum(len(key + it) for key, it in entries.items() if key.startswith(ACCESS_KEY_PREFIX)) > MOST_BYTES_IN_ALL:
            raise TooLarge(f"The tokens may take {MOST_BYTES_IN_ALL >> 10} KiB in all. Revoke some, or use an issuer.")
        try:
            return text, token, self._store.set_metadata(key, entry, must_be_new=True)
        except WriteConflict:
            raise Conflict(f"There is a token named {name} already. Revoke it, or choose another name.") from None

    def revoke(self, name: str) -> int:
        if ACCESS_KEY_PREFIX + name not in self._store.metadata():
            raise NotFound(f"There is no token named {name}.")
        return self._store.set_metadata(ACCESS_KEY_PREFIX + name, None)

    async def refresh(self) -> None:
        """Have this router see a change at once."""
        await self._refresher.refresh(time.monotonic())

    def recognises(self, token: bytes) -> bool:
        return token.startswith(TOKEN_START.encode())

    async def authenticate(self, token: bytes) -> Caller:
        digest = _digest(token)
        # An unknown token may have just been made through another router.
        since = time.monotonic() - (FRESH_SECONDS if digest in self._callers else 0)
        if not await self._refresher.refresh(since):
            raise Unavailable("This router cannot tell whether the token is still valid, since it cannot read the log.")
        if digest not in self._callers:
            raise Unauthenticated("The token is not one of this store's, or has been revoked.")
        return self._callers[digest]

    def _read_callers(self) -> None:
        metadata = self._store.metadata(certain=True)
        if metadata is not self._metadata:
            self._callers = {token.sha256: _caller(name, token) for name, token in _tokens_in(metadata).items()}
            self._metadata = metadata


def _tokens_in(metadata: Mapping[str, str]) -> dict[str, Token]:
    keys = sorted(key for key in metadata if key.startswith(ACCESS_KEY_PREFIX))
    return {key.removeprefix(ACCESS_KEY_PREFIX): Token.unpack(metadata[key]) for key in keys}


def _caller(name: str, token: Token) -> Caller:
    grants = {dataset: GRANTABLE[right] for dataset, right in token.grants.items()}
    return Caller(f"token:{name}", grants, token.expires or math.inf)


def _digest(token: bytes) -> str:
    return hashlib.sha256(token).hexdigest()
