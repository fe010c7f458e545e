"""The router plugin for entailment serves `/contexts`, and adds the rewrite rules that a query's options call for."""

from dataclasses import replace

from starlette.requests import Request

from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.rdf.ids import NO_IDS, UNBOUND
from triskel.core.rdf.terms import Term
from triskel.core.sparql.rewrite import OPTIMISATIONS
from triskel.errors import BadRequest, NotFound
from triskel.features.entailment import contexts
from triskel.features.entailment.cache import SchemaCache
from triskel.features.entailment.derivations import Schema
from triskel.features.entailment.entailment import Entailment
from triskel.features.entailment.hierarchy import Hierarchy
from triskel.features.entailment.patterns import EntailmentRule
from triskel.features.entailment.schema_reader import SchemaReader
from triskel.features.entailment.stored import has_stored_synonyms, stored_synonyms
from triskel.features.entailment.transitive import follow_transitively
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.routes.call import version_header
from triskel.router.routes.docs import described
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.replies import Reply, json_reply

_NO_SCHEMA = Schema(Hierarchy(NO_IDS, NO_IDS), Hierarchy(NO_IDS, NO_IDS), UNBOUND)


class EntailmentPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        self._router = router
        self._cache = SchemaCache(router.tail)

    def adjust(self, view: View, options: Options) -> Options:
        if not options.inference:
            return options
        self.schema_graphs(view, options)
        return replace(options, union_default_graph=True) if options.union_default_graph is None else options

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        dialect.rules.append(follow_transitively)
        if options.inference or options.same_as or (options.infer and has_stored_synonyms(view)):
            dialect.rules += OPTIMISATIONS if self._router.settings.optimise else ()
            dialect.rules.append(EntailmentRule(lambda: self.entailment(view, options)))

    def entailment(self, view: View, options: Options) -> Entailment:
        """Read the schema and the synonyms that apply to a query with these options."""
        cuts, stored = view.budget.cuts, options.infer and has_stored_synonyms(view)
        if stored and not (options.inference or options.same_as):
            synonyms = stored_synonyms(view)
            return Entailment(view, _NO_SCHEMA, synonyms, materialised=True, partial=view.budget.cuts != cuts)
        graphs = self.schema_graphs(view, options)
        schema, synonyms = SchemaReader(view, self._cache, graphs, options.same_as or stored, options.infer).read()
        return Entailment(view, schema, synonyms, partial=view.budget.cuts != cuts)

    def schema_graphs(self, view: View, options: Options) -> tuple[Term, ...]:
        """Return the graphs of the context that the options name, if any. An unknown name is refused."""
        if not options.inference:
            return ()
        if (entry := view.catalog.metadata.get(contexts.METADATA_KEY + options.inference)) is None:
            raise BadRequest(_unknown(options.inference))
        return contexts.schema_graphs(entry)

    def define(self, name: str, graphs: list[str] | None) -> int:
        """Make, replace or, with None, remove a context. Returns the version that holds the change."""
        entry = None if graphs is None else contexts.pack(graphs)
        if entry is not None:
            contexts.check_room(self._router.metadata(), name, entry)
        return self._router.writer.commit(Budget(), metadata={contexts.METADATA_KEY + name: entry})

    def add_routes(self, app: ServiceApp, running: Running) -> None:
        run = app.workers.run

        async def graphs_of(name: str) -> list[str]:
            entry = (await run(self._router.metadata)).get(contexts.METADATA_KEY + name)
            if entry is None:
                raise NotFound(_unknown(name))
            return contexts.unpack(entry)

        @app.get("/contexts", summary="The names of the inference contexts")
        async def list_contexts() -> Reply:
            return json_reply({"contexts": contexts.names(await run(self._router.metadata))})

        @app.get("/contexts/{name:path}", summary="The graphs that hold an inference context's schema")
        async def get_context(name: str) -> Reply:
            return json_reply({"graphs": await graphs_of(name)})

        @app.put(
            "/contexts/{name:path}",
            summary='Define an inference context: {"graphs": ["iri", ...]}',
            openapi_extra=described({}, ["application/json"]),
        )
        async def put_context(name: str, request: Request) -> Reply:
            contexts.check_name(name)
            graphs = contexts.parse_definition(await read_body(request.receive, contexts.check_size))
            existed = contexts.METADATA_KEY + name in await run(self._router.metadata)
            version = await run(self.define, name, graphs)
            return json_reply({"graphs": graphs}, 200 if existed else 201, version_header(version))

        @app.delete("/contexts/{name:path}", summary="Remove an inference context", status_code=204)
        async def delete_context(name: str) -> Reply:
            await graphs_of(name)
            return Reply(204, version_header(await run(self.define, name, None)))


def _unknown(name: str) -> str:
    return f"There is no inference context named {name!r}. GET /contexts lists them, and PUT /contexts/NAME makes one."
