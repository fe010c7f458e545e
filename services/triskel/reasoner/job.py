"""A job brings the inferred graph up to one version, in one commit, so that nothing is ever left half done."""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from triskel.cluster.log.commits import Commits
from triskel.cluster.log.interface import Log
from triskel.cluster.log.records import LogState, WriteBatch
from triskel.cluster.rpc.messages import Change
from triskel.cluster.store.writer import WriteClient
from triskel.core.datalog.closure import Closure, StartOver
from triskel.core.datalog.contradictions import Contradiction, find_contradictions
from triskel.core.datalog.equality import NO_EQUALITIES, SAME_AS, Equalities
from triskel.core.datalog.facts import NO_FACTS, Facts, Triples
from triskel.core.datalog.overlay import held
from triskel.core.datalog.program import Program
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import Hasher, are_blank
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.rows import GRAPH, PREDICATE, SUBJECT
from triskel.errors import OutOfMemory, Trimmed
from triskel.reasoner.anew import Derivation, with_team
from triskel.reasoner.messages import StagedRun
from triskel.reasoner.progress import (
    CONTRADICTIONS_KEY,
    PROGRESS_KEY,
    Progress,
    RuleConfig,
    pack_contradictions,
    read_contradictions,
)
from triskel.reasoner.stored import TRIPLES_IN_A_CHANGE, StoredTriples, as_changes
from triskel.reasoner.team import Team
from triskel.reasoner.workers import WorkerPool

_ALWAYS_INCREMENTAL = 2000
_ANEW_FROM = 0.2
"""Past `_ALWAYS_INCREMENTAL` changed quads, and this share of the store, deriving everything anew is quicker."""


@dataclass(frozen=True, slots=True)
class JobCache:
    """What a driver keeps from one job to the next. All of it can be had again from the store."""

    entry: str | None
    """The progress metadata entry for which the cache is valid."""
    program: Program
    plain: Program
    equalities: Equalities
    log_state: LogState | None
    hasher: Hasher
    """The programs hold the ids that this gave."""


@dataclass(slots=True)
class _Outcome:
    program: Program
    plain: Program
    equalities: Equalities
    inserts: Facts
    deletes: Facts
    contradictions: list[Contradiction]
    log_state: LogState | None = None
    suspended: dict[str, str] = field(default_factory=dict)
    staged: Sequence[StagedRun] = ()
    """The changes that workers have staged, beside `inserts` and `deletes`."""


