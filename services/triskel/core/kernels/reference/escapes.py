"""Replaces the escapes in the bodies of canonical literals by the characters that they stand for."""

import json

import numpy as np

from triskel.core.kernels.reference import Bytes, Integers


def unescape(offsets: Integers, data: Bytes) -> tuple[Integers, Bytes]:
    """Takes and returns n + 1 offsets and the bytes between them. With no escape, it returns its arguments."""
    if not (slashes := data[offsets[0] : offsets[-1]] == ord("\\")).any():
        return offsets, data
    content, sizes, pieces, done = data.tobytes(), np.diff(offsets), [], int(offsets[0])
    for row in np.unique(offsets.searchsorted(slashes.nonzero()[0] + offsets[0], "right") - 1).tolist():
        start, stop = offsets[row : row + 2].tolist()
        pieces += [content[done:start], json.loads(b'"%b"' % content[start:stop]).encode()]
        sizes[row], done = len(pieces[-1]), stop
    return np.append(0, sizes.cumsum()), np.frombuffer(b"".join([*pieces, content[done : offsets[-1]]]), np.uint8)
