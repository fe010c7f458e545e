"""The one place where an error becomes an HTTP status and an `application/problem+json` body (RFC 9457)."""

import json
import logging
from http import HTTPStatus

from triskel import errors
from triskel.web.replies import Headers, Reply

log = logging.getLogger(__name__)

STATUSES: dict[type[BaseException], int] = {
    errors.BadRequest: 400,
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.RateLimited: 429,
    errors.NotFound: 404,
    errors.WrongMethod: 405,
    errors.NotAcceptable: 406,
    errors.RequestTimeout: 408,
    errors.Conflict: 409,
    errors.PreconditionFailed: 412,
    errors.TooLarge: 413,
    errors.UnsupportedFormat: 415,
    errors.Cancelled: 409,
    errors.OutOfMemory: 422,
    errors.ShapeViolation: 422,
    errors.NotBuilt: 501,
    errors.RemoteFailed: 502,
    errors.Unavailable: 503,
    errors.TimedOut: 504,
    errors.DiskFull: 507,
}
"""An error takes the status of its nearest ancestor here, or else 500."""

_UNNAMED = {400: errors.BadRequest, 404: errors.UnknownRoute, 405: errors.WrongMethod, 503: errors.Unavailable}
"""The errors named for the refusals that routing and the probes make without raising one."""

RETRY_AFTER_SECONDS = 1


def status_of(error: BaseException) -> int:
    return next((STATUSES[kind] for kind in type(error).__mro__ if kind in STATUSES), 500)


def explain(error: BaseException) -> str:
    """Return the message for the caller. An error that is the operator's to mend is also logged."""
    if not isinstance(error, errors.TriskelError):
        log.error("A request failed unexpectedly.", exc_info=error)
        errors.drop_traceback(error)
        return f"An internal error ({type(error).__name__}) ended the request. The server's log has the details."
    if isinstance(error, errors.StorageError):
        log.error("%s", error)
    return str(error)


def problem(status: int, detail: str, headers: Headers = (), error: str | None = None, **members: object) -> Reply:
    content = {"title": HTTPStatus(status).phrase, "status": status, "detail": detail, **members}
    if error or status in _UNNAMED:
        content["error"] = error or _UNNAMED[status].__name__
    headers = [(b"content-type", b"application/problem+json"), *headers]
    if status == 401:
        # Basic comes first, since some SPARQL clients look no further.
        headers += [(b"www-authenticate", b'%b realm="Triskel"' % scheme) for scheme in (b"Basic", b"Bearer")]
    if status in (429, 503):
        headers.append((b"retry-after", b"%d" % RETRY_AFTER_SECONDS))
    # A message may quote input that holds half of a surrogate pair.
    return Reply(status, headers, json.dumps(content, ensure_ascii=False).encode(errors="replace") + b"\n")


def problem_of(error: BaseException, headers: Headers = ()) -> Reply:
    """Build an error's reply. The body's `error` member names the class, so that a client can raise the same one."""
    kind = type(error).__name__ if isinstance(error, errors.TriskelError) else None
    members = {"report": error.report} if isinstance(error, errors.ShapeViolation) else {}
    return problem(status_of(error), explain(error), headers, kind, **members)
