"""Serves the routes `/search` and `/synonyms`."""

import re
from collections.abc import Callable
from typing import Any

from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.rdf.prefixes import expanded
from triskel.core.rdf.terms import iri
from triskel.errors import BadRequest
from triskel.features.search.entities import Search, search, synonyms
from triskel.features.search.labels import LANGUAGE_TAG, languages_of
from triskel.features.search.words import left_open, parse_typed, warnings_about
from triskel.router.api import Options
from triskel.router.routes.call import Call, Deferred, checked_iri
from triskel.router.routes.docs import described
from triskel.router.routes.names import named_iri
from triskel.router.routes.options import seconds_of
from triskel.router.routes.running import Running
from triskel.router.service import Router
from triskel.web.app import ServiceApp
from triskel.web.replies import Reply, json_reply

_MOST_HITS = 10_000
_IRI_OR_SHORT_NAME = re.compile(r"<?[A-Za-z][\w+.-]*:[^\s<>]+>?")
_SHARED = {
    "label-lang": "The languages of the labels, by commas. If not set, those of lang and Accept-Language.",
    "timeout": "In milliseconds.",
    "wait": "First wait for reasoning and the text index to catch up.",
}
_SEARCH = {
    "q": "Words, 'phrases' and prefixes*, with AND, OR, NOT and brackets. An entity's IRI finds that entity first.",
    "limit": f"How many hits: 20 if not set, and at most {_MOST_HITS:,}.",
    "offset": "How many to skip.",
    "class": "Only entities of this class: an IRI, or a name with a prefix, such as skos:Concept.",
    "lang": "Only matches in text of this language, or of none.",
    "suggest": "Take the last word as the start of a word.",
}


def add_routes(app: ServiceApp, router: Router, running: Running) -> None:
    async def answer(call: Call, kind: str, text: str, work: Callable[[View], Any]) -> Reply:
        settings, options = router.settings, Options(wait=bool(call.flag("wait")))
        budget = Budget(seconds_of(call, settings), settings.max_query_memory)

        def read() -> Any:
            with router.reading(options, budget) as view:
                return work(view)

        with running.admit(kind, text, budget):
            return json_reply(await app.workers.run_watched(call.receive, budget, read))

    async def find(call: Call) -> Reply:
        text = _required(call, "q")
        prefixes = await app.workers.run(router.prefixes) if call.one("class") else {}
        request = _search(call, text, prefixes)
        return await answer(call, "search", text, lambda view: {**search(view, request), **_warnings(text)})

    async def list_synonyms(call: Call) -> Reply:
        address, languages = checked_iri("iri", _required(call, "iri")), _label_languages(call)
        return await answer(
            call,
            "synonyms",
            address,
            lambda view: {"iri": address, "synonyms": synonyms(view, iri(address), languages)},
        )

    @app.get("/search", summary="The entities that mention some words", openapi_extra=described(_SEARCH | _SHARED))
    async def search_route() -> Reply:
        return Deferred(find)

    @app.get(
        "/synonyms",
        summary="An entity's other IRIs, by rank",
        openapi_extra=described({"iri": "The entity."} | _SHARED),
    )
    async def synonyms_route() -> Reply:
        return Deferred(list_synonyms)


def _search(call: Call, text: str, prefixes: dict[str, str]) -> Search:
    words = parse_typed(text)
    if call.flag("suggest") and text[-1].isalnum():
        words = left_open(words)
    if (limit := _number(call, "limit", 20)) > _MOST_HITS:
        raise BadRequest(f"The parameter limit may be at most {_MOST_HITS:,}. Use offset for more.")
    language = (call.one("lang") or "").lower()
    if language and not LANGUAGE_TAG.fullmatch(language):
        raise BadRequest(f"The parameter lang should be a language tag such as en or pt-BR, not {language!r}.")
    address = call.one("class")
    of_class = named_iri("class", address, prefixes) if address else None
    entity = iri(expanded(text.strip())) if _IRI_OR_SHORT_NAME.fullmatch(text.strip()) else None
    return Search(words, limit, _number(call, "offset", 0), of_class, language, _label_languages(call), entity)


def _warnings(text: str) -> dict[str, list[str]]:
    return {"warnings": warnings} if (warnings := warnings_about(text)) else {}


def _label_languages(call: Call) -> list[str]:
    return languages_of(f"{call.one('label-lang') or ''},{call.one('lang') or ''},{call.header(b'accept-language')}")


def _required(call: Call, name: str) -> str:
    value = call.one(name)
    if value is None or not value.strip():
        raise BadRequest(f"The parameter {name} is missing or empty.")
    return value


def _number(call: Call, name: str, default: int) -> int:
    value = call.one(name)
    if value and not (value.isascii() and value.isdigit() and len(value) < 19):
        raise BadRequest(f"The parameter {name} should be a whole number, 0 or more, not {value!r}.")
    return int(value) if value else default
