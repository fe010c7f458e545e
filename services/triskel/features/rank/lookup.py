"""Looks up entities' ranks on the shards, and implements the SPARQL function `triskel:rank`."""

from collections.abc import Sequence

import numpy as np

from triskel.cluster.store.rounds import Calls
from triskel.cluster.store.shards import ReplicaSelection
from triskel.cluster.store.view import View
from triskel.core.engine.expressions.columns import NumberColumn
from triskel.core.engine.keys import group_rows
from triskel.core.engine.operators.base import Context
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.pagerank.acceleration import Amounts
from triskel.core.rdf.ids import UNBOUND, Ids, Positions, are_literals
from triskel.core.rdf.values.numbers import DOUBLE
from triskel.core.rdf.values.readings import NO_ZONE, Readings
from triskel.core.storage.rows import SUBJECT
from triskel.errors import BadRequest, Unavailable
from triskel.ranker.messages import LookUp
from triskel.ranker.ranking import current_ranking


def ranks_of(view: View, ids: Ids) -> Amounts:
    """Return the rank of each term, in one round trip. A term that was in no link at the last run has rank 0.

    In an anytime query, a term whose partition is down has NaN.
    """
    ranks, ranking = np.zeros(len(ids)), current_ranking(view.catalog)
    if ranking is None or not len(ids):
        return ranks
    asked: dict[int, Positions | slice] = {}

    def calls(selection: ReplicaSelection) -> Calls:
        asked.clear()
        alone = selection.complete and len(selection.shards) == 1
        asked.update({0: slice(None)} if alone else view.split(selection, ids, SUBJECT))
        return {
            place: LookUp(ranking.run, ids[rows], selection.partitions[place], view.routing.shards)
            for place, rows in asked.items()
        }

    ranks[:] = np.nan
    for place, reply in view.ask(calls).items():
        if reply is None:
            raise Unavailable("No running shard has some of the ranks. `triskel rank` derives them again.")
        ranks[asked[place]] = reply
    return ranks


def standings_of(view: View, ranks: Amounts) -> Amounts:
    """Return each rank as a multiple of the mean rank."""
    ranking = current_ranking(view.catalog)
    return ranks * (ranking.entities if ranking else 0)


def rank_function(view: View, context: Context, arguments: Sequence[Ids]) -> Ids:
    firsts, places = group_rows([_entities(arguments)])
    return intern_doubles(rank_sort_function(view, context, [arguments[0][firsts]]), context.scope.dictionary)[places]


def rank_sort_function(view: View, _: Context, arguments: Sequence[Ids]) -> Amounts:
    ids = _entities(arguments)
    return np.where((ids == UNBOUND) | are_literals(ids), np.nan, ranks_of(view, ids))


def _entities(arguments: Sequence[Ids]) -> Ids:
    if len(arguments) != 1:
        raise BadRequest("A rank is that of one entity, as in: triskel:rank(?s).")
    return arguments[0]


def intern_doubles(amounts: Amounts, dictionary: TermDictionary) -> Ids:
    """Return the id of each number as an `xsd:double`, or `UNBOUND` for NaN."""
    ids, valid = np.full(len(amounts), UNBOUND, np.int64), ~np.isnan(amounts)
    if count := np.count_nonzero(valid):
        readings = Readings.filled(int(count), (DOUBLE, 0.0, 0, NO_ZONE))
        readings.magnitude[:] = amounts[valid]
        ids[valid] = NumberColumn(readings).intern(dictionary)
    return ids
