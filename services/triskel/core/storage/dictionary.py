"""A segment's dictionary: the id, the text and the value of each of its terms, by the term's *number*.

Numbers count from 1 in the order of `term_order`. Number 0 stands for no term, and has the id `UNBOUND`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
import pyarrow as pa

from triskel.core.kernels import IdLookup, TextReader, encode_text, shared_prefixes
from triskel.core.kernels.reference.id_lookup import FINGERPRINT_BITS, leading_bits
from triskel.core.rdf.ids import Ids, Mask, Positions, Texts
from triskel.core.rdf.term_columns import BLANK, IRI, Forms, form_of, layout_of
from triskel.core.rdf.terms import split_literal
from triskel.core.rdf.values import NUMBER
from triskel.core.rdf.values.readings import NO_ZONE, Readings
from triskel.core.storage.segment_file import Draft, SegmentFile
from triskel.core.storage.symbols import PLAIN, WORTH_COMPRESSING, choose_symbols, pack_symbols, unpack_symbols
from triskel.core.storage.term_order import Section, order_terms
from triskel.core.storage.triple_terms import TripleTerms, add_triple_terms

MAX_TERMS = (1 << 32 - FINGERPRINT_BITS) - 2
MAX_TEXT_BYTES = 1 << 31
"""What one dictionary can hold. Coding at worst doubles the text, whose offsets have 32 bits."""
_STRING = pa.large_string()
_SYMBOLS = ("name_symbols", "string_symbols")
"""Strings have a table of their own, since they have little in common with IRIs and values."""
_ZONE_BIAS = 24 * 60


@dataclass(frozen=True, slots=True)
class ValueRange:
    """The literals of one family whose magnitude lies between two bounds, both included."""

    family: int
    low: float
    high: float


class Dictionary(ABC):
    """What the dictionaries of all formats can do."""

    count: int
    text_size: int
    """The bytes of all its terms."""

    @abstractmethod
    def find(self, ids: Ids) -> Positions:
        """Returns each id's number, or 0."""

    @abstractmethod
    def find_one(self, term_id: int) -> int: ...

    @abstractmethod
    def ids(self, numbers: Positions) -> Ids: ...

    @abstractmethod
    def texts(self, numbers: Positions) -> Texts:
        """Returns the terms. No number may be 0."""

    @abstractmethod
    def text_bytes(self, numbers: Positions) -> int: ...

    @abstractmethod
    def with_ids_between(self, low: int, high: int) -> Positions:
        """Returns the numbers of the terms whose id is from `low` to `high`, both included."""

    def in_section(self, section: Section) -> tuple[int, int]:
        """Returns the start and stop of some numbers that include this section's."""
        return 1, self.count + 1

    def in_range(self, between: ValueRange) -> tuple[int, int]:
        """Returns the start and stop of some numbers that include those of these values."""
        return 1, self.count + 1

    def with_part(self, position: int, parts: Texts) -> Positions:
        """Returns, ascending, some numbers that include those of the triple terms with one of these parts there."""
        return np.empty(0, np.int64)

    def all_ids(self) -> Ids:
        """Returns the id of each number, from 0 on."""
        return self.ids(np.arange(self.count + 1))


