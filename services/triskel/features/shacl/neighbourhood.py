"""Fetches at once what the check of a small write will ask for, which would otherwise take a query for each property.

That is the triples of the written subjects and objects, and the class hierarchy.
"""

import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import TypeAlias

import numpy as np

from triskel.core.engine.joins import distinct
from triskel.core.engine.table import EMPTY, Table, concat
from triskel.core.rdf.ids import Hasher, Ids, Mask, are_literals
from triskel.core.rdf.terms import RDF_TYPE, Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Path, Var
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.features.shacl.data_graph import FEW_NODES, SUPERCLASSES, DataGraph, Known, Step, table_of
from triskel.features.shacl.node_sets import union
from triskel.features.shacl.shapes import PATH, THIS, VALUE
from triskel.features.shacl.vocabulary import SUBCLASS_OF

Parents: TypeAlias = Mapping[int, list[int]]
"""The direct superclasses of each class."""
_Links: TypeAlias = dict[int, dict[int, set[int]]]
"""For each node, the nodes that each predicate leads to."""

_PAIR, _TRIPLE = (THIS, VALUE), (THIS, PATH, VALUE)
_OUTGOING, _INCOMING = a.Triple(THIS, PATH, VALUE), a.Triple(VALUE, PATH, THIS)
_FEW_TRIPLES = 500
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


class Neighbourhood(Known):
    """The class hierarchy and, once fetched, the triples around the written nodes, in one state of the data."""

    def __init__(self, hasher: Hasher, parents: Parents | None) -> None:
        self._hasher = hasher
        self._parents = parents
        self._values: _Links = {}
        self._whole: set[int] = set()
        """The subjects of which `_values` has all triples."""
        self._asked: set[tuple[int, int]] = set()
        """The other subjects and predicates of which it has all."""
        self._subjects: set[int] = set()
        self._referrers: Callable[[], _Links | None] = lambda: None
        """Fetches, on first use, the triples that have one of `_subjects` as their object."""

    def fetch(self, data: DataGraph, subjects: Ids, objects: Ids, predicates: Iterable[Term]) -> None:
        """Fetch all the nodes' triples or, if they are many, these predicates of the subjects and the types of all."""
        nodes = union([subjects, objects[~are_literals(objects)]])
        if len(nodes) <= FEW_NODES:
            self._subjects = set(subjects.tolist())
            # `data` will refer to this object, and a cycle would keep its memory until the garbage collector runs.
            self._referrers = cache(partial(_fetch, weakref.proxy(data), table_of(subjects), _INCOMING, _FEW_TRIPLES))
            if (found := _fetch(data, table_of(nodes), _OUTGOING, _FEW_TRIPLES)) is not None:
                self._values, self._whole = found, set(nodes.tolist())
                return
        ids = {self._hasher.id(predicate) for predicate in (RDF_TYPE, *predicates)}
        if len(subjects) * len(ids) + len(objects) <= _MOST_TRIPLES:
            keys = {*product(subjects.tolist(), ids), *product(nodes.tolist(), [self._hasher.id(RDF_TYPE)])}
            if (found := _fetch(data, _table((THIS, PATH), list(keys)), _OUTGOING, _MOST_TRIPLES)) is not None:
                self._values, self._asked = found, keys

    def follow(self, path: Path, nodes: Ids) -> Table | None:
        starts = nodes.tolist()
        match path:
            case str():
                predicate = self._hasher.id(path)
                if all(node in self._whole or (node, predicate) in self._asked for node in starts):
                    return _table(_PAIR, _pairs(self._values, starts, predicate))
            case a.Inverse(str(step)) if self._subjects.issuperset(starts):
                if (links := self._referrers()) is not None:
                    return _table(_PAIR, _pairs(links, starts, self._hasher.id(step)))
            case _ if path == SUPERCLASSES and self._parents is not None:
                return _table(_PAIR, [(node, it) for node in starts for it in _superclasses(node, self._parents)])
        return None

    def triples_of(self, nodes: Ids) -> Table | None:
        if not self._whole.issuperset(starts := nodes.tolist()):
            return None
        return _table(_TRIPLE, _triples(self._values, starts))


class WithInserted(Known):
    """The state after a small write that only inserts: the state before it, and the written triples.

    The shards need not overlay the write to answer for it, which would cost about as much as the write itself.
    """

    def __init__(self, before: DataGraph, quads: Ids) -> None:
        self._before = before
        self._forwards = _links(quads[SUBJECT], quads[PREDICATE], quads[OBJECT])
        self._backwards = _links(quads[OBJECT], quads[PREDICATE], quads[SUBJECT])

    def follow(self, path: Path, nodes: Ids) -> Table | None:
        if (new := self._inserted(path, nodes)) is None:
            return self._before.known.follow(path, nodes)
        return _merged(self._before.follow(path, nodes), new, _PAIR)

    def have_value(self, step: Step, nodes: Ids) -> Mask:
        linked = {start for start, _ in self._inserted(step, nodes) or ()}
        found = np.array([node in linked for node in nodes.tolist()], np.bool_)
        if not found.all():
            found[~found] = self._before.have_value(step, nodes[~found])
        return found

    def triples_of(self, nodes: Ids) -> Table | None:
        old = self._before.known.triples_of(nodes)
        return None if old is None else _merged(old, _triples(self._forwards, nodes.tolist()), _TRIPLE)

    def _inserted(self, path: Path, nodes: Ids) -> list[tuple[int, ...]] | None:
        """Return the pairs that the written triples give, if the path is one step."""
        match path:
            case str(predicate) | a.Inverse(str(predicate)):
                links = self._forwards if isinstance(path, str) else self._backwards
                return _pairs(links, nodes.tolist(), self._before.hasher.id(predicate))
        return None


def _fetch(data: DataGraph, seed: Table, triple: a.Triple, limit: int) -> _Links | None:
    """Returns None if the matches reach the limit."""
    found = data.solve_for(seed, a.Bgp((triple,)), _TRIPLE, limit=limit)
    return _links(*(found[it] for it in _TRIPLE)) if found.size < limit else None


def _links(starts: Ids, predicates: Ids, ends: Ids) -> _Links:
    links: _Links = {}
    for start, predicate, end in zip(starts.tolist(), predicates.tolist(), ends.tolist(), strict=True):
        links.setdefault(start, {}).setdefault(predicate, set()).add(end)
    return links


def _pairs(links: _Links, starts: list[int], predicate: int) -> list[tuple[int, ...]]:
    return [(start, end) for start in starts if start in links for end in links[start].get(predicate, ())]


def _triples(links: _Links, starts: list[int]) -> list[tuple[int, ...]]:
    return [(start, step, end) for start in starts for step, ends in links.get(start, {}).items() for end in ends]


def _merged(old: Table, new: list[tuple[int, ...]], variables: Sequence[Var]) -> Table:
    if not new:
        return old
    return distinct(concat([old, _table(variables, new)])) if old.size else _table(variables, new)


def _table(variables: Sequence[Var], rows: Sequence[tuple[int, ...]]) -> Table:
    if not rows:
        return EMPTY
    columns = np.array(rows, np.int64).T.copy()
    return Table(dict(zip(variables, columns, strict=True)), len(rows))


def _superclasses(class_: int, parents: Parents) -> list[int]:
    found, seen = [class_], {class_}
    for node in found:
        found += (new := [parent for parent in parents.get(node, ()) if parent not in seen])
        seen.update(new)
    return found
