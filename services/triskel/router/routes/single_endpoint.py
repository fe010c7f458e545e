"""Tells the Graph Store Protocol from SPARQL at /sparql, for clients such as Jena's that know only one URL."""

from starlette.types import Scope

from triskel.core.rdf.formats import N_QUADS, TRIG
from triskel.web.dataset_paths import ALIAS

_SPARQL_TYPES = ("application/sparql-query", "application/sparql-update", "application/x-www-form-urlencoded")
_DATASET_TYPES = (*N_QUADS.media_types, *TRIG.media_types)


def reroute_graph_store(scope: Scope, headers: dict[bytes, bytes]) -> None:
    """Give a request about a graph the path /store, so that all the rules of that route hold for it."""
    alias = scope.get(ALIAS)
    if alias in ("query", "update"):
        return
    _reroute_if_plainly_for_a_graph(scope, headers)
    if alias == "data" or (alias == "" and _is_for_the_dataset(scope, headers)):
        scope["path"] = "/store"


def _is_for_the_dataset(scope: Scope, headers: dict[bytes, bytes]) -> bool:
    """Whether Fuseki takes a request for a dataset's own URL, with no parameter, as a dump or as a load."""
    if scope["query_string"]:
        return False
    if scope["method"] == "POST":
        return _media_type(headers) not in ("", *_SPARQL_TYPES)
    accept = headers.get(b"accept", b"*/*").decode("latin-1")
    return scope["method"] in ("GET", "HEAD") and (accept == "*/*" or any(it in accept for it in _DATASET_TYPES))


def _media_type(headers: dict[bytes, bytes]) -> str:
    return headers.get(b"content-type", b"").decode("latin-1").partition(";")[0].strip().lower()


def _reroute_if_plainly_for_a_graph(scope: Scope, headers: dict[bytes, bytes]) -> None:
    method, parameters = scope["method"], scope["query_string"]
    if parameters.startswith(b"query="):
        return
    media_type = _media_type(headers)
    if method == "OPTIONS" or (method == "POST" and media_type in _SPARQL_TYPES):
        return
    names = {pair.partition(b"=")[0] for pair in parameters.split(b"&")}
    if b"query" in names or b"update" in names:
        return
    sends_dataset = method in ("POST", "PUT") and media_type in _DATASET_TYPES
    if method == "PUT" and headers.get(b"content-length") == b"0":
        sends_dataset = False  # An empty file should not erase the store, unless ?all asks for that.
    if not names.isdisjoint((b"graph", b"into-graph", b"default", b"all")):
        scope["path"] = "/store"
    # With a parameter, which may be a misspelt `graph`, the request is not plainly about the whole dataset.
    elif not parameters and (sends_dataset or (method == "GET" and _wants_dataset(headers))):
        scope["path"], scope["query_string"] = "/store", b"all"


def _wants_dataset(headers: dict[bytes, bytes]) -> bool:
    """Whether a GET is Jena's `fetchDataset`, which only Accept tells from a request for the service description.

    A client that wants the description names one format, or lists Turtle among several.
    """
    accept = headers.get(b"accept", b"")
    return b"application/trig" in accept and b"application/n-quads" in accept and b"text/turtle" not in accept
