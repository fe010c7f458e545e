"""Finds the entities that mention some words, for `/search`, and an entity's other IRIs, for `/synonyms`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from triskel.cluster.store.view import View
from triskel.core.engine.fragments import Nodes
from triskel.core.engine.keys import group_rows
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.ids import NO_IDS, UNBOUND, Ids, Positions, Texts, are_iris, are_literals, as_texts
from triskel.core.rdf.terms import OWL, RDF_TYPE, Term, split_literal
from triskel.core.storage.ranges import difference, locate
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.features.rank.lookup import ranks_of, standings_of
from triskel.features.search.equals import equalities_of
from triskel.features.search.excerpts import excerpts
from triskel.features.search.labels import ENTITY, PROPERTY, VALUE, are_labels, choose, labels_of, read_facts
from triskel.features.search.messages import FindMentions, Mentions
from triskel.features.search.scoring import Scores, relevance
from triskel.features.search.words import Words

_SAME_AS = f"<{OWL}sameAs>"
_DECODED_AT_ONCE = 100_000
_BEST_SCORE = 2.0


@dataclass(frozen=True, slots=True)
class Search:
    """The parameters of one request to `/search`."""

    words: Words
    limit: int = 20
    offset: int = 0
    of_class: Term | None = None
    language: str = ""
    """If set, only the literals in this language, or in none, are matched."""
    label_languages: Sequence[str] = ()
    entity: Term | None = None
    """The IRI that was typed, if the words look like one."""


def search(view: View, request: Search) -> dict[str, Any]:
    """Return a page of hits, and their total. The entity whose IRI was typed comes first."""
    if request.entity is None or not _is_found(view, request.entity, request.of_class):
        return _by_words(view, request)
    ids = np.array([view.hasher.id(request.entity)])
    (hit,) = _described(view, ids, as_texts([request.entity]), ranks_of(view, ids), request.label_languages)
    hits = [hit | {"excerpt": f"<b>{escape(hit['iri'])}</b>", "score": _BEST_SCORE}][request.offset :][: request.limit]
    rest = _by_words(view, replace(request, offset=max(request.offset - 1, 0), limit=request.limit - len(hits)), ids[0])
    return {"hits": hits + rest["hits"], "total": rest["total"] + 1}


def _is_found(view: View, entity: Term, of_class: Term | None) -> bool:
    """Whether any triple has this IRI, in any position. With a class, whether one gives it that class."""
    term = view.hasher.id(entity)
    if of_class is not None:
        own, wanted = equalities_of(view).canonical(np.array([term, view.hasher.id(of_class)])).tolist()
        return bool(_are_of_class(view, np.array([own]), wanted)[0])
    patterns: dict[int, Nodes] = {
        SUBJECT: (term, PROPERTY, VALUE),
        OBJECT: (ENTITY, PROPERTY, term),
        PREDICATE: (ENTITY, term, VALUE),
    }
    return any(read_facts(view, nodes, UNIT, home, limit=1).size for home, nodes in patterns.items())


def _by_words(view: View, request: Search, without: int = UNBOUND) -> dict[str, Any]:
    subjects, predicates, objects, scores = _mentions(view, request)
    in_label = are_labels(predicates, view.hasher)
    equalities = equalities_of(view)
    subjects = equalities.canonical(subjects)
    representatives, best, owners = _best_of_each(subjects, in_label + scores)
    candidates, entities = (
        equalities.expand(representatives) if equalities else (np.arange(len(representatives)), representatives)
    )
    kept = are_iris(entities) & (entities != without)
    if request.of_class is not None:
        (of_class,) = equalities.canonical(np.array([view.hasher.id(request.of_class)])).tolist()
        kept &= _are_of_class(view, representatives, of_class)[candidates]
    candidates, entities = candidates[kept], entities[kept]
    rows = best[candidates]
    ranks = ranks_of(view, entities)
    relevances = relevance(scores[rows], in_label[rows], standings_of(view, ranks))

    page, iris = _top_k(view, entities, relevances, request.offset + request.limit)
    page, iris = page[request.offset :], iris[request.offset :]
    if not len(page):
        return {"hits": [], "total": len(entities)}

    # Of an entity's equally good mentions, the one to show is that in the reader's language.
    on_page = np.zeros(len(best), np.bool_)
    on_page[candidates[page]] = True
    shown = on_page[owners].nonzero()[0]
    rivals = best[owners[shown]]
    shown = shown[(scores[shown] == scores[rivals]) & (in_label[shown] == in_label[rivals])]
    texts = view.texts(objects[shown])
    quoted = choose(subjects[shown], texts, request.label_languages, np.zeros(len(shown), np.int64))
    plain = [
        split_literal(quoted[representative]).lexical for representative in representatives[candidates[page]].tolist()
    ]
    quotes = excerpts(request.words, pl.Series(plain, dtype=pl.String))

    described = _described(view, entities[page], iris, ranks[page], request.label_languages)
    for hit, excerpt, score in zip(described, quotes, relevances[page].tolist(), strict=True):
        hit |= {"excerpt": excerpt, "score": score}
    return {"hits": described, "total": len(entities)}


def synonyms(view: View, entity: Term, languages: Sequence[str]) -> list[dict[str, Any]]:
    """Return the IRIs that `owl:sameAs` leads to, in either direction and any number of steps, by rank."""
    same_as, start = view.hasher.id(_SAME_AS), view.hasher.id(entity)
    seen = frontier = np.array([start])
    while len(frontier):
        seed = Table({ENTITY: frontier}, len(frontier))
        onward = read_facts(view, (ENTITY, same_as, VALUE), seed, SUBJECT)[VALUE]
        backward = read_facts(view, (VALUE, same_as, ENTITY), seed, OBJECT)[VALUE]
        frontier = difference(np.concatenate([onward[~are_literals(onward)], backward]), seen)
        seen = np.concatenate([seen, frontier])
    others = seen[are_iris(seen) & (seen != start)]
    ranks = ranks_of(view, others)
    order, iris = _top_k(view, others, ranks, len(others))
    return _described(view, others[order], iris, ranks[order], languages)


def _mentions(view: View, request: Search) -> list[Any]:
    replies: list[Mentions] = list(
        view.ask(
            lambda selection: {
                place: FindMentions(view.at(selection, place), request.words, request.language)
                for place in view.owners(selection)
            }
        ).values()
    )
    columns = [(reply.subjects, reply.predicates, reply.objects, reply.scores) for reply in replies]
    return [np.concatenate(column) for column in zip((NO_IDS, NO_IDS, NO_IDS, np.empty(0)), *columns, strict=True)]


def _best_of_each(subjects: Ids, merits: Scores) -> tuple[Ids, Positions, Positions]:
    """Return the distinct subjects; the row with the best score for each; and each row's index among them."""
    best, owners = group_rows([subjects])
    if len(best) < len(subjects):
        greatest = merits[best]
        np.maximum.at(greatest, owners, merits)
        winners = (merits == greatest[owners]).nonzero()[0]
        best[owners[winners]] = winners
    return subjects[best], best, owners


