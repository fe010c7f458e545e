"""One worker's share of a closure from scratch: it derives, keeps and stages its partitions' triples."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from triskel.cluster.log.tail import Position
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.datalog.closure import Round
from triskel.core.datalog.compiled import CompiledRule, Trigger, matching_any, predicates_of
from triskel.core.datalog.contradictions import Contradiction, find_contradictions
from triskel.core.datalog.equality import SAME_AS, are_equations
from triskel.core.datalog.facts import Facts, Triples, joined
from triskel.core.datalog.firing import Firing
from triskel.core.datalog.overlay import FactOverlay
from triskel.core.engine.budget import Budget
from triskel.core.engine.table import Table
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.parallel import parallel_map
from triskel.core.rdf.ids import are_blank
from triskel.core.storage.ranges import spans
from triskel.core.storage.rows import PREDICATE
from triskel.reasoner import messages as m
from triskel.reasoner.own_triples import OwnTriples
from triskel.reasoner.stored import StoredTriples, as_changes
from triskel.reasoner.team import Team, TeamTriples

Solved: TypeAlias = tuple[CompiledRule, Table]
Task: TypeAlias = tuple[Sequence[CompiledRule], Callable[[], Facts], int | None]
"""Rules, a way to get the triples to apply them to, and how many of each rule's patterns are to match those."""

_BATCHES_OF_CONCLUSIONS = 4
"""Conclusions are gathered up to this many batches, so that most duplicates go before they are sent."""


