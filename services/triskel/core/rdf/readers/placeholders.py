"""Replaces what pyoxigraph's parsers cannot take with placeholders, and restores the originals in the parsed quads."""

import json
import re
import secrets
from collections.abc import Iterator
from tempfile import SpooledTemporaryFile

import pyarrow.compute as pc

from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers.splitting import BATCH_BYTES, without_unused_terms
from triskel.core.rdf.readers.statements import Statement
from triskel.core.rdf.terms import RDF, Term, is_literal, literal, map_atoms, split_literal
from triskel.errors import TooLarge

LONG_STRING = 4 << 20
"""Longer strings get a placeholder. The parsers hold 16 MiB at most, and the JSON parser half as much."""

_JSON = RDF + "JSON"


class Placeholders:
    """The placeholders of one document. The original strings are kept in a temporary file."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._mark = f"long-string-{secrets.token_hex(12)}"
        self._file = SpooledTemporaryFile(1)  # noqa: SIM115
        self._in_json: dict[str, str] = {}

    def close(self) -> None:
        self._file.close()

    def for_string(self, text: str) -> bytes:
        """Stores a long string, and returns its placeholder in quotes."""
        start = self._file.seek(0, 2)
        return f'"{self._mark}-{start}-{self._file.write(text.encode())}"'.encode()

    def record_context(self, inlined: object, original: object) -> None:
        """Records an inlined context, so that it can be restored if it turns out to be part of a JSON literal."""
        self._in_json[f'"@context":{_canonical_json(inlined)}'] = f'"@context":{_canonical_json(original)}'

    def check_name(self, name: str) -> None:
        """Raises TooLarge if an IRI or a language tag holds a placeholder. Only a lexical form may be that long."""
        if self._mark in name:
            raise TooLarge(f"{self._name} has an IRI or a language tag of more than {LONG_STRING >> 20} MiB")

    def restored(self, quads: Quads) -> Iterator[Quads]:
        if not (self._file.tell() or self._in_json) or not len(quads):
            yield quads
            return
        pattern = f'{self._mark}|@context.*"\\^\\^<{_JSON}>$'
        marked = pc.match_substring_regex(quads.terms, pattern).to_numpy(zero_copy_only=False)[quads.codes].any(axis=0)
        yield without_unused_terms(Quads(quads.terms, quads.codes.compress(~marked, axis=1)))
        batch: list[Statement] = []
        size = 0
        for codes in quads.codes.T[marked]:
            subject, predicate, object_, graph = (
                map_atoms(self._original, term) for term in quads.terms.take(codes).to_pylist()
            )
            batch.append((subject, predicate, object_, graph))
            if (size := size + len(object_)) >= BATCH_BYTES:
                yield Quads.from_tuples(batch)
                batch, size = [], 0
        yield Quads.from_tuples(batch)

    def _original(self, term: Term) -> Term:
        self.check_name(term.rpartition('"')[2] if is_literal(term) else term)
        if not is_literal(term):
            return term
        lexical, datatype, language = split_literal(term)
        placeholder = rf"{self._mark}-(\d+)-(\d+)"
        if found := re.fullmatch(placeholder, lexical):
            return literal(self._string(found), datatype, language)
        for inlined, original in self._in_json.items():
            lexical = lexical.replace(inlined, original)
        lexical = re.sub(f'"{placeholder}"', lambda found: _canonical_json(self._string(found)), lexical)
        return literal(lexical, datatype, language)

    def _string(self, placeholder: re.Match[str]) -> str:
        self._file.seek(int(placeholder[1]))
        return self._file.read(int(placeholder[2])).decode()


def _canonical_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, sort_keys=True, separators=(",", ":"))
