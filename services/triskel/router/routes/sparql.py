"""The SPARQL 1.1 Protocol at /sparql."""

import asyncio
import io
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from starlette.types import Receive, Scope, Send

from triskel.cluster.rpc.messages import Written
from triskel.cluster.store.writer import log_write
from triskel.core.engine.budget import Budget
from triskel.core.rdf.answers import Answer
from triskel.errors import BadRequest, TimedOut, UnsupportedFormat, WriteConflict
from triskel.router.api import Options, Store
from triskel.router.routes.at_once import DIRECT, FORM, add_body, reply_at_once, reply_to_whole
from triskel.router.routes.call import Call
from triskel.router.routes.conditions import refuse_conditions
from triskel.router.routes.description import describe_service
from triskel.router.routes.docs import described
from triskel.router.routes.negotiation import send_answer, stream_for
from triskel.router.routes.options import check_length, options_of, seconds_of
from triskel.router.routes.origins import READABLE, preflight, refuse_other_origins
from triskel.router.routes.running import Running
from triskel.router.routes.single_endpoint import reroute_graph_store
from triskel.router.routes.uploads import is_gzipped
from triskel.router.routes.written import warn_of_ignored, written_reply
from triskel.settings import Settings
from triskel.web.access import require_write
from triskel.web.app import ServiceApp
from triskel.web.bodies import gunzipped, read_body
from triskel.web.dataset_paths import ALIAS
from triskel.web.problems import problem, problem_of
from triskel.web.replies import Reply, json_reply
from triskel.web.streaming import ResponseStream
from triskel.web.workers import Workers

_NOT_FOR_UPDATES = ("graph", "into-graph", "default-graph-uri", "named-graph-uri")
_METHODS = b"GET, HEAD, POST"
_SHORT_BYTES = 1 << 16
"""A longer body is decoded on a worker thread, so that other requests go on meanwhile."""

_PARAMETERS = {
    "query": "A SPARQL query. A GET without one gives the service description.",
    "graph": "Without a query: the IRI of a graph to read or write as at /store, with all of its methods.",
    "default": "Without a query: the same for the default graph.",
    "default-graph-uri": "A graph to merge into the default graph; may be repeated.",
    "named-graph-uri": "A named graph of the query's dataset; may be repeated.",
    "union-default-graph": "true takes the union of all graphs as the default graph.",
    "infer": "false leaves out the triples that the reasoner derived.",
    "wait": "true first waits until reasoning and the text index cover every write acknowledged so far.",
    "inference": "The name of an inference context to reason with at query time.",
    "same-as": "true follows owl:sameAs at query time.",
    "timeout": "Milliseconds. Past them the reply is 504.",
    "partial": "true answers with what is certain at the timeout, or with a partition down, and marks the reply.",
    "explain": "plan or analyze: a JSON tree of operators in place of the answer.",
    "format": "The name or media type of a result format; overrides Accept. Also written output or results.",
}
_UPDATE_PARAMETERS = {
    "using-graph-uri": "As USING, for an update; may be repeated.",
    "using-named-graph-uri": "As USING NAMED, for an update; may be repeated.",
    "with-graph-uri": "As WITH, for every operation of an update: this graph takes the default graph's place.",
    "delete-from": "all deletes a triple that has no GRAPH from every graph, not from the default graph alone.",
    "create-silent": "true has CREATE act as CREATE SILENT.",
}


def add_routes(app: ServiceApp, store: Store, settings: Settings, running: Running) -> None:
    endpoint = _Endpoint(store, settings, running, app.workers)
    app.shortcuts["/sparql"] = app.shortcuts["/sparql/"] = endpoint.handle
    if not settings.kafka:
        app.immediate["/sparql"] = partial(reply_to_whole, endpoint.answer_at_once, settings.max_query_length)
    app.rewrites["/sparql"] = app.rewrites["/sparql/"] = reroute_graph_store
    app.describe_shortcut("/sparql", "GET", "Answer a query", described(_PARAMETERS))
    app.describe_shortcut(
        "/sparql",
        "POST",
        "Answer a query, or run an update",
        described(_PARAMETERS | _UPDATE_PARAMETERS, [*DIRECT, FORM]),
    )


