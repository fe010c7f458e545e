"""Evaluates a triple term that has variables in it.

Where the seed binds the term, it is taken apart. Otherwise the shards look up the parts that are known. The triple
pattern that it is joined with then decides which of those terms are in the graph.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triskel.cluster.store.view import View
from triskel.core.engine.expressions import evaluate
from triskel.core.engine.joins import by_boundness, distinct, join
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.table import Table, in_pieces
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Ids, Texts, as_texts, may_be_triples
from triskel.core.rdf.term_columns import TRIPLE, forms_of, parts_of, where_true
from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Expression, Node, Var
from triskel.core.sparql.triple_terms import as_expression, triple_node
from triskel.core.sparql.variables import mentioned
from triskel.core.storage.ranges import unique
from triskel.features.triple_terms.messages import FindTripleTerms

_LAST = 1e15
"""The estimate for a pattern with no constant, which is best solved once its term or a part is bound."""


class PartIndex:
    """The shards' indexes of triple terms by their parts, at one version."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._counts: dict[tuple[Term | None, ...], int] = {}

    def count(self, constants: tuple[Term | None, ...]) -> int:
        if constants not in self._counts:
            parts = tuple(None if term is None else as_texts([term]) for term in constants)
            self._counts[constants] = sum(self._ask(parts, only_count=True))
        return self._counts[constants]

    def find(self, parts: tuple[Texts | None, ...]) -> Texts:
        # If nothing is found, the triple pattern is never read, and so would not join the read set.
        self._view.reads.add_graphs()
        found = pa.concat_arrays([as_texts([]), *self._ask(parts, only_count=False)])
        self._view.traffic.bytes_shipped += found.nbytes
        return found.unique()

    def _ask(self, parts: tuple[Texts | None, ...], only_count: bool) -> list[Any]:
        view = self._view
        replies = view.ask(
            lambda selection: {
                place: FindTripleTerms(view.at(selection, place), parts, only_count) for place in view.owners(selection)
            }
        )
        return list(replies.values())


@dataclass(frozen=True)
class PartsPattern(Procedure):
    """A `TripleTermPattern`, as the planner sees it."""

    term: Var
    atoms: tuple[Node, ...]
    index: PartIndex

    @property
    def is_basic(self) -> bool:
        """The triple pattern that it is always joined with binds the graph."""
        return True

    @property
    def parts(self) -> tuple[Expression, ...]:
        """The subject, the predicate and the object. An inner triple term is the call that makes it."""
        return *self.atoms[:2], as_expression(self.atoms[2:])

    def estimate_rows(self, planner: Planning) -> float:
        constants = tuple(part if type(part) is str else None for part in self.parts)
        return self.index.count(constants) if any(constants) else _LAST

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        rows = self.estimate_rows(planner) if inputs.maybe.isdisjoint(self.variables) else 1
        return TripleTerms(self, required.may_stop_early, estimate=inputs.rows * rows)


@dataclass(eq=False)
class TripleTerms(Operator):
    """Joins its seed with the triple terms that match. `ways` records for `explain` how they were found."""

    pattern: PartsPattern
    may_stop_early: bool
    ways: set[str] = field(default_factory=set)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        scope, term = context.scope, self.pattern.term
        for _, part in by_boundness(seed, self.pattern.variables):
            if term in part.columns:
                self.ways.add("takes the bound terms apart")
                yield from self._taken_apart(part.where(may_be_triples(part[term])), scope)
            else:
                self.ways.add("looks the parts up")
                if len(texts := self.pattern.index.find(self._known_parts(part, scope))):
                    found = self._solutions(scope.dictionary.intern(texts), texts, scope)
                    yield from join(part, found, scope.budget, self.may_stop_early)

    def _taken_apart(self, seed: Table, scope: Scope) -> Iterator[Table]:
        def with_solutions(piece: Table) -> tuple[Table, Table]:
            ids = unique(piece[self.pattern.term])
            texts = scope.dictionary.texts(ids, scope.budget.batch_bytes if piece.size > 1 else None)
            return piece, self._solutions(ids, texts, scope)

        for piece, found in in_pieces(seed, with_solutions):
            yield from join(piece, found, scope.budget, self.may_stop_early)

    def _known_parts(self, seed: Table, scope: Scope) -> tuple[Texts | None, ...]:
        def values(part: Expression) -> Texts | None:
            if not (variables := mentioned(part)) <= seed.columns.keys():
                return None
            ids = unique(evaluate(part, distinct(seed.select(variables)), scope))
            return scope.dictionary.texts(ids).drop_null()

        return tuple(map(values, self.pattern.parts))

    def _solutions(self, ids: Ids, texts: Texts, scope: Scope) -> Table:
        """Return the solutions that these terms give, by taking them apart one level at a time."""
        columns: list[Texts] = [texts]
        while len(columns) < len(self.pattern.atoms):
            triples = forms_of(columns[-1]) == TRIPLE
            ids, columns = ids[triples], [column.filter(triples) for column in columns]
            columns[-1:] = parts_of(columns[-1])
        kept, bound = np.ones(len(ids), np.bool_), dict[Var, Texts]()
        for atom, column in zip(self.pattern.atoms, columns, strict=True):
            expected = bound.setdefault(atom, column) if isinstance(atom, Var) else pa.scalar(atom, column.type)
            if expected is not column:
                kept &= where_true(pc.equal(column, expected))
        if not kept.any():
            return Table({}, 0)
        found = {name: scope.dictionary.intern(column.filter(kept)) for name, column in bound.items()}
        return Table(found | {self.pattern.term: ids[kept]}, int(kept.sum()))

    def details(self) -> dict[str, Any]:
        return {"pattern": triple_node(*self.pattern.atoms), "ways": sorted(self.ways)}
