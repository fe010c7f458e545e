"""Splits N-Triples and N-Quads lines into terms by columns, without copying the text.

The split is a guess from the positions of the spaces, and then each distinct term is checked. If all of a line's terms
are valid and in positions that allow them, the guess was the only way to read the line. Other lines are called *odd*,
and are left to a parser.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.parallel import parallel_map
from triskel.core.rdf.ids import Mask, Positions, Texts, as_texts
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers.checks import BadTerm, are_usual, are_usual_triples, as_text, canonical
from triskel.core.rdf.terms import DEFAULT_GRAPH

BATCH_BYTES = 64 << 20
BATCH_LINES = 500_000
SMALL = 4096
"""Up to this many bytes, going line by line costs less than calling the kernels does."""

_SPACE, _TAB, _LINE_FEED = b" \t\n"
_INVALID, _LITERAL, _BLANK, _IRI = range(4)
"""The kinds of term, ordered so that each position in a quad allows every kind from some minimum on."""
_LEAST_KINDS = np.array([[_BLANK], [_IRI], [_LITERAL], [_BLANK]], np.uint8)


@dataclass(frozen=True, slots=True)
class Cut:
    """A block of whole lines, and a guess at their terms."""

    text: bytes
    line_starts: Positions
    """The offset of each line, followed by the end of the last."""
    shaped: Mask
    """A mask of the lines that have enough spaces, and a dot at the end. Only these have codes."""
    terms: pa.LargeBinaryArray
    """The distinct terms. Finding them for each block, while it is in the cache, is faster than for a whole batch."""
    codes: NDArray[np.int32]
    """Shape (3 or 4, shaped lines): positions in `terms`. With no graph, a line's fourth term is empty."""


@dataclass(frozen=True, slots=True)
class Split:
    """A batch of lines: the quads of those that could be split, and the odd lines that are left to a parser."""

    quads: Quads
    lines: int
    odd_numbers: Sequence[int]
    """The index of each odd line in the batch, from 0."""
    odd_lines: Sequence[bytes]


def batches(blocks: Iterable[bytes], with_graphs: bool, parsed: bool = False, ahead: bool = False) -> Iterator[Split]:
    """Splits blocks of whole lines, which end in LF and hold no CR. `parsed` is as for `canonical`.

    With `ahead`, several threads work, and `blocks` is read further than the batches yielded so far.
    """
    each = parallel_map if ahead else map
    cuts = each(lambda block: _cut(block, with_graphs), blocks)
    return each(lambda some: _split(some, with_graphs, parsed), _batched(cuts))


def _batched(cuts: Iterable[Cut]) -> Iterator[list[Cut]]:
    batch: list[Cut] = []
    size = lines = 0
    for cut in cuts:
        batch.append(cut)
        size, lines = size + len(cut.text), lines + len(cut.shaped)
        if size >= BATCH_BYTES or lines >= BATCH_LINES:
            yield batch
            batch, size, lines = [], 0, 0
    if batch:
        yield batch


def merged(first: Quads, second: Quads) -> Quads:
    if not len(first) or not len(second):
        return first if len(first) else second
    codes = np.concatenate([first.codes, second.codes + len(first.terms)], axis=1)
    return _distinct(Quads(pa.concat_arrays([first.terms, second.terms]), codes))


def _cut(text: bytes, with_graphs: bool) -> Cut:
    data = np.frombuffer(text, np.uint8)
    gaps = np.flatnonzero(data <= _SPACE)
    gap_bytes = data[gaps]
    if not (is_gap := (gap_bytes == _SPACE) | (gap_bytes == _LINE_FEED) | (gap_bytes == _TAB)).all():
        gaps, gap_bytes = gaps[is_gap], gap_bytes[is_gap]
    # For each line, `first` and `last` are positions in `gaps`. The last is its line feed.
    last = np.flatnonzero(gap_bytes == _LINE_FEED)
    first = np.concatenate([[0], last[:-1] + 1])
    line_starts = np.concatenate([[0], gaps[last] + 1])
    dots = line_starts[1:] - 2
    spaced = gaps[last - 1] == dots - 1
    last = last - spaced
    shaped = (last - first >= 2) & (data[dots] == ord("."))
    first, last, ends = first[shaped], last[shaped], (dots - spaced)[shaped]

    starts = [line_starts[:-1][shaped], gaps[first] + 1, gaps[first + 1] + 1]
    stops = [starts[1] - 1, starts[2] - 1, ends]
    if with_graphs:
        gap = gaps[last - 1]
        opening, closing = data[gap + 1], data[ends - 1]
        named = (last - first > 2) & (((opening == ord("<")) & (closing == ord(">"))) | (opening == ord("_")))
        starts.append(np.where(named, gap + 1, ends))
        stops.insert(2, np.where(named, gap, ends))
    return Cut(text, line_starts, shaped, *_encoded_spans(text, starts, stops))


