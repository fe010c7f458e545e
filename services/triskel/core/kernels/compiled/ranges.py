"""Lists the positions inside ranges, and tests whether values are in one."""

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.triskel.core.kernels.compiled.arrays import (
    acquire,
    as_integers,
    integers_of,
    length_of,
    new_integers,
    release,
)

cnp.import_array()


def expand(starts, counts, first: int64_t, skip: int64_t, most: int64_t):
    given_starts, given_counts = as_integers(starts), as_integers(counts)
    count: int64_t = length_of(given_counts)
    begins, sizes = integers_of(given_starts), integers_of(given_counts)
    if length_of(given_starts) != count or not 0 <= first <= count or most < 0:
        raise ValueError("These are not ranges.")
    if skip < 0 or (skip and (first == count or skip > sizes[first])):
        raise ValueError("More positions are skipped than the range has.")
    total: int64_t = -skip
    last: int64_t = first
    while last < count and 0 <= sizes[last] <= most - total:
        total += sizes[last]
        last += 1
    if last < count and sizes[last] < 0:
        raise ValueError("A range has a negative length.")
    cut: int64_t = most - total if last < count else 0
    total += cut
    # Two positions are written for every range, needed or not, which spares short ranges a branch.
    found_ranges, found_positions = new_integers(total + 2), new_integers(total + 2)
    ranges, positions = integers_of(found_ranges), integers_of(found_positions)
    at: int64_t
    step: int64_t
    state = release(total + last - first)
    for at in range(first, min(last + 1, count)):
        size: int64_t = (cut if at == last else sizes[at]) - skip
        begin: int64_t = begins[at] + skip
        ranges[0], ranges[1], positions[0], positions[1] = at, at, begin, begin + 1
        for step in range(2, size):
            ranges[step], positions[step] = at, begin + step
        ranges, positions, skip = ranges + size, positions + size, 0
    acquire(state)
    return found_ranges[:total], found_positions[:total], last, cut


def all_below(values, limit: uint64_t):
    given = as_integers(values)
    source = integers_of(given)
    count: int64_t = length_of(given)
    highest: uint64_t = 0
    at: int64_t
    state = release(count >> 2)
    for at in range(count):
        highest = max(highest, cython.cast(uint64_t, source[at]))
    acquire(state)
    return not count or highest < limit
