"""Defines `Quads`, the batches that the readers produce."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from triskel.core.rdf.ids import Texts, as_texts
from triskel.core.rdf.terms import Term


@dataclass(frozen=True, slots=True)
class Quads:
    """A dictionary-encoded batch of quads: a list of terms, and four columns of positions in that list."""

    terms: Texts
    """The terms, distinct and in canonical form."""
    codes: NDArray[np.int32]
    """Shape (4, n): subject, predicate, object and graph. A quad may be there more than once."""

    def __len__(self) -> int:
        return int(self.codes.shape[1])

    @classmethod
    def from_columns(cls, subjects: Texts, predicates: Texts, objects: Texts, graphs: Texts) -> Self:
        encoded = pa.concat_arrays([subjects, predicates, objects, graphs]).dictionary_encode()
        return cls(encoded.dictionary, encoded.indices.to_numpy().reshape(4, -1))

    @classmethod
    def from_tuples(cls, quads: Iterable[tuple[Term, ...]]) -> Self:
        encoded = as_texts([term for quad in quads for term in quad]).dictionary_encode()
        return cls(encoded.dictionary, np.ascontiguousarray(encoded.indices.to_numpy().reshape(-1, 4).T))

    def columns(self) -> list[Texts]:
        """Returns the subjects, predicates, objects and graphs as columns of terms."""
        return [self.terms.take(codes) for codes in self.codes]
