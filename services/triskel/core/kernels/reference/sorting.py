"""Sorts strings by their bytes."""

import numpy as np

from triskel.core.kernels.reference import Bytes, Integers


def sort_strings(data: Bytes, starts: Integers, stops: Integers) -> Integers:
    """Returns the stable order of the strings by their bytes."""
    content = data.tobytes()
    strings = [content[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]
    return np.array(sorted(range(len(strings)), key=strings.__getitem__), np.int64)
