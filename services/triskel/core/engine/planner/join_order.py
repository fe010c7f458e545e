"""Chooses the join order of the triple patterns in a basic graph pattern.

The cost of an order is the number of rows that its steps read and write. Join cardinality is estimated in the textbook
way: a pattern's count, divided by the larger number of distinct values of each variable that it shares.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from triskel.core.engine.operators.bgp import Lookup
from triskel.core.engine.planner.requirements import InputBindings
from triskel.core.engine.planner.statistics import Statistics
from triskel.core.engine.value_ranges import range_of, value_ranges
from triskel.core.sparql.algebra import Expression, Triple, Var
from triskel.core.sparql.variables import mentioned

_FILTER_SELECTIVITY = 0.3
_NEW_FRAGMENT_ROWS = 100
"""The cost, in rows, of moving on to another subject, which takes a new fragment."""
_CROSSING = 6
"""The cost, in rows, of looking one row up on another shard."""
_MOST_STARTS = 6
_PREDICATES = 20
_TRIPLES_PER_NODE = 8


@dataclass(slots=True)
class _Candidate:
    lookup: Lookup
    distinct_counts: list[tuple[Var, float]]
    """The number of distinct values of each of its variables."""
    passing: float
    """The selectivity of the conditions that mention only its variables."""
    scanned: float
    """How many quads it reads if nothing is bound."""


def order_lookups(
    triples: Sequence[Triple],
    conditions: Sequence[Expression],
    inputs: InputBindings,
    required: frozenset[Var],
    statistics: Statistics,
    optimise: bool,
    across_shards: bool = False,
) -> list[Lookup]:
    """Returns the triples as lookups in join order, with their filters. `conditions` may use only their variables.

    With `across_shards` the order is for a phase, in which the lookups by the first subject stay on their shard.
    """
    needs = [(condition, mentioned(condition)) for condition in conditions]
    ranges = value_ranges(conditions, statistics.parameters)
    candidates = []
    for triple in triples:
        nodes = statistics.nodes(triple)
        count, subjects, objects = statistics.size(triple)
        if not any(isinstance(node, int) for node in nodes):
            subjects = objects = count // _TRIPLES_PER_NODE
        distinct_counts = zip(nodes, (subjects, min(count, _PREDICATES), objects), strict=True)
        variables = {
            node: max(float(distinct_count), 1) for node, distinct_count in distinct_counts if isinstance(node, Var)
        }
        between = range_of(triple, ranges) if ranges else None
        scanned = statistics.size(triple, between)[0] if between else count
        passing = _FILTER_SELECTIVITY if any(needed <= variables.keys() for _, needed in needs) else 1
        lookup = Lookup(
            triple, nodes, frozenset(variables if inputs.graph is None else (*variables, inputs.graph)), count, between
        )
        share = scanned / max(count, 1) if between else passing
        candidates.append(_Candidate(lookup, list(variables.items()), share, scanned))
    lookups = (
        _cheapest(candidates, inputs, across_shards) if optimise else [candidate.lookup for candidate in candidates]
    )

    seen: set[Var] = set()
    for lookup in lookups if needs else ():
        seen |= lookup.variables
        lookup.conditions = tuple(condition for condition, needed in needs if needed <= seen)
        needs = [pair for pair in needs if not pair[1] <= seen]
    for lookup in reversed(lookups):
        lookup.keep = required
        required = required.union(lookup.variables, *map(mentioned, lookup.conditions))
    return lookups


def _cheapest(candidates: list[_Candidate], inputs: InputBindings, across_shards: bool) -> list[Lookup]:
    """Extends each of the cheapest first steps greedily, and returns the cheapest complete order."""
    seeded = dict.fromkeys(inputs.maybe, 1.0)
    starts = sorted(
        ((_step(it, seeded, inputs.rows), at) for at, it in enumerate(candidates[: 1 if inputs.is_share else None]))
    )
    best_cost = math.inf
    best: list[tuple[Lookup, float]] = []
    for (cost, rows), at in starts[:_MOST_STARTS]:
        if best and cost >= best_cost:
            break
        distinct_counts, rest = dict(seeded), list(candidates)
        order, own = [], inputs.own_among(inputs.maybe) or rest[at].lookup.nodes[0]
        while True:
            chosen = rest.pop(at)
            order.append((chosen.lookup, rows))
            if not rest or (best and cost >= best_cost):
                break
            for variable, distinct_count in chosen.distinct_counts:
                distinct_counts[variable] = min(distinct_count, distinct_counts.get(variable, distinct_count))
            subject = chosen.lookup.nodes[0]
            options = []
            for place, candidate in enumerate(rest):
                more, after = _step(candidate, distinct_counts, rows)
                if (nodes := candidate.lookup.nodes)[0] != subject:
                    is_here = not across_shards or own == nodes[0 if nodes[0] in distinct_counts else 2]
                    more += _NEW_FRAGMENT_ROWS + (0 if is_here else _CROSSING * min(rows, candidate.lookup.count))
                options.append((more, place, after))
            more, at, rows = min(options)
            cost += more
        if not rest and (not best or cost < best_cost):
            best_cost, best = cost, order
    for lookup, rows in best:
        lookup.estimate = min(rows, 1e18)
    return [lookup for lookup, _ in best]


def _step(candidate: _Candidate, distinct_counts: dict[Var, float], rows: float) -> tuple[float, float]:
    """Returns the cost of looking a pattern up next, and the estimated cardinality after it."""
    found, linked = rows * candidate.lookup.count, False
    for variable, distinct_count in candidate.distinct_counts:
        if variable in distinct_counts:
            found, linked = found / max(distinct_count, distinct_counts[variable]), True
    read = found if linked else rows * candidate.scanned
    return rows + read + found * candidate.passing, max(found * candidate.passing, 0.1)
