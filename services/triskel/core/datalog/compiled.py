"""Defines compiled rules. The schema is already matched, which leaves a body over ids and a table of parameters."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from triskel.core.datalog.equality import NO_EQUALITIES, SAME_AS, Equalities
from triskel.core.datalog.facts import Facts, Triples
from triskel.core.datalog.rules import Guard, Rule
from triskel.core.engine.fragments import Nodes
from triskel.core.engine.joins import found_in
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import Hasher, Ids, Mask
from triskel.core.rdf.terms import OWL, RDF_TYPE, RDFS
from triskel.core.sparql.algebra import Var
from triskel.core.storage.rows import OBJECT, PREDICATE

UNIVERSAL_CLASSES = (f"<{OWL}Thing>", f"<{RDFS}Resource>")


class Vocabulary(NamedTuple):
    """The ids of the terms that the engine itself treats specially."""

    type: int
    same_as: int
    """The id of owl:sameAs, or 0 under an entailment profile without equality."""
    thing: int
    resource: int

    @classmethod
    def of(cls, hasher: Hasher, equality: bool) -> Vocabulary:
        return cls(hasher.id(RDF_TYPE), hasher.id(SAME_AS) if equality else 0, *map(hasher.id, UNIVERSAL_CLASSES))

    def are_universal(self, predicates: Ids | int, objects: Ids | int) -> Mask:
        """Returns a mask of the triples that only say that something is an owl:Thing or an rdfs:Resource."""
        return np.asarray((predicates == self.type) & ((objects == self.thing) | (objects == self.resource)))


class Trigger(NamedTuple):
    """The predicates and the objects that a pattern can match. None stands for any."""

    predicates: frozenset[int] | None
    objects: frozenset[int] | None

    @classmethod
    def of(cls, atom: Nodes, parameters: Table) -> Trigger:
        def choices(node: Var | int) -> frozenset[int] | None:
            if isinstance(node, int):
                return frozenset((node,))
            return frozenset(parameters[node].tolist()) if node in parameters.columns else None

        return cls(choices(atom[PREDICATE]), choices(atom[OBJECT]))

    def may_match(self, facts: Facts) -> bool:
        if not facts or (self.predicates is not None and self.predicates.isdisjoint(facts.predicates)):
            return False
        return self.objects is None or facts.few_objects is None or not self.objects.isdisjoint(facts.few_objects)

    def among(self, triples: Triples) -> Mask:
        chosen = np.ones(triples.shape[1], np.bool_)
        for position, choices in ((PREDICATE, self.predicates), (OBJECT, self.objects)):
            if choices is not None:
                chosen[chosen] = np.isin(triples[position][chosen], list(choices))
        return chosen


@dataclass(frozen=True, eq=False)
class CompiledRule:
    """A rule over ids, with one row of `parameters` for each match of its schema."""

    rule: Rule
    head: tuple[Nodes, ...]
    body: tuple[Nodes, ...]
    guards: tuple[Guard, ...]
    """The guards that could not be evaluated on the parameters alone."""
    parameters: Table
    spellings: Equalities = NO_EQUALITIES
    """For `rule.same_values`: the literals of its key properties, in sets by value."""

    @cached_property
    def triggers(self) -> tuple[Trigger, ...]:
        """What each pattern of the body can match."""
        return tuple(Trigger.of(atom, self.parameters) for atom in self.body)

    @cached_property
    def products(self) -> tuple[Trigger, ...]:
        """What each pattern of the head can produce."""
        return tuple(Trigger.of(atom, self.parameters) for atom in self.head)

    @cached_property
    def head_variables(self) -> frozenset[Var]:
        return variables_of(*self.head)

    @cached_property
    def key_properties(self) -> frozenset[int]:
        """The predicates whose objects it compares by value."""
        keys = {key for key, _ in self.rule.same_values}
        found = (
            trigger.predicates for atom, trigger in zip(self.body, self.triggers, strict=True) if atom[OBJECT] in keys
        )
        return frozenset(predicate for some in found for predicate in some or ())

    @cached_property
    def transitive_properties(self) -> frozenset[int]:
        """The predicates `p`, if the rule is `?x p ?y . ?y p ?z` to `?x p ?z` and no more."""
        if len(self.head) != 1 or len(self.body) != 2 or self.guards:
            return frozenset()
        start, predicate, end = self.head[0]
        between = variables_of(*self.body).difference(self.head[0], self.parameters.columns)
        free = variables_of((start, end)).difference(self.parameters.columns)
        if len(free) == 2 and any({*self.body} == {(start, predicate, it), (it, predicate, end)} for it in between):
            return self.products[0].predicates or frozenset()
        return frozenset()

    @property
    def reads_data(self) -> bool:
        """Whether the body may match much of the store. Other rules are cheap enough for one worker to
        apply in full.
        """
        return bool(self.body) and (bool(self.rule.schema) or self.rule.by_user or self.triggers[0].predicates is None)

    def without(self, other: CompiledRule | None) -> CompiledRule:
        """Returns this rule with only the parameters that `other` lacks."""
        if other is None or (other.head, other.body) != (self.head, self.body):
            return self
        shared = found_in(self.parameters, other.parameters, list(self.parameters.columns))
        return replace(self, parameters=self.parameters.where(~shared))


def matching_any(triggers: Iterable[Trigger], triples: Triples) -> Triples:
    chosen = np.zeros(triples.shape[1], np.bool_)
    for trigger in set(triggers) if len(chosen) else ():
        chosen |= trigger.among(triples)
    return triples.compress(chosen, axis=1)


def predicates_of(triggers: Iterable[Trigger]) -> Ids | None:
    """Returns the predicates that the triggers may match, or None for any."""
    predicates: set[int] = set()
    for trigger in triggers:
        if trigger.predicates is None:
            return None
        predicates |= trigger.predicates
    return np.array(sorted(predicates), np.int64)


def variables_of(*atoms: Nodes) -> frozenset[Var]:
    return frozenset(node for atom in atoms for node in atom if isinstance(node, Var))


def instances(atom: Nodes, table: Table) -> Triples:
    """Instantiates a pattern with each solution, and returns the triples."""
    triples = np.empty((3, table.size), np.int64)
    for position, node in enumerate(atom):
        triples[position] = node if isinstance(node, int) else table[node]
    return triples
