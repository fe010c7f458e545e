"""Fetches at once what the check of a small write will ask for, which would otherwise take a query for each property.

That is the shapes' properties of the written subjects, the types of the written objects, and the class hierarchy.
"""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Ids, are_literals
from triskel.core.rdf.terms import RDF_TYPE, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Path
from triskel.features.shacl.data_graph import SUPERCLASSES, DataGraph
from triskel.features.shacl.shapes import PATH, THIS, VALUE
from triskel.features.shacl.vocabulary import SUBCLASS_OF

Parents: TypeAlias = Mapping[int, list[int]]
"""The direct superclasses of each class."""

_MOST_TRIPLES = 5000
_MOST_SUBCLASS_TRIPLES = 50_000


def read_parents(data: DataGraph) -> Parents | None:
    """Returns None if the hierarchy is too large to keep."""
    pattern = a.Slice(a.Bgp((a.Triple(THIS, SUBCLASS_OF, VALUE),)), 0, _MOST_SUBCLASS_TRIPLES)
    table = data.solve(pattern, (THIS, VALUE))
    if table.size == _MOST_SUBCLASS_TRIPLES:
        return None
    parents: dict[int, list[int]] = {}
    for child, parent in zip(table[THIS].tolist(), table[VALUE].tolist(), strict=True):
        parents.setdefault(child, []).append(parent)
    return parents


class Neighbourhood:
    def __init__(self, parents: Parents | None) -> None:
        self._parents = parents
        self._predicates: dict[Term, int] = {}
        self._subjects: set[int] = set()
        self._typed: set[int] = set()
        self._values: dict[tuple[int, int], list[int]] = {}

    def fetch(self, data: DataGraph, subjects: Ids, objects: Ids, predicates: Iterable[Term]) -> None:
        """Fetch these predicates of the subjects, and the types of all. Nothing is kept if that is many triples."""
        ids = {predicate: data.hasher.id(predicate) for predicate in (RDF_TYPE, *predicates)}
        if len(subjects) * len(ids) + len(objects) > _MOST_TRIPLES:
            return
        own = set(subjects.tolist())
        others = set(objects[~are_literals(objects)].tolist()) - own
        keys = [(node, it) for node in own for it in ids.values()] + [(node, ids[RDF_TYPE]) for node in others]
        seed = Table(dict(zip((THIS, PATH), np.array(keys, np.int64).T.copy(), strict=True)), len(keys))
        found = data.solve_for(seed, a.Bgp((a.Triple(THIS, PATH, VALUE),)), (THIS, PATH, VALUE), limit=_MOST_TRIPLES)
        if found.size < _MOST_TRIPLES:
            self._predicates, self._subjects, self._typed = ids, own, own | others
            for node, predicate, value in zip(*(found[it].tolist() for it in (THIS, PATH, VALUE)), strict=True):
                self._values.setdefault((node, predicate), []).append(value)

    def follow(self, path: Path, nodes: Ids) -> Table | None:
        """As `DataGraph.follow`, or None if the answer is not here."""
        starts = nodes.tolist()
        if path == SUPERCLASSES and self._parents is not None:
            ends = [_superclasses(node, self._parents) for node in starts]
        elif path in self._predicates and (self._typed if path == RDF_TYPE else self._subjects).issuperset(starts):
            ends = [self._values.get((node, self._predicates[path]), []) for node in starts]
        else:
            return None
        values = np.array([value for some in ends for value in some], np.int64)
        return Table({THIS: nodes.repeat([len(some) for some in ends]), VALUE: values}, len(values))


def _superclasses(class_: int, parents: Parents) -> list[int]:
    found, seen = [class_], {class_}
    for node in found:
        found += (new := [parent for parent in parents.get(node, ()) if parent not in seen])
        seen.update(new)
    return found
