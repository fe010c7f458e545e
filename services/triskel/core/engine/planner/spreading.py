"""Cuts a pattern into phases that all shards run together.

Each shard starts from its *share*, its own quads of the first triple pattern, and fetches from its peers whatever else
it needs. So any pattern can be spread that gives the same solutions for the shares one by one as for all at once.
Rows move to another shard, which ends a phase, where groups or duplicates have to meet, and before a join where that
ships less than fetching would.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from triskel.core.engine.fragments import NO_PUSHDOWN, Phase, Pushdown, Subplan
from triskel.core.engine.operators.bgp import Lookup
from triskel.core.engine.planner.dialect import Planning
from triskel.core.engine.planner.graphs import reads_its_graph
from triskel.core.engine.planner.grouping import count_after_distinct, required_by
from triskel.core.engine.planner.join_order import order_lookups
from triskel.core.engine.planner.predicate_counts import as_predicate_counts
from triskel.core.engine.planner.requirements import NONE, InputBindings, RequiredOutput, is_subquery
from triskel.core.engine.planner.shares import own_subject, share_home
from triskel.core.engine.planner.shipping import is_portable, one_subject
from triskel.core.engine.table import WEIGHT
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Expression, Pattern, Triple, Var
from triskel.core.sparql.rewrite.walking import (
    all_parts,
    conjuncts,
    descendants,
    filtered,
    fresh,
    is_deterministic,
    is_movable,
)
from triskel.core.sparql.variables import certain, in_scope, mentioned
from triskel.core.storage.rows import OBJECT, SUBJECT

_WITHOUT_PEERS = 10
"""A pattern that each shard solves alone is spread from this many times fewer rows on."""
_LIKELY_FAN_OUT = 100
_PREDICATES = 50
_ON_IDS = frozenset({"=", "!=", "BOUND", "SAMETERM", "ISIRI", "ISBLANK", "ISLITERAL"})
_TEXT_IDS = 10
"""Reading a term that only another shard has costs as much as shipping this many ids."""


@dataclass(frozen=True, slots=True)
class _Spread:
    """A pattern for each shard to run. Together, their solutions are those of the original."""

    pattern: Pattern
    rows: float
    own: Var | None = None
    """A variable that is always bound to a subject of the shard that has the solution."""
    is_even: bool = True
    """Whether all shards have about as many of the solutions."""


def plan_phases(
    planner: Planning, pattern: Pattern, inputs: InputBindings, required: RequiredOutput
) -> tuple[list[Phase], float] | None:
    """Returns the phases and an estimate of the solutions, or None if the router should solve the pattern itself."""
    least: float = planner.dialect.exchange_rows
    if isinstance(pattern, a.Project) and not (required.pushdown.grouping or required.pushdown.order):
        return None  # What lies below it is spread.
    if planner.statistics.estimate_rows(pattern) * _LIKELY_FAN_OUT < least:
        return None
    is_union_of_lookups = isinstance(pattern, a.Union) and all(
        isinstance(branch, a.Bgp) and len(branch.triples) == 1 for branch in pattern.branches
    )
    if is_union_of_lookups and not (required.pushdown.grouping or required.pushdown.distinct):
        return None  # All its rows go to the router anyway, which may have copies of them.
    is_star = isinstance(one_subject(pattern), Var)
    is_basic = isinstance(
        pattern.pattern if isinstance(pattern, a.Filter) and is_movable(pattern.condition) else pattern, a.Bgp
    )
    # A few solutions are found sooner by the router's bind joins, which begin with small batches.
    if required.may_stop_early and (is_basic or not is_star):
        return None
    if any(isinstance(part, a.Extension | a.Lateral) for part in all_parts(pattern)):
        return None
    if not is_portable(pattern, planner.dialect):
        return None
    spreader = _Spreader(planner, inputs, _decoded(pattern, required.pushdown), not required.may_stop_early)
    spread = spreader.spread(pattern, required.variables)
    if spread is None or spreader.most_rows < (least / _WITHOUT_PEERS if is_star and spread.own else least):
        return None
    if is_basic and is_star and (spread.own or len(_triples_in(pattern)) == 1):
        return None  # One fragment does as well.
    return [*spreader.phases, Phase(spreader.subplan(spread, required), spread.own)], spread.rows


class _Spreader:
    def __init__(self, planner: Planning, inputs: InputBindings, decoded: frozenset[Var], may_move: bool) -> None:
        self.phases: list[Phase] = []
        self.most_rows = 0.0
        self._decoded = decoded
        self._planner, self._inputs, self._may_move = planner, inputs, may_move
        self._statistics, self._source = planner.statistics, planner.context.source
        self._phase_rows = planner.dialect.exchange_rows
        """What one more phase costs, in ids shipped."""
        self._values: dict[Var, float] = {}
        """About how many distinct values each variable has."""

    def subplan(self, spread: _Spread, required: RequiredOutput) -> Subplan:
        return Subplan(spread.pattern, self._inputs.graphs, self._planner.named_graphs, False, None, *required)

    def spread(self, pattern: Pattern, needed: frozenset[Var]) -> _Spread | None:
        """`needed` are the variables that are used above the pattern."""
        spread = self._spread(pattern, needed)
        if spread is not None:
            self.most_rows = max(self.most_rows, spread.rows)
        return spread

    def _spread(self, pattern: Pattern, needed: frozenset[Var]) -> _Spread | None:
        match pattern:
            case a.Bgp(triples) if triples:
                return self._bgp(triples, (), needed)
            case a.Filter():
                return self._filter(pattern, needed)
            case a.Extend(inner, variable, expression):
                if (spread := self.spread(inner, needed | mentioned(expression) | {variable})) is None:
                    return None
                self._values[variable] = self._combinations(mentioned(expression), spread.rows)
                return replace(spread, pattern=replace(pattern, pattern=spread.pattern))
            case a.Join(parts):
                return self._join(parts, needed)
            case a.LeftJoin(left, right) | a.Minus(left, right) if _is_repeatable(right):
                used = needed | mentioned(replace(pattern, left=a.Bgp(())))
                if (spread := self.spread(left, used)) is None:
                    return None
                spread = self._before(right, spread, used, needed if isinstance(pattern, a.LeftJoin) else NONE)
                return replace(spread, pattern=replace(pattern, left=spread.pattern))
            case a.Union(branches) if branches:
                return self._union(branches, needed)
            case a.Graph(_, inner) if reads_its_graph(inner) and _is_repeatable(inner):
                # Rows that moved would lose their graph.
                may_move, self._may_move = self._may_move, False
                spread, self._may_move = self.spread(inner, needed | mentioned(pattern)), may_move
                return spread and replace(spread, pattern=replace(pattern, pattern=spread.pattern))
            case a.Project(inner, variables):
                if (spread := self.spread(inner, needed.intersection(variables))) is None:
                    return None
                own = spread.own if spread.own in variables else None
                return replace(spread, pattern=a.Project(spread.pattern, variables), own=own)
            case a.Distinct(inner):
                return self._distinct(inner)
            case a.Group(keys=keys) if keys and not as_predicate_counts(pattern, SUBJECT):
                return self._group(count_after_distinct(pattern))
            case a.PathPattern(Var() as start, a.Repeat(str() as step, 1), Var()) if self._may_move:
                origins = a.Project(a.Bgp((Triple(start, step, fresh("next")),)), (start,))
                if (spread := self._distinct(origins)) is None:
                    return None
                rows = self._statistics.estimate_rows(pattern)
                return replace(spread, pattern=a.Join((spread.pattern, pattern)), rows=rows)
        return None

    def _bgp(self, triples: Sequence[Triple], conditions: Sequence[Expression], needed: frozenset[Var]) -> _Spread:
        lookups = order_lookups(triples, conditions, self._inputs, needed, self._statistics, True, across_shards=True)
        home = share_home(lookups)
        key = lookups[0].nodes[home]
        is_even = isinstance(key, Var) or (home != SUBJECT and self._source.with_subjects(home, key))
        own, received, start = own_subject(lookups, self._source), None, 0
        center = lookups[0].nodes[SUBJECT] if own else None
        for at, lookup in enumerate(lookups):
            self.most_rows = max(self.most_rows, lookup.estimate)
            if at and lookup.nodes[SUBJECT] != center:
                before, center = lookups[at - 1], lookup.nodes[SUBJECT]
                spread = _Spread(_joined(received, lookups[start:at]), before.estimate, own, is_even)
                star = [it for it in lookups[at:] if it.nodes[SUBJECT] == center]
                adds = star[-1].keep & frozenset().union(*(it.variables for it in star))
                moved = self._toward(lookup.triple, spread, before.keep, adds, must_match=True)
                if moved is not spread:
                    received, start, own, is_even = moved.pattern, at, None, True
            self._count_values(lookup.triple)
        return _Spread(_joined(received, lookups[start:]), lookups[-1].estimate, own, is_even)

    def _filter(self, pattern: a.Filter, needed: frozenset[Var]) -> _Spread | None:
        inner, conditions = pattern.pattern, list(conjuncts(pattern.condition))
        if isinstance(inner, a.Bgp) and inner.triples:
            near = [it for it in conditions if is_movable(it) and mentioned(it) <= certain(inner)]
            conditions = [it for it in conditions if it not in near]
            needed = needed.union(*map(mentioned, conditions))
            spread: _Spread | None = self._bgp(inner.triples, near, needed)
        else:
            spread = self.spread(inner, needed := needed | mentioned(pattern.condition))
        if spread is None:
            return None
        for condition in conditions:
            match condition:
                case a.Exists(tested) | a.Call("!", (a.Exists(tested),)):
                    spread = self._before(tested, spread, needed, NONE)
                    break
        return replace(spread, pattern=filtered(spread.pattern, conditions))

    def _join(self, parts: Sequence[Pattern], needed: frozenset[Var]) -> _Spread | None:
        waiting = sorted(parts, key=lambda part: (not is_subquery(part), self._statistics.estimate_rows(part)))
        if not all(map(_is_repeatable, waiting[1:])):
            return None
        spread = self.spread(waiting.pop(0), needed.union(*map(mentioned, waiting)))
        while spread is not None and waiting:
            used, bound = needed.union(*map(mentioned, waiting)), frozenset(in_scope(spread.pattern))
            linked = (at for at, part in enumerate(waiting) if not bound.isdisjoint(mentioned(part)))
            part = waiting.pop(next(linked, 0))
            spread = self._before(part, spread, used, needed.union(*map(mentioned, waiting)))
            spread = replace(spread, pattern=a.Join((spread.pattern, part)))
        return spread

    def _union(self, branches: Sequence[Pattern], needed: frozenset[Var]) -> _Spread | None:
        spreads = []
        for branch in branches:
            if (spread := self.spread(branch, needed)) is None:
                return None
            spreads.append(spread)
        owns = {it.own for it in spreads}
        return _Spread(
            a.Union(tuple(it.pattern for it in spreads)),
            sum(it.rows for it in spreads),
            owns.pop() if len(owns) == 1 else None,
            max(spreads, key=lambda it: it.rows).is_even,
        )

    def _distinct(self, inner: Pattern) -> _Spread | None:
        variables = in_scope(inner)
        if not variables or (spread := self.spread(inner, frozenset(variables))) is None:
            return None
        if spread.own is None:
            rows = self._combinations(variables, spread.rows)
            if not self._may_move or rows < self._phase_rows:
                return None
            spread = replace(self._move(spread, variables, frozenset(variables), Pushdown(distinct=True)), rows=rows)
        return replace(spread, pattern=a.Distinct(spread.pattern))

    def _group(self, group: a.Group) -> _Spread | None:
        required = required_by(group, group.keys)
        if not all(it.argument is None or is_movable(it.argument) for _, it in group.aggregates):
            return None
        if (spread := self.spread(group.pattern, required.variables)) is None:
            return None
        rows = self._combinations(group.keys, spread.rows)
        if spread.own not in group.keys:
            # The router merges a few partial aggregates sooner than a phase would.
            if not self._may_move or (spread.rows if required.pushdown.grouping is None else rows) < self._phase_rows:
                return None
            spread = self._move(spread, group.keys, required.variables, required.pushdown)
        return replace(spread, pattern=replace(group, pattern=spread.pattern), rows=rows)

    def _before(self, other: Pattern, spread: _Spread, used: frozenset[Var], later: frozenset[Var]) -> _Spread:
        """Prepares for a join with `other`. The join needs the variables in `used`, and what follows it `later`."""
        bound, triples = certain(spread.pattern), _triples_in(other)
        keyed = [it for it in triples if it.subject in bound] or [it for it in triples if it.object in bound]
        if keyed and all(spread.own not in (it.subject, it.object) for it in keyed):
            spread = self._toward(keyed[0], spread, used, later.intersection(in_scope(other)))
        for triple in triples:
            self._count_values(triple)
        return spread

    def _toward(
        self, triple: Triple, spread: _Spread, kept: frozenset[Var], adds: frozenset[Var], must_match: bool = False
    ) -> _Spread:
        """Moves the rows to the shards that have a triple pattern's quads, if that ships fewer ids than fetching does.

        `kept` are the rows' variables that are still needed, and `adds` those that the quads will add.
        """
        bound = certain(spread.pattern)
        position, key = (SUBJECT, triple.subject) if triple.subject in bound else (OBJECT, triple.object)
        if not (self._may_move and isinstance(key, Var) and key in bound) or key == spread.own:
            return spread
        count, subjects, objects = self._statistics.size(triple)
        keys, values = max(subjects if position == SUBJECT else objects, 1), self._combinations([key], spread.rows)
        shards, added = self._source.shard_count, self._width(adds - bound)
        asked = min(spread.rows, values * (shards if spread.is_even else 1))
        matching, matches = min(keys / values, 1), count / max(keys, values)
        bind_join = asked * (1 + (matches * (1 + added) if added else matching))
        broadcast = count * shards * (1 + added)
        # Work that stays on one shard takes as long as that much on each of them.
        fetching = min(bind_join, broadcast) * (1 if spread.is_even else shards)
        moving = spread.rows * self._width(kept.intersection((*in_scope(spread.pattern), WEIGHT)))
        filtering = min(asked, keys * shards) + moving * matching if must_match else math.inf
        if fetching <= min(moving, filtering) + self._phase_rows:
            return spread
        if filtering < moving:
            semi_join = a.Filter(spread.pattern, a.Exists(a.Bgp((triple,))))
            spread = replace(spread, pattern=semi_join, rows=spread.rows * matching)
        return self._move(spread, (key,), kept, spreads_heavy_keys=True)

    def _move(
        self,
        spread: _Spread,
        keys: Sequence[Var],
        kept: frozenset[Var],
        pushdown: Pushdown = NO_PUSHDOWN,
        spreads_heavy_keys: bool = False,
    ) -> _Spread:
        """Ends a phase, and returns the pattern that stands for its solutions in the next."""
        variables = tuple(name for name in in_scope(spread.pattern) if name in kept)
        required = RequiredOutput(frozenset(variables) | (kept & {WEIGHT}), pushdown)
        received = a.Received(
            variables,
            certain(spread.pattern).intersection(variables),
            len(self.phases),
            spread.rows / self._source.shard_count,
            pushdown.grouping is not None,
        )
        self.phases.append(Phase(self.subplan(spread, required), spread.own, tuple(keys), spreads_heavy_keys))
        return _Spread(received, spread.rows)

    def _width(self, variables: frozenset[Var]) -> int:
        """Returns what it costs to ship a row, in ids."""
        return len(variables) + _TEXT_IDS * len(variables & self._decoded)

    def _count_values(self, triple: Triple) -> None:
        count, subjects, objects = self._statistics.size(triple)
        nodes = (triple.subject, triple.predicate, triple.object)
        for node, values in zip(nodes, (subjects, min(count, _PREDICATES), objects), strict=True):
            if isinstance(node, Var):
                self._values[node] = min(values, self._values.get(node, values))

    def _combinations(self, variables: Iterable[Var], rows: float) -> float:
        """Estimates how many distinct combinations of values some rows have."""
        return max(min(math.prod(max(self._values.get(name, rows), 1) for name in variables), rows), 1)


def _is_repeatable(pattern: Pattern) -> bool:
    """Whether every shard may solve a pattern for itself: all find the same, and none does a subquery's whole work."""
    return is_deterministic(pattern) and not any(map(is_subquery, descendants(pattern)))


