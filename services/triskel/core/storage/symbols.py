"""Chooses the symbols with which a segment's text is compressed, from a sample of it."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from triskel.core.kernels import encode_text
from triskel.core.kernels.reference.text import ESCAPE, LONGEST_SYMBOL
from triskel.core.rdf.ids import Positions

PLAIN = [bytes([byte]) for byte in range(ESCAPE)]
"""The table under which UTF-8 codes as itself."""
WORTH_COMPRESSING = 1 << 14
_SAMPLE_BYTES = 1 << 16
_LONGEST_SAMPLED = 512
_ROUNDS = 5
_CANDIDATES = 600


def choose_symbols(data: NDArray[np.uint8], starts: Positions, stops: Positions) -> list[bytes]:
    """Codes a sample several times. Each time it keeps the symbols, and pairs of them, that cover the most bytes."""
    ends = (stops - starts).cumsum()
    if not (len(ends) and ends[-1]):
        return []
    typical = min(int(ends[-1]) // len(ends) + 1, _LONGEST_SAMPLED)
    rows = np.unique(ends.searchsorted(np.linspace(1, ends[-1], _SAMPLE_BYTES // typical)))
    starts, stops = starts[rows], np.minimum(stops[rows], starts[rows] + _LONGEST_SAMPLED)
    symbols: list[bytes] = []
    for round_ in range(_ROUNDS + 1):
        coded, offsets = encode_text(data, starts, stops, symbols)
        # A byte that stands for itself counts as a symbol, 256 places on.
        meanings = [*symbols, *[b""] * (256 - len(symbols)), *PLAIN]
        codes = coded.astype(np.int64)
        codes[1:] += 256 * (coded[:-1] == ESCAPE)
        strings = np.arange(len(rows)).repeat(np.diff(offsets))[coded != ESCAPE]
        codes = codes[coded != ESCAPE]
        gains: Counter[bytes] = Counter()
        for code, count in _commonest(codes):
            # Leaving out a single byte costs an escape each time.
            gains[meanings[code]] += count * max(len(meanings[code]), 3)
        pairs = (codes[:-1] << 9 | codes[1:])[strings[:-1] == strings[1:]]
        for pair, count in _commonest(pairs) if round_ < _ROUNDS else ():
            symbol = (meanings[pair >> 9] + meanings[pair & 511])[:LONGEST_SYMBOL]
            gains[symbol] += count * len(symbol)
        symbols = [symbol for symbol, _ in gains.most_common(ESCAPE)]
    return symbols


def pack_symbols(symbols: list[bytes]) -> NDArray[np.uint8]:
    """Gives each symbol nine bytes: its length, and itself."""
    return np.frombuffer(b"".join(bytes([len(it)]) + it.ljust(LONGEST_SYMBOL) for it in symbols), np.uint8)


def unpack_symbols(packed: NDArray[np.uint8]) -> list[bytes]:
    return [row[1 : 1 + row[0]].tobytes() for row in packed.reshape(-1, 1 + LONGEST_SYMBOL)]


def _commonest(values: Positions) -> list[tuple[int, int]]:
    distinct, counts = np.unique(values, return_counts=True)
    best = (-counts).argsort(kind="stable")[:_CANDIDATES]
    return list(zip(distinct[best].tolist(), counts[best].tolist(), strict=True))
