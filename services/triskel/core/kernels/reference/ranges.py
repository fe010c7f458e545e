"""Lists the positions inside ranges, and tests whether values are in one."""

import numpy as np

from triskel.core.kernels.reference import Integers


def expand(starts: Integers, counts: Integers, first: int, skip: int, most: int) -> tuple[Integers, Integers, int, int]:
    """Lists up to `most` positions, beginning after `skip` positions of the range `first`.

    Returns the range of each position, the positions, and the `first` and `skip` from which to go on. That `first` is
    the number of ranges once no position is left.
    """
    ends = counts[first:].cumsum() - skip
    done = int(ends.searchsorted(most, "right"))
    ends = ends[: done + 1]
    begins = ends - counts[first : first + len(ends)]
    ranges = np.arange(len(ends)).repeat(np.minimum(ends, most) - np.maximum(begins, 0))
    positions = starts[first:][ranges] + np.arange(len(ranges)) - begins[ranges]
    return ranges + first, positions, first + done, most - int(begins[done]) if done < len(ends) else 0


def all_below(values: Integers, limit: int) -> bool:
    """Whether all values are in the range from 0 up to the limit."""
    return not len(values) or int(values.view(np.uint64).max()) < limit
