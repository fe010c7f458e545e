import random
from itertools import pairwise

import numpy as np
import pytest

from triskel.core import kernels
from triskel.core.kernels.reference.escapes import unescape
from triskel.core.rdf.terms import literal


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("kernel", [kernels.unescape, unescape])
def test_bodies_come_back_as_the_strings_that_were_escaped(kernel, seed):
    chance = random.Random(seed)
    letters = ["a", "u", "n", "é", *(['"', "\\", "\x7f", *map(chr, range(32))] if seed % 5 else [])]
    strings = ["".join(chance.choices(letters, k=chance.randrange(6))) for _ in range(chance.randrange(40))]
    bodies = [b"\\n", *(literal(it)[1:-1].encode() for it in strings)]
    offsets, data = kernel(np.cumsum(list(map(len, bodies))), np.frombuffer(b"".join(bodies), np.uint8))
    assert [data[start:stop].tobytes().decode() for start, stop in pairwise(offsets)] == strings
