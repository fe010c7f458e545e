"""Turns a data frame of statements into N-Quads, to be loaded."""

from typing import Any

import polars as pl

from triskel.core.rdf.terms import XSD
from triskel.errors import BadRequest

_REQUIRED = ("subject", "predicate", "object")
_NODE = r'<[^<>"\s]*>|_:\S+'
_TERM = rf'^(<<\( ({_NODE}) ({_NODE}) )*({_NODE}|"([^"\\\r\n]|\\.)*"(@[\w-]+|\^\^<[^<>"\s]*>)?)( \)>>)*$'
_IRI = r'^[^<>"\\\s]+$'
_MOST_SHOWN = 80
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r"}
_DATATYPES = {pl.Boolean: "boolean", pl.Date: "date", pl.Decimal: "decimal"}


def frame_as_lines(source: Any) -> bytes:
    """If the predicates are in N-Triples form, so are all cells. Otherwise objects are literals, and the rest IRIs."""
    frame = _with_usual_names(pl.DataFrame(source))
    if absent := [name for name in _REQUIRED if name not in frame.columns]:
        raise BadRequest(f"A frame needs the columns subject, predicate and object, and this one has no {absent[0]}.")
    if frame.is_empty():
        return b""
    for name in _REQUIRED:
        _refuse_where(frame[name].is_null(), frame[name], "is empty")
    columns = [frame[name] for name in (*_REQUIRED, "graph") if name in frame.columns]
    if frame["predicate"].cast(pl.String).str.starts_with("<").any():
        terms = [_checked(column, _TERM, "one term in N-Triples form, as the predicates are") for column in columns]
    else:
        terms = [_literals(column) if column.name == "object" else _nodes(column) for column in columns]
    lines = pl.DataFrame(terms).select(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True) + " .\n")
    return str(lines.to_series().str.join("").item()).encode()


def _with_usual_names(frame: pl.DataFrame) -> pl.DataFrame:
    """Take `Graph` for `graph`. Passing it over would put its statements in the wrong graph."""
    for name in (*_REQUIRED, "graph"):
        spellings = [it for it in frame.columns if it.strip().lower() == name]
        if len(spellings) > 1:
            raise BadRequest(f"The frame has more than one column for the {name}: {', '.join(map(repr, spellings))}.")
        frame = frame.rename(dict.fromkeys(spellings, name))
    return frame


def _nodes(column: pl.Series) -> pl.Series:
    texts = _checked(column, _IRI, "an IRI or a blank node")
    return texts.zip_with(texts.str.starts_with("_:"), "<" + texts + ">").alias(column.name)


def _literals(column: pl.Series) -> pl.Series:
    kind, texts = column.dtype, column
    if kind.is_integer():
        datatype = "integer"
    elif kind.is_float():
        datatype, texts = "double", column.cast(pl.String).str.replace("inf", "INF", literal=True)
    elif isinstance(kind, pl.Datetime):
        datatype, texts = "dateTime", column.dt.to_string("%Y-%m-%dT%H:%M:%S%.f" + ("%:z" if kind.time_zone else ""))
    elif kind.base_type() in _DATATYPES:
        datatype = _DATATYPES[kind.base_type()]
    elif kind.base_type() in (pl.String, pl.Categorical, pl.Enum):
        datatype, texts = "string", column.cast(pl.String).str.replace_many(_ESCAPES)
    else:
        raise BadRequest(f"The column object holds {kind}, for which RDF has no literal. Cast it to String.")
    return ('"' + texts.cast(pl.String) + f'"^^<{XSD}{datatype}>').alias(column.name)


def _checked(column: pl.Series, pattern: str, expected: str) -> pl.Series:
    texts = column.cast(pl.String)
    _refuse_where(~texts.str.contains(pattern), texts, f"is not {expected}")
    return texts


def _refuse_where(wrong: pl.Series, column: pl.Series, cause: str) -> None:
    if wrong.any():
        cell = column[row := wrong.arg_true()[0]]
        shown = "" if cell is None else f": {cell[:_MOST_SHOWN]!r}"
        raise BadRequest(f"The {column.name} in row {row} of the frame {cause}{shown}.")
