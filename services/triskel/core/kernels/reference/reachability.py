"""Breadth-first search over a graph in memory."""

import numpy as np

from triskel.core.kernels.reference import Integers


def reach(starts: Integers, targets: Integers, origins: Integers, enough: int) -> tuple[Integers, Integers]:
    """Lists the nodes that are one or more edges from each origin in turn, until it has listed `enough`.

    The edges of node n are `targets[starts[n] : starts[n + 1]]`. Returns the nodes, nearest first, and how many belong
    to each of the origins that it got to.
    """
    found: list[int] = []
    counts = []
    for origin in origins.tolist():
        queue, seen = [origin], set()
        for node in queue:
            for target in targets[starts[node] : starts[node + 1]].tolist():
                if target not in seen:
                    seen.add(target)
                    queue.append(target)
        found += queue[1:]
        counts.append(len(seen))
        if len(found) >= enough:
            break
    return np.array(found, np.int64), np.array(counts, np.int64)
