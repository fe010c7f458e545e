"""Parses the numbers and instants in a column of terms, without a Python step for each.

Common lexical forms are parsed by the column. The others are left to `value_of`, which is the definition.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.rdf.ids import Mask, Positions, Texts
from triskel.core.rdf.term_columns import layout_of
from triskel.core.rdf.terms import XSD
from triskel.core.rdf.values import moments, numbers
from triskel.core.rdf.values.moments import DATE, DATE_TIME, SECONDS_A_DAY, YEAR, YEAR_MONTH, Moment
from triskel.core.rdf.values.numbers import DECIMAL, FLOAT, INTEGER, Number
from triskel.core.rdf.values.scalars import Value, value_of

OTHER = 0
INEXACT = -1
NO_ZONE = 1 << 30
EXACT_DIGITS = 15
"""A double tells apart all decimals of this many digits."""

Reading = tuple[int, float, int, int]
_NOTHING: Reading = (OTHER, math.nan, INEXACT, NO_ZONE)
_FEW = 24

_KINDS = numbers.KINDS | {datatype: kind for datatype, kind in moments.KINDS.items() if kind <= YEAR}
_TAIL = 8
_TAILS = {datatype: int.from_bytes(f"{datatype}>".encode()[-_TAIL:], "little") for datatype in _KINDS}

_CHARACTERS = {INTEGER: b"0123456789+-", DECIMAL: b"0123456789+-.", FLOAT: b"0123456789+-.eE"}
_USUAL_FIELDS = moments.FIELDS | {"year": "-?[0-9]{4}", "hour": "[01][0-9]|2[0-3]"}
_USUAL_GROUPS = {name: f"(?:{grammar})" for name, grammar in _USUAL_FIELDS.items()}
_WIDTHS = {DATE_TIME: 19, DATE: 10, YEAR_MONTH: 7, YEAR: 4}


@dataclass(frozen=True, slots=True)
class Readings:
    """The numeric and temporal values of a column of terms, as four arrays with an item for each term."""

    kind: NDArray[np.int8]
    """A kind of number, a kind of moment up to YEAR, or OTHER."""
    magnitude: NDArray[np.float64]
    """The nearest double; for a moment, whole seconds since 1970, reading no zone as UTC. NaN for OTHER."""
    scale: NDArray[np.int8]
    """INEXACT if the magnitude does not determine the value.

    Otherwise an integer or a decimal is a whole number of at most `EXACT_DIGITS` digits over ten to this power, and for
    other kinds it is 0.
    """
    zone: NDArray[np.int32]
    """A moment's seconds east of UTC, or NO_ZONE."""

    @staticmethod
    def filled(count: int, reading: Reading = _NOTHING) -> Readings:
        kind, magnitude, scale, zone = reading
        return Readings(
            np.full(count, kind, np.int8),
            np.full(count, magnitude),
            np.full(count, scale, np.int8),
            np.full(count, zone, np.int32),
        )

    def take(self, rows: Positions) -> Readings:
        return Readings(self.kind[rows], self.magnitude[rows], self.scale[rows], self.zone[rows])

    def put(self, row: int, reading: Reading) -> None:
        self.kind[row], self.magnitude[row], self.scale[row], self.zone[row] = reading

    def put_all(self, rows: Positions, other: Readings) -> None:
        self.kind[rows], self.magnitude[rows] = other.kind, other.magnitude
        self.scale[rows], self.zone[rows] = other.scale, other.zone


def reading_of(value: Value | None) -> Reading:
    if type(value) is Number:
        kind, amount = value
        if not isinstance(amount, Decimal):
            return kind, amount, 0, NO_ZONE
        whole, _, fraction = numbers.plain_digits(amount.copy_abs()).partition(".")
        scale = len(fraction) if len(whole) + len(fraction) <= EXACT_DIGITS else INEXACT
        return kind, float(amount) + 0.0, scale, NO_ZONE
    if type(value) is Moment and value.kind <= YEAR:
        instant = value.instant
        seconds = math.floor(instant)
        scale = 0 if seconds == instant and abs(seconds) < 10**EXACT_DIGITS else INEXACT
        return value.kind, float(seconds), scale, NO_ZONE if value.zone is None else value.zone
    return _NOTHING


def read(texts: Texts) -> Readings:
    """Parses a column of terms, which may be of any kind, or null."""
    readings = Readings.filled(len(texts))
    if len(texts) <= _FEW:
        for row, term in enumerate(texts.to_pylist()):
            if term and term[0] == '"' and term[-1] == ">":
                readings.put(row, reading_of(value_of(term)))
        return readings
    for datatype, rows, lexicals in _by_datatype(texts):
        read_usual = _read_numbers if datatype in numbers.KINDS else _read_moments
        read_usual(lexicals, datatype, rows, readings)
        unusual = rows[readings.kind[rows] == OTHER]
        if len(unusual):
            for row, term in zip(unusual.tolist(), texts.take(unusual).to_pylist(), strict=True):
                readings.put(row, reading_of(value_of(term)))
    return readings