class Job:
    """Updates the closure, incrementally if it can and otherwise from scratch, and commits the difference."""

    def __init__(
        self, config: RuleConfig, pool: WorkerPool, log: Log, writer: WriteClient, cache: JobCache | None
    ) -> None:
        view = self._view = pool.view
        self._config, self._pool, self._log, self._writer = config, pool, log, writer
        valid_for = view.catalog.metadata.get(PROGRESS_KEY), view.hasher
        self._cache = cache if cache and (cache.entry, cache.hasher) == valid_for else None
        self._progress = Progress.of(view.catalog)
        self._scope = Scope(TermDictionary(view.hasher, view.texts), view.budget, time.time())
        self._asserted = StoredTriples.asserted(view, self._scope)
        self._inferred = StoredTriples.inferred(view, self._scope)

    def run(self) -> JobCache | None:
        if not self._config.derives:
            clearing = Change("clear", graphs=self._inferred.graphs)
            self._commit(iter([clearing]), {PROGRESS_KEY: None, CONTRADICTIONS_KEY: None})
            return None
        start, progress = time.perf_counter(), self._progress
        stored = NO_EQUALITIES
        if progress and progress.links:
            stored = self._cache.equalities if self._cache else Equalities.read(self._view, self._view.budget)
        same_rules = progress is not None and progress.fingerprint == self._config.fingerprint
        if progress and same_rules and (outcome := self._incrementally(progress, stored)):
            return self._finish(outcome, stored, "incremental", start)
        suspended: dict[str, str] = {}
        while True:
            try:
                with ExitStack() as staging:
                    outcome = with_team(self._pool, partial(self._anew, stored, suspended, staging))
                    return self._finish(outcome, stored, "anew", start)
            except StartOver as reason:
                suspended |= reason.endless

    def _anew(self, stored: Equalities, suspended: dict[str, str], staging: ExitStack, team: Team) -> _Outcome:
        """Derive the closure from scratch, and stage the difference. The log keeps that until `staging` is closed."""
        book = self._config.rulebook(self._view.hasher, suspended)
        self._scope.dictionary.learn(book.constants, book.texts)
        derivation = Derivation(book, team, self._pool, self._scope)
        derivation.derive()
        found = derivation.contradictions()
        staging.enter_context(self._writer.transaction())
        state = (derivation.program, Program(book), derivation.equalities)
        return _Outcome(*state, NO_FACTS, NO_FACTS, found, suspended=suspended, staged=derivation.stage(stored))

    def _incrementally(self, progress: Progress, stored: Equalities) -> _Outcome | None:
        """Update the closure from the commits since the last job, or return None if it has to be derived anew.

        That includes when a rule is suspended, since a change of schema may free it, and when the update does not
        fit in the driver's memory.
        """
        cache, view = self._cache, self._view
        book = cache.program.book if cache else self._config.rulebook(view.hasher)
        program, plain = (cache.program, cache.plain) if cache else (Program(book), Program(book))
        self._scope.dictionary.learn(book.constants, book.texts)
        closure = Closure(book, self._asserted, replace(self._asserted, graphs=ALL_GRAPHS), self._pool.run, self._scope)
        try:
            commits = Commits(self._log, progress.covered, False, cache.log_state if cache else None)
            if progress.suspended or (changes := self._changes(commits)) is None:
                return None
            added, gone = changes
            plain = closure.update(program, plain, stored, added, gone)
        except (Trimmed, StartOver, OutOfMemory):
            return None

        derived, removed = closure.added(), closure.overlay.hidden | closure.renamed
        inserts = derived - held(closure.overlay.base, derived)
        deletes = held(self._inferred, (removed - derived) | added) - self._links(stored)
        known, changed = read_contradictions(view.catalog), derived | closure.overlay.equalities.rewrite(added)
        in_full = closure.program.beyond(program)
        touched = np.isin([subject for it in known for subject in it.subjects], removed.triples[SUBJECT]).any()
        if known and (touched or not cache or any(not it.head for it in program.beyond(closure.program))):
            known, in_full, changed = [], list(closure.program), NO_FACTS
        found = find_contradictions(closure.firing(), view.hasher, known, in_full, closure.program, changed)
        return _Outcome(closure.program, plain, closure.overlay.equalities, inserts, deletes, found, commits.log_state)

    def _changes(self, commits: Commits) -> tuple[Facts, Facts] | None:
        """Return the net inserts and deletes since the last job, or None if the closure should be derived anew."""
        batches: list[WriteBatch] = []
        for _, commit in commits.up_to(self._view.version):
            if PROGRESS_KEY in commit.metadata or any(batch.action == "clear" for batch in commit.batches):
                return None
            batches += commit.batches
        size = sum(batch.count for batch in batches)
        if size > _ALWAYS_INCREMENTAL and size > _ANEW_FROM * self._view.count(ALL_GRAPHS):
            return None
        chunks: dict[str, list[Triples]] = {"insert": [], "delete": []}
        for batch in batches:
            rows = commits.rows(batch)
            chunks[batch.action].append(rows.ids[rows.codes[:GRAPH]])
            if batch.action == "delete":
                self._scope.dictionary.learn(rows.ids, rows.texts)
        inserted, deleted = Facts.of(*chunks["insert"]), Facts.of(*chunks["delete"])
        gone = deleted - held(self._asserted, deleted)
        return inserted - gone, gone

    def _links(self, equalities: Equalities) -> Facts:
        return equalities.links(self._view.hasher.id(SAME_AS))

    def _finish(self, outcome: _Outcome, stored: Equalities, kind: str, start: float) -> JobCache:
        view, pool, before = self._view, self._pool, self._progress
        equalities, staged = outcome.equalities, outcome.staged
        inserts, deletes, linked = outcome.inserts, outcome.deletes, before.linked if before else 0
        if equalities is not stored:
            had, wanted = self._links(stored), self._links(equalities)
            if (new := wanted - had) | (old := had - wanted):
                inserts, deletes, linked = inserts | new, deletes | old, view.version
        figures = {
            "kind": kind,
            "driver": pool.driver,
            "seconds": round(time.perf_counter() - start, 4),
            "rounds": pool.rounds,
            "inserted": len(inserts) + sum(run.inserted for run in staged),
            "deleted": len(deletes) + sum(run.deleted for run in staged),
            "workers": {it: {"derived": rows, "shipped": pool.shipped[it]} for it, rows in pool.derived.items()},
        }
        generalised = bool(before and before.generalised) or bool(are_blank(inserts.triples[PREDICATE]).any())
        generalised |= any(run.generalised for run in staged)
        links = len(self._links(equalities))
        about = (view.catalog.store, self._config.fingerprint, view.version)
        entry = Progress(*about, links, linked, generalised, outcome.suspended, figures).pack()
        metadata: dict[str, str | None] = {PROGRESS_KEY: entry}
        if (found := pack_contradictions(outcome.contradictions)) != view.catalog.metadata.get(CONTRADICTIONS_KEY):
            metadata[CONTRADICTIONS_KEY] = found
        changes, batches = (
            as_changes(inserts, deletes, self._scope.dictionary),
            [it for run in staged for it in run.batches],
        )
        self._commit(changes, metadata, len(inserts) + len(deletes), batches)
        return JobCache(entry, outcome.program, outcome.plain, equalities, outcome.log_state, view.hasher)

    def _commit(
        self,
        changes: Iterator[Change],
        metadata: dict[str, str | None],
        size: int = 0,
        staged: Sequence[WriteBatch] = (),
    ) -> None:
        writer, budget, version = self._writer, self._view.budget, self._view.version
        with writer.transaction():
            if size > TRIPLES_IN_A_CHANGE:
                staged = [*staged, *(batch for change in changes for batch in writer.stage((change,), budget))]
            writer.commit(budget, tuple(staged), tuple(changes), read_version=version, metadata=metadata, derived=True)
