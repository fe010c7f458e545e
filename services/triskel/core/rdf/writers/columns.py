"""The vectorised string operations that all writers use: splitting terms into parts, and joining columns into rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.rdf.ids import Positions, Texts, as_texts
from triskel.core.rdf.term_columns import parts_of

Cell: TypeAlias = Texts | str
"""A column with a text for each row, or one constant for all rows."""
Choices: TypeAlias = NDArray[np.integer] | NDArray[np.bool_]


class Kind(IntEnum):
    UNBOUND = 0
    IRI = 1
    BLANK = 2
    PLAIN = 3
    TAGGED = 4
    TYPED = 5
    TRIPLE = 6


class Frame(NamedTuple):
    """How a format writes one kind of term: `before`, the value, `between`, the tag, `after`."""

    before: str = ""
    between: str = ""
    after: str = ""


_KIND_BY_FIRST_BYTE = np.zeros(256, np.uint8)
_KIND_BY_FIRST_BYTE[list(b'<_"')] = Kind.IRI, Kind.BLANK, Kind.PLAIN
_BYTES_BEFORE_VALUE = np.array([0, 1, 2, 1, 1, 1, 0])
_BYTES_AFTER_VALUE = np.array([0, 1, 0, 1, 1, 1, 0])


@dataclass(frozen=True, slots=True)
class Parts:
    """A column of terms, taken apart. What a term lacks is empty, not null."""

    kinds: NDArray[np.uint8]
    values: Texts
    """The IRI, the blank node label, the text between a literal's quotes, or a whole triple term."""
    tags: Cell
    """The language tag with any base direction, or the datatype IRI."""

    @classmethod
    def of(cls, terms: Texts) -> Self:
        if terms.null_count:
            terms = terms.fill_null("")
        offsets, data = _offsets(terms), np.frombuffer(terms.buffers()[2] or b"\0", np.uint8)
        starts, ends = offsets[:-1], offsets[1:]
        kinds = _KIND_BY_FIRST_BYTE.take(data.take(starts, mode="clip")) * (ends > starts)
        kinds[(kinds == Kind.IRI.value) & (data.take(starts + 1, mode="clip") == ord("<"))] = Kind.TRIPLE
        if not (kinds > Kind.IRI.value).any():
            return cls(kinds, pc.binary_slice(terms.view(pa.large_binary()), 1, -1).view(pa.large_string()), "")
        value_ends = ends - _BYTES_AFTER_VALUE.take(kinds)
        tags: Cell = ""
        suffixed = (kinds == Kind.PLAIN.value) & (data[ends - 1] != ord('"'))
        if suffixed.any():
            quotes = np.flatnonzero(data[starts[0] : ends[-1]] == ord('"')) + starts[0]
            last_quotes = quotes[np.searchsorted(quotes, ends) - 1]
            typed = suffixed & (data[ends - 1] == ord(">"))
            kinds = kinds + suffixed + typed
            value_ends = np.where(suffixed, last_quotes, value_ends)
            tags = _spans(terms, np.where(suffixed, last_quotes + len('"@') + 2 * typed, ends), ends - typed)
        return cls(kinds, _spans(terms, starts + _BYTES_BEFORE_VALUE.take(kinds), value_ends), tags)

    def unescaped(self) -> Self:
        """Returns the parts with unescaped lexical forms as values. Until then they are escaped as in JSON strings."""
        if b"\\" not in content(self.values).to_pybytes():
            return self
        escaped = pc.and_(pc.match_substring(self.values, "\\"), self.kinds != Kind.TRIPLE.value)
        if not escaped.true_count:
            return self
        strings = bytes(joined([',"', self.values.filter(escaped), '"']))
        plain = as_texts(orjson.loads(b"[%b]" % strings[1:]))
        return replace(self, values=pc.replace_with_mask(self.values, escaped, plain))

    def with_directions(self, separator: str) -> Self:
        """Returns the parts with a format's own separator between each language and its base direction."""
        if isinstance(self.tags, str) or b"--" not in content(self.tags).to_pybytes():
            return self
        separated = pc.replace_substring(self.tags, "--", separator)
        return replace(self, tags=pc.if_else(self.kinds == Kind.TAGGED.value, separated, self.tags))

    def with_triples(self, terms: Texts, write: Callable[[Texts, Texts, Texts], Sequence[Cell]]) -> Self:
        """Returns the parts of `terms`, with what `write` makes of each triple term's three parts as its value."""
        if not (triples := self.kinds == Kind.TRIPLE.value).any():
            return self
        written = rows(write(*parts_of(terms.filter(triples))))
        return replace(self, values=pc.replace_with_mask(self.values, triples, written))

    def framed(self, frames: Mapping[Kind, Frame]) -> list[Cell]:
        before, between, after = zip(*(frames.get(kind, Frame()) for kind in Kind), strict=True)
        kinds = self.kinds
        return [choose(before, kinds), self.values, choose(between, kinds), self.tags, choose(after, kinds)]


