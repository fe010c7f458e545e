"""Applies compiled rules: forwards from changed triples, and backwards from triples that may need rederiving."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from triskel.core.datalog.compiled import CompiledRule, Vocabulary, instances, variables_of
from triskel.core.datalog.equality import NO_EQUALITIES, Equalities
from triskel.core.datalog.facts import Facts, Triples, distinct_rows
from triskel.core.datalog.guards import apply_guard, apply_to_members
from triskel.core.datalog.overlay import FactOverlay, FactSource
from triskel.core.datalog.rules import Guard, Rule
from triskel.core.datalog.transitive import paths_through
from triskel.core.engine.fragments import Nodes
from triskel.core.engine.joins import join
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND, Ids, are_literals
from triskel.core.sparql.algebra import Var
from triskel.core.storage.ranges import spans, unique
from triskel.core.storage.rows import OBJECT, PREDICATE, SUBJECT
from triskel.errors import OutOfMemory

GOAL = Var(".goal")
"""In a backward step, the variable that holds the index of the goal that a solution derives."""

_WORTH_DEDUPLICATING = 256
_MOST_MATCHES = 1 << 22


@dataclass(frozen=True, slots=True)
class Firing:
    """Evaluates rule bodies against the triples of one overlay."""

    overlay: FactOverlay
    scope: Scope
    vocabulary: Vocabulary

    def solve(
        self,
        rule: Rule,
        table: Table,
        atoms: Sequence[Nodes],
        guards: Sequence[Guard],
        keep: frozenset[Var] | None,
        spellings: Equalities = NO_EQUALITIES,
    ) -> Iterator[Table]:
        """Join the table with these patterns, in batches. Variables that are not in `keep` may be dropped."""
        late, guards = rule.by_user and bool(self.overlay.equalities), list(guards)
        while not late and (ready := _ready(guards, table, bool(atoms))):
            guards.remove(ready)
            table = apply_guard(ready, table, self.scope)
        unmatched = [
            pair for pair in rule.same_values if variables_of(*atoms).intersection(pair) - table.columns.keys()
        ]
        if keep is not None:
            table = _narrowed(table, keep.union(variables_of(*atoms), *map(_touched, guards), *unmatched))
        if table.size and guards and not atoms:
            table = apply_to_members(guards, table, self.overlay.equalities, self.scope)
        if not (table.size and atoms):
            yield from (table,) if table.size else ()
            return
        choices = list(atoms)
        if rule.equates and (twin := Var(f"{rule.equates}2")) in variables_of(*atoms) - table.columns.keys():
            choices = [atom for atom in atoms if twin not in atom]
            if not choices:
                choices, table = list(atoms), _respelled(_one_witness(table, rule.equates), unmatched, spellings)
        elif unmatched:
            table = _respelled(table, unmatched, spellings)
        place = atoms.index(max(choices, key=lambda it: self._selectivity(it, table)))
        for batch in self._extend(table, atoms[place], self.overlay):
            yield from self.solve(rule, batch, (*atoms[:place], *atoms[place + 1 :]), guards, keep, spellings)

    def in_full(self, compiled: CompiledRule, keep: frozenset[Var] | None) -> Iterator[Table]:
        if keep is not None and compiled.transitive_properties:
            edges = Facts.of(*(self.overlay.find([None, it, None], 1)[1] for it in compiled.transitive_properties))
            return self._paths(compiled, edges, False)
        return self.solve(compiled.rule, compiled.parameters, compiled.body, compiled.guards, keep, compiled.spellings)

    def forwards(
        self, compiled: CompiledRule, changed: Facts, keep: frozenset[Var] | None, patterns: int | None = None
    ) -> Iterator[Table]:
        """Yields the solutions in which one of the body's first `patterns` patterns matches a changed triple.

        Unless every variable is to be kept, a transitive rule yields the ends of longer paths as well.
        """
        if keep is not None and compiled.transitive_properties:
            yield from self._paths(compiled, changed, patterns is None)
            return
        rule, body = compiled.rule, compiled.body
        for place, atom in enumerate(body[:patterns]):
            if (rule.equates and f"{rule.equates}2" in atom) or not compiled.triggers[place].may_match(changed):
                continue
            others, ignored = body[:place] + body[place + 1 :], None
            if keep is not None and not (compiled.guards or rule.same_values):
                unused = variables_of(atom).difference(keep, variables_of(*others), compiled.parameters.columns)
                ignored = next(
                    (at for at in (SUBJECT, OBJECT) if atom[at] in unused and atom.count(atom[at]) == 1), None
                )
            source = changed.narrowed(compiled.triggers[place].predicates, ignored)
            parameters = compiled.parameters
            if keep is not None:
                parameters = _narrowed(parameters, keep.union(variables_of(*body), *map(_touched, compiled.guards)))
            for batch in self._extend(parameters, atom, source):
                yield from self.solve(rule, batch, others, compiled.guards, keep, compiled.spellings)

    def backwards(self, compiled: CompiledRule, goals: Facts, keep: frozenset[Var] | None) -> Iterator[Table]:
        """Yields the solutions that derive one of the goals in one step."""
        for atom, product in zip(compiled.head, compiled.products, strict=True):
            if not product.may_match(goals):
                continue
            matched = _matching(atom, goals.triples, {GOAL: np.arange(len(goals))})
            for batch in join(matched, compiled.parameters, self.scope.budget):
                yield from self.solve(compiled.rule, batch, compiled.body, compiled.guards, keep, compiled.spellings)

    def supported(self, rules: Sequence[CompiledRule], goals: Facts) -> Facts:
        """Returns the goals that follow from the rules in one step or, by a transitive rule, in several."""
        open_ = goals
        for compiled in sorted(rules, key=_cost_backwards):
            if compiled.transitive_properties:
                open_ -= self._connected(compiled, open_)
                continue
            reached = [table[GOAL] for table in self.backwards(compiled, open_, frozenset({GOAL}))]
            if reached:
                still = np.ones(len(open_), np.bool_)
                still[np.concatenate(reached)] = False
                open_ = open_.where(still)
        return goals - open_

    def _paths(self, compiled: CompiledRule, edges: Facts, from_before: bool) -> Iterator[Table]:
        """Yields a transitive rule's head variables for the paths that use one of these triples."""
        for predicate in compiled.transitive_properties & edges.predicates:
            some = edges.find([None, predicate, None], 1)[1]
            for starts, ends in paths_through(some, self.overlay, from_before, self.scope.budget):
                yield _matching(compiled.head[0], np.stack([starts, np.full(len(starts), predicate), ends]), {})

    def _connected(self, compiled: CompiledRule, goals: Facts) -> Facts:
        """Returns the goals whose subject has a path to their object, by a transitive rule's property."""
        first_steps = []
        for predicate in compiled.transitive_properties & goals.predicates:
            subjects = unique(goals.find([None, predicate, None], 1)[1][SUBJECT])
            first_steps.append(self.overlay.find([subjects, predicate, None], len(subjects))[1])
        paths = (instances(compiled.head[0], it) for it in self._paths(compiled, Facts.of(*first_steps), False))
        return Facts.of(*(triples.compress(goals.has(triples), axis=1) for triples in paths))

    def conclusions(self, solved: Iterable[tuple[CompiledRule, Table]]) -> tuple[Facts, int]:
        """Returns the instantiated heads in stored form, and their number before duplicates were removed."""
        batches: list[Triples] = []
        derived = waiting = 0
        for compiled, table in solved:
            for atom in compiled.head:
                batches.append(self._well_formed(instances(atom, table)))
                derived, waiting = derived + batches[-1].shape[1], waiting + batches[-1].shape[1]
            if waiting > _MOST_MATCHES + batches[0].shape[1]:
                batches, waiting = [Facts.of(*batches).triples], 0
                self.scope.budget.reserve(batches[0].nbytes)
        return Facts.of(*batches), derived

    def from_all(self, rules: Iterable[CompiledRule]) -> Facts:
        """Returns what the rules derive in one step from all triples that hold."""
        return self.conclusions((it, table) for it in rules for table in self.in_full(it, it.head_variables))[0]

    def _well_formed(self, triples: Triples) -> Triples:
        triples = self.overlay.equalities.canonical(triples)
        if (turned := are_literals(triples[SUBJECT]) & (triples[PREDICATE] == self.vocabulary.same_as)).any():
            triples = np.where(turned, triples[::-1], triples)
        valid = ~are_literals(triples[SUBJECT] | triples[PREDICATE]) & (triples != UNBOUND).all(axis=0)
        return triples if valid.all() else triples.compress(valid, axis=1)

    def worth_storing(self, facts: Facts) -> Facts:
        subjects, predicates, objects = facts.triples
        trivial = (predicates == self.vocabulary.same_as) & (subjects == objects)
        return facts.where(~(trivial | self.vocabulary.are_universal(predicates, objects)))

    def _extend(self, table: Table, atom: Nodes, source: FactSource) -> Iterator[Table]:
        """Joins the table with the triples that match one pattern. If there are very many, the table is split."""
        self.scope.budget.check()
        lookups = [node if isinstance(node, int) else table.columns.get(node) for node in atom]
        try:
            asked, triples = source.find(lookups, table.size, _MOST_MATCHES if table.size > 1 else math.inf)
        except OutOfMemory:
            if table.size == 1:
                raise
            for part in table.batches(table.size // 8 + 1):
                yield from self._extend(part, atom, source)
            return
        for start, stop in spans(len(asked)):
            carried = {name: column[asked[start:stop]] for name, column in table.columns.items() if name not in atom}
            yield _matching(atom, triples[:, start:stop], carried)

    def _selectivity(self, atom: Nodes, table: Table) -> int:
        """Scores a pattern: higher if it is likely to have fewer matches for each solution."""
        subject, predicate, object_ = (isinstance(node, int) or node in table.columns for node in atom)
        if subject:
            return 4 + predicate + 2 * object_
        return (1 if atom[PREDICATE] == self.vocabulary.type else 2) * object_ + predicate


def _matching(atom: Nodes, triples: Triples, beside: dict[Var, Ids]) -> Table:
    """Returns the solutions of a pattern among these triples, with the columns of `beside` for the same rows."""
    columns, agree = dict(beside), np.ones(triples.shape[1], np.bool_)
    for node, column in zip(atom, triples, strict=True):
        if (expected := node if isinstance(node, int) else columns.setdefault(node, column)) is not column:
            agree &= column == expected
    return Table(columns, len(agree)).where(agree)


def _ready(guards: Sequence[Guard], table: Table, more_to_bind: bool) -> Guard | None:
    """Returns the first guard whose inputs are bound, if any.

    A BIND precedes the guards that read it, so once no pattern is left they can simply be taken in order.
    """
    return next((guard for guard in guards if not more_to_bind or guard.inputs <= table.columns.keys()), None)


def _touched(guard: Guard) -> frozenset[Var]:
    return guard.inputs if guard.target is None else guard.inputs | {guard.target}


def _narrowed(table: Table, needed: frozenset[Var]) -> Table:
    if needed.issuperset(table.columns):
        return table
    table = table.select(name for name in table.columns if name in needed)
    if not table.columns:
        return table.slice(0, 1)
    return table if table.size < _WORTH_DEDUPLICATING else table.take(distinct_rows(list(table.columns.values())))


def _one_witness(table: Table, equated: Var) -> Table:
    """Keeps one row for each group, since equating every term with one of them implies all pairs.

    Rows in which `equated` is a literal are all kept.
    """
    literals = np.where(are_literals(table[equated]), table[equated], UNBOUND)
    return table.take(distinct_rows([literals, *table.without(equated).columns.values()]))


def _respelled(table: Table, pairs: Sequence[tuple[Var, Var]], spellings: Equalities) -> Table:
    """Where one variable of a pair is bound, binds the other to each term that has the same value."""
    for one, other in (*pairs, *(pair[::-1] for pair in pairs)):
        if one in table.columns and other not in table.columns:
            rows, terms = spellings.expand(spellings.canonical(table[one]))
            table = table.take(rows).with_column(other, terms)
    return table


def _cost_backwards(compiled: CompiledRule) -> tuple[int, bool]:
    """Orders rules for backward steps: short bodies first, then those that start from the goal's subject.

    Such a body has few matches, while one that leads to the subject may have very many.
    """
    return len(compiled.body), bool(compiled.body) and compiled.body[0][SUBJECT] != compiled.head[0][SUBJECT]
