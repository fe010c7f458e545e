"""Evaluates VALUES, by joining the seed with a constant table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from triskel.core.engine.expressions.columns import TermList
from triskel.core.engine.joins import join
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import TermDictionary
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Var


@dataclass(eq=False)
class Values(Operator):
    variables: Sequence[Var]
    terms: Sequence[Sequence[Term | None]]
    may_stop_early: bool

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        table = context.once(self, lambda: tabulate(self.variables, self.terms, context.scope.dictionary))
        return join(seed, table, context.scope.budget, self.may_stop_early)

    def details(self) -> dict[str, Any]:
        return {"variables": list(map(repr, self.variables))}


def tabulate(variables: Sequence[Var], rows: Sequence[Sequence[Term | None]], dictionary: TermDictionary) -> Table:
    terms = [term and dictionary.parameters.get(term, term) for row in rows for term in row]
    ids = TermList(terms).intern(dictionary)
    return Table({name: ids[place :: len(variables)].copy() for place, name in enumerate(variables)}, len(rows))
