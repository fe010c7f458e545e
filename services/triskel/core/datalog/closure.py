"""Maintains the closure incrementally, from one version of the store to another.

Insertions are semi-naive: each round applies the rules to what the round before added, and applies in full only the
parameters that a change of schema has introduced. Deletions use delete-and-rederive (DRed): every triple that may
depend on a deleted one is removed, and then whatever still follows is put back. So a cycle cannot support itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from triskel.core.datalog.compiled import CompiledRule
from triskel.core.datalog.equality import Equalities, are_equations
from triskel.core.datalog.facts import NO_FACTS, Facts, joined
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.overlay import FactOverlay, FactSource, held, mentioning
from triskel.core.datalog.program import Program, Rulebook
from triskel.core.datalog.termination import endless_in
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import NO_IDS, Ids, Mask
from triskel.core.storage.ranges import among, difference, unique
from triskel.core.storage.rows import OBJECT, SUBJECT

_BYTES_A_TRIPLE = 40
"""The memory that a triple takes, with one index."""


@dataclass(frozen=True, slots=True)
class Round:
    """The rules to apply in one step of a job."""

    rules: list[CompiledRule]
    """The rules to apply to the changed triples only."""
    fresh: list[CompiledRule]
    """The rules to apply in full, to all triples that hold."""
    only_new: bool
    """Whether to leave out the conclusions that hold already."""


RunRound: TypeAlias = Callable[[Firing, Round, Facts], Facts]
"""Applies a round's rules to the changed triples, perhaps on several workers, and returns the conclusions."""


class StartOver(Exception):
    """Signals that the closure must be derived from scratch, without the non-terminating rules in `endless`."""

    def __init__(self, endless: dict[str, str] | None = None) -> None:
        self.endless = endless or {}


def newly_compiled(program: Program, applied: Program) -> list[CompiledRule]:
    """Returns the deriving rules with the parameters that `applied` lacks. Raises `StartOver` if they may never end."""
    in_doubt = program is not applied and any(rule.makes_terms for rule in program.book.own)
    if in_doubt and (endless := endless_in(program.deriving)):
        raise StartOver(endless)
    return [compiled for compiled in program.beyond(applied) if compiled.head]