def choose(texts: Sequence[str], choices: Choices) -> Cell:
    """Returns `texts[choice]` for each row, as a constant if that is the same in all."""
    low, high = int(choices.min()), int(choices.max())
    if len(set(texts[low : high + 1])) == 1:
        return texts[low]
    return as_texts(texts).take(choices.view(np.uint8) if choices.dtype == bool else choices)


def only(mask: NDArray[np.bool_], cells: Sequence[Cell]) -> Cell:
    """Joins the cells in the rows where `mask` is true. The other rows are empty."""
    return pc.if_else(mask, rows(cells, len(mask)), _scalar(""))


def rows(cells: Sequence[Cell], size: int = 1) -> Texts:
    """Joins each row's cells, with null as empty. `size` matters only if no cell is a column."""
    merged = _merged(cells)
    if all(isinstance(cell, str) for cell in merged):
        return pa.repeat(_scalar("".join(merged)), size)
    arguments = [_scalar(cell) if isinstance(cell, str) else cell for cell in merged]
    return pc.binary_join_element_wise(*arguments, _scalar(""), null_handling="replace")


def joined(cells: Sequence[Cell], size: int = 1) -> bytes | pa.Buffer:
    """Joins each row's cells, and concatenates all the rows."""
    match _merged(cells):
        case [str(before), pa.Array(null_count=0) as column, str(after)]:
            # Joining a list is several times as fast as joining rows.
            whole = pc.binary_join(pa.LargeListArray.from_arrays([0, len(column)], column), _scalar(after + before))
            return b"".join([before.encode(), content(whole), after.encode()])
    return content(rows(cells, size))


def content(texts: Texts) -> pa.Buffer:
    """Returns the concatenated bytes of all the texts, without a copy."""
    offsets = _offsets(texts)
    return (texts.buffers()[2] or pa.py_buffer(b""))[int(offsets[0]) : int(offsets[-1])]


def _merged(cells: Sequence[Cell]) -> list[Cell]:
    """Merges neighbouring constants, since each cell costs time in every row."""
    merged: list[Cell] = []
    for cell in cells:
        if isinstance(cell, str) and merged and isinstance(merged[-1], str):
            merged[-1] += cell
        elif len(cell):
            merged.append(cell)
    return merged


def _scalar(text: str) -> pa.Scalar:
    return pa.scalar(text, pa.large_string())


def _offsets(texts: Texts) -> Positions:
    return np.frombuffer(texts.buffers()[1], np.int64, len(texts) + 1, texts.offset * 8)


def _spans(texts: Texts, starts: Positions, ends: Positions) -> Texts:
    """Extracts ascending spans of the column's bytes, by taking every other item of a view that includes the gaps."""
    offsets = np.empty(2 * len(starts), np.int64)
    offsets[0::2], offsets[1::2] = starts, ends
    buffers = [None, pa.py_buffer(offsets), texts.buffers()[2]]
    with_gaps = pa.Array.from_buffers(pa.large_string(), len(offsets) - 1, buffers)
    return pc.take(with_gaps, np.arange(0, len(offsets), 2), boundscheck=False)
