"""Serves `/validate`, and `/shapes`, where users keep shapes and have them enforced."""

import re
from functools import partial

from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.core.rdf.formats import RDF_FORMATS, TURTLE, Format, by_name
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term, iri
from triskel.core.rdf.writers import write
from triskel.errors import BadRequest, NotAcceptable, TooLarge
from triskel.features.shacl.shapes_graph import ShapesDocument
from triskel.features.shacl.stored import ShapesCatalog, statements_of
from triskel.features.shacl.validation import validate
from triskel.router.routes.call import Call, Deferred, checked_iri, version_header
from triskel.router.routes.conditions import refuse_conditions
from triskel.router.routes.docs import described
from triskel.router.routes.negotiation import VARY, choose_format, send_answer, stream_for
from triskel.router.routes.options import options_of, seconds_of
from triskel.router.routes.running import Running
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.replies import Reply, json_reply

_JSON = Format("json", "JSON", ("application/json",), ())
_REPORT_FORMATS = (TURTLE, _JSON, *(it for it in RDF_FORMATS if it is not TURTLE))
_BODIES = [it.media_type for it in RDF_FORMATS]
_FORM = re.compile(rb"[a-z-]+=")
_DOCUMENT = {
    "graph": "An IRI, or default: a graph of the data. May repeat. By default, all graphs.",
    "base": "Resolves relative IRIs in the body.",
    "name": "What messages call the body, such as its file's name.",
}
_VALIDATING = _DOCUMENT | {
    "shapes": "The name of stored shapes, in place of a body.",
    "infer": "false leaves out the reasoner's triples.",
    "wait": "First wait for reasoning to catch up.",
    "limit": "The most results to list.",
    "format": "json, or the name of an RDF format; overrides Accept.",
    "timeout": "In milliseconds.",
}
_STORING = _DOCUMENT | {"enforce": "true refuses every write that adds a violation."}


def add_routes(app: ServiceApp, catalog: ShapesCatalog, running: Running) -> None:
    handlers = _Handlers(app, catalog, running)

    @app.post("/validate", summary="Validate the data against shapes", openapi_extra=described(_VALIDATING, _BODIES))
    async def validate_data() -> Reply:
        return Deferred(handlers.validate)

    @app.get("/shapes", summary="The stored shapes, and whether each is enforced")
    async def list_shapes() -> Reply:
        return json_reply({"shapes": await app.workers.run(catalog.listing)})

    @app.get("/shapes/{name}", summary="One of them, as RDF")
    async def get_shapes(name: str) -> Reply:
        return Deferred(partial(handlers.get, name))

    @app.put("/shapes/{name}", summary="Store shapes, or enforce them", openapi_extra=described(_STORING, _BODIES))
    async def put_shapes(name: str) -> Reply:
        return Deferred(partial(handlers.put, name))

    @app.delete("/shapes/{name}", summary="Remove stored shapes", status_code=204)
    async def delete_shapes(name: str) -> Reply:
        budget = Budget(catalog.router.settings.max_query_time)
        return Reply(204, version_header(await app.workers.run(catalog.delete, name, budget)))


class _Handlers:
    def __init__(self, app: ServiceApp, catalog: ShapesCatalog, running: Running) -> None:
        self._workers = app.workers
        self._catalog = catalog
        self._settings = catalog.router.settings
        self._running = running

    async def validate(self, call: Call) -> Reply:
        body = await read_body(call.receive, self._check_size)
        if call.media_type == "application/x-www-form-urlencoded" and _FORM.match(body):
            call.add_parameters(body)
            body = b""
        name = call.one("shapes")
        if (name is None) == (not body):
            raise BadRequest("Send a shapes graph as the body, or name stored shapes with shapes=NAME, but not both.")
        format = _format_for(call, _REPORT_FORMATS)
        graphs, options, limit = _graphs(call), options_of(call, "query"), _limit(call)
        budget = self._budget(call)
        response_stream = stream_for(call, budget)

        def work() -> Reply:
            report = validate(
                self._catalog, _sent(call, body) if name is None else name, graphs, options, budget, limit
            )
            headers = [*version_header(report.version), (b"x-triskel-results", b"%d" % report.count)]
            if format is not _JSON:
                return send_answer(call, report.statements(), response_stream, headers)
            headers = [(b"content-type", b"application/json"), VARY, *headers]
            return response_stream.deliver(headers, report.json(), lambda message: b"")

        with self._running.admit("validate", name or "the shapes of the request", budget):
            return await self._workers.run_watched(call.receive, budget, work)

    async def get(self, name: str, call: Call) -> Reply:
        entry = await self._workers.run(self._catalog.get, name)
        format = _format_for(call, RDF_FORMATS)

        def work() -> bytes:
            return entry.turtle if format is TURTLE else b"".join(write(statements_of(entry.graph()), format))

        headers = [(b"content-type", format.content_type.encode()), VARY, (b"x-content-type-options", b"nosniff")]
        return Reply(200, headers, await self._workers.run(work))

    async def put(self, name: str, call: Call) -> Reply:
        refuse_conditions(call, "shapes")
        if unknown := sorted(call.parameters.keys() - {*_STORING, "timeout"}):
            raise BadRequest(f"Stored shapes have no parameter {unknown[0]}. They take {', '.join(_STORING)}.")
        body = await read_body(call.receive, self._check_size)
        if not body:
            raise BadRequest("Send a shapes graph as the body.")
        enforce, budget = bool(call.flag("enforce")), self._budget(call)

        def work() -> Reply:
            is_new = all(it["name"] != name for it in self._catalog.listing())
            version, warnings = self._catalog.put(name, _sent(call, body), enforce, _graphs(call), budget)
            content = {"name": name, "enforce": enforce, "version": version, "warnings": warnings}
            return json_reply(content, 201 if is_new else 200, version_header(version))

        with self._running.admit("shapes", name, budget):
            return await self._workers.run(work)

    def _budget(self, call: Call) -> Budget:
        return Budget(seconds_of(call, self._settings), self._settings.max_query_memory)

    def _check_size(self, size: int) -> None:
        if size > (limit := self._settings.max_query_length):
            raise TooLarge(f"The shapes are longer than the limit of {limit:,} bytes (max-query-length).")


def _sent(call: Call, body: bytes) -> ShapesDocument:
    base = call.one("base")
    document = Document(
        name=call.one("name") or "the shapes",
        media_type=call.header(b"content-type") or None,
        base=checked_iri("base", base) if base else call.url,
    )
    return ShapesDocument(body, document)


def _graphs(call: Call) -> tuple[Term, ...]:
    names = dict.fromkeys(call.parameters.get("graph", ()))
    return tuple(name if name == DEFAULT_GRAPH else iri(checked_iri("graph", name)) for name in names)


def _limit(call: Call) -> int | None:
    if (text := call.one("limit")) is not None and not re.fullmatch("[0-9]{1,18}", text):
        raise BadRequest(f"The parameter limit should be a number of results, not {text!r}.")
    return None if text is None else int(text)


def _format_for(call: Call, offered: tuple[Format, ...]) -> Format:
    if (name := call.one("format")) is None:
        return choose_format(offered, call.header(b"accept"), ())
    if (format := by_name(name, offered)) is None:
        raise NotAcceptable(f"There is no format {name!r} here, only {', '.join(it.name for it in offered)}.")
    return format
