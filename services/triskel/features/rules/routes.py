"""Serves `/rules`, where users manage their own rules, and `/why`, which proves a triple."""

import json
import re

from triskel.core.datalog.rules import PROLOGUE
from triskel.core.engine.budget import Budget
from triskel.core.rdf.terms import RDF_TYPE, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.parser import parse_query
from triskel.errors import BadRequest, BadSyntax, NotFound, TooLarge
from triskel.features.entailment.router import EntailmentPlugin
from triskel.features.rules import rule_sets
from triskel.features.rules.why import explain
from triskel.router.api import Options
from triskel.router.routes.call import Call, Deferred, version_header
from triskel.router.routes.docs import described
from triskel.router.routes.names import named_iri
from triskel.router.routes.options import seconds_of
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp
from triskel.web.bodies import read_body
from triskel.web.replies import Reply, json_reply

_SPARQL = "application/sparql-query"
_WHY = {
    "s": "The subject: a term in N-Triples form, a bare IRI, or a name with a prefix.",
    "p": "The predicate, likewise, or `a`.",
    "o": "The object, likewise.",
    "timeout": "In milliseconds.",
    "wait": "First wait for reasoning to catch up.",
    "inference": "The name of an inference context, by which the triple may also follow.",
    "same-as": "true lets it follow by owl:sameAs too.",
}


def add_routes(app: ServiceApp, router: Router, running: Running) -> None:
    _add_rules(app, router)
    _add_why(app, router, running)


def _add_rules(app: ServiceApp, router: Router) -> None:
    def check_size(size: int) -> None:
        if size > rule_sets.MOST_BYTES:
            raise TooLarge(f"A rule may be {rule_sets.MOST_BYTES:,} bytes long.")

    @app.get("/rules", summary="The names of the users' rules")
    async def list_rules() -> Reply:
        return json_reply({"rules": list(await app.workers.run(rule_sets.rules_in, router))})

    @app.get("/rules/{name}", summary="One of them, as it was put")
    async def get_rule(name: str) -> Reply:
        text = await app.workers.run(rule_sets.get, router, name)
        return Reply(200, [(b"content-type", f"{_SPARQL}; charset=utf-8".encode())], text.encode())

    @app.put(
        "/rules/{name}", summary="Add or replace a rule: a CONSTRUCT query", openapi_extra=described({}, [_SPARQL])
    )
    async def put_rule(name: str) -> Reply:
        async def put(call: Call) -> Reply:
            try:
                text = (await read_body(call.receive, check_size)).decode()
            except UnicodeDecodeError as error:
                raise BadRequest(f"The rule is not UTF-8 at byte {error.start + 1}.") from None
            version, is_new = await app.workers.run(rule_sets.put, router, name, text)
            return Reply(201 if is_new else 204, version_header(version))

        return Deferred(put)

    @app.delete("/rules/{name}", summary="Remove a rule, and so what only it derived", status_code=204)
    async def delete_rule(name: str) -> Reply:
        return Reply(204, version_header(await app.workers.run(rule_sets.delete, router, name)))


def _add_why(app: ServiceApp, router: Router, running: Running) -> None:
    settings = router.settings

    def prove(terms: tuple[Term, Term, Term], options: Options, budget: Budget) -> bytes:
        with router.reading(options, budget) as view:
            plugin = router.plugin(EntailmentPlugin)
            graphs = plugin.schema_graphs(view, options)
            entailment = plugin.entailment(view, options) if options.inference or options.same_as else None
            try:
                proof = explain(view, settings, terms, entailment, graphs)
            except NotFound as error:
                if settings.reasoning != "none" or entailment:
                    raise
                raise NotFound(f"{error} The store was started without --reasoning rdfs or owl-rl.") from None
        # A proof can be deeper than orjson goes.
        return json.dumps(proof, ensure_ascii=False).encode() + b"\n"

    async def answer(call: Call) -> Reply:
        prefixes = await app.workers.run(router.prefixes)
        terms = _term(call, "s", prefixes), _term(call, "p", prefixes), _term(call, "o", prefixes)
        options = Options(
            wait=bool(call.flag("wait")), inference=call.one("inference") or None, same_as=bool(call.flag("same-as"))
        )
        budget = Budget(seconds_of(call, settings), settings.max_query_memory)
        with running.admit("why", " ".join(terms), budget):
            tree = await app.workers.run_watched(call.receive, budget, prove, terms, options, budget)
        return Reply(200, [(b"content-type", b"application/json")], tree)

    @app.get("/why", summary="A proof of a triple, down to asserted ones", openapi_extra=described(_WHY))
    async def why() -> Reply:
        return Deferred(answer)


def _term(call: Call, name: str, prefixes: dict[str, str]) -> Term:
    text = (call.one(name) or "").strip()
    if re.fullmatch(r"_:\S+", text):
        return text
    if name == "p" and text == "a":
        return RDF_TYPE
    if ":" in text and not text.startswith(("<", '"', "'")):
        return named_iri(name, text, prefixes)
    try:
        query = f"{PROLOGUE} ASK {{ VALUES ?term {{ {text}\n}} }}"
        pattern = parse_query(query, stored_prefixes=lambda: prefixes).pattern
    except BadSyntax:
        pattern = None
    match pattern:
        case a.Values(_, ((str() as term,),)):
            return term
    raise BadRequest(
        f'The parameter {name} should be one term in N-Triples form, such as <http://example.org/a> or "a".'
    )
