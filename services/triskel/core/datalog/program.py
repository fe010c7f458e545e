"""Compiles the rules against the schema, and recompiles them when it changes."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from triskel.core.datalog.axioms import DATATYPE_AXIOMS, OWL_AXIOMS, RDFS_AXIOMS
from triskel.core.datalog.compiled import UNIVERSAL_CLASSES, CompiledRule, Trigger, Vocabulary, instances, variables_of
from triskel.core.datalog.equality import NO_EQUALITIES, SAME_AS, Equalities
from triskel.core.datalog.facts import Facts
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.lists import LIST_TERMS, Lists
from triskel.core.datalog.profiles import OWL_DATA, OWL_SCHEMA, RDFS_DATA, RDFS_SCHEMA
from triskel.core.datalog.rules import LIST, Atom, Row, Rule, rules_of
from triskel.core.datalog.spellings import with_spellings
from triskel.core.engine.fragments import Nodes
from triskel.core.engine.joins import distinct
from triskel.core.engine.table import UNIT, Table, concat
from triskel.core.rdf.ids import NO_IDS, Hasher, Ids, as_texts
from triskel.core.rdf.terms import RDF_TYPE, Term
from triskel.core.sparql.algebra import Var
from triskel.core.storage.rows import OBJECT, PREDICATE

_PROFILES: dict[str, tuple[Sequence[Rule | Row], Sequence[Row]]] = {
    "none": ((), ()),
    "rdfs": ((*RDFS_AXIOMS, *RDFS_SCHEMA), RDFS_DATA),
    "owl-rl": ((*OWL_AXIOMS, *OWL_SCHEMA), OWL_DATA),
}
"""For each entailment profile: the rules that close the schema, and the others."""


class Rulebook:
    """The rules in force, with their terms' ids in one store."""

    def __init__(self, profile: str, datatype_axioms: bool, own: Sequence[Rule], hasher: Hasher) -> None:
        early, late = _PROFILES[profile]
        if datatype_axioms and profile == "owl-rl":
            early = (DATATYPE_AXIOMS, *early)
        self.own = own
        """The users' rules."""
        self.entries = (*early, *late, *self.own)
        self.early = len(early)
        """The number of leading entries that close the schema."""
        self.hasher = hasher
        self.vocabulary = Vocabulary.of(hasher, profile == "owl-rl")
        built_in = [rule for entry in (*early, *late) for rule in _variants(entry, 1)]
        terms = dict.fromkeys((SAME_AS, RDF_TYPE, *LIST_TERMS, *UNIVERSAL_CLASSES))
        terms |= dict.fromkeys(term for rule in built_in for term in rule.terms)
        every = list(terms | dict.fromkeys(term for rule in self.own for term in rule.terms))
        self.terms: list[Term] = every
        self.texts = as_texts(every)
        self.constants = hasher.ids(self.texts)
        self.preferred = self.constants[: len(terms)]
        """The terms that should stay their own representatives, in order of priority."""


@dataclass(frozen=True, slots=True)
class Program:
    """A rulebook compiled against one state of the schema."""

    book: Rulebook
    entries: tuple[dict[tuple[int, int], CompiledRule], ...] = ()
    """For each entry of the book, its rules that have parameters, by the length of their list and their variant."""
    watched: tuple[tuple[Trigger, ...], ...] = ()
    """For each entry, the triples whose change would change its parameters."""
    constants: Ids | None = None
    """The representatives that the book's terms had when it was compiled."""
    key_properties: frozenset[int] = frozenset()
    spellings: Equalities = NO_EQUALITIES
    """The literals that the key properties have or once had, in sets by value."""

    def __iter__(self) -> Iterator[CompiledRule]:
        return (compiled for entry in self.entries for compiled in entry.values())

    @property
    def deriving(self) -> list[CompiledRule]:
        return [compiled for compiled in self if compiled.head]

    def updated(self, firing: Firing, changed: Facts, entries: int | None = None) -> Program:
        """Returns the program recompiled where `changed` triples affect it. Only the first `entries` are compiled."""
        constants = firing.overlay.equalities.canonical(self.book.constants)
        known = len(self.entries) if self.constants is not None and (constants == self.constants).all() else 0
        selected = self.book.entries[:entries]
        stale = [
            number
            for number in range(len(selected))
            if number >= known or any(trigger.may_match(changed) for trigger in self.watched[number])
        ]
        if not stale:
            return self._with_spellings(firing, changed, self.key_properties) if self.key_properties else self
        compiler = _Compiler(firing, self.book.hasher, dict(zip(self.book.terms, constants.tolist(), strict=True)))
        compiled, watched = dict(enumerate(self.entries)), dict(enumerate(self.watched))
        for number in stale:
            compiled[number], watched[number] = compiler.compile(selected[number]), compiler.watched(selected[number])
        program = replace(self, entries=tuple(compiled.values()), watched=tuple(watched.values()), constants=constants)
        keys = frozenset(predicate for rule in program if rule.rule.same_values for predicate in rule.key_properties)
        return program._with_spellings(firing, changed, keys)

    def _with_spellings(self, firing: Firing, changed: Facts, keys: frozenset[int]) -> Program:
        """Notes the literals of the changed triples. Only a property that has just become a key is read in full."""
        objects = [changed.find([None, key, None], 1)[1][OBJECT] for key in keys]
        objects += [firing.overlay.find([None, key, None], 1)[1][OBJECT] for key in keys - self.key_properties]
        terms = np.concatenate([NO_IDS, *objects])
        spellings = with_spellings(self.spellings, terms, firing.scope.dictionary, self.book.hasher)
        entries = tuple(
            {key: replace(it, spellings=spellings) for key, it in entry.items()}
            if any(it.rule.same_values and it.spellings is not spellings for it in entry.values())
            else entry
            for entry in self.entries
        )
        if entries == self.entries and keys == self.key_properties:
            return self
        return replace(self, entries=entries, key_properties=keys, spellings=spellings)

    def beyond(self, other: Program) -> list[CompiledRule]:
        """Returns this program's rules, each with only the parameters that the other program lacks."""
        found = []
        for number, entry in enumerate(self.entries if other is not self else ()):
            theirs = other.entries[number] if number < len(other.entries) else {}
            if theirs is not entry:
                found += [compiled.without(theirs.get(key)) for key, compiled in entry.items()]
        return [compiled for compiled in found if compiled.parameters.size]


