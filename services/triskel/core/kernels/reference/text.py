"""Compresses sorted strings so that each can be read on its own.

Two methods are combined. A string leaves out the prefix that it shares with the first of its group of 16. The rest is
coded with a table of up to 255 *symbols* of 1 to 8 bytes, as in FSST (Boncz and others, 2020): a byte is the number of
a symbol, and the byte 255, which UTF-8 never has, means that the next one stands for itself.

Strings are given as one array of bytes, with the offsets at which each starts and stops.
"""

from collections.abc import Sequence

import numpy as np

from triskel.core.kernels.reference import Bytes, Integers
from triskel.core.kernels.reference.blocks import CheckedBytes
from triskel.core.kernels.reference.packing import Packed

GROUP = 16
MOST_SHARED = 255
ESCAPE = 255
LONGEST_SYMBOL = 8


def shared_prefixes(data: Bytes, starts: Integers, stops: Integers) -> Integers:
    """Returns how many bytes each string shares with the first of its group, which itself gets 0."""
    rows = np.arange(len(starts))
    heads, lengths = rows & -GROUP, stops - starts
    most = np.minimum(np.minimum(lengths, lengths[heads]), MOST_SHARED) * (rows != heads)
    shared = np.zeros(len(starts), np.int64)
    while len(rows := rows[shared[rows] < most[rows]]):
        rows = rows[data[starts[rows] + shared[rows]] == data[starts[heads[rows]] + shared[rows]]]
        shared[rows] += 1
    return shared


def encode_text(data: Bytes, starts: Integers, stops: Integers, symbols: Sequence[bytes]) -> tuple[Bytes, Integers]:
    """Codes each string, always by the longest symbol that fits. Returns the codes, and their n + 1 offsets."""
    sizes = stops - starts
    ends = sizes.cumsum()
    plain = np.append(data[_positions(starts, sizes)], np.zeros(LONGEST_SYMBOL, np.uint8))
    words = np.ndarray(len(plain) - LONGEST_SYMBOL, "<u8", plain, strides=(1,))
    room = ends.repeat(sizes) - np.arange(len(words))
    codes, steps = np.full(len(words), ESCAPE, np.uint8), np.ones(len(words), np.int64)
    for length in sorted(set(map(len, symbols))):
        table = sorted((int.from_bytes(it, "little"), code) for code, it in enumerate(symbols) if len(it) == length)
        values, numbers = np.array(table, np.uint64).T
        heads = words & np.uint64((1 << 8 * length) - 1)
        places = values.searchsorted(heads).clip(max=len(values) - 1)
        fits = (values[places] == heads) & (room >= length)
        codes[fits], steps[fits] = numbers[places[fits]], length
    widths = np.zeros(len(words), np.int64)
    at = (ends - sizes)[sizes > 0]
    while len(at):
        widths[at] = 1 + (codes[at] == ESCAPE)
        at = (at + steps[at])[steps[at] < room[at]]
    coded = np.stack([codes, plain[: len(codes)]], axis=1)[widths[:, None] > np.arange(2)]
    return coded, np.append(0, widths.cumsum())[np.append(0, ends)]


class TextReader:
    """Reads the terms of a dictionary. A term is the prefix of its form, its body, and the suffix of its form.

    The coded bodies begin at byte `start` of the file. The columns give each body's offset from there, shared bytes,
    whole length and form. `affixes` has each form's prefix and suffix in turn. There are two tables of symbols, and
    the second is for the numbers from `split` on.
    """

    def __init__(
        self,
        file: CheckedBytes,
        start: int,
        columns: tuple[Packed, Packed, Packed, Packed],
        symbols: Sequence[Sequence[bytes]],
        split: int,
        affixes: Sequence[bytes],
    ) -> None:
        self._file, self._start = file, start
        self._offsets, self._shared, self._lengths, self._forms = columns
        # A byte that stands for itself is looked up 256 places on.
        plain = [bytes([byte]) for byte in range(256)]
        self._symbols = _joined([it for table in symbols for it in (*table, *[b""] * (256 - len(table)), *plain)])
        self._split = split
        self._affixes = _joined(affixes)

    def sizes(self, numbers: Integers, whole: bool) -> Integers:
        """Returns the n + 1 offsets that `read` would."""
        lengths = self._lengths.take(numbers)
        if whole:
            forms, sizes = 2 * self._forms.take(numbers), self._affixes[2]
            lengths += sizes[forms] + sizes[forms + 1]
        return np.append(0, lengths.cumsum())

    def read(self, numbers: Integers, whole: bool, most: int = 1 << 62) -> tuple[Integers, Bytes | None]:
        """Returns the offsets and bytes of these terms, or of just their bodies. Past `most` bytes it gives None."""
        offsets = self.sizes(numbers, whole)
        if offsets[-1] > most:
            return offsets, None
        shared = self._shared.take(numbers)
        heads, inverse = np.unique(numbers & -GROUP, return_inverse=True)
        head_bytes, head_starts, _ = self._decode(heads)
        pieces = [(head_bytes, head_starts[inverse], shared), self._decode(numbers)]
        if whole:
            forms, (affixes, starts, sizes) = 2 * self._forms.take(numbers), self._affixes
            pieces = [(affixes, starts[forms], sizes[forms]), *pieces, (affixes, starts[forms + 1], sizes[forms + 1])]
        text, at = np.empty(offsets[-1], np.uint8), offsets[:-1]
        for content, starts, sizes in pieces:
            text[_positions(at, sizes)] = content[_positions(starts, sizes)]
            at = at + sizes
        return offsets, text

    def _decode(self, numbers: Integers) -> tuple[Bytes, Integers, Integers]:
        starts = self._offsets.take(numbers)
        counts = self._offsets.take(numbers + 1) - starts
        codes = self._file.gather(self._start + _positions(starts, counts)).astype(np.int64)
        codes[1:] += 256 * (codes[:-1] == ESCAPE)
        codes += 512 * (numbers >= self._split).repeat(counts)
        content, places, sizes = self._symbols
        bounds = np.append(0, sizes[codes].cumsum())[np.append(0, counts.cumsum())]
        return content[_positions(places[codes], sizes[codes])], bounds[:-1], np.diff(bounds)


def _joined(strings: Sequence[bytes]) -> tuple[Bytes, Integers, Integers]:
    sizes = np.array(list(map(len, strings)), np.int64)
    return np.frombuffer(b"".join(strings), np.uint8), sizes.cumsum() - sizes, sizes


def _positions(starts: Integers, sizes: Integers) -> Integers:
    positions: Integers = (starts + sizes - sizes.cumsum()).repeat(sizes) + np.arange(sizes.sum())
    return positions