class Share:
    """Answers the requests of one job. The driver sends one step at a time, and other workers call at any time."""

    def __init__(self, job: m.BeginJob, own_id: str, shards: Shards, writer: WriteClient, memory: int) -> None:
        self.job = job
        self.last_asked = time.monotonic()
        self._shards = shards
        self._writer = writer
        self._team = Team(job, own_id, shards.client, self.handle)
        self._own = OwnTriples(job.catalog.routing, memory // 2)

    def handle(self, request: Any, budget: Budget) -> Any:
        self.last_asked = time.monotonic()
        match request:
            case m.Deliver(_, triples, again):
                return self._own.delta.append(triples) if again else self._own.receive(triples)
            case m.FindDerived(_, lookups, size, most):
                return self._own.find(lookups, size, most)
            case m.Step(_, state, action):
                position = Position(self.job.version, self.job.catalog)
                view = View(self._shards, position, budget, self._shards.next_rotation())
                match action:
                    case Round():
                        return self._fire(view, state, action)
                    case m.Admit(watched):
                        return self._admit(view, state, watched)
                    case m.FindContradictions(rules):
                        return self._contradictions(view, state, rules)
                    case m.StageShare():
                        return self._stage(view, state, action)

    def _firing(self, view: View, state: m.JobState) -> Firing:
        scope = Scope(TermDictionary(view.hasher, view.texts), view.budget, time.time())
        scope.dictionary.learn(*state.terms)
        source = TeamTriples(StoredTriples.asserted(view, scope), self._team, state.predicates)
        return Firing(FactOverlay(source, state.equalities), scope, state.vocabulary)

    def _fire(self, view: View, state: m.JobState, round_: Round) -> m.Fired:
        """Applies a round's rules, and hands each conclusion to its owner."""
        firing = self._firing(view, state)
        delta, self._own.delta = self._own.delta, []
        joining = [it for it in round_.rules if not it.transitive_properties]
        tasks: list[Task] = [
            (joining, partial(_canonical, state, triples[:, start:stop]), None)
            for triples in delta
            for start, stop in spans(triples.shape[1], most=self._own.batch_size)
        ]
        # A search is given all its edges at once, since each batch of them would cover the same ground.
        if searching := [it for it in round_.rules if it.transitive_properties]:
            edges = joined(matching_any([it.triggers[0] for it in searching], triples) for triples in delta)
            tasks.append((searching, partial(_canonical, state, edges), None))
        if fresh := round_.fresh:
            tasks += [(fresh, partial(self._holding, view, firing, state, fresh, it), 1) for it in self._runs()]

        def run(task: Task) -> tuple[int, int]:
            rules, load, patterns = task
            source, drawn, shipped = load(), 0, 0
            solved = ((it, table) for it in rules for table in firing.forwards(it, source, it.head_variables, patterns))
            for some in _gathered(solved, _BATCHES_OF_CONCLUSIONS * self._own.batch_size):
                heads, rows = firing.conclusions(some)
                self._team.deliver((heads := firing.worth_storing(heads)).triples, view.budget)
                drawn, shipped = drawn + rows, shipped + len(heads)
            return drawn, shipped

        # Guards use the term dictionary, which is not thread-safe.
        each = map if any(it.guards for it in (*round_.rules, *fresh)) else parallel_map
        drawn, shipped = map(sum, zip((0, 0), *each(run, tasks), strict=True))
        return m.Fired(drawn, shipped, firing.scope.dictionary.made())

    def _admit(self, view: View, state: m.JobState, watched: Sequence[Trigger]) -> m.Admitted:
        asserted = FactOverlay(StoredTriples.asserted(view, self._firing(view, state).scope))
        predicates: set[int] = set()
        notable = []
        for facts in self._own.admit(asserted.lacking):
            predicates |= facts.predicates
            notable.append(matching_any([it for it in watched if it.may_match(facts)], facts.triples))
        return m.Admitted(bool(self._own.delta), frozenset(predicates), joined(notable))

    def _contradictions(self, view: View, state: m.JobState, rules: Sequence[CompiledRule]) -> list[Contradiction]:
        firing = self._firing(view, state)
        found: list[Contradiction] = []
        for partitions in self._runs():
            holding = self._holding(view, firing, state, rules, partitions)
            found = find_contradictions(firing, view.hasher, found, (), rules, holding, 1)
        return found

    def _stage(self, view: View, state: m.JobState, request: m.StageShare) -> list[m.StagedRun]:
        """Stages the difference between the derived triples and the inferred graph. The driver does the links."""
        links = request.stored.links(view.hasher.id(SAME_AS))

        def stage(partitions: range) -> m.StagedRun:
            scope = self._firing(view, state).scope
            wanted = _canonical(state, self._own.within(partitions))
            wanted = wanted.where(~are_equations(wanted.triples, state.vocabulary.same_as))
            had = Facts(StoredTriples.inferred(view, scope).scan(self._as_set(partitions), None)) - links
            inserts, deletes = wanted - had, had - wanted
            changes = as_changes(inserts, deletes, scope.dictionary)
            batches = tuple(batch for change in changes for batch in self._writer.stage((change,), view.budget))
            return m.StagedRun(batches, len(inserts), len(deletes), bool(are_blank(inserts.triples[PREDICATE]).any()))

        return list(parallel_map(stage, self._runs()))

    def _runs(self) -> list[range]:
        """Cuts this worker's partitions into runs with about one batch of triples each."""
        own = self._team.partitions(self._team.own_id)
        size = self.job.quads // len(self.job.workers) + len(self._own)
        cuts = np.linspace(own.start, own.stop, min(size // self._own.batch_size + 1, len(own)) + 1).round()
        return [range(int(start), int(stop)) for start, stop in pairwise(cuts)]

    def _holding(
        self, view: View, firing: Firing, state: m.JobState, rules: Sequence[CompiledRule], partitions: range
    ) -> Facts:
        """Returns the asserted and the derived triples of some partitions that the rules' first patterns may match."""
        triggers = [compiled.triggers[0] for compiled in rules]
        asserted = StoredTriples.asserted(view, firing.scope).scan(self._as_set(partitions), predicates_of(triggers))
        return _canonical(state, joined([asserted, matching_any(triggers, self._own.within(partitions))]))

    def _as_set(self, partitions: range) -> bytes:
        return (bytes(partitions.start) + b"\1" * len(partitions)).ljust(self.job.catalog.routing.count, b"\0")


def _canonical(state: m.JobState, triples: Triples) -> Facts:
    return Facts(triples).where(state.equalities.are_canonical(triples)) if state.equalities else Facts(triples)


def _gathered(solved: Iterable[Solved], rows: int) -> Iterator[list[Solved]]:
    some, size = [], 0
    for compiled, table in solved:
        some.append((compiled, table))
        if (size := size + table.size) >= rows:
            yield some
            some, size = [], 0
    yield some
