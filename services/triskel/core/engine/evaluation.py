"""The engine's entry point: plans and runs SELECT, ASK, CONSTRUCT and DESCRIBE, and decodes their results."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from triskel.core.engine.budget import Budget
from triskel.core.engine.describing import plan_describe
from triskel.core.engine.distinct import streaming_distinct
from triskel.core.engine.fragments import Pushdown, Subplan
from triskel.core.engine.local.source import LocalSource
from triskel.core.engine.local_ids import STORED_IDS
from triskel.core.engine.operators.base import Context, Operator, Remote, rebatched
from triskel.core.engine.planner import InputBindings, Planner, RequiredOutput
from triskel.core.engine.planner.dialect import Dialect, GraphNames
from triskel.core.engine.planner.shipping import ANY_TRIPLE, is_plain, only_home
from triskel.core.engine.source import Source
from triskel.core.engine.table import UNIT, Table, in_pieces
from triskel.core.engine.templates import TRIPLE, fill
from triskel.core.engine.term_dictionary import NO_PARAMETERS, Scope, TermDictionary
from triskel.core.lazy import lazy
from triskel.core.rdf.answers import Answer, Batch, Solutions, Statements
from triskel.core.rdf.ids import Hasher
from triskel.core.rdf.readers import check_terms
from triskel.core.rdf.terms import DEFAULT_GRAPH, INFERRED_GRAPH, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Dataset, Form, Pattern, Query, Var
from triskel.core.sparql.triple_terms import template_variables
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet
from triskel.errors import TimedOut

_BYTES_A_TERM = 64
"""What a term of an answer is taken to need, until a batch turns out too large."""
_SEND_SECONDS = 5e-7
"""The time that an anytime query reserves for each term of its answer, which is sent only once it is finished."""


@dataclass(frozen=True, slots=True)
class Graphs:
    """A query's dataset: the graphs that make up its default graph, and its named graphs."""

    default: GraphSet
    named: GraphSet

    @classmethod
    def of(
        cls, dataset: Dataset | None, default_graph: Term | None, infer: bool, names: GraphNames, hasher: Hasher
    ) -> Self:
        """`default_graph` applies only if there is no `dataset`. None makes it the union of all graphs."""
        if dataset is not None:
            named = {hasher.id(name) for name in dataset.named if names.in_dataset(name) is None}
            return cls(names.merge(dataset.default, hasher), GraphSet(tuple(named)))
        inferred = hasher.id(INFERRED_GRAPH)
        union = ALL_GRAPHS if infer else GraphSet((inferred,), inverted=True)
        default = union if default_graph is None else names.merge((default_graph,), hasher)
        return cls(default, GraphSet((hasher.id(DEFAULT_GRAPH), inferred), inverted=True))


