"""The validation report, as JSON and as RDF."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import orjson
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.rdf.answers import Batch, Statements
from triskel.core.rdf.ids import Texts, as_texts
from triskel.core.rdf.terms import FALSE, RDF_TYPE, RDFS, TRUE, Term, is_blank, literal
from triskel.core.sparql.algebra import Chain
from triskel.core.sparql.writing import write_path
from triskel.features.shacl.data_graph import DataGraph
from triskel.features.shacl.paths import write_as_triples
from triskel.features.shacl.shapes import PATH, THIS, VALUE, Closed, Constraint, Shape, Sparql
from triskel.features.shacl.validator import Results
from triskel.features.shacl.vocabulary import SH, sh

_REPORT = "_:report"
_RESULTS_AT_ONCE = 20_000


@dataclass(frozen=True, slots=True)
class _Decoded:
    """Results of one constraint, as columns of terms that are null where a result has none."""

    shape: Shape
    constraint: Constraint
    focus: Texts
    values: Texts
    predicates: Texts
    """The path of a result, where it is not that of the shape."""
    messages: Sequence[Texts]

    @classmethod
    def of(cls, results: Results, data: DataGraph) -> Self:
        table = results.table
        messages = (it if isinstance(it, str) else data.evaluate(it, table) for it in results.constraint.messages)
        columns = [
            as_texts([it]).take(np.zeros(table.size, np.int64)) if isinstance(it, str) else data.texts(it)
            for it in (table[THIS], table[VALUE], table[PATH], *messages)
        ]
        order = pc.sort_indices(columns[0])
        focus, values, predicates, *texts = (column.take(order) for column in columns)
        return cls(results.shape, results.constraint, focus, values, predicates, texts)

    def constants(self) -> dict[str, Term | None]:
        return {
            "resultSeverity": self.shape.severity,
            "sourceConstraintComponent": self.constraint.component,
            "sourceShape": self.shape.node,
            "sourceConstraint": self.constraint.source if isinstance(self.constraint, Sparql) else None,
        }

    def frame(self) -> pl.DataFrame:
        path = None if self.shape.path is None else write_path(self.shape.path)
        if isinstance(self.shape.path, Chain) and path is not None:
            path = path[1:-1]
        # The quoted part of a literal is a JSON string.
        message = pl.Series(self.messages[0]).str.extract(r'^(".*")').str.json_decode(pl.String)
        columns = {"focusNode": self.focus, "resultPath": self.predicates, "value": self.values}
        return pl.DataFrame({name: pl.Series(column) for name, column in columns.items()}).with_columns(
            pl.col("resultPath").fill_null(pl.lit(path, pl.String)),
            message.alias("resultMessage"),
            *(pl.lit(term, pl.String).alias(name) for name, term in self.constants().items()),
        )

    def triples(self, first_number: int) -> Batch:
        nodes = _suffixed("_:r", pa.array(np.arange(len(self.focus)) + first_number).cast(pa.large_string()))
        columns: list[tuple[Texts | Term, Term, Texts | Term | None]] = [
            (_REPORT, sh("result"), nodes),
            (nodes, RDF_TYPE, sh("ValidationResult")),
            (nodes, sh("focusNode"), self.focus),
            (nodes, sh("resultPath"), self.predicates),
            (nodes, sh("value"), self.values),
            *((nodes, sh("resultMessage"), messages) for messages in self.messages),
            *((nodes, sh(name), term) for name, term in self.constants().items()),
        ]
        if self.shape.path is not None and not isinstance(self.constraint, Closed):
            # Each result gets its own copy of the path.
            owners = pc.if_else(self.predicates.is_null(), nodes, pa.scalar(None, pa.large_string()))
            start, triples = write_as_triples(self.shape.path)
            copies = {it: _suffixed(owners, it[2:]) for it, _, _ in triples if is_blank(it)}
            columns.append((owners, sh("resultPath"), copies.get(start, start)))
            columns += [(copies[subject], predicate, copies.get(it, it)) for subject, predicate, it in triples]
        return _batch(columns, len(nodes))


@dataclass(frozen=True, slots=True)
class Report:
    """The outcome of a validation. It holds the text of its terms, so it outlives the view that it was read from."""

    count: int
    """The number of all results, also those that are not listed."""
    listed: Sequence[_Decoded]
    warnings: Sequence[str]
    version: int

    @classmethod
    def of(cls, found: Iterable[Results], data: DataGraph, warnings: Sequence[str], limit: int | None) -> Self:
        count, nbytes, listed = 0, 0, []
        for results in found:
            table = results.table.slice(0, results.table.size if limit is None else max(limit - count, 0))
            count += results.table.size
            for part in table.batches(_RESULTS_AT_ONCE):
                listed.append(decoded := _Decoded.of(Results(results.shape, results.constraint, part), data))
                nbytes += sum(column.nbytes for column in (decoded.focus, decoded.values, *decoded.messages))
                data.budget.reserve(nbytes)
        if limit is not None and count > limit:
            warnings = [*warnings, f"The report lists only {limit:,} of the {count:,} results."]
        return cls(count, listed, warnings, data.version)

    def json(self) -> Iterator[bytes]:
        head = {"conforms": not self.count, "count": self.count, "version": self.version, "warnings": self.warnings}
        yield orjson.dumps(head)[:-1] + b',"results":['
        for number, decoded in enumerate(self.listed):
            yield b"," * (number > 0) + decoded.frame().write_json().encode()[1:-1]
        yield b"]}\n"

    def statements(self) -> Statements:
        return Statements(self._batches(), prefixes={"sh": SH})

    def _batches(self) -> Iterator[Batch]:
        yield _batch(
            [
                (_REPORT, RDF_TYPE, sh("ValidationReport")),
                (_REPORT, sh("conforms"), FALSE if self.count else TRUE),
                *((_REPORT, f"<{RDFS}comment>", literal(warning)) for warning in self.warnings),
            ],
            1,
        )
        number = 1
        for decoded in self.listed:
            yield decoded.triples(number)
            number += len(decoded.focus)


def _suffixed(start: Texts | str, end: Texts | str) -> Texts:
    parts = (pa.scalar(it, pa.large_string()) if isinstance(it, str) else it for it in (start, end, ""))
    return pc.binary_join_element_wise(*parts)


def _batch(triples: Sequence[Sequence[Texts | Term | None]], size: int) -> Batch:
    """Build triples from columns of this size, or terms that stand for them. Those with a null are left out."""
    columns = [
        pa.concat_arrays(
            [it if isinstance(it, pa.Array) else pa.repeat(pa.scalar(it, pa.large_string()), size) for it in position]
        )
        for position in zip(*triples, strict=True)
    ]
    kept = pc.and_(columns[0].is_valid(), columns[2].is_valid())
    return Batch(kept.true_count, [column.filter(kept) for column in columns])
