"""Applies a transitive rule by searching a graph, at about the cost of its conclusions.

As a join, `?x p ?y . ?y p ?z` derives each pair of a chain once for every node between the two, which is cubic. Here
the edges that others imply are dropped first, and a breadth-first search follows the rest.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from triskel.core.datalog.facts import Pairs, Triples, joined, spread
from triskel.core.datalog.overlay import FactSource
from triskel.core.engine.budget import Budget
from triskel.core.rdf.ids import Ids, Positions
from triskel.core.storage.ranges import difference, distinct_sorted, locate, unique
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT

Ends: TypeAlias = tuple[Ids, Ids]
"""The first and the last terms of some paths."""

_PAIRS_IN_A_BATCH = 1 << 16


def paths_through(edges: Triples, source: FactSource, from_before: bool, budget: Budget) -> Iterator[Ends]:
    """Yields the ends of the paths that begin with one of `edges`, which have one predicate, and go on in `source`.

    With `from_before`, a path may also lead up to that edge. If the source was transitive without `edges`, these are
    all the paths that use one of them.
    """
    predicate = int(edges[PREDICATE, 0])
    starts = unique(edges[SUBJECT])
    before = source.find([None, predicate, starts], len(starts))[1] if from_before else edges[:, :0]
    after = _reachable_edges(unique(edges[OBJECT]), predicate, source, budget)
    # A term is one node before a path has used one of `edges`, and another afterwards.
    early = unique(np.concatenate([starts, before[SUBJECT]]))
    late = unique(np.concatenate([edges[OBJECT], after[OBJECT]]))
    terms = np.concatenate([early, late])
    tails = [early.searchsorted(before[SUBJECT]), early.searchsorted(edges[SUBJECT])]
    tails.append(late.searchsorted(after[SUBJECT]) + len(early))
    heads = [early.searchsorted(before[OBJECT])]
    heads += [late.searchsorted(some[OBJECT]) + len(early) for some in (edges, after)]
    graph = _reduced(np.concatenate(tails), np.concatenate(heads), len(terms))
    for origins, reached in _search(graph, len(early), len(terms), budget):
        through = reached >= len(early)
        yield terms[origins[through]], terms[reached[through]]


def _reachable_edges(starts: Ids, predicate: int, source: FactSource, budget: Budget) -> Triples:
    batches, seen, frontier = [], starts, starts
    while len(frontier):
        batches.append(source.find([frontier, predicate, None], len(frontier))[1])
        budget.reserve(sum(batch.nbytes for batch in batches))
        frontier = difference(unique(batches[-1][OBJECT]), seen)
        seen = np.sort(np.concatenate([seen, frontier]), kind="stable")
    return joined(batches)


def _reduced(tails: Positions, heads: Positions, count: int) -> Pairs:
    """Returns edges with the same paths, sorted by tail. Of a chain or a tree that is closed, only its links are left.

    Nodes are ranked by their number of edges. Each node picks its highest successor below itself, and drops the edges
    that this successor has too. The ranks fall along such picks, so no two edges are dropped for each other's sake.
    """
    edges = unique(tails * count + heads)
    tails, heads = np.divmod(edges, count)
    ranks = np.bincount(tails, minlength=count) * count + np.arange(count)
    lower = np.where(ranks[heads] < ranks[tails], ranks[heads], -1)
    firsts = distinct_sorted(tails).nonzero()[0]
    picked = np.maximum.reduceat(lower, firsts).repeat(np.diff(firsts, append=len(tails)))
    implied = (picked >= 0) & (picked % count != heads) & locate(edges, picked % count * count + heads)[1]
    return tails[~implied], heads[~implied]


def _search(graph: Pairs, origins: int, count: int, budget: Budget) -> Iterator[Pairs]:
    """Yields each of the first `origins` nodes with every node that it reaches, once."""
    tails, heads = graph
    degrees = np.bincount(tails, minlength=count)
    offsets = degrees.cumsum() - degrees
    starts = nodes = np.arange(origins)
    seen: list[Ids] = []  # Sorted runs of packed pairs, each over twice as long as the next.
    waiting: list[Ids] = []
    size = 0
    while len(nodes):
        budget.reserve(8 * (int(degrees[nodes].sum()) + sum(map(len, seen))))
        rows, places = spread(offsets[nodes], degrees[nodes])
        pairs = unique(starts[rows] * count + heads[places])
        for run in seen:
            pairs = pairs[~locate(run, pairs)[1]]
        starts, nodes = np.divmod(pairs, count)
        waiting.append(pairs)
        if (size := size + len(pairs)) >= _PAIRS_IN_A_BATCH or not len(pairs):
            yield np.divmod(np.concatenate(waiting), count)
            waiting, size = [], 0
        while seen and len(seen[-1]) <= 2 * len(pairs):
            pairs = np.sort(np.concatenate([seen.pop(), pairs]), kind="stable")
        seen.append(pairs)
