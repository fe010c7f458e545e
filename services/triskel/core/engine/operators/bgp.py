"""Evaluates a basic graph pattern. It cuts the triple patterns into fragments, and sends those to the shards."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from triskel.core.engine.fragments import NO_PUSHDOWN, Fragment, Nodes, Pushdown, Step
from triskel.core.engine.joins import by_boundness, collect, found_in, join_each
from triskel.core.engine.operators.base import Context, Operator, rebatched
from triskel.core.engine.operators.filter import satisfying
from triskel.core.engine.pushdown import apply_pushdown
from triskel.core.engine.source import Source, Traffic
from triskel.core.engine.table import UNIT, WEIGHT, Table
from triskel.core.sparql.algebra import Expression, Triple, Var
from triskel.core.sparql.variables import mentioned
from triskel.core.sparql.writing import write_expression, write_triple
from triskel.core.storage.dictionary import ValueRange
from triskel.core.storage.graphs import GraphSet
from triskel.core.storage.ranges import FIRST_BATCH_ROWS
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT

_HOME_NAMES = ("subject", "predicate", "object")


@dataclass(slots=True)
class Lookup:
    """A triple pattern in its place in the join order."""

    triple: Triple
    nodes: Nodes
    variables: frozenset[Var]
    count: float
    """The number of quads that match the pattern on its own."""
    between: ValueRange | None = None
    conditions: tuple[Expression, ...] = ()
    """The filter conditions whose last unbound variable this pattern binds."""
    keep: frozenset[Var] = frozenset()
    estimate: float = 1


def describe_lookups(lookups: Sequence[Lookup]) -> list[dict[str, Any]]:
    return [
        {"pattern": write_triple(lookup.triple), "quads": lookup.count, "estimated_rows": round(lookup.estimate)}
        | ({"filters": list(map(write_expression, lookup.conditions))} if lookup.conditions else {})
        for lookup in lookups
    ]


def _in_star(first: Step, lookup: Lookup, source: Source) -> bool:
    """Whether the lookup shares the first step's subject, and its quads are on the shards that run that step."""
    key = first.nodes[first.home]
    at_subjects = first.home == SUBJECT or (isinstance(key, int) and source.with_subjects(first.home, key))
    return at_subjects and lookup.nodes[SUBJECT] == first.nodes[SUBJECT]


