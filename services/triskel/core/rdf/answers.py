"""The results of a query, ready for a writer. Batches are computed lazily, so iterating over them may raise."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from triskel.core.rdf.ids import Texts


@dataclass(frozen=True, slots=True)
class Batch:
    """Some rows of an answer, as columns of decoded terms."""

    size: int
    columns: Sequence[Texts]

    @property
    def nbytes(self) -> int:
        return sum(column.get_total_buffer_size() for column in self.columns)


@dataclass(frozen=True, slots=True)
class Solutions:
    """The answer to SELECT. A batch has one column for each variable."""

    variables: Sequence[str]
    batches: Iterator[Batch]


@dataclass(frozen=True, slots=True)
class Statements:
    """An answer of RDF. A batch has subjects, predicates, objects and, if `with_graphs`, graphs (or
    `DEFAULT_GRAPH`).
    """

    batches: Iterator[Batch]
    with_graphs: bool = False
    prefixes: Mapping[str, str] = field(default_factory=dict)


Answer: TypeAlias = Solutions | Statements | bool
