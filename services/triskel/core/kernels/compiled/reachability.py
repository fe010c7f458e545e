"""Breadth-first search over a graph in memory."""

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint8_t, uint64_t
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_integers,
    bytes_of,
    integers_of,
    length_of,
    new_integers,
    release,
)

cnp.import_array()


def reach(starts, targets, origins, enough: int64_t):
    given_starts, given_targets, given_origins = as_integers(starts), as_integers(targets), as_integers(origins)
    firsts, ends, sources = integers_of(given_starts), integers_of(given_targets), integers_of(given_origins)
    nodes: uint64_t = max(length_of(given_starts) - 1, 0)
    edges: uint64_t = length_of(given_targets)
    marks = np.zeros(nodes, np.uint8)
    found, sizes = new_integers(max(enough, 0) + nodes + 1), new_integers(length_of(given_origins))
    seen: cython.pointer[uint8_t] = bytes_of(marks)
    queue, counts = integers_of(found), integers_of(sizes)
    size: int64_t = 0
    done: int64_t = 0
    sound: cython.bint = True
    edge: uint64_t
    at: int64_t
    state = release(edges)
    while sound and done < length_of(given_origins) and (size < enough or not done):
        first: int64_t = size
        for at in range(first - 1, first + cython.cast(int64_t, nodes)):
            if at == size:
                break
            node: uint64_t = sources[done] if at < first else queue[at]
            sound = node < nodes and cython.cast(uint64_t, firsts[node + 1]) <= edges
            stop: uint64_t = firsts[node + 1] if sound else 0
            for edge in range(cython.cast(uint64_t, firsts[node] if sound else 0), stop):
                if cython.cast(uint64_t, ends[edge]) >= nodes:
                    sound = False
                    break
                queue[size] = ends[edge]
                size += not seen[ends[edge]]
                seen[ends[edge]] = True
            if not sound:
                break
        for at in range(first, size):
            seen[queue[at]] = False
        counts[done] = size - first
        done += 1
    acquire(state)
    if not sound:
        raise IndexError("A node or an edge is outside the graph.")
    return found[:size], sizes[:done]