class _Endpoint:
    def __init__(self, store: Store, settings: Settings, running: Running, workers: Workers) -> None:
        self._store = store
        self._settings = settings
        self._running = running
        self._workers = workers
        self._check_length = partial(check_length, settings)

    def answer_at_once(self, text: str, options: Options) -> Answer | None:
        return None if self._running.is_full else self._store.query_at_once(text, options)

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> Reply:
        try:
            call = Call(scope, receive, send)
            if call.method == "POST":
                await self._take_body(call)
            elif call.method == "OPTIONS":
                return preflight(scope, _METHODS)
            elif call.method not in ("GET", "HEAD"):
                detail = f"/sparql does not take {call.method}, unless ?graph=IRI or ?default names a graph."
                return problem(405, detail, [(b"allow", _METHODS), *READABLE])
            return await self._dispatch(call)
        except Exception as error:
            return problem_of(error, READABLE)

    async def _take_body(self, call: Call) -> None:
        """Add what the body holds to the call's parameters."""
        media_type = call.media_type
        if media_type != FORM and media_type not in DIRECT:
            raise UnsupportedFormat(
                f"The Content-Type should be {', '.join(DIRECT)} or {FORM}, but is {media_type or 'missing'}."
            )
        check_size = self._check_form_length if media_type == FORM else self._check_length
        check_size(int(call.header(b"content-length") or 0))
        body = await read_body(call.receive, check_size)
        if is_gzipped(call):
            body = await self._workers.run(_gunzip, body, check_size)
        if len(body) <= _SHORT_BYTES:
            add_body(call, body)
        else:
            await self._workers.run(add_body, call, body)

    async def _dispatch(self, call: Call) -> Reply:
        query, update = call.one("query"), call.one("update")
        if call.scope.get(ALIAS) == "query" and update is not None:
            raise BadRequest("This endpoint takes only queries. Send an update to /update or /sparql.")
        if call.scope.get(ALIAS) == "update" and update is None:
            raise BadRequest("This endpoint takes only updates. Send a query to /query or /sparql.")
        if reply := reply_at_once(call, self.answer_at_once, self._settings.max_query_length):
            return reply
        # An update must never act on a part of its solutions.
        anytime = update is None and "partial" in call.parameters and bool(call.flag("partial"))
        budget = Budget(seconds_of(call, self._settings), self._settings.max_query_memory, anytime)
        if update is not None:
            if query is not None:
                raise BadRequest("A request may hold a query or an update, but not both.")
            if call.method != "POST":
                raise BadRequest("An update has to be sent by POST.")
            if "explain" in call.parameters:
                raise BadRequest("The parameter explain is for queries, not for updates.")
            refuse_other_origins(call.scope)
            require_write(call.scope)
            refuse_conditions(call, "an update")
            kind, text, work = "update", update, partial(self._update, call, update, options_of(call, "update"), budget)
        elif query is None:
            if call.method == "POST":
                raise BadRequest(
                    "The form has no parameter named query or update. "
                    "To send the text as it is, set Content-Type to application/sparql-query or sparql-update."
                )
            description = describe_service(call.url, self._settings, options_of(call, "query"))
            return await self._workers.run(send_answer, call, description, stream_for(call, budget), READABLE)
        elif explain := call.one("explain"):
            kind, text, work = "query", query, partial(self._explain, query, options_of(call, "query"), budget, explain)
        else:
            options = options_of(call, "query")
            kind, text, work = (
                "query",
                query,
                partial(self._query, call, query, options, budget, stream_for(call, budget)),
            )
        self._check_length(len(text) if text.isascii() else len(text.encode()))
        brief = update is None and not self._settings.kafka  # The others mostly wait, for a disk or a shard.
        with self._running.admit(kind, text, budget):
            try:
                if update is not None and (written := await self._update_at_once(call, update, budget)):
                    return _update_reply(call, written)
                return await self._workers.run_watched(call.receive, budget, work, brief=brief)
            except TimedOut as error:
                raise TimedOut(self._naming_limit(budget, str(error))) from None

    def _query(self, call: Call, text: str, options: Options, budget: Budget, response_stream: ResponseStream) -> Reply:
        with self._store.query(text, options, budget) as answer:
            return send_answer(
                call, answer, response_stream, READABLE, partial(self._naming_limit, budget), budget.anytime
            )

    def _explain(self, text: str, options: Options, budget: Budget, mode: str) -> Reply:
        if mode not in ("plan", "analyze"):
            raise BadRequest(f"The parameter explain should be plan or analyze, not {mode!r}.")
        return json_reply(self._store.explain(text, options, budget, mode == "analyze"), headers=READABLE)

    def _update(self, call: Call, text: str, options: Options, budget: Budget) -> Reply:
        return _update_reply(call, self._store.update(text, options, budget))

    async def _update_at_once(self, call: Call, text: str, budget: Budget) -> Written | None:
        if "timeout" in call.parameters:
            return None
        if (outcome := self._store.update_at_once(text, options_of(call, "update"), budget)) is None:
            return None
        with suppress(WriteConflict):
            if written := await asyncio.wrap_future(outcome):
                log_write(written)
                return written
        return None

    def _naming_limit(self, budget: Budget, message: str) -> str:
        """Name the right setting in a timeout's message.

        A budget does not know whether the caller set its deadline or the operator.
        """
        if budget.seconds == self._settings.max_query_time:
            return message.replace("(timeout)", "(max-query-time)")
        return message

    def _check_form_length(self, size: int) -> None:
        """Check a form's size leniently: encoding can make three bytes of one, and a form has other parameters too."""
        self._check_length((size - _SHORT_BYTES) // 3)


def _update_reply(call: Call, written: Written) -> Reply:
    ignored = [f"the parameter {name}" for name in _NOT_FOR_UPDATES if any(call.parameters.get(name, ()))]
    advice = "An update names its graphs with GRAPH, WITH, USING or using-graph-uri."
    return written_reply(warn_of_ignored(written, ignored, advice), headers=READABLE)


def _gunzip(body: bytes, check_size: Callable[[int], None]) -> bytes:
    plain = io.BytesIO()
    for piece in gunzipped(iter([body]), BadRequest, "The request's body"):
        plain.write(piece)
        check_size(plain.tell())
    return plain.getvalue()
