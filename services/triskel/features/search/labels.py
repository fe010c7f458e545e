"""Looks up the labels of entities, and chooses the best one for a reader's languages."""

import re
import time
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from triskel.cluster.store.view import View
from triskel.core.engine.fragments import Fragment, Pushdown, Step
from triskel.core.engine.table import EMPTY, Table
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import UNBOUND, Hasher, Ids, Mask, Texts, are_literals, are_only_literals
from triskel.core.rdf.terms import RDFS, Term, split_literal
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.ranges import among, unique
from triskel.core.storage.rows import SUBJECT
from triskel.features.search.equals import equalities_of

_SKOS = "http://www.w3.org/2004/02/skos/core#"
NAMES = (
    f"<{_SKOS}prefLabel>",
    f"<{RDFS}label>",
    "<http://schema.org/name>",
    "<https://schema.org/name>",
    "<http://xmlns.com/foaf/0.1/name>",
    "<http://purl.org/dc/terms/title>",
    "<http://purl.org/dc/elements/1.1/title>",
    "<http://www.geonames.org/ontology#name>",
)
"""The predicates whose object is shown as the subject's label, best first."""
_ALIASES = (
    f"<{_SKOS}altLabel>",
    f"<{_SKOS}hiddenLabel>",
    "<http://schema.org/alternateName>",
    "<https://schema.org/alternateName>",
    "<http://www.geonames.org/ontology#alternateName>",
)

LANGUAGE_TAG = re.compile("[a-z]{1,8}(-[a-z0-9]{1,8}){0,8}")
_MOST_LANGUAGES = 8
ENTITY, PROPERTY, VALUE = Var(".entity"), Var(".property"), Var(".value")


def are_labels(predicates: Ids, hasher: Hasher) -> Mask:
    """Return a mask of the predicates that give a name, whether it is the label that is shown or an alias."""
    return among(predicates, _name_ids(hasher))


@lru_cache(16)
def _name_ids(hasher: Hasher) -> Ids:
    return np.array([hasher.id(predicate) for predicate in NAMES + _ALIASES])


def languages_of(accepted: str) -> list[str]:
    """The languages of an Accept-Language header or a plain list, in their order."""
    tags = (part.partition(";")[0].strip() for part in accepted.lower().split(","))
    return [tag for tag in tags if LANGUAGE_TAG.fullmatch(tag)][:_MOST_LANGUAGES]


def labels_of(view: View, ids: Ids, languages: Sequence[str] = ()) -> list[str | None]:
    """Return the text of each term's best label in any graph. A term with none takes that of its representative.

    It is meant for a page of terms, not for a whole result.
    """
    labels = _own_labels(view, ids, languages)
    if None in labels and (equalities := equalities_of(view)) and equalities.include(ids).any():
        theirs = _own_labels(view, equalities.canonical(ids), languages)
        labels = [own or other for own, other in zip(labels, theirs, strict=True)]
    return [label and split_literal(label).lexical for label in labels]


def _own_labels(view: View, ids: Ids, languages: Sequence[str]) -> list[Term | None]:
    entities = unique(ids[(ids != UNBOUND) & ~are_literals(ids)])
    names = _name_ids(view.hasher)[: len(NAMES)]
    seed = Table(
        {ENTITY: entities.repeat(len(names)), PROPERTY: np.tile(names, len(entities))}, len(entities) * len(names)
    )
    found = read_facts(view, (ENTITY, PROPERTY, VALUE), seed)
    found = found.where(are_only_literals(found[VALUE], view.texts))
    if not found.size:
        return [None] * len(ids)
    preferences = (found[PROPERTY][:, None] == names).argmax(axis=1)
    best = choose(found[ENTITY], view.texts(found[VALUE]), languages, preferences)
    return list(map(best.get, ids.tolist()))


def choose(owners: Ids, literals: Texts, languages: Sequence[str], preferences: Ids) -> dict[int, Term]:
    """Return the best literal of each owner: by language, then preference, then text.

    After the reader's languages and their relatives come English, no language, and any.
    """
    terms, wanted = literals.to_pylist(), tuple(languages)
    fits = [_language_distance(term[term.rindex('"') + 2 :] if term[-1] != ">" else "", wanted) for term in terms]
    worst_first = sorted(zip(fits, preferences.tolist(), terms, owners.tolist(), strict=True), reverse=True)
    return {owner: term for _, _, term, owner in worst_first}


@lru_cache(4096)
def _language_distance(tag: str, languages: tuple[str, ...]) -> int:
    for place, language in enumerate((*languages, "en", "")):
        if tag.partition("-")[0] == language.partition("-")[0]:
            return 2 * place + (tag != language)
    return 2 * len(languages) + 4


def read_facts(
    view: View, nodes: tuple[Var | int, ...], seed: Table, home: int = SUBJECT, limit: int | None = None
) -> Table:
    """Join the seed with the triples of any graph that match a pattern. The `limit` applies to each shard."""
    if not seed.size:
        return EMPTY
    step = Step(nodes, ALL_GRAPHS, None, home, frozenset(node for node in nodes if isinstance(node, Var)))
    scope = Scope(TermDictionary(view.hasher, view.texts), view.budget, time.time())
    return view.run(Fragment((step,), Pushdown(limit=limit)), seed, scope)