def _encoded_spans(
    text: bytes, starts: Sequence[Positions], stops: Sequence[Positions]
) -> tuple[pa.LargeBinaryArray, NDArray[np.int32]]:
    """Dictionary-encodes spans of the text, viewed as a column in which nulls cover the gaps between the spans."""
    bounds = np.stack([bound for span in zip(starts, stops, strict=True) for bound in span], axis=1)
    offsets = np.append(bounds, len(text))
    every_other = b"\x55" * (len(offsets) // 8 + 1)
    buffers = [pa.py_buffer(every_other), pa.py_buffer(offsets), pa.py_buffer(text)]
    encoded = pa.Array.from_buffers(pa.large_binary(), bounds.size, buffers).dictionary_encode()
    codes = np.frombuffer(encoded.indices.buffers()[1] or b"", np.int32, bounds.size)[::2]
    return encoded.dictionary, np.ascontiguousarray(codes.reshape(-1, len(starts)).T)


def _split(cuts: Sequence[Cut], with_graphs: bool, parsed: bool) -> Split:
    good = np.concatenate([cut.shaped for cut in cuts])
    quads = Quads.from_tuples([])
    if good.any():
        quads, valid = _checked([cut for cut in cuts if len(cut.terms)], with_graphs, parsed)
        good[np.flatnonzero(good)[~valid]] = False
    odd_lines: list[bytes] = []
    for cut, kept in zip(cuts, np.split(good, np.cumsum([len(cut.shaped) for cut in cuts])), strict=False):
        odd = np.flatnonzero(~kept)
        odd_lines += map(cut.text.__getitem__, map(slice, cut.line_starts[odd], cut.line_starts[odd + 1]))
    return Split(quads, len(good), np.flatnonzero(~good).tolist(), odd_lines)


def _checked(cuts: Sequence[Cut], with_graphs: bool, parsed: bool) -> tuple[Quads, Mask]:
    """Returns the quads of the shaped lines that are valid, and a mask of those lines."""
    chunks = pa.chunked_array([cut.terms for cut in cuts]).dictionary_encode().chunks
    dictionary, width = chunks[-1].dictionary, 4 if with_graphs else 3
    terms, changed = _canonical_terms(as_text(dictionary), parsed)
    kinds = _kinds(terms)

    codes = np.empty((4, sum(cut.codes.shape[1] for cut in cuts)), np.int32)
    guessed = [chunk.indices.to_numpy().take(cut.codes) for chunk, cut in zip(chunks, cuts, strict=True)]
    np.concatenate(guessed, axis=1, out=codes[:width])
    codes[width:] = len(terms)
    if with_graphs:
        codes[3, codes[3] == pc.index(dictionary, pa.scalar(b"", pa.large_binary())).as_py()] = len(terms)
    terms, kinds = pa.concat_arrays([terms, as_texts([DEFAULT_GRAPH])]), np.append(kinds, np.uint8(_IRI))
    valid = (kinds.take(codes[:width]) >= _LEAST_KINDS[:width]).all(axis=0)
    quads = Quads(terms, codes if valid.all() else codes.compress(valid, axis=1))
    if with_graphs or not valid.all():
        quads = without_unused_terms(quads)
    return _distinct(quads) if changed else quads, np.asarray(valid)


def _canonical_terms(terms: Texts, parsed: bool) -> tuple[Texts, bool]:
    """Returns canonical terms, with "" for invalid ones, and whether any changed, so that two may now be equal."""
    unusual = ~are_usual(terms)
    if not unusual.any():
        return terms, False
    unusual[unusual] = ~are_usual_triples(terms.filter(unusual))
    mended, changed = [], False
    for text in terms.filter(unusual).to_pylist():
        try:
            mended.append(canonical(text, parsed=parsed))
            changed |= mended[-1] != text
        except BadTerm:
            mended.append("")
    return pc.replace_with_mask(terms, unusual, as_texts(mended)), changed


def _kinds(terms: Texts) -> NDArray[np.uint8]:
    kinds = np.full(len(terms), _INVALID, np.uint8)
    for kind, first in ((_LITERAL, '"'), (_BLANK, "_"), (_IRI, "<"), (_LITERAL, "<<")):
        kinds[pc.starts_with(terms, first).to_numpy(zero_copy_only=False)] = kind
    return kinds


def without_unused_terms(quads: Quads) -> Quads:
    used = np.zeros(len(quads.terms), bool)
    used[quads.codes] = True
    return Quads(quads.terms.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[quads.codes])


def _distinct(quads: Quads) -> Quads:
    encoded = quads.terms.dictionary_encode()
    return Quads(encoded.dictionary, encoded.indices.to_numpy()[quads.codes])