class OrderedDictionary(Dictionary):
    """The dictionary that `add_dictionary` wrote. Its sections and ranges of values are exact."""

    def __init__(self, file: SegmentFile) -> None:
        self._file, self._bytes = file, file.bytes
        self.bounds: list[int] = list(accumulate(file.facts["sections"], initial=1))
        """The first number of each section, and one past the last of all."""
        self.count, self.text_size = self.bounds[-1] - 1, file.facts["text_size"]
        self.longest: int = file.facts["longest"]
        self._ids = file.places["ids"][0]
        self._buckets, self._entries = file.packed("id_buckets"), file.packed("id_entries")
        self._bits = _bucket_bits(self.count)
        self._lookup = IdLookup(file.bytes, self._ids, self._buckets, self._entries, self._bits)
        self.forms = file.packed("forms")

    @cached_property
    def suffixes(self) -> list[str]:
        """What follows the closing quote in each form of literal."""
        return self._file.plain("suffixes", np.uint8).tobytes().decode().split("\n")[:-1]

    @cached_property
    def syntactic_forms(self) -> Forms:
        """Each of the segment's forms as one of `term_columns`."""
        return np.array([BLANK, IRI, *(form_of(f'""{suffix}') for suffix in self.suffixes)], np.int8)

    @cached_property
    def reader(self) -> TextReader:
        file = self._file
        affixes = [b"", b"", b"<", b">", *(it for suffix in self.suffixes for it in (b'"', f'"{suffix}'.encode()))]
        symbols = [unpack_symbols(file.plain(name, np.uint8)) if name in file.places else PLAIN for name in _SYMBOLS]
        columns = file.packed("text_offsets"), file.packed("text_shared"), file.packed("text_lengths"), self.forms
        return TextReader(file.bytes, file.places["text"][0], columns, symbols, self.bounds[Section.STRINGS], affixes)

    def find(self, ids: Ids) -> Positions:
        return self._lookup.find(ids)

    def find_one(self, term_id: int) -> int:
        return self._lookup.find_one(term_id)

    def ids(self, numbers: Positions) -> Ids:
        return self._bytes.words(self._ids, numbers)

    def texts(self, numbers: Positions) -> Texts:
        return as_strings(*self.reader.read(numbers, True))

    def text_bytes(self, numbers: Positions) -> int:
        return int(self.reader.sizes(numbers, True)[-1])

    def readings(self, numbers: Positions) -> Readings:
        """Returns the values of terms of the sections NUMBERS and INSTANTS."""
        rows = numbers - self.bounds[Section.NUMBERS]
        details = self._file.packed("value_details").take(rows)
        zones = np.where(details >> 9, ((details >> 9) - _ZONE_BIAS) * 60, NO_ZONE).astype(np.int32)
        scales = ((details >> 4 & 31) - 1).astype(np.int8)
        return Readings((details & 15).astype(np.int8), self._magnitudes(rows), scales, zones)

    def with_ids_between(self, low: int, high: int) -> Positions:
        start, stop = self._buckets.take(leading_bits(np.array([low, high], np.int64), self._bits) + np.arange(2))
        numbers = self._entries.slice(int(start), int(stop)) >> FINGERPRINT_BITS
        ids = self.ids(numbers)
        return numbers[(ids >= low) & (ids <= high)]

    def in_section(self, section: Section) -> tuple[int, int]:
        return self.bounds[section], self.bounds[section + 1]

    def in_range(self, between: ValueRange) -> tuple[int, int]:
        numbers = range(*self.in_section(Section.NUMBERS if between.family == NUMBER else Section.INSTANTS))

        def magnitude(number: int) -> float:
            return float(self._magnitudes(np.array([number - self.bounds[Section.NUMBERS]]))[0])

        start = bisect_left(numbers, between.low, key=magnitude)
        return numbers.start + start, numbers.start + bisect_right(numbers, between.high, start, key=magnitude)

    def with_prefix(self, section: Section, prefix: str) -> tuple[int, int]:
        """Returns the start and stop of the numbers of the strings or IRIs whose lexical form begins with a prefix."""
        numbers = range(*self.in_section(section))

        def beginning(number: int) -> str:
            text = self.reader.read(np.array([number]), False)[1].tobytes().decode()  # type: ignore[union-attr]
            return (split_literal(f'"{text}"').lexical if "\\" in text else text)[: len(prefix)]

        start = bisect_left(numbers, prefix, key=beginning)
        return numbers.start + start, numbers.start + bisect_right(numbers, prefix, start, key=beginning)

    def with_part(self, position: int, parts: Texts) -> Positions:
        start, stop = self.in_section(Section.TRIPLES)
        return start + TripleTerms(self._file).find(position, parts) if start < stop else np.empty(0, np.int64)

    def _magnitudes(self, rows: Positions) -> np.ndarray:
        return self._bytes.words(self._file.places["values"][0], rows).view(np.float64)


