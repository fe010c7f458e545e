"""Answers a small query without leaving the thread that read it, since a hand-over would cost more than the query."""

import codecs
from collections.abc import Callable
from typing import Any

from starlette.types import Scope

from triskel.core.rdf.answers import Answer
from triskel.errors import BadRequest, UnsupportedFormat
from triskel.router.api import Options
from triskel.router.routes.call import Call
from triskel.router.routes.negotiation import whole_reply
from triskel.router.routes.options import options_of, timeout_of
from triskel.router.routes.origins import READABLE
from triskel.web.replies import Reply

ANSWERED_AT_ONCE = "triskel.at-once"
"""A key that the scope of such a request is given."""
FORM = "application/x-www-form-urlencoded"
DIRECT = {"application/sparql-query": "query", "application/sparql-update": "update"}

_NEVER_AT_ONCE = frozenset({"update", "explain", "partial"})
_LEAST_TIMEOUT = 0.01
_LONGEST_BODY = 1 << 14
_OF_QUERIES = (FORM, "application/sparql-query")
_TRIED = "triskel.tried-at-once"


def reply_at_once(call: Call, answer_at_once: Callable[[str, Options], Answer | None], longest: int) -> Reply | None:
    """Return the reply to a request at /sparql, or None if it has to go the usual way. Each is tried only once."""
    text, is_again = call.one("query"), _TRIED in call.scope
    call.scope[_TRIED] = True
    if is_again or not text or 4 * len(text) > longest or not _NEVER_AT_ONCE.isdisjoint(call.parameters):
        return None
    if timeout_of(call) < _LEAST_TIMEOUT or (answer := answer_at_once(text, options_of(call, "query"))) is None:
        return None
    call.scope[ANSWERED_AT_ONCE] = True
    return whole_reply(call, answer, READABLE)


def reply_to_whole(
    answer_at_once: Callable[[str, Options], Answer | None], longest: int, scope: Scope, body: bytes
) -> Reply | None:
    """Like `reply_at_once`, for a request that has arrived whole and has not been looked at."""
    call = Call(scope, _unused, _unused)
    if call.method == "POST" and call.media_type in _OF_QUERIES and not call.header(b"content-encoding"):
        if len(body) > _LONGEST_BODY or body.startswith(b"update="):
            return None
        add_body(call, body)
    elif call.method != "GET":
        return None
    return reply_at_once(call, answer_at_once, longest)


async def _unused(*_: Any) -> Any:
    raise AssertionError("The whole request is there, and the caller sends the reply.")


def add_body(call: Call, body: bytes) -> None:
    """Add what the body of a POST holds to the call's parameters."""
    if (media_type := call.media_type) == FORM:
        call.add_parameters(body)
    else:
        call.parameters.setdefault(DIRECT[media_type], []).append(_decode(body, call.header(b"content-type")))


def _decode(body: bytes, content_type: str) -> str:
    if ";" in content_type:
        charset = content_type.lower().partition("charset=")[2].partition(";")[0].strip(' "')
        if charset not in ("", "utf-8", "utf8", "us-ascii"):
            raise UnsupportedFormat(f"SPARQL has to be sent as UTF-8, not as {charset}.")
    try:
        return body.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise BadRequest(f"The request's body is not UTF-8 at line {line}.") from None
