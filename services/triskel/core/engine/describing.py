"""Evaluates DESCRIBE: each resource's triples, and recursively those of the blank nodes that they lead to."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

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
from triskel.core.sparql.algebra import Node, Var

_FACTS = a.Bgp((a.Triple(SUBJECT, PREDICATE, OBJECT),))
_LINKS = a.Filter(a.Bgp((a.Triple(FROM, PREDICATE, TO),)), a.Call("ISBLANK", (TO,)))
_SHALLOW = 16
"""Past this depth there is probably a long list, and the blank nodes that are left are found by one search."""
_SUBJECTS_AT_ONCE = 1 << 14


def plan_describe(targets: Sequence[Node], pattern: a.Pattern, planner: Planner, inputs: InputBindings) -> Operator:
    variables = frozenset(node for node in targets if isinstance(node, Var))
    child = planner.plan_rewritten(pattern, inputs, RequiredOutput(variables, Pushdown(distinct=True)))
    facts = planner.plan(_FACTS, inputs._replace(maybe=frozenset({SUBJECT})), RequiredOutput(frozenset(TRIPLE)))
    return Describe(child, facts, targets, inputs, planner.later())


@dataclass(eq=False)
class Describe(Operator):
    """Yields triples, as solutions of the variables in `TRIPLE`."""

    child: Operator
    facts: Operator
    """Finds the triples of the subjects in its seed."""
    targets: Sequence[Node]
    bindings: InputBindings
    planner: Callable[[Context], Planner]

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        stored, seen = context.scope.dictionary.stored_ids, KeyTable(1)
        frontier, depth = self._resources(context, seed), 0
        while len(frontier := frontier[seen.add([frontier])[1]]):
            blanks = []
            for subjects in Table({SUBJECT: frontier}, len(frontier)).batches(_SUBJECTS_AT_ONCE):
                found = collect(self.facts.run(context, subjects), context.scope.budget)
                if found.size:
                    yield found.take(found[SUBJECT].argsort(kind="stable")) if subjects.size > 1 else found
                blanks.append(found[OBJECT][are_blank(stored(found[OBJECT]))])
            frontier = blanks[0] if len(blanks) == 1 else np.concatenate(blanks)
            if (depth := depth + 1) == _SHALLOW and len(frontier):
                frontier = np.concatenate([frontier, _reached(frontier, self.planner(context), self.bindings)])

    def _resources(self, context: Context, seed: Table) -> Ids:
        dictionary = context.scope.dictionary
        constants = np.array([dictionary.id(node) for node in self.targets if not isinstance(node, Var)], np.int64)
        if len(constants) == len(self.targets):
            return constants
        table = collect(self.child.run_in_morsels(context, seed), context.scope.budget)
        resources: Ids = np.concatenate([constants, *(table[node] for node in self.targets if isinstance(node, Var))])
        return resources.compress((resources != UNBOUND) & ~are_literals(dictionary.stored_ids(resources)))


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
