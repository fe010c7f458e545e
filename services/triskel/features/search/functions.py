"""Implements the SPARQL functions of search. Each works on its distinct arguments, and gives `UNBOUND` on an error."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import polars as pl

from triskel.cluster.store.view import View
from triskel.core.engine.expressions.lexical_forms import serialise_strings
from triskel.core.engine.keys import group_rows
from triskel.core.engine.operators.base import Context
from triskel.core.engine.operators.store_call import StoreFunction
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, Texts, are_literals, are_only_literals, as_texts
from triskel.core.rdf.term_columns import SIMPLE
from triskel.core.rdf.terms import FALSE, TRUE, literal, split_literal
from triskel.core.rdf.values.readings import read
from triskel.core.storage.ranges import unique
from triskel.errors import BadRequest
from triskel.features.rank.lookup import intern_doubles, ranks_of, standings_of
from triskel.features.search.excerpts import excerpts
from triskel.features.search.folding import lexicals
from triskel.features.search.labels import are_labels
from triskel.features.search.rewriting import CONTAINS
from triskel.features.search.scoring import Scores, relevance, score_terms
from triskel.features.search.words import Words, any_of, parse, phrase_of, write

RELEVANCE = "<urn:triskel:relevance>"
_LITERALS_AT_ONCE = 500
"""Few enough that their excerpts are made well within the slack of an anytime query."""


def functions_of(view: View) -> dict[str, StoreFunction]:
    return {
        CONTAINS: _contains,
        "<bif:vector>": _vector,
        "<bif:search_excerpt>": _search_excerpt,
        RELEVANCE: partial(_relevance, view),
    }


def _contains(context: Context, arguments: Sequence[Ids]) -> Ids:
    if len(arguments) != 2:
        raise BadRequest('bif:contains takes a literal and search words, as in: bif:contains(?o, "words").')
    scope = context.scope
    false, true = map(scope.dictionary.intern_one, (FALSE, TRUE))

    def test(words: Words, literals: Texts) -> Ids:
        return np.where(score_terms(words, literals, scope.budget) > 0, true, false)

    terms, searches = arguments
    return np.where((terms == UNBOUND) | are_literals(terms), _for_each_search(test, searches, terms, scope), false)


def _search_excerpt(context: Context, arguments: Sequence[Ids]) -> Ids:
    if len(arguments) != 2:
        raise BadRequest('bif:search_excerpt takes words and a literal: bif:search_excerpt(bif:vector("a", "b"), ?o).')

    def quote(words: Words, literals: Texts) -> Ids:
        html = excerpts(words, lexicals(literals))
        return context.scope.dictionary.intern(
            serialise_strings(np.full(len(html), SIMPLE, np.int8), html, pl.Series())
        )

    return _for_each_search(quote, arguments[0], arguments[1], context.scope)


def _for_each_search(work: Callable[[Words, Texts], Ids], searches: Ids, terms: Ids, scope: Scope) -> Ids:
    results = np.full(len(terms), UNBOUND, np.int64)
    valid = are_only_literals(searches, scope.dictionary.texts) & are_only_literals(terms, scope.dictionary.texts)
    distinct = unique(searches[valid])
    for search, text in zip(distinct, scope.dictionary.texts(distinct).to_pylist(), strict=True):
        words, rows = parse(split_literal(text).lexical), valid & (searches == search)
        ids, places = np.unique(terms[rows], return_inverse=True)
        literals, done = scope.dictionary.texts(ids), []
        for start in range(0, len(ids), _LITERALS_AT_ONCE):
            scope.budget.check()
            done.append(work(words, literals.slice(start, _LITERALS_AT_ONCE)))
        results[rows] = np.concatenate(done)[places]
    return results


def _vector(context: Context, arguments: Sequence[Ids]) -> Ids:
    """Implement `bif:vector`. SPARQL has no vectors, so the result is a search string for any of the words."""
    if not arguments:
        raise BadRequest("bif:vector takes at least one word.")
    dictionary = context.scope.dictionary
    firsts, groups = group_rows(arguments)
    searches = []
    for row in zip(*(dictionary.texts(column[firsts]).to_pylist() for column in arguments), strict=True):
        context.scope.budget.check()
        is_valid = all(term and term[0] == '"' for term in row)
        searches.append(
            literal(write(any_of(phrase_of(split_literal(it).lexical) for it in row))) if is_valid else None
        )
    return dictionary.intern(as_texts(searches))[groups]


def _relevance(view: View, context: Context, arguments: Sequence[Ids]) -> Ids:
    return intern_doubles(relevance_sort_function(view, context, arguments), context.scope.dictionary)


def relevance_sort_function(view: View, context: Context, arguments: Sequence[Ids]) -> Scores:
    if len(arguments) != 3:
        raise BadRequest("triskel:relevance takes a text score, the predicate and the subject.")
    scores, predicates, subjects = arguments
    firsts, places = group_rows([scores])
    amounts = read(context.scope.dictionary.texts(scores[firsts])).magnitude[places]
    return relevance(amounts, are_labels(predicates, view.hasher), standings_of(view, ranks_of(view, subjects)))