def add_dictionary(draft: Draft, ids: Ids, texts: Texts) -> Positions:
    """Adds the columns for some terms, which are sorted by id. Returns the number that each is given."""
    terms, (data, term_starts, term_stops) = order_terms(texts), layout_of(texts)
    draft.facts |= {
        "sections": terms.section_sizes,
        "text_size": int(term_stops[-1] - term_starts[0]),
        "longest": int((term_stops - term_starts).max()),
    }
    numbers = np.empty(len(ids), np.int64)
    numbers[terms.order] = np.arange(1, len(ids) + 1)
    draft.add_plain("ids", _from_zero(ids[terms.order]))
    bits = _bucket_bits(len(ids))
    leading = leading_bits(ids, bits + FINGERPRINT_BITS)
    draft.add_packed("id_entries", numbers << FINGERPRINT_BITS | leading & (1 << FINGERPRINT_BITS) - 1)
    draft.add_packed("id_buckets", np.bincount((leading >> FINGERPRINT_BITS) + 1, minlength=(1 << bits) + 1).cumsum())

    starts, stops = _from_zero(terms.starts), _from_zero(terms.stops)
    shared = shared_prefixes(data, starts, stops)
    _add_text(draft, data, starts + shared, stops, len(starts) - terms.section_sizes[Section.STRINGS])
    draft.add_packed("text_shared", shared)
    draft.add_packed("text_lengths", stops - starts)
    draft.add_packed("forms", _from_zero(terms.forms))
    draft.add_plain("suffixes", np.frombuffer("".join(f"{it}\n" for it in terms.suffixes).encode(), np.uint8))

    values = terms.values
    draft.add_plain("values", values.magnitude)
    zones = np.where(values.zone == NO_ZONE, 0, values.zone // 60 + _ZONE_BIAS) if len(values.kind) else values.zone
    draft.add_packed("value_details", zones << 9 | (values.scale.astype(np.int32) + 1) << 4 | values.kind)
    if triples := terms.section_sizes[Section.TRIPLES]:
        first = sum(terms.section_sizes[: Section.TRIPLES])
        add_triple_terms(draft, texts.take(terms.order[first : first + triples]))
    return numbers


def _add_text(draft: Draft, data: np.ndarray, starts: Positions, stops: Positions, first_string: int) -> None:
    if (stops - starts).sum() < WORTH_COMPRESSING:
        coded, offsets = encode_text(data, starts, stops, PLAIN)
    else:
        parts = []
        for name, rows in zip(_SYMBOLS, (slice(first_string), slice(first_string, None)), strict=True):
            symbols = choose_symbols(data, starts[rows], stops[rows])
            draft.add_plain(name, pack_symbols(symbols))
            parts.append(encode_text(data, starts[rows], stops[rows], symbols))
        coded = np.concatenate([parts[0][0], parts[1][0]])
        offsets = np.concatenate([parts[0][1][:-1], parts[1][1] + len(parts[0][0])])
    draft.add_plain("text", coded)
    draft.add_packed("text_offsets", offsets)


def as_strings(offsets: Positions, data: np.ndarray | None, valid: Mask | None = None) -> Texts:
    validity = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffers = [validity, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(_STRING, len(offsets) - 1, buffers, 0 if valid is None else -1)


def _bucket_bits(count: int) -> int:
    """Chooses the number of buckets of the id index, so that each has two to four terms."""
    return max(count.bit_length() - 2, 1)


def _from_zero(column: Positions) -> Positions:
    """Puts the item of number 0 in front."""
    padded = np.zeros(len(column) + 1, np.int64)
    padded[1:] = column
    return padded
