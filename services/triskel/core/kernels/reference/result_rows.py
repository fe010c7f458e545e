"""Writes rows of terms as the bindings of SPARQL Query Results JSON."""

from collections.abc import Sequence
from typing import Any

_ENDINGS = {"@": ',"xml:lang":"%s"}', "^": ',"datatype":"%s"}'}


def json_rows(keys: Sequence[bytes], columns: Sequence[Any], size: int) -> bytes | None:
    """Returns an object for each row, each after a comma. `columns` are Arrow arrays of large strings.

    Each key is a variable's name in quotes, with its colon. Returns None if there is a triple term or a base direction.
    """
    terms = [column.to_pylist() for column in columns]
    if any(_is_unusual(term) for column in terms for term in column if term):
        return None
    named = [[term and key.decode() + _binding(term) for term in it] for key, it in zip(keys, terms, strict=True)]
    rows = zip(*named, strict=True) if named else [()] * size
    return "".join([f",{{{','.join(filter(None, row))}}}" for row in rows]).encode()


def _is_unusual(term: str) -> bool:
    return term.startswith("<<") or (term[0] == '"' and term[-1] not in '">' and "--" in term.rpartition('"')[2])


def _binding(term: str) -> str:
    if term[0] == "<":
        return f'{{"type":"uri","value":"{term[1:-1]}"}}'
    if term[0] != '"':
        return f'{{"type":"bnode","value":"{term[2:]}"}}'
    quoted, _, suffix = term.rpartition('"')
    ending = _ENDINGS[suffix[0]] % (suffix[1:] if suffix[0] == "@" else suffix[3:-1]) if suffix else "}"
    return f'{{"type":"literal","value":{quoted}"{ending}'
