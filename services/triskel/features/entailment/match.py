"""The operator that matches one triple pattern against the stored triples and all that follows from them.

Its seed and its solutions hold representatives.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from triskel.core.datalog.equality import SAME_AS
from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.fragments import NO_PUSHDOWN, Fragment, Pushdown, Step
from triskel.core.engine.joins import by_boundness, join
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.operators.bgp import Lookup
from triskel.core.engine.operators.filter import satisfying
from triskel.core.engine.table import Table
from triskel.core.engine.templates import OBJECT, PREDICATE, SUBJECT, TRIPLE
from triskel.core.rdf.ids import Ids, are_iris
from triskel.core.rdf.terms import DEFAULT_GRAPH
from triskel.core.sparql.algebra import Var
from triskel.core.sparql.variables import mentioned
from triskel.core.sparql.writing import write_expression, write_triple
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.ranges import FIRST_BATCH_ROWS, among, unique
from triskel.features.entailment.conditions import with_variable
from triskel.features.entailment.derivations import Demand, Derivation
from triskel.features.entailment.entailment import Entailment

_CANDIDATE_COST = 3
"""What it costs to look up a candidate and read its triples, in rows."""
_FEW_PREDICATES = 4
_FEW_KEYS = 1 << 14
_FEW_IDS = 24
"""Up to this many ids, `np.isin` compares a column with each in turn, which is quicker than a search."""


@dataclass(eq=False)
class Match(Operator):
    """Matches a triple pattern with one lookup for each derivation.

    The keys of a lookup are sent as a column: the subclasses of a class, say, or else the seed's candidates.
    """

    lookup: Lookup
    entailment: Entailment
    graphs: GraphSet
    graph: Var | None
    may_stop_early: bool
    sent: list[dict[str, Any]] = field(default_factory=list)

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        lookup, scope = self.lookup, context.scope
        for _, part in by_boundness(seed, lookup.variables):
            if anytime := scope.budget.anytime:
                if self.entailment.partial or anytime.is_up():
                    anytime.cut()
                if anytime.is_up():
                    return
            demand = Demand(*(_values(node, part) for node in lookup.nodes))
            if demand.predicates is not None:
                if not len(predicates := demand.predicates[are_iris(demand.predicates)]):
                    continue
                demand = demand._replace(predicates=predicates)
            found = (self._bind(triples) for triples in self._entailed(context, demand))
            for matches in streaming_distinct(rebatched(found, context, self.may_stop_early), scope):
                for batch in satisfying(
                    join(part, matches, scope.budget, self.may_stop_early), lookup.conditions, scope
                ):
                    yield batch.select(lookup.keep & batch.columns.keys())

    def _entailed(self, context: Context, demand: Demand) -> Iterator[Table]:
        budget = context.scope.budget
        for derivation in self.entailment.schema.derivations(demand, budget):
            for triples in self._read(context, derivation):
                yield from derivation.follow(triples, budget)

    def _read(self, context: Context, derivation: Derivation) -> Iterator[Table]:
        """Yield the stored triples from which a derivation starts, with their terms replaced by representatives."""
        synonyms, demand = self.entailment.synonyms, derivation.stored
        if synonyms and self._includes_same_as(demand):
            context.scope.dictionary.intern_one(SAME_AS)  # No stored triple need name it.
            sets = synonyms.representatives
            links = {SUBJECT: sets, PREDICATE: np.full(len(sets), self.entailment.same_as), OBJECT: sets}
            yield _within(Table(links, len(sets)), dict(zip(TRIPLE, demand, strict=True)))
        keys = self._keys(derivation)
        unchecked = {name: ids for name, ids in zip(TRIPLE, demand, strict=True) if name not in keys}
        for found in self._fetch(context, derivation, keys):
            if not found.size:
                return
            columns = {
                name: synonyms.canonical(found[name] if name in found.columns else keys[name].repeat(found.size))
                for name in TRIPLE
            }
            yield _within(Table(found.columns | columns, found.size), unchecked)

    def _includes_same_as(self, demand: Demand) -> bool:
        """Whether the demand includes the implied `owl:sameAs` triples between synonyms.

        Those are in no named graph.
        """
        unnamed = self.graphs.inverted or self.entailment.view.hasher.id(DEFAULT_GRAPH) in self.graphs
        wanted = demand.predicates is None or self.entailment.same_as in demand.predicates
        return wanted and unnamed and self.graph is None

    def _keys(self, derivation: Derivation) -> dict[Var, Ids]:
        """Choose the positions to look up, and their terms.

        The terms are looked up in all combinations. The other positions are checked afterwards.
        """
        subjects, predicates, objects = self.entailment.expanded(derivation.stored)
        ends = {name: ids for name, ids in ((SUBJECT, subjects), (OBJECT, objects)) if ids is not None}
        keys = {name: ids for name, ids in ends.items() if len(ids) == 1}
        subject, _, object_ = self.lookup.nodes[:: -1 if derivation.is_inverted else 1]
        constant = {SUBJECT: isinstance(subject, int), OBJECT: isinstance(object_, int)}
        costs = {
            name: len(ids) + self.lookup.count if constant[name] else _CANDIDATE_COST * len(ids)
            for name, ids in ends.items()
        }
        if any(constant.values()):
            anchor = min(costs, key=costs.__getitem__)
            keys[anchor] = ends[anchor]
        elif ends and self.lookup.count >= len(ends[anchor := next(iter(ends))]) / 2:
            keys[anchor] = ends[anchor]
        count = max(map(len, keys.values()), default=0)
        if predicates is not None and (len(predicates) <= _FEW_PREDICATES or len(predicates) * count <= _FEW_KEYS):
            keys[PREDICATE] = predicates
        return keys

    def _fetch(self, context: Context, derivation: Derivation, keys: dict[Var, Ids]) -> Iterator[Table]:
        """Look up every combination of the keys on the shards. A position with a single key gets no column."""
        listed = {name: ids for name, ids in keys.items() if len(ids) > 1}
        columns = [grid.ravel() for grid in np.meshgrid(*listed.values())]
        seed = Table(dict(zip(listed, columns, strict=True)), len(columns[0]) if columns else 1)
        nodes = tuple(name if name not in keys or name in listed else int(keys[name][0]) for name in TRIPLE)
        home = next((name for name in (SUBJECT, OBJECT, PREDICATE) if name in keys), SUBJECT)

        conditions, between, object_ = [], None, self.lookup.nodes[2]
        if derivation.keeps_objects and OBJECT not in keys and isinstance(object_, Var):
            conditions = [with_variable(it, OBJECT) for it in self.lookup.conditions if mentioned(it) == {object_}]
            between = self.lookup.between if home == PREDICATE and not listed else None
        keep = frozenset(TRIPLE if self.graph is None else (*TRIPLE, self.graph))
        step = Step(nodes, self.graphs, self.graph, TRIPLE.index(home), keep, tuple(conditions), between)

        if self.may_stop_early and not context.scope.budget.anytime:
            yield (head := self._send(context, step, seed, Pushdown(limit=FIRST_BATCH_ROWS)))
            if head.size < FIRST_BATCH_ROWS:
                return
        yield self._send(context, step, seed, NO_PUSHDOWN)

    def _send(self, context: Context, step: Step, seed: Table, pushdown: Pushdown) -> Table:
        traffic = context.source.traffic
        rows_read, bytes_shipped = traffic.rows_read, traffic.bytes_shipped
        time_fraction = 0.4 if context.scope.budget.anytime else None
        found = context.source.run(Fragment((step,), pushdown, time_fraction), seed, context.scope)
        if context.analyzing:
            self.sent.append(
                {
                    "home": ("subject", "predicate", "object")[step.home],
                    "rows_sent": seed.size if seed.columns else 0,
                    "rows_read": traffic.rows_read - rows_read,
                    "rows": found.size,
                    "bytes_shipped": traffic.bytes_shipped - bytes_shipped,
                }
            )
        return found

    def _bind(self, triples: Table) -> Table:
        """Turn matching triples into solutions of the pattern."""
        positions: dict[Var, Var] = {} if self.graph is None else {self.graph: self.graph}
        for node, position in zip(self.lookup.nodes, TRIPLE, strict=True):
            if isinstance(node, Var) and (first := positions.setdefault(node, position)) != position:
                triples = triples.where(triples[first] == triples[position])
        return Table({variable: triples[position] for variable, position in positions.items()}, triples.size)

    def details(self) -> dict[str, Any]:
        details = {"pattern": write_triple(self.lookup.triple), "quads": self.lookup.count}
        if self.lookup.conditions:
            details["filters"] = list(map(write_expression, self.lookup.conditions))
        return details | ({"fragments": self.sent} if self.sent else {})


def _values(node: Var | int, table: Table) -> Ids | None:
    if isinstance(node, int):
        return np.array([node])
    return unique(table.columns[node]) if node in table.columns else None


def _within(triples: Table, allowed: dict[Var, Ids | None]) -> Table:
    for position, ids in allowed.items():
        if ids is not None and triples.size:
            triples = triples.where((np.isin if len(ids) <= _FEW_IDS else among)(triples[position], ids))
    return triples