class Closure:
    """Updates a closure in memory, without writing to the store. When it is done, `overlay` is the closure."""

    def __init__(
        self, book: Rulebook, asserted: FactSource, stored: FactSource, run_round: RunRound, scope: Scope
    ) -> None:
        """`stored` has the asserted triples, and those that an earlier closure inferred."""
        self.book = book
        self.asserted = asserted
        self.overlay = FactOverlay(self.asserted)
        self.program = Program(book)
        """The compiled rules. Each of their parameters has been applied to all triples that hold."""
        self.renamed = NO_FACTS
        """The triples found to name a term that is no longer the representative of its owl:sameAs set."""
        self._newly_renamed = NO_FACTS
        self._same_as = book.vocabulary.same_as
        self._stored = stored
        self._run_round = run_round
        self._scope = scope

    def firing(self, overlay: FactOverlay | None = None) -> Firing:
        return Firing(overlay or self.overlay, self._scope, self.book.vocabulary)

    def update(self, program: Program, plain: Program, equalities: Equalities, added: Facts, gone: Facts) -> Program:
        """Updates the stored closure, given the triples that may have been asserted or retracted since.

        `program` is compiled for the stored closure, and `plain` for its asserted triples; either may be empty. Returns
        `plain`, brought up to date.
        """
        self.overlay = FactOverlay(self._stored, equalities, layers=(equalities.selves(self._same_as),))
        gone = equalities.rewrite(gone)
        before = self.overlay.adding(gone)
        self.program = program.updated(self.firing(before), equalities.rewrite(added) | gone)
        plain = plain.updated(self.firing(FactOverlay(self.asserted, equalities)), added | gone)
        broken = self._overdelete(gone, before, plain) if gone else NO_IDS

        # The parameters that depend on an added triple have not been applied yet.
        unchanged = replace(self.overlay, hidden=self.overlay.hidden | added)
        self.program = self.program.updated(self.firing(unchanged), added)
        overdeleted = self.overlay.hidden
        if len(broken):
            added |= self._dissolve(broken)
        changed = self._admit(self._rederive(overdeleted), added)
        self._saturate(changed)
        return plain

    def _saturate(self, changed: Facts) -> None:
        while True:
            applied, firing = self.program, self.firing()
            self.program = applied.updated(firing, changed | self._newly_renamed)
            self._newly_renamed = NO_FACTS
            fresh = newly_compiled(self.program, applied)
            if not (changed or fresh):
                return
            changed = self._admit(self._round(firing, self.program.deriving, changed, fresh, True), NO_FACTS, True)

    def _round(
        self, firing: Firing, rules: list[CompiledRule], changed: Facts, fresh: list[CompiledRule], new: bool
    ) -> Facts:
        """Returns what `rules` derive from the changed triples, and what the `fresh` rules derive from all."""
        scanning = [compiled for compiled in fresh if compiled.reads_data]
        derived = firing.from_all(compiled for compiled in fresh if not compiled.reads_data)
        if new and derived:
            derived = firing.overlay.lacking(firing.worth_storing(derived))
        rules = [compiled for compiled in rules if any(trigger.may_match(changed) for trigger in compiled.triggers)]
        return derived | self._run_round(firing, Round(rules, scanning, new), changed) if rules or scanning else derived

    def _admit(self, facts: Facts, stored: Facts, are_new: bool = False) -> Facts:
        """Adds triples to the overlay, merging owl:sameAs sets. Returns the next round's delta, which includes
        `stored`.
        """
        facts, again = facts | stored, stored
        while True:
            facts = facts if are_new else self.overlay.equalities.rewrite(facts)
            pairs = facts.triples.compress(self._equate(facts) & (facts.triples[SUBJECT] != facts.triples[OBJECT]), 1)
            if not pairs.shape[1]:
                break
            merged = self.overlay.equalities.merged(pairs[SUBJECT], pairs[OBJECT], self.book.preferred)
            terms = unique(pairs[[SUBJECT, OBJECT]])
            displaced = merged.canonical(terms) != terms
            renamed = mentioning(self.overlay, terms[displaced])
            if any(rule.guards for rule in self.book.own):
                again |= mentioning(self.overlay, terms[~displaced]) | renamed
            self.overlay, self.renamed = replace(self.overlay, equalities=merged), self.renamed | renamed
            self._newly_renamed |= renamed
            facts, are_new = facts | renamed, False
        new = facts if are_new else self.overlay.lacking(facts)
        self.overlay = self.overlay.adding(new)
        if sum(map(len, self.overlay.layers)) * _BYTES_A_TRIPLE > self._scope.budget.memory:
            raise StartOver
        return new | self.overlay.equalities.rewrite(again)

    def _overdelete(self, doubtful: Facts, before: FactOverlay, plain: Program) -> Ids:
        """DRed's overdeletion: hides every triple that may depend on these.

        Returns the representatives whose owl:sameAs sets may have split.
        """
        equalities, selves = before.equalities, before.equalities.selves(self._same_as)
        sure = self.firing(FactOverlay(self.asserted, equalities))
        simple = [it for it in plain.deriving if len(it.body) == 1 and not it.rule.by_user]
        overdeleted, kept, broken, first = NO_FACTS, NO_FACTS, NO_IDS, True
        while doubtful:
            ends = doubtful.triples.compress(self._equate(doubtful), 1)[[SUBJECT, OBJECT]].ravel()
            ends = difference(ends[equalities.include(ends)], broken)
            doubtful = doubtful - overdeleted - kept
            deleting = doubtful - held(self.asserted, doubtful)
            if not first:
                # A triple that follows directly from asserted ones is kept, which limits the overdeletion.
                deleting = held(before, deleting)
                deleting -= sure.supported(simple, deleting)
            kept, first = kept | (doubtful - deleting), False
            if len(ends):
                deleting, broken = deleting | (mentioning(before, ends) - overdeleted), np.concatenate([broken, ends])
            overdeleted |= deleting
            self.overlay = replace(self.overlay, hidden=overdeleted, layers=(selves - overdeleted,))
            applied, self.program = self.program, self.program.updated(self.firing(), deleting)
            lost = [compiled for compiled in applied.beyond(self.program) if compiled.head]
            doubtful = self._round(self.firing(before), self.program.deriving, deleting, lost, False)
        return broken

    def _dissolve(self, representatives: Ids) -> Facts:
        """Undoes these owl:sameAs sets. Returns their members' asserted triples, from which to derive again."""
        equalities, links = self.overlay.equalities, self.overlay.equalities.links(self._same_as)
        links = links.where(among(links.triples[OBJECT], representatives))
        members = equalities.expand(representatives)[1]
        # A term that a rule names or computes can be in a conclusion without being in any premise.
        if among(members, self.book.constants).any() or any(rule.makes_terms for rule in self.book.own):
            raise StartOver
        self.overlay = replace(
            self.overlay, equalities=equalities.without(representatives), hidden=self.overlay.hidden | links
        )
        return mentioning(self.asserted, members)

    def _rederive(self, overdeleted: Facts) -> Facts:
        """DRed's rederivation: returns the overdeleted triples that follow in one step from what is left.

        Those that are asserted of an equal term are included.
        """
        if not overdeleted:
            return overdeleted
        equalities, firing = self.overlay.equalities, self.firing()
        following = firing.worth_storing(firing.supported(self.program.deriving, overdeleted))
        named = overdeleted.where(equalities.touch(overdeleted.triples))
        subjects = equalities.expand(unique(named.triples[SUBJECT]))[1]
        return following | (
            equalities.rewrite(Facts.of(self.asserted.find([subjects, None, None], len(subjects))[1])) & named
        )

    def _equate(self, facts: Facts) -> Mask:
        return are_equations(facts.triples, self._same_as)

    def added(self) -> Facts:
        """Returns the triples that this job has added, in the form in which they are to be stored."""
        equalities = self.overlay.equalities
        facts = Facts(joined(layer.triples for layer in self.overlay.layers))
        if equalities:
            facts = facts.where(equalities.are_canonical(facts.triples))
        return facts.where(~self._equate(facts))
