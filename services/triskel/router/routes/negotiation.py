"""Chooses the format and the compression of an answer, and sends it."""

from collections.abc import Callable, Sequence
from functools import lru_cache

from triskel.core.engine.anytime import Anytime
from triskel.core.engine.budget import Budget
from triskel.core.rdf.answers import Answer
from triskel.core.rdf.formats import Format, by_name
from triskel.core.rdf.writers import broken_ending, formats_for, write
from triskel.errors import NotAcceptable
from triskel.router.routes.call import Call
from triskel.router.routes.partial import marked
from triskel.web.replies import Headers, Reply
from triskel.web.streaming import ResponseStream, whole

_FORMAT_PARAMETERS = ("format", "output", "results")
_LONGEST_NAME = 100
"""Names become keys of a cache, and a form may be megabytes long."""
VARY = (b"vary", b"Accept, Accept-Encoding")
_NO_SNIFFING = (b"x-content-type-options", b"nosniff")


def stream_for(call: Call, budget: Budget) -> ResponseStream:
    return ResponseStream(call.send, budget, _takes_gzip(call.header(b"accept-encoding")))


def format_for(call: Call, answer: Answer) -> Format:
    names: tuple[str, ...] = ()
    if not call.parameters.keys().isdisjoint(_FORMAT_PARAMETERS):
        names = tuple(
            value[:_LONGEST_NAME] for name in _FORMAT_PARAMETERS for value in call.parameters.get(name, ())[:2]
        )
    return choose_format(tuple(formats_for(answer)), call.header(b"accept"), names)


def send_answer(
    call: Call,
    answer: Answer,
    response_stream: ResponseStream,
    headers: Headers = (),
    reword: Callable[[str], str] = str,
    anytime: Anytime | None = None,
) -> Reply:
    """Serialise and send an answer, on a worker thread.

    `reword` is given the message of an error that comes after streaming has begun.
    """
    format = format_for(call, answer)
    headers = _headers_of(format, headers)
    if call.method == "HEAD":
        return Reply(200, headers, None)
    pieces = write(answer, format)
    if anytime:
        marks, parts = marked(answer, pieces, format, anytime)
        return Reply(200, [*headers, *marks], b"".join(parts))
    return response_stream.deliver(headers, pieces, lambda message: broken_ending(format, reword(message)))


def whole_reply(call: Call, answer: Answer, headers: Headers = ()) -> Reply:
    """Serialise a small answer that is computed already."""
    format = format_for(call, answer)
    if call.method == "HEAD":
        return Reply(200, _headers_of(format, headers), None)
    return whole(
        _headers_of(format, headers), b"".join(write(answer, format)), _takes_gzip(call.header(b"accept-encoding"))
    )


def _headers_of(format: Format, more: Headers) -> Headers:
    return [(b"content-type", format.content_type.encode()), VARY, _NO_SNIFFING, *more]


@lru_cache(maxsize=128)
def choose_format(offered: Sequence[Format], accept: str, names: Sequence[str]) -> Format:
    """Choose by name, or else by Accept. Clients guess at `names`, so one that does not fit the answer is ignored."""
    for name in names:
        if format := by_name(name, offered):
            return format
    weights = _weights(accept) or {"*/*": 1.0}
    best = max(offered, key=lambda format: _preference(format, weights))
    if not _preference(best, weights)[0]:
        possible = ", ".join(dict.fromkeys(format.media_type for format in offered))
        raise NotAcceptable(f"This answer cannot be written as {accept}, only as one of {possible}.")
    return best


def _preference(format: Format, weights: dict[str, float]) -> tuple[float, int]:
    """Return the weight of the most exact media range that matches the format, then how exact that range is."""
    registered, *others = format.media_types
    ranges = [registered, *others, registered.partition("/")[0] + "/*", "*/*"]
    exactness = [3, *[2] * len(others), 1, 0]
    return next(
        ((weights[name], rank) for name, rank in zip(ranges, exactness, strict=True) if name in weights), (0, 0)
    )


@lru_cache(maxsize=32)
def _takes_gzip(accept_encoding: str) -> bool:
    weights = _weights(accept_encoding)
    return weights.get("gzip", weights.get("*", 0)) > 0


def _weights(header: str) -> dict[str, float]:
    """The q-value of each item of an Accept header. One that is no number from 0 to 1 counts as 1."""
    weights: dict[str, float] = {}
    for item in header.lower().split(","):
        name, *parameters = (part.strip() for part in item.split(";"))
        try:
            weight = next(float(parameter[2:]) for parameter in parameters if parameter.startswith("q="))
        except (StopIteration, ValueError):
            weight = 1
        if name:
            weights[name] = max(weights.get(name, 0), weight if 0 <= weight <= 1 else 1)
    return weights
