"""Compares answers as multisets of rows: SPARQL JSON results, or graphs in Turtle or N-Triples.

Numbers, truth values and times are compared by value, because the peers do not keep their lexical forms.
"""

from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

import orjson
import pyoxigraph

XSD = "http://www.w3.org/2001/XMLSchema#"
INTEGERS = {XSD + name for name in ("integer", "int", "long", "short", "nonNegativeInteger", "positiveInteger")}
FRACTIONS = {XSD + name for name in ("decimal", "double", "float")}

Rows = Counter[frozenset[tuple[str, Hashable]]]


def read_rows(body: bytes) -> Rows:
    if not body.lstrip().startswith(b"{"):
        bindings = [_as_row(triple) for triple in pyoxigraph.parse(body, pyoxigraph.RdfFormat.TURTLE)]
    elif "boolean" in (answer := orjson.loads(body)):
        return Counter([frozenset([("boolean", answer["boolean"])])])
    else:
        bindings = answer["results"]["bindings"]
    return Counter(frozenset((name, _value(term)) for name, term in row.items()) for row in bindings)


def difference(rows: Rows, reference: Rows) -> str | None:
    """How `rows` departs from `reference`, with an example, or None if it does not."""
    parts = [
        f"{odd.total():,} {kind}, such as {dict(sorted(next(iter(odd))))!s:.200}"
        for kind, odd in (("missing", reference - rows), ("extra", rows - reference))
        if odd
    ]
    return f"{rows.total():,} rows for {reference.total():,}: {'; '.join(parts)}" if parts else None


def _as_row(triple: pyoxigraph.Quad) -> dict[str, dict[str, str]]:
    return {"s": _as_json(triple.subject), "p": _as_json(triple.predicate), "o": _as_json(triple.object)}


def _as_json(term: object) -> dict[str, str]:
    if isinstance(term, pyoxigraph.Literal):
        kind = {"xml:lang": term.language} if term.language else {"datatype": term.datatype.value}
        return {"type": "literal", "value": term.value, **kind}
    if isinstance(term, pyoxigraph.NamedNode):
        return {"type": "uri", "value": term.value}
    return {"type": "bnode", "value": ""}


def _value(term: dict[str, str]) -> Hashable:
    text = term["value"]
    if term["type"] == "uri":
        return f"<{text}>"
    if term["type"] == "bnode":
        return "_:"
    if "xml:lang" in term:
        return text, "@" + term["xml:lang"].lower()
    datatype = term.get("datatype", XSD + "string")
    with suppress(ValueError):
        if datatype in INTEGERS:
            return int(text)
        if datatype in FRACTIONS:
            # Stores divide to different precisions. A Decimal equals the int of the same value.
            return Decimal(f"{float(text):.12g}") if text != "NaN" else text
        if datatype == XSD + "dateTime":
            return datetime.fromisoformat(text)
    if datatype == XSD + "boolean":
        text = {"1": "true", "0": "false"}.get(text, text)
    return text, datatype
