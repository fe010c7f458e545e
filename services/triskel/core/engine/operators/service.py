"""Evaluates SERVICE: queries each remote endpoint once, and joins its solutions with the seed."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from triskel.core.engine.joins import join
from triskel.core.engine.operators.base import Context, Operator
from triskel.core.engine.operators.values import tabulate
from triskel.core.engine.table import UNIT, Table
from triskel.core.rdf.terms import Term, is_blank, is_iri, map_atoms
from triskel.core.sparql import algebra
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.variables import in_scope
from triskel.core.storage.ranges import unique
from triskel.errors import BadRequest, RemoteFailed


@dataclass(eq=False)
class Service(Operator):
    call: algebra.Service
    _answers: dict[Term | None, Table] = field(default_factory=dict)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        endpoint, scope = self.call.endpoint, context.scope
        if not isinstance(endpoint, Var):
            yield from join(seed, self._ask(context, endpoint), scope.budget)
            return
        ids = unique(seed[endpoint])
        for term_id, term in zip(ids, scope.dictionary.texts(ids).to_pylist(), strict=True):
            yield from join(seed.where(seed[endpoint] == term_id), self._ask(context, term), scope.budget)

    def _ask(self, context: Context, endpoint: Term | None) -> Table:
        if endpoint not in self._answers:
            try:
                self._answers[endpoint] = self._fetch(context, endpoint)
            except (BadRequest, RemoteFailed):
                if not self.call.silent:
                    raise
                self._answers[endpoint] = UNIT
        return self._answers[endpoint]

    def _fetch(self, context: Context, endpoint: Term | None) -> Table:
        if endpoint is None or not is_iri(endpoint):
            raise BadRequest(f"SERVICE {self.call.endpoint!r} needs an IRI, and it is {endpoint or 'unbound'}.")
        names, rows = context.remote(endpoint[1:-1], self.call.query, context.scope.budget)
        # A remote blank node is never one of ours, whatever its label, so it gets a fresh one.
        blanks: dict[Term, Term] = {}

        def relabelled(term: Term) -> Term:
            return blanks.setdefault(term, f"_:s{secrets.token_hex(8)}") if is_blank(term) else term

        rows = [[term and map_atoms(relabelled, term) for term in row] for row in rows]
        return tabulate(list(map(Var, names)), rows, context.scope.dictionary).select(in_scope(self.call.pattern))

    def details(self) -> dict[str, Any]:
        return {"endpoint": repr(self.call.endpoint) if isinstance(self.call.endpoint, Var) else self.call.endpoint}