@dataclass(eq=False)
class Bgp(Operator):
    """Runs lookups in order: by bind join, or by a hash join here if that ships fewer rows. It may run on a shard."""

    lookups: Sequence[Lookup]
    graphs: GraphSet
    graph: Var | None
    pushdown: Pushdown
    may_stop_early: bool
    sent: list[dict[str, Any]] = field(default_factory=list)
    ways: set[str] = field(default_factory=set)
    """On a shard, how it has got its peers' quads."""

    def solve(self, context: Context, seed: Table) -> Iterator[Table]:
        variables = [name for lookup in self.lookups for name in lookup.variables] if seed.columns else ()
        batches = (batch for _, part in by_boundness(seed, variables) for batch in self._continue(context, part, 0))
        # Each peer answers with a batch of its own.
        return rebatched(batches, context) if context.local and not self.may_stop_early else batches

    def _continue(self, context: Context, table: Table, start: int) -> Iterator[Table]:
        """Joins `table` with the lookups from `start` on."""
        first, scope = self.lookups[start], context.scope
        anytime = scope.budget.anytime
        if anytime and anytime.is_up():
            anytime.cut()
            return
        bound = set(table.columns)
        keyed = first.nodes[self._home(start, bound)] in bound or (self.graph in bound and len(first.variables) == 4)
        # Use a hash join here if the rows give no key for the lookup, or far outnumber the pattern's quads.
        hash_join = table.size > 1 and (not keyed or (not context.source.whole and first.count * 2 < table.size))
        steps, late = self._steps(context, start, set() if hash_join else bound, hash_join)
        stop = start + len(steps)
        last = stop == len(self.lookups)
        pushed_down = last and not (hash_join or late) and self._can_push_down(start)

        batches: Iterable[Table]
        if hash_join:
            batches = join_each(
                table, self._send(context, Fragment(steps), UNIT, start), scope.budget, self.may_stop_early
            )
        elif self.may_stop_early and not (
            anytime or table.columns or table.size > 1 or (pushed_down and self.pushdown.limit)
        ):
            batches, pushed_down = self._send_head_first(context, steps), False
        else:
            batches = self._send(context, Fragment(steps, self.pushdown if pushed_down else NO_PUSHDOWN), table, start)
        if not pushed_down and (late or hash_join or self.may_stop_early):
            keep = self.lookups[stop - 1].keep
            batches = (batch.select(keep & batch.columns.keys()) for batch in satisfying(batches, late, scope))

        if anytime:
            batches = anytime.paced(batches, self.lookups[stop - 1].estimate)
        if not last:
            for batch in rebatched(batches, context, self.may_stop_early):
                if batch.size:
                    yield from self._continue(context, batch, stop)
        else:
            batches = (batch for batch in batches if batch.size)
            yield from (
                batches
                if pushed_down or self.pushdown.grouping is None
                else apply_pushdown(batches, self.pushdown, scope)
            )

    def _home(self, at: int, bound: set[Var]) -> int:
        lookup = self.lookups[at]
        subject, predicate, object_ = (isinstance(node, int) or node in bound for node in lookup.nodes)
        if subject or not (object_ or predicate):
            return SUBJECT
        if object_:
            return OBJECT
        starts_star = at + 1 < len(self.lookups) and self.lookups[at + 1].nodes[SUBJECT] == lookup.nodes[SUBJECT]
        return SUBJECT if starts_star and lookup.between is None else PREDICATE

    def _steps(
        self, context: Context, start: int, bound: set[Var], hash_join: bool
    ) -> tuple[tuple[Step, ...], list[Expression]]:
        """Returns the longest run of lookups that one shard can do, and the conditions left for the router."""
        steps: list[Step] = []
        late: list[Expression] = []
        seen: set[Var] = set()
        whole = context.source.whole
        for at in range(start, start + 1 if hash_join else len(self.lookups)):
            lookup = self.lookups[at]
            home = self._home(at, bound)
            if steps and not (whole or _in_star(steps[0], lookup, context.source)):
                break
            bound, seen = bound | lookup.variables, seen | lookup.variables
            keep = (lookup.keep | lookup.variables) - {WEIGHT} if hash_join else lookup.keep
            conditions: list[Expression] = []
            for condition in lookup.conditions:
                # A shard has the text of the terms in its own quads, and perhaps of no others.
                (conditions if mentioned(condition) <= seen else late).append(condition)
            if late:
                keep = keep.union(*map(mentioned, late))
            between = lookup.between if home == PREDICATE else None
            steps.append(Step(lookup.nodes, self.graphs, self.graph, home, keep, tuple(conditions), between))
        return tuple(steps), late

    def _can_push_down(self, start: int) -> bool:
        """Whether the shards that run the lookups from `start` on have all the text that the pushdown reads."""
        read: list[Expression | None] = [key.expression for key in self.pushdown.order]
        if self.pushdown.grouping is not None:
            aggregates = (aggregate for _, aggregate in self.pushdown.grouping.aggregates)
            read += [it.argument for it in aggregates if not (it.name == "COUNT" and isinstance(it.argument, Var))]
        seen = frozenset().union(*(lookup.variables for lookup in self.lookups[start:])) if read else frozenset()
        return all(expression is None or mentioned(expression) <= seen for expression in read)

    def _send_head_first(self, context: Context, steps: tuple[Step, ...]) -> Iterator[Table]:
        """Yields a few rows from each shard, and fetches the rest only if the consumer asks for more."""
        variables = frozenset().union(*(lookup.variables for lookup in self.lookups[: len(steps)]))
        # With all their variables the rows are distinct, so the head can be told from the rest on any replica.
        steps = tuple(replace(step, keep=variables) for step in steps)
        head = collect(
            self._send(context, Fragment(steps, Pushdown(limit=FIRST_BATCH_ROWS)), UNIT, 0), context.scope.budget
        )
        yield head
        if head.size >= FIRST_BATCH_ROWS:
            for batch in self._send(context, Fragment(steps), UNIT, 0):
                yield batch.where(~found_in(batch, head, list(variables)))

    def _send(self, context: Context, fragment: Fragment, seed: Table, start: int) -> Iterator[Table]:
        if context.scope.budget.anytime:
            fragment = replace(fragment, share=0.8 if start + len(fragment.steps) == len(self.lookups) else 0.4)
        if context.analyzing and context.local:
            self.ways.add("bind join" if seed.columns else "broadcast")
        elif context.analyzing:
            return self._send_measuring(context, fragment, seed, start)
        return context.source.stream(fragment, seed, context.scope)

    def _send_measuring(self, context: Context, fragment: Fragment, seed: Table, start: int) -> Iterator[Table]:
        first, how = fragment.steps[0], fragment.pushdown
        work = {
            "filter": any(step.conditions for step in fragment.steps),
            "value range": first.between,
            "distinct": how.distinct,
            "order": how.order,
            "limit": how.limit is not None,
            "partial aggregates": how.grouping,
        }
        sent: dict[str, Any] = {
            "patterns": [write_triple(it.triple) for it in self.lookups[start : start + len(fragment.steps)]],
            "home": _HOME_NAMES[first.home],
            "on_shards": [name for name, done in work.items() if done],
            "rows_sent": seed.size if seed.columns else 0,
        }
        self.sent.append(sent)
        source, own, batches = context.source, Traffic(), None
        while True:
            total, source.traffic = source.traffic, Traffic()
            try:
                batch = next(batches := batches or source.stream(fragment, seed, context.scope), None)
            finally:
                traffic, source.traffic = source.traffic, total
                total.add(traffic)
                own.add(traffic)
                sent |= {
                    "shards": sorted(own.shards),
                    "rows_read": own.rows_read,
                    "rows": own.rows_shipped,
                    "bytes_shipped": own.bytes_shipped,
                }
            if batch is None:
                return
            yield batch

    def details(self) -> dict[str, Any]:
        patterns = describe_lookups(self.lookups)
        if not self.sent:
            return {"patterns": patterns} | ({"from_peers": sorted(self.ways)} if self.ways else {})
        totals = {key: sum(sent[key] for sent in self.sent) for key in ("rows_read", "bytes_shipped")}
        shards = sorted({shard for sent in self.sent for shard in sent["shards"]})
        return {"patterns": patterns, "shards": shards, **totals, "fragments": self.sent}