@dataclass(frozen=True, slots=True)
class _Compiler:
    firing: Firing
    hasher: Hasher
    ids: dict[Term, int]

    def watched(self, entry: Rule | Row) -> tuple[Trigger, ...]:
        triggers = [Trigger.of(atom, UNIT) for atom in self._atoms(_variants(entry, 1)[0].schema)]
        if isinstance(entry, Row) and entry.members:
            triggers.append(Trigger(frozenset(self.ids[term] for term in LIST_TERMS[:2]), None))
        return tuple(triggers)

    def compile(self, entry: Rule | Row) -> dict[tuple[int, int], CompiledRule]:
        rule = _variants(entry, 1)[0]
        schema = self._atoms(rule.schema)
        values = np.array([[self.ids[term] for term in row] for row in rule.values], np.int64)
        table = Table(dict(zip(rule.variables, values.T.copy(), strict=False)), len(values))
        settled = [guard for guard in rule.guards if schema and guard.inputs <= variables_of(*schema)]
        table = distinct(concat(list(self.firing.solve(replace(rule, equates=None), table, schema, settled, None))))
        tables = {0: table}
        if isinstance(entry, Row) and entry.members and table.size:
            tables = self._with_members(table, entry.members)
        compiled = {}
        for length, parameters in tables.items():
            for variant, rule in enumerate(_variants(entry, length) if parameters.size else ()):
                head, body = self._atoms(rule.head), self._atoms(rule.body)
                guards = tuple(guard for guard in rule.guards if guard not in settled)
                useful = self._useful(head, body, parameters)
                if useful.size:
                    compiled[length, variant] = CompiledRule(rule, head, body, guards, useful)
        return compiled

    def _atoms(self, atoms: Sequence[Atom]) -> tuple[Nodes, ...]:
        return tuple(tuple(node if isinstance(node, Var) else self.ids[node] for node in atom) for atom in atoms)

    def _with_members(self, table: Table, reading: str) -> dict[int, Table]:
        """Adds list members to the parameters. The result is keyed by list length, or 0 if the rule ignores that."""
        lists = Lists(self.firing.overlay, self.hasher, table[LIST])
        rows: dict[int, list[tuple[int, ...]]] = defaultdict(list)
        for row, start in enumerate(table[LIST].tolist()):
            for cells in filter(None, lists.readings(start)):
                members = [cell[1] for cell in cells]
                match reading:
                    case "all":
                        # Everything is an owl:Thing, though that is not stored.
                        members = [it for it in members if it != self.firing.vocabulary.thing] or members
                        rows[len(members)].append((row, *members))
                    case "two":
                        rows[0] += ((row, *pair) for pair in combinations(members, 2))
                    case _:
                        least = 2 if reading == "twice" else 1
                        rows[0] += ((row, member) for member, count in Counter(members).items() if count >= least)
        tables = {}
        for length, found in rows.items():
            origins, *columns = np.array(found, np.int64).T.copy() if found else (NO_IDS,)
            names = [f"m{place + 1}" for place in range(length)] or ["m", "n"]
            extended = table.take(origins).columns | dict(zip(map(Var, names), columns, strict=False))
            tables[length] = distinct(Table(extended, len(origins)))
        return tables

    def _useful(self, head: tuple[Nodes, ...], body: tuple[Nodes, ...], parameters: Table) -> Table:
        """Drops the parameters for which the rule derives only its own premise, or only that something is a thing."""
        if len(head) != 1 or not body:
            return parameters
        free = variables_of(*head, *body) - parameters.columns.keys()
        # Small negative numbers stand for the other variables, so that patterns can be compared as triples.
        stand_ins = {name: np.full(parameters.size, -4 * number - 4) for number, name in enumerate(free)}
        table = Table(parameters.columns | stand_ins, parameters.size)
        derived = instances(head[0], table)
        idle = self.firing.vocabulary.are_universal(derived[PREDICATE], derived[OBJECT])
        for atom in body:
            idle |= (instances(atom, table) == derived).all(axis=0)
        return parameters.where(~idle)


def _variants(entry: Rule | Row, length: int) -> tuple[Rule, ...]:
    return rules_of(entry, length if entry.members == "all" else 0) if isinstance(entry, Row) else (entry,)
