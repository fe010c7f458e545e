"""Drives the derivation of a closure from scratch. The driver compiles the rules and counts the rounds.

In a round, each worker applies the rules to its new triples, and hands the conclusions to the workers that own their
subjects. Then each admits those that it lacks. The driver sees only the triples that change the schema or equate terms.
"""

import logging
import secrets
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from triskel.core.datalog.closure import Round, newly_compiled
from triskel.core.datalog.compiled import Trigger, matching_any
from triskel.core.datalog.contradictions import Contradiction, find_contradictions
from triskel.core.datalog.equality import NO_EQUALITIES, Equalities, are_equations
from triskel.core.datalog.facts import NO_FACTS, NO_TRIPLES, Facts, Triples
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.overlay import FactOverlay, mentioning
from triskel.core.datalog.program import Program, Rulebook
from triskel.core.engine.budget import Budget
from triskel.core.engine.term_dictionary import Scope
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.ranges import spans, unique
from triskel.core.storage.rows import OBJECT, SUBJECT
from triskel.errors import TriskelError, Unavailable
from triskel.reasoner import messages as m
from triskel.reasoner.stored import StoredTriples
from triskel.reasoner.team import Team, TeamTriples
from triskel.reasoner.workers import WorkerPool

logger = logging.getLogger("triskel")

T = TypeVar("T")

_ANSWER_SECONDS = 5


def with_team(pool: WorkerPool, work: Callable[[Team], T]) -> T:
    """Runs `work` with all reasoners. A lost worker takes its triples with it, so the others then start again."""
    view, client = pool.view, pool.shards.client
    quads = view.count(ALL_GRAPHS)
    others = pool.others(quads)[: view.routing.count - 1]
    while True:
        job = m.BeginJob(secrets.token_hex(8), view.version, view.catalog, (pool.driver, *others), quads)
        team = Team(job, pool.driver, client, pool.handle)
        pool.reset_counts()
        try:
            team.ask_all(job, view.budget)
            return work(team)
        except Unavailable as error:
            if not others:
                raise
            replies = client.scatter([(it, m.Deliver(job.id, NO_TRIPLES)) for it in others], Budget(_ANSWER_SECONDS))
            # If all answer, they may be cut off from each other, and the driver goes on alone.
            lost = [it for it, reply in zip(others, replies, strict=True) if isinstance(reply, TriskelError)] or others
            logger.warning("%s starts the job again without %s. %s", pool.driver, ", ".join(lost), error)
            others = [it for it in others if it not in lost]
        finally:
            pool.handle(m.EndJob(job.id), view.budget)
            client.scatter([(it, m.EndJob(job.id)) for it in others], Budget(_ANSWER_SECONDS))


class Derivation:
    """The closure of the asserted triples, which the team's workers hold once `derive` has returned."""

    def __init__(self, book: Rulebook, team: Team, pool: WorkerPool, scope: Scope) -> None:
        self.program = Program(book)
        self.equalities = NO_EQUALITIES
        self._book, self._team, self._pool, self._scope = book, team, pool, scope
        self._asserted = StoredTriples.asserted(pool.view, scope)
        self._predicates: frozenset[int] = frozenset()
        self._pending = False
        """Whether some worker has triples to which the rules have yet to be applied."""

    def derive(self) -> None:
        """The schema is closed first, so that the data is read once."""
        if same_as := self._book.vocabulary.same_as:
            self._merge(self._asserted.find([None, same_as, None], 1)[1])
        self._saturate(self._book.early)
        self._saturate(None)

    def contradictions(self) -> list[Contradiction]:
        rules = [compiled for compiled in self.program if not compiled.head]
        scanning = [compiled for compiled in rules if compiled.reads_data]
        found = [it for some in self._step(m.FindContradictions(scanning)) for it in some] if scanning else []
        direct = [compiled for compiled in rules if not compiled.reads_data]
        return find_contradictions(self._firing(), self._book.hasher, found, direct, (), NO_FACTS)

    def stage(self, stored: Equalities) -> list[m.StagedRun]:
        """Has the workers stage what the inferred graph has to gain and lose, apart from the owl:sameAs links."""
        return [run for runs in self._step(m.StageShare(stored)) for run in runs]

    def _firing(self) -> Firing:
        source = TeamTriples(self._asserted, self._team, self._predicates)
        return Firing(FactOverlay(source, self.equalities), self._scope, self._book.vocabulary)

    def _step(self, action: Round | m.Admit | m.FindContradictions | m.StageShare) -> list[Any]:
        state = m.JobState(self._book.vocabulary, self.equalities, self._predicates, self._scope.dictionary.made())
        return self._team.ask_all(m.Step(self._team.job.id, state, action), self._scope.budget)

    def _saturate(self, entries: int | None) -> None:
        while True:
            changed = self._admit()
            applied, firing = self.program, self._firing()
            self.program = applied.updated(firing, changed, entries)
            fresh = newly_compiled(self.program, applied)
            if not (self._pending or fresh):
                return
            direct = firing.from_all([compiled for compiled in fresh if not compiled.reads_data])
            self._team.deliver(firing.worth_storing(direct).triples, self._scope.budget)
            scanning = [compiled for compiled in fresh if compiled.reads_data]
            if self._pending or scanning:
                self._fire(Round(self.program.deriving if self._pending else [], scanning, True))

    def _fire(self, round_: Round) -> None:
        self._pool.rounds += 1
        for worker, fired in zip(self._team.job.workers, self._step(round_), strict=True):
            self._scope.dictionary.learn(*fired.terms)
            self._pool.derived[worker] += fired.rows
            self._pool.shipped[worker] += fired.shipped

    def _watched(self) -> list[Trigger]:
        """The triples that the driver has to hear of."""
        special = Trigger(self.program.key_properties | {self._book.vocabulary.same_as}, None)
        return list({special, *(trigger for triggers in self.program.watched for trigger in triggers)})

    def _admit(self) -> Facts:
        """Has the workers admit what they have received. Returns the changed triples that may affect the program."""
        changed: list[Triples] = []
        while True:
            replies: Sequence[m.Admitted] = self._step(m.Admit(self._watched()))
            self._pending = any(reply.pending for reply in replies)
            self._predicates = self._predicates.union(*(reply.predicates for reply in replies))
            changed.append(notable := Facts.of(*(reply.notable for reply in replies)).triples)
            before = self.equalities
            changed += self._merge(notable)
            if self.equalities is before:
                return Facts.of(*changed)

    def _merge(self, triples: Triples) -> list[Triples]:
        """Merges the owl:sameAs sets that these triples equate, and delivers the new form of each triple that names a
        displaced representative. Returns the old forms that may affect the program.
        """
        equating = are_equations(triples, self._book.vocabulary.same_as) & (triples[SUBJECT] != triples[OBJECT])
        if not equating.any():
            return []
        these, _, those = pairs = triples.compress(equating, axis=1)
        before, budget = self._firing().overlay, self._scope.budget
        merged = self.equalities = self.equalities.merged(these, those, self._book.preferred)
        terms, notable = unique(pairs[[SUBJECT, OBJECT]]), []
        for start, stop in spans(len(terms)):
            some = terms[start:stop]
            renamed = mentioning(before, some[merged.canonical(some) != some])
            notable.append(matching_any(self._watched(), renamed.triples))
            self._team.deliver(merged.rewrite(renamed).triples, budget)
            # A user's FILTER or BIND can tell the members of a set apart, so it has to see the set again.
            if any(rule.guards for rule in self._book.own):
                self._team.deliver(merged.rewrite(mentioning(before, some)).triples, budget, again=True)
        return notable
