"""Implements Jena's magic predicate `?piece apf:strSplit (text pattern)`, which splits a text at a regex."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from triskel.core.engine.expressions.regexes import split
from triskel.core.engine.joins import distinct, join
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.planner import InputBindings, Planning, RequiredOutput
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import Ids, are_only_literals, as_texts
from triskel.core.rdf.terms import Term, literal, split_literal
from triskel.core.sparql.algebra import Node, Pattern, Triple, Var
from triskel.core.sparql.rewrite.arguments import take_list
from triskel.core.storage.ranges import unique
from triskel.errors import BadRequest
from triskel.features.compatibility.relations import column_of, solutions, variables_among

_TRIMMED = "".join(map(chr, range(0x21)))
"""What Java's `trim` removes."""
_PIECES_PER_TEXT = 3
_BYTES_PER_PIECE = 150


def str_split(triple: Triple, siblings: list[Triple]) -> Pattern:
    arguments = take_list(triple.object, siblings)
    if len(arguments) != 2:
        raise BadRequest('apf:strSplit takes two arguments, as in: ?piece apf:strSplit (?text ",").')
    return SplitPattern(variables_among((triple.subject, *arguments)), triple.subject, *arguments)


@dataclass(frozen=True)
class SplitPattern(Procedure):
    """An `apf:strSplit` pattern, as the planner sees it."""

    piece: Node
    text: Node
    separator: Node

    @property
    def inputs(self) -> frozenset[Var]:
        return frozenset(variables_among((self.text, self.separator)))

    def estimate_rows(self, planner: Planning) -> float:
        return _PIECES_PER_TEXT

    def plan(self, planner: Planning, inputs: InputBindings, required: RequiredOutput) -> Operator:
        return Split(self, estimate=inputs.rows * _PIECES_PER_TEXT)


@dataclass(eq=False)
class Split(Operator):
    """Evaluates `apf:strSplit`. A row whose text or separator is unbound, or is not a literal, has no solutions."""

    pattern: SplitPattern

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        pattern, scope = self.pattern, context.scope
        texts, separators = (column_of(node, seed, scope.dictionary) for node in (pattern.text, pattern.separator))
        decode = scope.dictionary.texts
        usable = are_only_literals(texts, decode) & are_only_literals(separators, decode)
        distinct_separators = unique(separators[usable])
        for separator, regex in zip(distinct_separators, _lexical_forms(distinct_separators, scope), strict=True):
            rows = usable & (separators == separator)
            owners, pieces = _pieces(unique(texts[rows]), regex, scope)
            pairs = [(pattern.text, owners), (pattern.separator, np.full(len(owners), separator))]
            found = solutions([*pairs, (pattern.piece, pieces)], scope.dictionary)
            # A constant only asks whether it is among the pieces.
            yield from join(
                seed.where(rows), found if isinstance(pattern.piece, Var) else distinct(found), scope.budget
            )

    def details(self) -> dict[str, Any]:
        return {"variables": list(map(repr, self.pattern.variables))}


def _pieces(texts: Ids, regex: str, scope: Scope) -> tuple[Ids, Ids]:
    """Split the texts, and return two columns with a row for each piece: the id of its text, and its own id.

    As in Java, empty pieces at the end are dropped, and then each piece is trimmed.
    """
    each = split(pl.Series(_lexical_forms(texts, scope), dtype=pl.String), regex, scope.budget)
    if each is None:
        raise BadRequest(f"apf:strSplit cannot split at {regex[:60]!r}, which is not a valid regular expression.")
    counts: list[int] = []
    terms: list[Term] = []
    for pieces in each:
        scope.budget.reserve((len(terms) + len(pieces)) * _BYTES_PER_PIECE)
        if len(pieces) > 1:
            while pieces and not pieces[-1]:
                pieces.pop()
        counts.append(len(pieces))
        terms += [literal(piece.strip(_TRIMMED)) for piece in pieces]
    return texts.repeat(counts), scope.dictionary.intern(as_texts(terms))


def _lexical_forms(literals: Ids, scope: Scope) -> list[str]:
    return [split_literal(term).lexical for term in scope.dictionary.texts(literals).to_pylist()]
