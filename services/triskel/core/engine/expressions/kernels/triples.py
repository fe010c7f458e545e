"""Kernels that make triple terms and take them apart."""

import pyarrow as pa
import pyarrow.compute as pc

from triskel.core.engine.expressions.columns import Column, TextColumn, spread
from triskel.core.engine.expressions.kernels import Outcome
from triskel.core.engine.expressions.lexical_forms import joined, only
from triskel.core.engine.expressions.scalar.terms import DEEPEST_ENDING
from triskel.core.rdf.term_columns import BLANK, IRI, TRIPLE, parts_of, where_true


def make_triple(*parts: Column) -> Outcome:
    subject, predicate, object_ = (spread(part, max(it.size for it in parts)) for part in parts)
    valid = ((subject.forms == IRI) | (subject.forms == BLANK)) & (predicate.forms == IRI)
    valid &= ~where_true(pc.ends_with(object_.texts, DEEPEST_ENDING))
    terms = joined("<<( ", subject.texts, " ", predicate.texts, " ", object_.texts, " )>>")
    return Outcome(TextColumn(only(valid, terms)))


def part(position: int, column: Column) -> Outcome:
    triples, nothing = column.forms == TRIPLE, pa.nulls(column.size, pa.large_string())
    if not triples.any():
        return Outcome(TextColumn(nothing))
    return Outcome(TextColumn(pc.replace_with_mask(nothing, triples, parts_of(column.texts.filter(triples))[position])))
