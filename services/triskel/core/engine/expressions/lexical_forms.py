"""Serialises strings and numbers as terms, a whole column at a time."""

from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from triskel.core.rdf.ids import Mask, Texts, as_texts
from triskel.core.rdf.term_columns import ESCAPES, MISSING, SPECIALS, TAGGED, Forms, layout_of
from triskel.core.rdf.values.numbers import (
    DATATYPES,
    DOUBLE,
    FLOAT,
    INTEGER,
    PLAIN_BELOW,
    PLAIN_FROM,
    Number,
    format_number,
)
from triskel.core.rdf.values.readings import OTHER, Readings

_SUFFIX_BY_KIND = as_texts([f'"^^<{DATATYPES[kind]}>' if kind in DATATYPES else None for kind in range(DOUBLE + 1)])
_NO_TEXT = pa.scalar(None, pa.large_string())
_ARROW_PLAIN_BELOW = 1e10
_LEAST_EXPONENT = -324
_POWERS_OF_TEN = np.array([float(f"1e{exponent}") for exponent in range(_LEAST_EXPONENT, 309)])


def serialise_strings(forms: Forms, lexicals: pl.Series, tags: pl.Series) -> Texts:
    texts = lexicals.to_arrow()
    data = layout_of(texts)[0]
    if ((data < ord(" ")) | (data == ord('"')) | (data == ord("\\")) | (data == 0x7F)).any():
        texts = lexicals.str.replace_many(SPECIALS, ESCAPES).to_arrow()
    tagged = forms == TAGGED
    if tagged.any():
        return only(forms != MISSING, joined('"', texts, pc.if_else(tagged, joined('"@', tags.to_arrow()), '"')))
    return only(forms != MISSING, joined('"', texts, '"'))


def serialise_numbers(readings: Readings) -> Texts:
    """Serialises numbers as literals, as `format_number` would. Each must be exact, or OTHER, which gives null."""
    kinds, amounts = readings.kind, readings.magnitude
    sizes = np.abs(amounts)
    if kinds.max() <= INTEGER:
        digits = pa.array(np.where(kinds == OTHER, 0, amounts).astype(np.int64)).cast(pa.large_string())
        return joined('"', digits, _SUFFIX_BY_KIND.take(kinds))
    # Arrow writes the shortest digits, with an exponent only outside a range that is a little wider than ours.
    digits = pa.array(amounts).cast(pa.large_string())
    below = np.where(kinds < FLOAT, _ARROW_PLAIN_BELOW, PLAIN_BELOW)
    plain = (amounts == 0) | ((sizes >= PLAIN_FROM) & (sizes < below))
    if (single := plain & (kinds == FLOAT)).any():
        digits = _replace(digits, single, pa.array(amounts[single].astype(np.float32)).cast(pa.large_string()))
    scientific = ~plain & (kinds == DOUBLE) & np.isfinite(amounts)
    if scientific.any():
        digits = _replace(digits, scientific, _with_exponents(amounts[scientific], digits.filter(scientific)))
    if (rare := ~plain & ~scientific & (kinds != OTHER)).any():
        numbers = map(number_at, kinds[rare].tolist(), amounts[rare].tolist())
        digits = _replace(digits, rare, as_texts([format_number(number) for number in numbers]))
    return joined('"', digits, _SUFFIX_BY_KIND.take(kinds))


def _with_exponents(amounts: NDArray[np.float64], formatted: Texts) -> Texts:
    """Rewrites `-1230000` or `-1.23e+6` as `-1.23E6`."""
    mantissas = pl.Series(formatted).str.split_exact("e", 0).struct[0]
    figures = mantissas.str.replace(".", "", literal=True).str.strip_chars("-0")
    exponents = _POWERS_OF_TEN.searchsorted(np.abs(amounts), "right") - 1 + _LEAST_EXPONENT
    return joined(
        as_texts(["", "-"]).take((amounts < 0).view(np.int8)),
        figures.str.head(1).to_arrow(),
        ".",
        figures.str.slice(1).str.pad_end(1, "0").to_arrow(),
        "E",
        pa.array(exponents).cast(pa.large_string()),
    )


def _replace(texts: Texts, rows: Mask, replacements: Texts) -> Texts:
    return (
        replacements if len(replacements) == len(texts) else pc.replace_with_mask(texts, pa.array(rows), replacements)
    )


def number_at(kind: int, magnitude: float) -> Number:
    """Returns the `Number` for the kind and magnitude of an exact reading."""
    return Number(kind, magnitude if kind >= FLOAT else Decimal(repr(magnitude)))


def joined(*parts: Texts | str) -> Texts:
    return pc.binary_join_element_wise(
        *(pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in (*parts, ""))
    )


def only(mask: Mask, texts: Texts) -> Texts:
    """Returns the texts where the mask is true, and null elsewhere."""
    return texts if mask.all() else pc.if_else(mask, texts, _NO_TEXT)
