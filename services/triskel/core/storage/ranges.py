"""Vectorised binary search, iteration over the ranges that it finds, and set operations on arrays of ids."""

from collections.abc import Iterator

import numpy as np

from triskel.core.kernels import expand
from triskel.core.rdf.ids import Ids, Mask, Positions

BATCH_ROWS = 1 << 18
FIRST_BATCH_ROWS = 1 << 10
_WORTH_SORTING = 2048
_BEYOND_CACHE = 1 << 20
_WORTH_HALVING = 1024
_NEAR_BITS = 3
_PIECE = 1 << 14


def spans(total: int, may_stop_early: bool = False, most: int = BATCH_ROWS) -> Iterator[tuple[int, int]]:
    """Cuts `range(total)` into batches. With `may_stop_early` they start small, since few rows may be needed."""
    start, size = 0, min(FIRST_BATCH_ROWS, most) if may_stop_early else most
    while start < total:
        yield start, min(start + size, total)
        start, size = start + size, min(size * 16, most)


def rough_order(values: Ids) -> Positions:
    """Returns an approximate `argsort`, by as many top bits of the values as leave room for a row number beside them.

    Sorting that one packed column is several times as fast as `argsort`.
    """
    low, bits = int(values.min()), len(values).bit_length()
    dropped = max((int(values.max()) - low).bit_length() + bits - 62, 0)
    packed = values >> dropped
    packed -= low >> dropped
    packed <<= bits
    packed |= np.arange(len(values))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def stable_order(values: Ids) -> Positions:
    """Returns the same as a stable `argsort`, faster for long arrays."""
    if len(values) < _WORTH_SORTING:
        return values.argsort(kind="stable")
    order = rough_order(values)
    ordered = values[order]
    return order[ordered.argsort(kind="stable")] if (ordered[1:] < ordered[:-1]).any() else order


def search(haystack: Ids, needles: Ids, width: int = 0) -> tuple[Positions, Positions]:
    """Returns the insertion points of each `needle` and of `needle + width` in the sorted haystack.

    Many needles are looked up in sorted order, which causes far fewer cache misses.
    """
    if len(haystack) >= _BEYOND_CACHE and len(needles) > 4 * _PIECE:
        return _search_in_pieces(haystack, needles, width)
    if len(haystack) >= _BEYOND_CACHE and _WORTH_HALVING <= len(needles) <= len(haystack) // 16:
        return _search_sparsely(haystack, needles, width)
    if len(needles) < _WORTH_SORTING or len(haystack) < _WORTH_SORTING or (needles[1:] >= needles[:-1]).all():
        starts = haystack.searchsorted(needles)
        return starts, haystack.searchsorted(needles + width) if width else starts
    order = rough_order(needles)
    needles = needles[order]
    starts = stops = np.empty_like(order)
    starts[order] = haystack.searchsorted(needles)
    if width:
        stops = np.empty_like(order)
        stops[order] = haystack.searchsorted(needles + width)
    return starts, stops


def _search_in_pieces(haystack: Ids, needles: Ids, width: int) -> tuple[Positions, Positions]:
    """Searches for needles in groups of close values, so that each group needs only a slice that fits the cache."""
    order = rough_order(needles)
    starts = np.empty_like(order)
    stops = np.empty_like(order) if width else starts
    for at in range(0, len(order), _PIECE):
        piece = needles[rows := order[at : at + _PIECE]]
        low, high = haystack.searchsorted([piece.min(), piece.max() + width]).tolist()
        low = min(low, len(haystack) - (1 << _NEAR_BITS))
        first, last = _search_sparsely(haystack[low : high + (1 << _NEAR_BITS)], piece, width)
        starts[rows] = first + low
        if width:
            stops[rows] = last + low
    return starts, stops


def _search_sparsely(haystack: Ids, needles: Ids, width: int) -> tuple[Positions, Positions]:
    """Searches for all needles in lockstep, so that their memory reads overlap. `searchsorted` waits for each."""
    starts = _halve(haystack, needles, np.zeros(len(needles), np.int64), len(haystack).bit_length())
    if not width:
        return starts, starts
    ends = needles + width
    stops = _halve(haystack, ends, starts.copy(), _NEAR_BITS)
    far = (stops - starts == (1 << _NEAR_BITS) - 1).nonzero()[0]
    stops[far] = search(haystack, ends[far])[0]
    return starts, stops


def _halve(haystack: Ids, needles: Ids, places: Positions, bits: int) -> Positions:
    """Advances each position to its needle's insertion point, by binary search within the next `2 ** bits` items."""
    for bit in reversed(range(bits)):
        places += (haystack[(1 << bit) - 1 :].take(places, mode="clip") < needles).astype(np.int64) << bit
    return np.minimum(places, len(haystack), out=places)


def locate(haystack: Ids, needles: Ids) -> tuple[Positions, Mask]:
    """Returns each needle's position in the sorted, non-empty haystack, and whether it is there."""
    places = search(haystack, needles)[0]
    return places, haystack.take(places, mode="clip") == needles


def walk(
    starts: Positions, counts: Positions, may_stop_early: bool = False, most: int = BATCH_ROWS
) -> Iterator[tuple[Positions, Positions]]:
    """Yields every position in every range, in batches, as two arrays: the range's index and the position."""
    first, skip, size = 0, 0, min(FIRST_BATCH_ROWS, most) if may_stop_early else most
    while first < len(counts):
        ranges, positions, first, skip = expand(starts, counts, first, skip, size)
        if len(ranges):
            yield ranges, positions
        size = min(size * 16, most)


def distinct_sorted(values: Ids) -> Mask:
    """Returns a mask of the first value in each run of equal values."""
    first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def unique(values: Ids) -> Ids:
    """Like `np.unique`, which since NumPy 2.3 uses a hash set and takes ten times as long."""
    ordered = np.sort(values, axis=None)
    return ordered[distinct_sorted(ordered)]


def among(values: Ids, others: Ids) -> Mask:
    """Like `np.isin`, which is slow for the same reason as `np.unique`."""
    return locate(np.sort(others), values)[1] if len(others) else np.zeros(len(values), np.bool_)


def difference(values: Ids, others: Ids) -> Ids:
    """Returns the distinct values that are not in `others`, sorted."""
    values = unique(values)
    return values[~among(values, others)]
