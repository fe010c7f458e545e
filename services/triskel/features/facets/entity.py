"""Builds the reply of `/entity`: an entity's facts and incoming links, with a page of values for each property."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget
from triskel.core.engine.evaluation import Evaluation
from triskel.core.engine.fragments import Fragment, Step
from triskel.core.engine.joins import collect
from triskel.core.engine.planner import RequiredOutput
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, are_blank, are_literals
from triskel.core.rdf.terms import DEFAULT_GRAPH, INFERRED_GRAPH, RDF_REIFIES, Term, is_iri, triple_term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Var
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.rows import OBJECT, SUBJECT
from triskel.features.facets.model import Conditions
from triskel.features.facets.names import Names
from triskel.features.rank.lookup import ranks_of
from triskel.features.search.labels import read_facts
from triskel.router.api import Options
from triskel.router.service import Router

SIDES = {"out": "facts", "in": "incoming"}
"""The directions, and their keys in the reply."""
_PROPERTY, _VALUE, _GRAPH, _ROW, _REIFIER = map(Var, ("property", "value", "graph", "row", "reifier"))
_FEW = 2000
"""Up to this many values of a property, those of equal rank are put in the order of their text and not of their id."""
_BYTES_PER_VALUE = 1000
_MOST_REIFIERS = 10


@dataclass(frozen=True, slots=True)
class EntityQuery:
    entity: Term
    directions: Sequence[str]
    property: Term | None
    limit: int
    offset: int
    conditions: Conditions


def describe_entity(router: Router, query: EntityQuery, budget: Budget) -> dict[str, Any]:
    conditions = query.conditions
    options = Options(
        union_default_graph=True,
        infer=conditions.infer,
        wait=conditions.wait,
        inference=conditions.inference,
        same_as=conditions.same_as,
    )
    with router.reading(options, budget) as view:
        evaluation = router.evaluation(view, options)
        names = Names()
        names.look_up(view, [query.entity], conditions.languages)
        reply: dict[str, Any] = {"entity": names.show(query.entity), "facts": [], "incoming": []}
        for direction in query.directions:
            side = _Side(view, evaluation.scope, query, direction == "in")
            reply[SIDES[direction]] = side.groups(_links(evaluation, query, side.incoming))
        return reply


def _links(evaluation: Evaluation, query: EntityQuery, incoming: bool) -> Table:
    """Return each property and value once. The pattern is built and not parsed, so that it can name a blank node."""
    near, predicate = query.entity, query.property or _PROPERTY
    triple = a.Triple(_VALUE, predicate, near) if incoming else a.Triple(near, predicate, _VALUE)
    pattern: a.Pattern = a.Bgp((triple,))
    if query.property:
        pattern = a.Extend(pattern, _PROPERTY, query.property)
    return collect(evaluation.solve(pattern, RequiredOutput(frozenset({_PROPERTY, _VALUE}))), evaluation.scope.budget)


@dataclass(frozen=True, slots=True)
class _Side:
    """Builds one direction of the reply: the entity's outgoing facts, or its incoming links."""

    view: View
    scope: Scope
    query: EntityQuery
    incoming: bool

    def groups(self, links: Table) -> list[dict[str, Any]]:
        if not links.size:
            return []
        properties, numbers, counts = np.unique(links[_PROPERTY], return_inverse=True, return_counts=True)
        order = self._order(links[_VALUE], numbers, counts)
        places = np.arange(links.size) - (counts.cumsum() - counts).repeat(counts) - self.query.offset
        rows = order[(places >= 0) & (places < self.query.limit)]
        self.view.budget.reserve(_BYTES_PER_VALUE * len(rows))

        predicates = self.scope.dictionary.texts(properties).to_pylist()
        values = self.scope.dictionary.texts(links[_VALUE][rows]).to_pylist()
        reifiers = self._reifiers([predicates[number] for number in numbers[rows].tolist()], values)
        names = Names()
        names.look_up(self.view, chain(predicates, values, *reifiers), self.query.conditions.languages)
        groups: list[dict[str, Any]] = [
            {"property": names.show(predicate), "count": count, "values": []}
            for predicate, count in zip(predicates, counts.tolist(), strict=True)
        ]
        for number, value, graphs, own in zip(
            numbers[rows].tolist(), values, self._graphs(links.take(rows)), reifiers, strict=True
        ):
            shown = {"value": names.show(value), "graphs": graphs, "inferred": not graphs}
            groups[number]["values"].append(shown | ({"reifiers": list(map(names.show, own))} if own else {}))
        # The reasoner also keeps the triples of unnamed properties, such as `[ owl:inverseOf :p ]`.
        return [groups[at] for at in sorted(range(len(groups)), key=predicates.__getitem__) if is_iri(predicates[at])]

    def _order(self, values: Ids, numbers: Ids, counts: Ids) -> Ids:
        """Return the order of the rows: by property, then literals by the reader's languages and entities by rank.

        Blank nodes come last.
        """
        literals = are_literals(values)
        decoded = (literals | (counts[numbers] <= _FEW)).nonzero()[0]
        texts = pl.Series(self.scope.dictionary.texts(values[decoded]))
        languages = dict.fromkeys(tag.partition("-")[0] for tag in (*self.query.conditions.languages, "", "en"))
        tags = texts.str.extract('"@([a-z]+)[a-z0-9-]*$').fill_null("")
        places = {language: place for place, language in enumerate(languages)}

        standing, ties = np.zeros(len(values)), values.copy()
        standing[decoded] = tags.replace_strict(places, default=len(places), return_dtype=pl.Float64).to_numpy()
        standing[~literals] = -ranks_of(self.view, values[~literals])
        ties[decoded] = texts.rank("min").to_numpy()
        return np.lexsort((ties, standing, are_blank(values), numbers))

    def _reifiers(self, predicates: list[Term], values: list[Term]) -> list[list[Term]]:
        """Return, for each link, the first few of its reifiers, which carry its annotations."""
        entity, hash_ = self.query.entity, self.view.hasher.id
        triples = [
            triple_term(value, predicate, entity) if self.incoming else triple_term(entity, predicate, value)
            for predicate, value in zip(predicates, values, strict=True)
        ]
        ids = np.array(list(map(hash_, triples)), np.int64)
        found = read_facts(self.view, (_REIFIER, hash_(RDF_REIFIES), _VALUE), Table({_VALUE: ids}, len(ids)), OBJECT)
        by_triple = defaultdict[int, set[Term]](set)
        for triple, reifier in zip(found[_VALUE].tolist(), self.view.texts(found[_REIFIER]).to_pylist(), strict=True):
            by_triple[triple].add(reifier)
        return [sorted(by_triple[triple])[:_MOST_REIFIERS] for triple in ids.tolist()]

    def _graphs(self, page: Table) -> list[list[str | None]]:
        """Return, for each link, the graphs that assert it. None stands for the default graph."""
        graphs: list[list[str | None]] = [[] for _ in range(page.size)]
        if not page.size:
            return graphs
        entity = self.view.hasher.id(self.query.entity)
        nodes = (_VALUE, _PROPERTY, entity) if self.incoming else (entity, _PROPERTY, _VALUE)
        step = Step(nodes, ALL_GRAPHS, _GRAPH, OBJECT if self.incoming else SUBJECT, frozenset({_ROW, _GRAPH}))
        found = self.view.run(Fragment((step,)), page.with_column(_ROW, np.arange(1, page.size + 1)), self.scope)
        found = found.where(found[_GRAPH] != self.view.hasher.id(INFERRED_GRAPH))
        named = found[_GRAPH] != self.view.hasher.id(DEFAULT_GRAPH)
        names = self.view.texts(np.where(named, found[_GRAPH], UNBOUND)).to_pylist()
        for row, name in sorted(zip(found[_ROW].tolist(), names, strict=True), key=lambda pair: pair[1] or ""):
            graphs[row - 1].append(name and name.removeprefix("<").removesuffix(">"))
        return graphs
