"""Notices a query that found nothing because the data is in named graphs. Only an empty answer costs a request."""

import re
from contextlib import suppress
from typing import TYPE_CHECKING

from triskel.core.rdf.formats import JSON
from triskel.errors import TriskelError

if TYPE_CHECKING:
    from triskel.client.connection import Connection

LONGEST_EMPTY_ANSWER = 2048

PROBE = "ASK { { SELECT * { GRAPH ?g { ?s ?p ?o } } LIMIT 1 } FILTER NOT EXISTS { ?s ?p ?o } }"
_CHOOSES_GRAPHS = re.compile(r"(?<![\w?$:/#-])(GRAPH|FROM|SERVICE)(?![\w:-])", re.IGNORECASE)
_JSON_ZERO = rb'\{"\w+":\{"type":"literal","value":"0",[^{}]*\}\}'
_NOTHING = {
    JSON.media_type: rb'\{"head":\{[^{}]*\},("boolean":false|"results":\{"bindings":\[(%b)?\]\})\}\s*' % _JSON_ZERO,
    "text/csv": rb"(?!true\r)[^\n]*\n(0\r\n)?",
    "text/tab-separated-values": rb'(?!true\n)[^\n]*\n("0"\^\^<[^>]*>\n)?',
    "text/turtle": rb"(\s*(@prefix|PREFIX) [^\n]*\n)*\s*",
    "application/n-triples": rb"\s*",
}
"""For each media type, the pattern of an empty answer: no row, no triple, `false`, or a lone count of 0."""


def is_empty(answer: bytes, content_type: str) -> bool:
    pattern = _NOTHING.get(content_type.partition(";")[0]) if len(answer) <= LONGEST_EMPTY_ANSWER else None
    return bool(pattern and re.fullmatch(pattern, answer))


def chooses_graphs(query: str) -> bool:
    return bool(_CHOOSES_GRAPHS.search(query))


def misses_named_graphs(connection: "Connection", query: str) -> bool:
    """Whether the query names no graph, while the store has triples that are only in named graphs.

    One quad is tried, so the cost does not grow with the store. If the default graph is the union, it has that quad
    too.
    """
    if not chooses_graphs(query):
        with suppress(TriskelError), connection.query(PROBE, JSON.media_type, {"timeout": 500}) as response:
            return b"true" in response.read()
    return False
