"""Turns an answer in Arrow, whose columns hold N-Triples terms, into a Polars frame of plain values."""

import polars as pl

from triskel.core.rdf.terms import XSD

_INTEGERS = {"integer", "long", "int", "short", "byte", "unsignedLong", "unsignedInt", "unsignedShort", "unsignedByte"}
_INTEGERS |= {"nonNegativeInteger", "positiveInteger", "nonPositiveInteger", "negativeInteger"}
_NUMBERS = _INTEGERS | {"decimal", "double", "float"}
_TIME = "%Y-%m-%dT%H:%M:%S%.f"
_ZONE = r"(Z|[+-]\d\d:\d\d)$"
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def read_frame(stream: bytes, terms: bool) -> pl.DataFrame:
    frame = pl.read_ipc_stream(stream)
    return frame if terms else frame.with_columns(_values(column) for column in frame if column.dtype == pl.String)


def _values(terms: pl.Series) -> pl.Series:
    """Convert a column to numbers, booleans, dates or times if every bound term is one, or else to plain text."""
    # The quoted part of a literal is also a JSON string.
    lexical = terms.str.extract(r'^(".*")').str.json_decode(pl.String)
    texts = lexical.fill_null(terms.str.replace(r"^<([^<>]*)>$", "$1"))
    datatypes = terms.drop_nulls().str.extract(r'"\^\^<([^"]*)>$').unique()
    names = {datatype and datatype.startswith(XSD) and datatype.removeprefix(XSD) for datatype in datatypes}
    if not names:
        return texts
    if names <= _INTEGERS:
        values = texts.cast(pl.Int64, strict=False)
    elif names <= _NUMBERS:
        values = texts.cast(pl.Float64, strict=False)
    elif names == {"boolean"}:
        values = texts.replace_strict(_TRUTH, default=None, return_dtype=pl.Boolean)
    elif names == {"date"}:
        values = texts.str.to_date("%Y-%m-%d", strict=False)
    elif names == {"dateTime"} and texts.str.contains(_ZONE).all():
        values = texts.str.replace("Z$", "+00:00").str.to_datetime(f"{_TIME}%:z", time_unit="us", strict=False)
    elif names == {"dateTime"}:
        values = texts.str.to_datetime(_TIME, time_unit="us", strict=False)
    else:
        return texts
    return values if values.null_count() == texts.null_count() else texts
