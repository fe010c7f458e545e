"""Splits terms into their parts, a whole column at a time."""

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.kernels import unescape
from triskel.core.rdf.ids import Mask, Positions, Texts
from triskel.core.rdf.terms import literal

Forms = NDArray[np.int8]
MISSING, BLANK, IRI, TYPED, SIMPLE, TAGGED = range(6)
"""The syntactic forms of a term. MISSING is an unbound variable or an error, and the last two are the strings."""
TRIPLE = -1
"""The form of a triple term. It is below IRI, from which on the forms have a lexical form."""

SPECIALS = [chr(code) for code in range(0x80) if literal(chr(code)) != f'"{chr(code)}"']
ESCAPES = [literal(special)[1:-1] for special in SPECIALS]

_FORM_BY_FIRST = np.full(256, MISSING, np.int8)
_FORM_BY_FIRST[list(b'_<"')] = BLANK, IRI, TAGGED


def layout_of(texts: Texts) -> tuple[NDArray[np.uint8], Positions, Positions]:
    """Returns the bytes of all the strings, and the offsets at which each starts and stops."""
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(texts) + 1, texts.offset * 8)
    return np.frombuffer(data or b"", np.uint8), bounds[:-1], bounds[1:]


def form_of(term: str | None) -> int:
    if term is None:
        return MISSING
    if term[0] != '"':
        return BLANK if term[0] != "<" else TRIPLE if term[1] == "<" else IRI
    return SIMPLE if term[-1] == '"' else TYPED if term[-1] == ">" else TAGGED


def forms_of(texts: Texts) -> Forms:
    data, starts, stops = layout_of(texts)
    if not len(data):
        return np.full(len(texts), MISSING, np.int8)
    forms = _FORM_BY_FIRST[data.take(starts, mode="clip")]
    last = data[stops - 1]
    forms[last == ord('"')] = SIMPLE
    forms[(last == ord(">")) & (forms == TAGGED)] = TYPED
    forms[(forms == IRI) & (data.take(starts + 1, mode="clip") == ord("<"))] = TRIPLE
    if texts.null_count:
        forms[where_true(texts.is_null())] = MISSING
    return forms


def parts_of(triples: Texts) -> list[Texts]:
    """Returns the subjects, predicates and objects of triple terms. Only an object can hold a space."""
    parts = pc.split_pattern(pc.utf8_slice_codeunits(triples, len("<<( "), -len(" )>>")), " ", max_splits=2)
    return [pc.list_element(parts, position) for position in range(3)]


def closing_marks(texts: Texts, forms: Forms) -> Positions:
    """Returns the byte offset of the quote or bracket that ends each literal's lexical form or each IRI."""
    data, starts, stops = layout_of(texts)
    marks = stops - 1
    suffixed = np.flatnonzero((forms == TYPED) | (forms == TAGGED))
    if len(suffixed):
        quotes = np.flatnonzero(data[starts[0] : stops[-1]] == ord('"')) + starts[0]
        none_escaped = len(suffixed) == len(texts) and len(quotes) == 2 * len(texts)
        marks[suffixed] = quotes[1::2] if none_escaped else quotes[quotes.searchsorted(stops[suffixed]) - 1]
    return marks


def lexicals_of(texts: Texts, forms: Forms, marks: Positions) -> pl.Series:
    """Returns each literal's lexical form, each IRI without its brackets, and "" for the other rows."""
    return unescaped(between(texts, layout_of(texts)[1] + 1, marks, forms >= IRI))


def unescaped(bodies: Texts) -> pl.Series:
    """Turns what stands between the quotes of literals into their lexical forms. There must be no nulls."""
    _, offsets, data = bodies.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(bodies) + 1, bodies.offset * 8)
    buffers = map(pa.py_buffer, unescape(bounds, np.frombuffer(data or b"", np.uint8)))
    return pl.Series(pa.Array.from_buffers(pa.large_string(), len(bodies), [None, *buffers], 0))


def between(texts: Texts, starts: Positions, stops: Positions, mask: Mask) -> Texts:
    """Slices each term where `mask` is true, by offsets into the column's bytes. The other rows are "".

    The slices and the gaps between them are viewed as one array over the same bytes, and every other item is taken.
    """
    own_starts = layout_of(texts)[1]
    bounds = np.empty(2 * len(texts), np.int64)
    bounds[0::2], bounds[1::2] = np.where(mask, starts, own_starts), np.where(mask, stops, own_starts)
    data = texts.buffers()[2] or pa.py_buffer(b"")
    pieces = pa.Array.from_buffers(pa.large_string(), len(bounds) - 1, [None, pa.py_buffer(bounds), data])
    return pieces.take(np.arange(0, len(bounds), 2))


def where_true(flags: pa.BooleanArray | pl.Series) -> Mask:
    """Converts booleans to a NumPy mask, with null as false."""
    array = flags.to_arrow() if isinstance(flags, pl.Series) else flags
    mask: Mask = (array.fill_null(False) if array.null_count else array).to_numpy(zero_copy_only=False)
    return mask
