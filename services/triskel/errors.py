"""Every error that Triskel raises on purpose. The message names the cause, in words meant for the user.

TriskelError
├── BadRequest                the caller can mend it
│   ├── BadSyntax
│   ├── UnsupportedFormat
│   ├── NotAcceptable
│   ├── NotFound
│   │   ├── DatasetDropped
│   │   └── UnknownRoute
│   ├── WrongMethod
│   ├── Unauthenticated
│   ├── Forbidden
│   ├── RateLimited
│   ├── RequestTimeout
│   ├── Conflict
│   │   └── IdCollision
│   ├── PreconditionFailed
│   ├── ShapeViolation
│   └── TooLarge
├── NotBuilt                  valid, but Triskel does not do it
├── Stopped                   a query was ended before its answer
│   ├── TimedOut
│   ├── Cancelled
│   └── OutOfMemory
├── RemoteFailed              a SERVICE or LOAD address did not deliver
├── Unavailable               worth trying again
│   ├── Unreachable
│   ├── TokenRefused
│   ├── Overloaded
│   ├── Overtaken             a write conflict
│   ├── Lagging
│   ├── LogLost
│   ├── VersionGone
│   └── Trimmed
└── StorageError
    ├── Damaged
    │   └── LaterFormat
    ├── DiskFull
    └── FolderInUse

Each is built from its message alone, so it can cross the network as a class name and a text.
"""

from typing import Any, Self


class TriskelError(Exception):
    """The base class of all of Triskel's errors."""


class BadRequest(TriskelError):
    """The request is wrong."""


class BadSyntax(BadRequest):
    """A query, an update or a document does not parse."""

    @classmethod
    def at(cls, source: str, line: int, column: int, cause: str) -> Self:
        """Lines and columns count from 1."""
        return cls(f"{source}, line {line}, column {column}: {cause}")


class UnsupportedFormat(BadRequest):
    """The input is in a format that Triskel does not read."""


class NotAcceptable(BadRequest):
    """The answer cannot be written in any format that the caller accepts."""


class NotFound(BadRequest):
    """The graph or other thing that the request names does not exist."""


class DatasetDropped(NotFound):
    """The dataset was dropped while the request was under way."""


class UnknownRoute(NotFound):
    """The server has no route with the request's path."""


class WrongMethod(BadRequest):
    """The route does not take the request's method."""


class Unauthenticated(BadRequest):
    """The request has no token, or an unknown one."""


class RateLimited(BadRequest):
    """The client sends more requests than one client may."""


class RequestTimeout(BadRequest):
    """The client stopped sending in the middle of its request."""


class Forbidden(BadRequest):
    """The operator has not allowed this."""


class Conflict(BadRequest):
    """The request contradicts what the store holds."""


class IdCollision(Conflict):
    """Two different terms hash to one id. Ingest mends that by giving one of them another id."""

    @classmethod
    def between(cls, one: str, other: str, term_id: int) -> Self:
        return cls(f"The terms {one[:500]} and {other[:500]} have the same id, {term_id}.")

    @property
    def term_id(self) -> int:
        return int(str(self).rpartition(" ")[2][:-1])


class PreconditionFailed(BadRequest):
    """The graph is not in the state that If-Match or If-None-Match asks for. Nothing was written."""


class ShapeViolation(BadRequest):
    """The write would add a violation of enforced shapes. Nothing was written."""

    report: dict[str, Any] | None = None
    """The violations that it would add, as the JSON report of `/validate`."""


class TooLarge(BadRequest):
    """The input is past a limit on size or nesting."""


class NotBuilt(TriskelError):
    """The request needs a feature that Triskel does not have."""


class Stopped(TriskelError):
    """A query was ended before its answer."""


class TimedOut(Stopped):
    """The deadline passed."""


class Cancelled(Stopped):
    """The client went away, or an operator ended the query."""


class OutOfMemory(Stopped):
    """The query needs more memory than one query may have."""


class RemoteFailed(TriskelError):
    """Another server, named by SERVICE or LOAD, did not deliver."""


class Unavailable(TriskelError):
    """A part of the store cannot serve just now."""


class Unreachable(Unavailable):
    """The service that was called did not itself answer. It is not raised for one that the service called in turn."""

    may_have_arrived = True

    @classmethod
    def not_sent(cls, message: str) -> Self:
        """No connection was made, so the service has seen nothing of the request. Only the caller learns this."""
        error = cls(message)
        error.may_have_arrived = False
        return error


class TokenRefused(Unavailable):
    """Kubernetes answered 401, which does not say whether the pod's token has expired or its account is gone."""


class Overloaded(Unavailable):
    """There is too much work under way to take more."""


class Overtaken(Unavailable):
    """A write conflict: a commit was rejected because another changed what it relied on. Nothing was written."""


WriteConflict = Overtaken
"""An alias of `Overtaken`. The class keeps that name, since programs test for it in the `error` member of a reply."""


class Lagging(Unavailable):
    """A shard has not yet caught up with the version that was asked for."""


class ExchangeFailed(Unavailable):
    """A shard could not get what it needed from another. The shard that says so is not at fault."""


class LogLost(Unavailable):
    """The log lacks records that it had acknowledged. The shards still serve reads, but nothing can be written."""

    @classmethod
    def because(cls, finding: str) -> Self:
        return cls(
            f"The log has lost acknowledged records: {finding}. The store is read-only. Save it with `triskel backup`, "
            "or from its folders with `triskel salvage`, and restore that into a new store."
        )

    @classmethod
    def ends_before(cls, end: int, who: str, version: int) -> Self:
        found = f"it ends at version {end - 1}" if end else "it is empty"
        return cls.because(f"{found}, but {who} has reached version {version}")


class VersionGone(Unavailable):
    """A shard no longer keeps the version that a query reads."""


class Trimmed(Unavailable):
    """The log no longer holds what was asked for."""


class StorageError(TriskelError):
    """Files cannot be read or written."""


class Damaged(StorageError):
    """Stored bytes fail their checksum, or cannot be read."""


class LaterFormat(Damaged):
    """What is stored was written by a later Triskel. Nothing is wrong with it, so it is left as it is."""

    @classmethod
    def of(cls, what: object, found: int, known: int) -> Self:
        return cls(f"{what} has format {found}, from a later Triskel; this one reads up to {known}.")


class DiskFull(StorageError):
    """There is no room to write."""


class FolderInUse(StorageError):
    """Another process has the data folder open."""


def drop_traceback(error: BaseException) -> None:
    """Clear an error's traceback and causes. Call this before keeping the error as a value.

    A traceback holds the frames that the error passed, and they hold snapshots with their open files. If one of those
    frames also holds the error, the cycle keeps them all until Python next collects garbage, which an idle process
    never does.
    """
    error.__traceback__ = error.__context__ = error.__cause__ = None
