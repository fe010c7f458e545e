"""Evaluates DESCRIBE: each resource's triples, and recursively those of the blank nodes that they lead to."""

from collections.abc import Iterator

import numpy as np

from triskel.core.engine.fragments import Pushdown
from triskel.core.engine.joins import collect
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planner, RequiredOutput
from triskel.core.engine.reachability import FROM, TO, Search
from triskel.core.engine.table import UNIT, Table
from triskel.core.engine.templates import OBJECT, PREDICATE, SUBJECT, TRIPLE
from triskel.core.kernels import KeyTable
from triskel.core.rdf.ids import UNBOUND, Ids, are_blank, are_literals
from triskel.core.sparql import algebra as a

_FACTS = a.Bgp((a.Triple(SUBJECT, PREDICATE, OBJECT),))
_LINKS = a.Filter(a.Bgp((a.Triple(FROM, PREDICATE, TO),)), a.Call("ISBLANK", (TO,)))
_SHALLOW = 16
"""Past this depth there is probably a long list, and the blank nodes that are left are found by one search."""
_SUBJECTS_AT_ONCE = 1 << 14


def describe(resources: Ids, planner: Planner, inputs: InputBindings) -> Iterator[Table]:
    context = planner.context
    stored, seen = context.scope.dictionary.stored_ids, KeyTable(1)
    facts = planner.plan(_FACTS, inputs._replace(maybe=frozenset({SUBJECT})), RequiredOutput(frozenset(TRIPLE)))
    frontier, depth = resources[(resources != UNBOUND) & ~are_literals(stored(resources))], 0
    while len(frontier := frontier[seen.add([frontier])[1]]):
        blanks = []
        for subjects in Table({SUBJECT: frontier}, len(frontier)).batches(_SUBJECTS_AT_ONCE):
            found = collect(facts.run(context, subjects), context.scope.budget)
            if found.size:
                yield found.take(found[SUBJECT].argsort(kind="stable"))
            blanks.append(found[OBJECT][are_blank(stored(found[OBJECT]))])
        frontier = np.concatenate(blanks)
        if (depth := depth + 1) == _SHALLOW and len(frontier):
            frontier = np.concatenate([frontier, _reached(frontier, planner, inputs)])


def _reached(origins: Ids, planner: Planner, inputs: InputBindings) -> Ids:
    required = RequiredOutput(frozenset({FROM, TO}), Pushdown(distinct=True))
    leaving, everything = (planner.plan(_LINKS, inputs._replace(maybe=frozenset(it)), required) for it in ([FROM], []))
    context = planner.context
    search = Search(
        lambda nodes: _edges(leaving, context, nodes),
        lambda: _edges(everything, context, UNIT),
        planner.statistics.size(_FACTS.triples[0])[0],
        context.scope.budget,
    )
    origins = np.unique(origins)
    return collect((it.select([TO]) for it in search.pairs(Table({FROM: origins}, len(origins)))), search.budget)[TO]


def _edges(operator: Operator, context: Context, seed: Table) -> Table:
    return collect((batch.select((FROM, TO)) for batch in operator.run(context, seed)), context.scope.budget)
