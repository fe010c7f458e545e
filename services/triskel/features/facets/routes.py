"""Serves the routes `/facets`, `/fct/service`, `/entity`, `/graphs` and `/.well-known/void`."""

import math
import re
from collections.abc import Callable

from triskel.core.engine.budget import Budget
from triskel.core.rdf.prefixes import expanded
from triskel.errors import BadRequest, TooLarge, TriskelError
from triskel.features.facets import json_form, xml_form
from triskel.features.facets.browsing import Browser
from triskel.features.facets.entity import SIDES, EntityQuery, describe_entity
from triskel.features.facets.graphs import list_graphs
from triskel.features.facets.model import Conditions, checked_iri, whole_number
from triskel.features.facets.void import Void
from triskel.features.search.labels import languages_of
from triskel.router.api import Options
from triskel.router.routes.call import Call, Deferred
from triskel.router.routes.docs import described
from triskel.router.routes.negotiation import send_answer, stream_for
from triskel.router.routes.partial import completeness
from triskel.router.routes.running import SHOWN_CHARACTERS, Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.problems import explain
from triskel.web.replies import Reply, json_reply

_LONGEST_BODY = 1 << 18
_XML = ((b"content-type", b"text/xml; charset=utf-8"), (b"x-content-type-options", b"nosniff"))
_BLANK_NODE = re.compile(r"_:[\w.-]+")
_ENTITY = {
    "iri": "The entity, or _:label for a blank node.",
    "lang": "The languages of the labels, by commas. If not set, those of Accept-Language.",
    "limit": "How many values of each property: 20 if not set.",
    "offset": "How many of them to skip.",
    "property": "Only the property with this IRI.",
    "direction": "out for only the facts, or in for only the incoming links.",
    "timeout": "Milliseconds. Past them the reply is 504.",
    "inference": "The name of an inference context.",
    "same-as": "true follows owl:sameAs.",
    "infer": "false leaves out the triples that the reasoner derived.",
    "wait": "true first waits for reasoning to catch up.",
}
_GRAPHS = {
    "contains": "Only the named graphs whose IRI has this text, in any case.",
    "limit": "How many named graphs: 100 if not set.",
    "offset": "How many of them to skip.",
}


def add_routes(app: ServiceApp, router: Router, running: Running) -> None:
    handlers = _Handlers(app, router, running)

    @app.post("/facets", summary="A faceted view, as JSON", openapi_extra=described({}, ["application/json"]))
    async def facets() -> Reply:
        return Deferred(handlers.facets)

    @app.post("/fct/service", summary="A faceted view, in Virtuoso's XML", openapi_extra=described({}, ["text/xml"]))
    async def fct_service() -> Reply:
        return Deferred(handlers.fct_service)

    @app.get("/entity", summary="An entity's facts and incoming links", openapi_extra=described(_ENTITY))
    async def entity() -> Reply:
        return Deferred(handlers.entity)

    @app.get("/graphs", summary="The graphs and their sizes, largest first", openapi_extra=described(_GRAPHS))
    async def graphs() -> Reply:
        return Deferred(handlers.graphs)

    @app.get("/.well-known/void", summary="VoID statistics of the store and of each graph")
    async def void() -> Reply:
        return Deferred(handlers.void)


class _Handlers:
    def __init__(self, app: ServiceApp, router: Router, running: Running) -> None:
        self._workers = app.workers
        self._router = router
        self._settings = router.settings
        self._running = running
        self._browser = Browser(router)
        self._void = Void(router)

    async def facets(self, call: Call) -> Reply:
        body = await read_body(call.receive, _check_size)
        query = json_form.read_query(body, call.header(b"accept-language"), self._settings.max_nesting)

        def work(budget: Budget) -> Reply:
            outcome = self._browser.answer(query, budget, json_form.write_row)
            return json_reply(json_form.write_reply(query, outcome), headers=completeness(outcome.partial))

        return await self._run(call, "facets", _excerpt(body), work, query.conditions.timeout, partial=True)

    async def fct_service(self, call: Call) -> Reply:
        def work(budget: Budget) -> Reply:
            outcome = self._browser.answer(query, budget, xml_form.write_row)
            return Reply(200, [*_XML, *completeness(outcome.partial)], xml_form.write_reply(query, outcome))

        try:
            body = await read_body(call.receive, _check_size)
            query = xml_form.read_query(body, call.header(b"accept-language"), self._settings.max_nesting)
            return await self._run(call, "facets", _excerpt(body), work, query.conditions.timeout, partial=True)
        except Exception as error:
            code = type(error).__name__ if isinstance(error, TriskelError) else "InternalError"
            return Reply(500, _XML, xml_form.write_error(code, explain(error)))

    async def entity(self, call: Call) -> Reply:
        query = _entity_query(call)

        def work(budget: Budget) -> Reply:
            return json_reply(describe_entity(self._router, query, budget))

        return await self._run(call, "entity", query.entity, work, query.conditions.timeout)

    async def graphs(self, call: Call) -> Reply:
        containing, offset, limit = call.one("contains") or "", _number(call, "offset", 0), _number(call, "limit", 100)

        def work(budget: Budget) -> Reply:
            with self._router.reading(Options(), budget) as view:
                return json_reply(list_graphs(view, containing, offset, limit))

        return await self._run(call, "graphs", containing, work, 0)

    async def void(self, call: Call) -> Reply:
        address = checked_iri(call.url, "The request's address")[1:-1]
        budget = Budget(self._settings.max_query_time, self._settings.max_query_memory)
        response_stream = stream_for(call, budget)
        with self._running.admit("void", "", budget):
            return await self._workers.run_watched(
                call.receive, budget, lambda: send_answer(call, self._void.statements(address, budget), response_stream)
            )

    async def _run(
        self, call: Call, kind: str, text: str, work: Callable[[Budget], Reply], timeout: int, partial: bool = False
    ) -> Reply:
        """Admit the work and run it within its budget. Only the caller's own timeout allows a partial answer."""
        seconds = min(timeout / 1000 or math.inf, self._settings.max_query_time)
        budget = Budget(seconds, self._settings.max_query_memory, partial and timeout > 0)
        with self._running.admit(kind, text, budget):
            return await self._workers.run_watched(call.receive, budget, work, budget)


def _number(call: Call, name: str, default: int) -> int:
    return whole_number(call.one(name) or str(default), f"The parameter {name}")


def _entity_query(call: Call) -> EntityQuery:
    name, direction, predicate = call.one("iri") or "", call.one("direction"), call.one("property")
    if direction and direction not in SIDES:
        raise BadRequest(f"The parameter direction should be in or out, not {direction[:40]!r}.")
    conditions = Conditions(
        tuple(languages_of(f"{call.one('lang') or ''},{call.header(b'accept-language')}")),
        _number(call, "timeout", 0),
        call.one("inference") or None,
        bool(call.flag("same-as")),
        call.flag("infer") is not False,
        bool(call.flag("wait")),
    )
    return EntityQuery(
        name if _BLANK_NODE.fullmatch(name) else checked_iri(expanded(name), "The parameter iri"),
        [direction] if direction else list(SIDES),
        checked_iri(expanded(predicate), "The parameter property") if predicate else None,
        _number(call, "limit", 20),
        _number(call, "offset", 0),
        conditions,
    )


def _check_size(size: int) -> None:
    if size > _LONGEST_BODY:
        raise TooLarge(f"A facet query may have at most {_LONGEST_BODY:,} bytes.")


def _excerpt(body: bytes) -> str:
    return body[:SHOWN_CHARACTERS].decode(errors="replace")
