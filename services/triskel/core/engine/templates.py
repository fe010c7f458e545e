"""Instantiates the templates of CONSTRUCT, INSERT and DELETE with solutions."""

import secrets
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.engine.expressions import evaluate
from triskel.core.engine.table import Table, concat
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, are_iris, are_literals
from triskel.core.rdf.terms import is_blank, is_triple
from triskel.core.sparql.algebra import Call, Node, Quad, Triple, Var
from triskel.core.sparql.triple_terms import nodes_in, nodes_of

QUAD = SUBJECT, PREDICATE, OBJECT, GRAPH = tuple(map(Var, (".subject", ".predicate", ".object", ".graph")))
TRIPLE = QUAD[:3]


def fill(template: Sequence[Triple | Quad], solutions: Table, scope: Scope) -> Table:
    """Returns the template's statements for each solution in turn, without those that would not be valid RDF."""
    scope.budget.reserve(32 * solutions.size * len(template))
    constants: dict[str, Ids] = {}

    def column(node: Node) -> Ids:
        if isinstance(node, Var):
            return solutions[node]
        if node not in constants and is_triple(node):
            constants[node] = _triple_terms(list(map(column, nodes_in(node))), scope)
        elif node not in constants:
            made = _new_blanks(solutions.size, scope) if is_blank(node) else scope.dictionary.intern_one(node)
            constants[node] = np.broadcast_to(made, solutions.size)
        return constants[node]

    filled = concat(
        [Table(dict(zip(QUAD, map(column, nodes_of(it)), strict=False)), solutions.size) for it in template]
    )
    if not filled.size:
        return filled
    filled = filled.take(np.arange(filled.size).reshape(len(template), -1).T.ravel())
    stored = scope.dictionary.stored_ids
    valid = (filled[SUBJECT] != UNBOUND) & ~are_literals(stored(filled[SUBJECT])) & are_iris(stored(filled[PREDICATE]))
    valid &= filled[OBJECT] != UNBOUND
    if GRAPH in filled.columns:
        valid &= (filled[GRAPH] != UNBOUND) & ~are_literals(stored(filled[GRAPH]))
    return filled.where(valid)


def _triple_terms(atoms: list[Ids], scope: Scope) -> Ids:
    """Builds triple terms from the inside out, with `UNBOUND` for those that would not be valid RDF."""
    while len(atoms) > 1:
        parts = Table(dict(zip(TRIPLE, map(np.array, atoms[-3:]), strict=True)), len(atoms[0]))
        atoms = [*atoms[:-3], evaluate(Call("TRIPLE", TRIPLE), parts, scope)]
    return atoms[0]


def _new_blanks(count: int, scope: Scope) -> Ids:
    stem, nothing = (pa.scalar(text, pa.large_string()) for text in (f"_:t{secrets.token_hex(8)}n", ""))
    return scope.dictionary.intern(
        pc.binary_join_element_wise(stem, pa.array(np.arange(count)).cast(pa.large_string()), nothing)
    )
