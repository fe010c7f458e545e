"""Who sent a request, and what that caller may do to each dataset."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

EVERY_DATASET = "*"


class Right(IntEnum):
    """A level of access. Each includes those before it."""

    NONE = 0
    READ = 1
    WRITE = 2
    ADMIN = 3
    SERVICE = 4


GRANTABLE = {right.name.lower(): right for right in (Right.READ, Right.WRITE, Right.ADMIN)}


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    """What the log calls it: `token:NAME`, `oidc:SUBJECT`, or a setting such as `write-token`."""
    grants: Mapping[str, Right]
    """By the dataset's name, or `EVERY_DATASET`."""
    expires: float = math.inf
    """In seconds since 1970."""

    def right_to(self, dataset: str) -> Right:
        return max(self.grants.get(dataset, Right.NONE), self.grants.get(EVERY_DATASET, Right.NONE))


class Authenticator(Protocol):
    """Checks one kind of bearer token."""

    def recognises(self, token: bytes) -> bool:
        """Whether the token has the form of this kind."""

    async def authenticate(self, token: bytes) -> Caller:
        """Raises `Unauthenticated` if the token is not valid, and `Unavailable` if that cannot be known now."""