def _by_datatype(texts: Texts) -> Iterator[tuple[str, Positions, Texts]]:
    """Yields each datatype with its rows and lexical forms. A term's last eight bytes serve as a prefilter."""
    data, starts, stops = layout_of(texts)
    if len(data) < _TAIL:
        return
    typed = np.flatnonzero((data.take(starts, mode="clip") == ord('"')) & (stops - starts > len(XSD)))
    words = np.ndarray(len(data) - _TAIL + 1, "<u8", data, strides=(1,))
    tails = words[stops[typed] - _TAIL]
    is_typed = tails >> 56 == ord(">")
    typed, tails = typed[is_typed], tails[is_typed]
    present = set(pc.unique(pa.array(tails)).to_pylist())
    for datatype, tail in _TAILS.items():
        if tail in present:
            suffix = f'"^^<{datatype}>'
            rows = typed[tails == tail]
            terms = texts if len(rows) == len(texts) else texts.take(rows)
            rows, terms = _keep(pc.ends_with(terms, suffix), rows, terms)
            if len(rows):
                lexicals = pc.binary_slice(terms.view(pa.large_binary()), 1, -len(suffix))
                yield datatype, rows, lexicals.view(pa.large_string())


def _keep(matches: pa.BooleanArray, rows: Positions, texts: Texts) -> tuple[Positions, Texts]:
    if matches.true_count == len(rows):
        return rows, texts
    mask: Mask = matches.fill_null(False).to_numpy(zero_copy_only=False)
    return rows[mask], texts.filter(matches)


def _read_numbers(lexicals: Texts, datatype: str, rows: Positions, into: Readings) -> None:
    kind = _KINDS[datatype]
    amounts = _plain_numerals(lexicals, kind)
    if amounts is None:
        rows, lexicals = _keep(pc.match_substring_regex(lexicals, f"^(?:{numbers.GRAMMARS[kind]})$"), rows, lexicals)
        amounts = lexicals.cast(pa.float64()).to_numpy()
    if kind >= FLOAT:
        with np.errstate(over="ignore"):
            into.magnitude[rows] = amounts.astype(np.float32) if kind == FLOAT else amounts
        into.kind[rows], into.scale[rows] = kind, 0
        return
    _, starts, stops = layout_of(lexicals)
    lengths = stops - starts
    is_short = lengths <= EXACT_DIGITS
    if datatype in numbers.RANGES:
        least, most = numbers.RANGES[datatype]
        # At the ends of the 64-bit ranges a double cannot tell inside from outside.
        inside = np.where(is_short, (amounts >= least) & (amounts <= most), (amounts > least) & (amounts < most))
        rows, amounts, is_short = rows[inside], amounts[inside], is_short[inside]
    if kind == DECIMAL:
        points = pc.find_substring(lexicals, ".").to_numpy()
        into.scale[rows] = np.where(is_short, np.where(points < 0, 0, lengths - points - 1), INEXACT)
    else:
        into.scale[rows] = np.where(is_short, 0, INEXACT)
    into.kind[rows], into.magnitude[rows] = kind, amounts + 0.0


def _plain_numerals(lexicals: Texts, kind: int) -> NDArray[np.float64] | None:
    """Parses plain numerals, or returns None if any is not. On these characters, Arrow and XML Schema agree."""
    data, starts, stops = layout_of(lexicals)
    if data[starts[0] : stops[-1]].tobytes().translate(None, _CHARACTERS[min(kind, FLOAT)]):
        return None
    try:
        amounts: NDArray[np.float64] = lexicals.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return amounts


def _read_moments(lexicals: Texts, datatype: str, rows: Positions, into: Readings) -> None:
    kind = _KINDS[datatype]
    zone_grammar = f"(?:{moments.ZONE}){'' if datatype == moments.STAMP else '?'}"
    grammar = f"^{moments.LAYOUTS[kind].format_map(_USUAL_GROUPS)}{zone_grammar}$"
    rows, lexicals = _keep(pc.match_substring_regex(lexicals, grammar), rows, lexicals)
    if not len(rows):
        return
    data, starts, stops = layout_of(lexicals)

    def two_digits(places: Positions) -> NDArray[np.int64]:
        return (data[places] * np.int16(10) + data[places + 1] - 11 * ord("0")).astype(np.int64)

    negative = data[starts] == ord("-")
    starts = starts + negative
    year = np.where(negative, -1, 1) * (two_digits(starts) * 100 + two_digits(starts + 2))
    month = two_digits(starts + 5) if kind <= YEAR_MONTH else np.ones_like(year)
    day = two_digits(starts + 8) if kind <= DATE else np.ones_like(year)
    seconds = moments.days_since_1970(year, month, day) * SECONDS_A_DAY
    if kind == DATE_TIME:
        seconds += two_digits(starts + 11) * 3600 + two_digits(starts + 14) * 60 + two_digits(starts + 17)

    ends = starts + _WIDTHS[kind]
    zone = np.where(data[stops - 1] == ord("Z"), 0, NO_ZONE)
    shifted = np.flatnonzero((stops - ends >= len("+00:00")) & (data[stops - 3] == ord(":")))
    signs = stops[shifted] - len("+00:00")
    shifts = np.where(data[signs] == ord("-"), -60, 60) * (two_digits(signs + 1) * 60 + two_digits(signs + 4))
    zone[shifted] = shifts
    seconds[shifted] -= shifts

    into.kind[rows], into.magnitude[rows], into.zone[rows] = kind, seconds, zone
    into.scale[rows] = np.where(data.take(ends, mode="clip") == ord("."), INEXACT, 0)
    late = np.flatnonzero(day > 28)
    into.kind[rows[late[day[late] > moments.days_in_month(year[late], month[late])]]] = OTHER
