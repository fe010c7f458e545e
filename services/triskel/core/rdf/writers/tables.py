"""Writes SPARQL 1.2 Query Results CSV and TSV, and CSV that is safe to open in a spreadsheet.

None of them defines a boolean, which is written as a bare word.
"""

from codecs import BOM_UTF8
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.rdf.answers import Batch, Solutions
from triskel.core.rdf.ids import Texts
from triskel.core.rdf.terms import XSD
from triskel.core.rdf.writers.columns import Cell, Kind, Parts, choose, content, joined, rows
from triskel.core.rdf.writers.pieces import pieces

_FORMULA = r"^(?:[\t\r\n]|[\pZ\pC]*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}])"
"""Spreadsheets may skip spaces and invisible characters, and may take the full-width signs for the plain ones."""
_NUMERIC_TYPES = "decimal|double|float|(?:non)?(?:[Pp]ositive|[Nn]egative)Integer|integer|long|int|short|byte"
_SIGNED_NUMBER = rf'^"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"\^\^<\Q{XSD}\E(?:{_NUMERIC_TYPES})>$'


def csv_boolean(answer: bool) -> bytes:
    return b"true\r\n" if answer else b"false\r\n"


def spreadsheet_boolean(answer: bool) -> bytes:
    return BOM_UTF8 + csv_boolean(answer)


def tsv_boolean(answer: bool) -> bytes:
    return b"true\n" if answer else b"false\n"


def csv_solutions(answer: Solutions) -> Iterator[bytes]:
    return pieces(_csv_head(answer), answer.batches, partial(_csv_rows, _csv_field))


def spreadsheet_solutions(answer: Solutions) -> Iterator[bytes]:
    return pieces(BOM_UTF8 + _csv_head(answer), answer.batches, partial(_csv_rows, _spreadsheet_field))


def tsv_solutions(answer: Solutions) -> Iterator[bytes]:
    head = "\t".join(f"?{variable}" for variable in answer.variables)
    return pieces(f"{head}\n".encode(), answer.batches, _tsv_rows)


def _tsv_rows(batch: Batch) -> pa.Buffer:
    cells = [cell for column in batch.columns for cell in ("\t", column)]
    return joined([*cells[1:], "\n"], batch.size)


def _csv_head(answer: Solutions) -> bytes:
    return f"{','.join(answer.variables)}\r\n".encode()


def _csv_rows(field: Callable[[Texts], Sequence[Cell]], batch: Batch) -> pa.Buffer:
    cells = [cell for column in batch.columns for cell in (",", *field(column))]
    return joined([*cells[1:], "\r\n"], batch.size)


def _plain_parts(terms: Texts) -> Parts:
    return Parts.of(terms).unescaped().with_triples(terms, _triple)


def _triple(*columns: Texts) -> list[Cell]:
    """Writes the parts as fields are written, but with every literal in quotes, to show where it ends."""
    cells: list[Cell] = ["<<( "]
    for parts in map(_plain_parts, columns):
        is_literal = (parts.kinds >= Kind.PLAIN.value) & (parts.kinds <= Kind.TYPED.value)
        quoted = rows(['"', pc.replace_substring(parts.values, '"', '""'), '"'])
        cells += [
            choose(["", "_:"], parts.kinds == Kind.BLANK.value),
            pc.if_else(is_literal, quoted, parts.values),
            " ",
        ]
    return [*cells, ")>>"]


def _csv_field(terms: Texts) -> Sequence[Cell]:
    return _quoted(_plain_parts(terms), '",\r\n')


def _spreadsheet_field(terms: Texts) -> Sequence[Cell]:
    """Puts an apostrophe before what could run as a formula, and also quotes `;` and tab, where spreadsheets split."""
    parts = _plain_parts(terms)
    risky = pc.match_substring_regex(parts.values, _FORMULA)
    if risky.true_count:
        risky = pc.and_not(risky, pc.match_substring_regex(terms, _SIGNED_NUMBER).fill_null(False))
        parts = replace(parts, values=pc.if_else(risky, rows(["'", parts.values]), parts.values))
    return _quoted(parts, '",\r\n;\t')


def _quoted(parts: Parts, specials: str) -> Sequence[Cell]:
    """Returns the values, in quotes where they hold one of the `specials`."""
    sigil = choose(["", "_:"], parts.kinds == Kind.BLANK.value)
    present = content(parts.values).to_pybytes()
    if not any(special in present for special in specials.encode()):
        return [sigil, parts.values]
    quote = choose(["", '"'], pc.match_substring_regex(parts.values, f"[{specials}]").to_numpy(zero_copy_only=False))
    return [sigil, quote, pc.replace_substring(parts.values, '"', '""'), quote]