class Evaluation:
    """One query, or one WHERE of an update, against one version of the store."""

    def __init__(
        self,
        source: Source,
        budget: Budget,
        remote: Remote,
        graphs: Graphs,
        optimise: bool = True,
        dialect: Dialect | None = None,
        now: float | None = None,
        parameters: Mapping[Term, Term] = NO_PARAMETERS,
    ) -> None:
        local = source if isinstance(source, LocalSource) else None
        dictionary = TermDictionary(
            source.hasher, source.texts, budget, local.local_ids if local else STORED_IDS, parameters
        )
        self.scope = Scope(dictionary, budget, now or time.time())
        self.context = Context(source, self.scope, remote, local)
        self._graphs, self._dialect, self._optimise = graphs, dialect, optimise
        self._root: Operator | None = None
        self._text_bytes = budget.batch_bytes if local else 2 * budget.batch_bytes
        """The most text in a batch of the answer. A shard's threads hold several, and a router pays a trip for each."""

    @lazy
    def inputs(self) -> InputBindings:
        return InputBindings(self._graphs.default)

    @lazy
    def planner(self) -> Planner:
        return Planner(self.context, self._graphs.named, self._dialect or Dialect(), self._optimise)

    def solve(
        self, pattern: Pattern, required: RequiredOutput, finish: Callable[[Any], Iterable[Any]] = iter
    ) -> Iterator[Any]:
        """Plans a pattern at once, and returns an iterator that executes it lazily.

        It yields tables of solutions, or what `finish` makes of them. That may be called for each morsel.
        """
        pattern = pattern if self.context.local else self.planner.rewrite(pattern)
        try:
            self._root = self.planner.plan_rewritten(pattern, self.inputs, required)
        except TimedOut as error:
            self._stop_in_time(error)
            return iter(())
        return self._run(self._root, finish, required.may_stop_early or required.pushdown.limit is not None)

    def _run(self, root: Operator, finish: Callable[[Any], Iterable[Any]], in_one: bool) -> Iterator[Any]:
        try:
            yield from (
                finish(root.run(self.context, UNIT)) if in_one else root.run_in_morsels(self.context, UNIT, finish)
            )
        except TimedOut as error:
            self._stop_in_time(error)

    def _stop_in_time(self, error: TimedOut) -> None:
        """In an anytime query, turns a timeout into a final cut instead of an error."""
        if self.scope.budget.anytime is None:
            raise error
        self.scope.budget.anytime.cut()

    def answer(self, query: Query) -> Answer:
        return as_answer(query, self._send(query)[0])

    def explain(self, query: Query, analyze: bool) -> dict[str, Any]:
        self.context.analyzing = analyze
        start, rows, plan = time.perf_counter(), 0, None
        items, shipped = self._send(query, "analyze" if analyze else "plan")
        for item in items if analyze or shipped else ():
            if isinstance(item, dict):
                plan = item
            else:
                rows += int(item) if isinstance(item, bool) else item.size
        report: dict[str, Any] = {"plan": plan or self.explain_plan()}
        if analyze:
            traffic, budget = self.context.source.traffic, self.scope.budget
            report |= {
                "rows": rows,
                "time_ms": round((time.perf_counter() - start) * 1000, 3),
                "round_trips": traffic.round_trips,
                "bytes_shipped": traffic.bytes_shipped,
                "rows_read": traffic.rows_read,
                "shards": sorted(traffic.shards),
                "memory_bytes": max(budget.most_held, traffic.memory_bytes),
                "spilled_bytes": max(budget.spilled, traffic.spilled_bytes),
            }
        return report

    def explain_plan(self) -> dict[str, Any]:
        assert self._root is not None
        return self._root.explain(self.context.analyzing)

    def prepare(self, query: Query) -> tuple[Pattern, Subplan | None]:
        """Returns the rewritten pattern and, if one shard can answer the whole query, the plan to send to it."""
        if self.context.local:
            return query.pattern, None
        pattern, whole = self.planner.rewrite(query.pattern), self.context.source.whole
        is_describe = isinstance(query.form, a.Describe)
        home = None if whole or is_describe else only_home(pattern)
        if not ((whole or home) and self.planner.can_ship(pattern)):
            return pattern, None
        if is_describe and not is_plain(ANY_TRIPLE, self.planner.dialect):
            return pattern, None
        return pattern, Subplan(pattern, self.inputs.graphs, self.planner.named_graphs, whole, query.form, home=home)

    def plan(self, form: Form, pattern: Pattern) -> Operator:
        """Plans a query whose pattern is rewritten. On a shard, the result can run in any evaluation of it."""
        if isinstance(form, a.Describe):
            return plan_describe(form.targets, pattern, self.planner, self.inputs)
        if isinstance(form, a.Ask):
            required = RequiredOutput(frozenset(), Pushdown(limit=1), may_stop_early=True)
        else:
            is_select = isinstance(form, a.Select)
            required = RequiredOutput(frozenset(form.variables) if is_select else template_variables(form.template))  # type: ignore[union-attr]
        return self.planner.plan_rewritten(pattern, self.inputs, required)

    def run(self, form: Form, root: Operator) -> Iterator[Any]:
        """Runs a query's plan. The iterator gives its batches or, for ASK, its truth."""
        self._root = root
        match form:
            case a.Select(variables):
                return self._run(root, lambda tables: self.decode(tables, variables), False)
            case a.Ask():
                return (next(self._run(root, iter, True), None) is not None for _ in range(1))
            case a.Construct(template):
                solutions, rows = self._run(root, iter, False), self.scope.budget.batch_rows(4 * len(template))
                filled = (fill(template, part, self.scope) for batch in solutions for part in batch.batches(rows))
                batches = self.decode(streaming_distinct(filled, self.scope), TRIPLE)
                return map(_checked, batches) if form.may_be_invalid else batches
        return self.decode(self._run(root, iter, True), TRIPLE)

    def _answer(self, form: Form, pattern: Pattern) -> Iterator[Any]:
        try:
            return self.run(form, self.plan(form, pattern))
        except TimedOut as error:
            self._stop_in_time(error)
            return iter([False] if isinstance(form, a.Ask) else ())

    def _send(self, query: Query, explain: str = "") -> tuple[Iterator[Any], bool]:
        """Returns a query's items, and whether they come from a shard that answers it whole."""
        pattern, plan = self.prepare(query)
        source = self.context.source
        if plan is None or (plan.home and source.is_spread(plan.home[0], source.hasher.id(plan.home[1]))):
            return self._answer(query.form, pattern), False
        return source.execute(replace(plan, explain=explain) if explain else plan, self.scope), True

    def decode(self, tables: Iterable[Table], variables: Sequence[Var]) -> Iterator[Batch]:
        """Decodes the ids of these variables to terms, as late as possible and one batch at a time."""
        budget = self.scope.budget
        rows = self._text_bytes // (2 * _BYTES_A_TERM * max(len(variables), 1)) + 1
        if budget.anytime:
            tables = budget.anytime.paced(
                tables, self._root.estimate if self._root else 0, _SEND_SECONDS * len(variables)
            )
        elif not self.context.local:
            tables = rebatched(tables, self.context)
        try:
            for table in tables:
                for part in table.batches(rows) if table.size > rows else (table,):
                    yield from in_pieces(part, lambda piece: self._decode_batch(piece, variables))
        except TimedOut as error:
            self._stop_in_time(error)

    def _decode_batch(self, table: Table, variables: Sequence[Var]) -> Batch:
        budget, size = self.scope.budget, table.size
        budget.check()
        if not variables:
            return Batch(size, [])
        ids = table[variables[0]] if len(variables) == 1 else np.concatenate([table[name] for name in variables])
        texts = self.scope.dictionary.texts(ids, None if size == 1 else self._text_bytes)
        return Batch(
            size, [texts] if len(variables) == 1 else [texts.slice(at * size, size) for at in range(len(variables))]
        )


def as_answer(query: Query, items: Iterator[Any]) -> Answer:
    """Wraps the items that running a query gives."""
    match query.form:
        case a.Select(variables):
            return Solutions(variables, items)
        case a.Ask():
            return all(list(items))
    return Statements(items, prefixes=dict(query.prefixes))


def _checked(batch: Batch) -> Batch:
    for column in batch.columns:
        check_terms(column, "The answer to CONSTRUCT would not be RDF")
    return batch
