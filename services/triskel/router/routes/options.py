"""The parameters and limits that go with a query, on any route that takes one."""

import math
from collections.abc import Iterable
from functools import lru_cache

from triskel.core.rdf.readers.checks import BadTerm, canonical
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term, iri
from triskel.core.sparql.algebra import Dataset
from triskel.errors import BadRequest, TooLarge
from triskel.router.api import Options
from triskel.router.routes.call import Call, checked_iri
from triskel.settings import Settings

_DATASET = {"query": ("default-graph-uri", "named-graph-uri"), "update": ("using-graph-uri", "using-named-graph-uri")}


def options_of(call: Call, kind: str) -> Options:
    if len(call.parameters) == 1 and kind in call.parameters:
        return _plain_options(call.url)
    if kind == "update" and "create-silent" in call.parameters:
        # rdflib, for which this parameter exists, adds a "?" to the endpoint's URL even if that has one.
        call.parameters["create-silent"] = [value.removesuffix("?") for value in call.parameters["create-silent"]]
    default, named = _DATASET[kind]
    dataset = None
    if default in call.parameters or named in call.parameters:
        # Query forms send their graph field even when it is empty.
        graphs = [
            tuple(
                iri(checked_iri(name, address)) for address in dict.fromkeys(call.parameters.get(name, ())) if address
            )
            for name in (default, named)
        ]
        dataset = Dataset(*graphs) if any(graphs) else None
    return Options(
        base=call.url,
        dataset=dataset,
        union_default_graph=call.flag("union-default-graph"),
        infer=call.flag("infer") is not False,
        wait=bool(call.flag("wait")),
        inference=call.one("inference") or None,
        same_as=bool(call.flag("same-as")),
        delete_from_all=kind == "update" and deletes_from_all(call.one("delete-from")),
        bindings=bindings_of((name[1:], call.one(name) or "") for name in call.parameters if name.startswith("$")),
        create_silent=call.flag("create-silent") if kind == "update" else None,
        with_graph=graph_of(call, "with-graph-uri") if kind == "update" and call.one("with-graph-uri") else None,
    )


@lru_cache(maxsize=64)
def _plain_options(base: str) -> Options:
    return Options(base)


def deletes_from_all(value: str | None) -> bool:
    if value not in (None, "default", "all"):
        raise BadRequest(f"The parameter delete-from should be default or all, not {value!r}.")
    return value == "all"


def bindings_of(values: Iterable[tuple[str, str]]) -> dict[str, Term]:
    """Check the values of variables, which are terms in N-Triples form."""
    bindings = {}
    for name, text in values:
        try:
            bindings[name] = canonical(text)
        except BadTerm as error:
            raise BadRequest(f"The value of ?{name} is not a term in N-Triples form: {error}.") from None
    return bindings


def graph_of(call: Call, name: str) -> Term | None:
    """The graph that a parameter names, by its IRI or as `default`."""
    if (graph := call.one(name)) is None:
        return None
    return DEFAULT_GRAPH if graph == "default" else iri(checked_iri(name, graph))


def seconds_of(call: Call, settings: Settings) -> float:
    return min(timeout_of(call), settings.max_query_time)


def timeout_of(call: Call) -> float:
    timeout = call.one("timeout")
    if not timeout:
        return math.inf
    try:
        seconds = float(timeout) / 1000
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise BadRequest(f"The parameter timeout should be a number of milliseconds, not {timeout!r}.")
    # Clients made for Virtuoso send 0 for no timeout.
    return seconds or math.inf


def check_length(settings: Settings, size: int) -> None:
    if size > settings.max_query_length:
        limit = settings.max_query_length
        raise TooLarge(f"The query is longer than the limit of {limit:,} bytes (max-query-length).")