def _decoded(pattern: Pattern, pushdown: Pushdown) -> frozenset[Var]:
    """Returns the variables whose text or value some expression is likely to read."""
    groups = [part for part in descendants(pattern) if isinstance(part, a.Group)]
    aggregates = [it for group in (*groups, pushdown.grouping) if group for _, it in group.aggregates]
    read = [it.argument for it in aggregates if it.argument is not None and it.name != "COUNT"]
    read += [key.expression for key in pushdown.order]
    calls = (part for part in all_parts(pattern) if isinstance(part, a.Call) and part.name not in _ON_IDS)
    read += [argument for call in calls for argument in call.arguments if isinstance(argument, Var)]
    return NONE.union(*map(mentioned, read))


def _triples_in(pattern: Pattern) -> list[Triple]:
    return [triple for part in descendants(pattern) if isinstance(part, a.Bgp) for triple in part.triples]


def _joined(received: Pattern | None, lookups: Sequence[Lookup]) -> Pattern:
    """Returns the pattern for some lookups and their conditions, after the rows that were received, if any."""
    bgp = a.Bgp(tuple(lookup.triple for lookup in lookups))
    conditions = [condition for lookup in lookups for condition in lookup.conditions]
    inside = filtered(bgp, [it for it in conditions if mentioned(it) <= certain(bgp)])
    if received is None:
        return inside
    return filtered(a.Join((received, inside)), [it for it in conditions if not mentioned(it) <= certain(bgp)])