def _are_of_class(view: View, entities: Ids, of_class: int) -> Any:
    nodes = (ENTITY, view.hasher.id(RDF_TYPE), of_class)
    members = np.sort(read_facts(view, nodes, Table({ENTITY: entities}, len(entities)))[ENTITY])
    return locate(members, entities)[1] if len(members) else np.zeros(len(entities), np.bool_)


def _top_k(view: View, entities: Ids, merits: Scores, count: int) -> tuple[Positions, Texts]:
    """Return the indexes and IRIs of the top `count` entities. Ties go by IRI, since ids differ between stores."""
    count = min(count, len(entities))
    kept = pa.table({"place": NO_IDS, "merit": np.empty(0), "iri": view.texts(NO_IDS)})
    if count:
        shortlist = (merits >= np.partition(merits, -count)[-count]).nonzero()[0]
        for start in range(0, len(shortlist), _DECODED_AT_ONCE):
            places = shortlist[start : start + _DECODED_AT_ONCE]
            more = pa.table({"place": places, "merit": merits[places], "iri": view.texts(entities[places])})
            kept = pa.concat_tables([kept, more]).combine_chunks()
            kept = kept.take(pc.select_k_unstable(kept, count, [("merit", "descending"), ("iri", "ascending")]))
    return kept["place"].to_numpy(), kept["iri"].combine_chunks()


def _described(view: View, ids: Ids, iris: Texts, ranks: Scores, languages: Sequence[str]) -> list[dict[str, Any]]:
    labels = labels_of(view, ids, languages)
    return [
        {"iri": iri[1:-1], "label": label, "rank": rank}
        for iri, label, rank in zip(iris.to_pylist(), labels, ranks.tolist(), strict=True)
    ]
