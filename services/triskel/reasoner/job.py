"""A job brings the inferred graph up to one version, in one commit, so that nothing is ever left half done."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Literal

import numpy as np
import pyarrow as pa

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
from triskel.core.datalog.program import Program, Rulebook
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.ids import Hasher, are_blank, as_texts
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.terms import INFERRED_GRAPH
from triskel.core.storage.graphs import ALL_GRAPHS
from triskel.core.storage.rows import GRAPH, PREDICATE, SUBJECT
from triskel.errors import Trimmed
from triskel.reasoner.progress import (
    CONTRADICTIONS_KEY,
    PROGRESS_KEY,
    Progress,
    RuleConfig,
    pack_contradictions,
    read_contradictions,
)
from triskel.reasoner.stored import StoredTriples
from triskel.reasoner.workers import WorkerPool

_ALWAYS_INCREMENTAL = 2000
_ANEW_FROM = 0.2
"""Past `_ALWAYS_INCREMENTAL` changed quads, and this share of the store, deriving everything anew is quicker."""
_TRIPLES_IN_A_BATCH = 1 << 20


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
    closure: Closure
    plain: Program
    inserts: Facts
    deletes: Facts
    contradictions: list[Contradiction]
    log_state: LogState | None = None
    suspended: dict[str, str] = field(default_factory=dict)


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
        outcome, kind = None, "incremental"
        if progress and progress.fingerprint == self._config.fingerprint:
            outcome = self._incrementally(progress, stored)
        if outcome is None:
            outcome, kind = self._anew(stored), "anew"
        return self._finish(outcome, stored, kind, start)

    def _closure(self, book: Rulebook) -> Closure:
        self._scope.dictionary.learn(book.constants, book.texts)
        return Closure(book, self._asserted, replace(self._asserted, graphs=ALL_GRAPHS), self._pool.run, self._scope)

    def _anew(self, stored: Equalities) -> _Outcome:
        suspended: dict[str, str] = {}
        while True:
            closure = self._closure(self._config.rulebook(self._view.hasher, suspended))
            try:
                closure.derive_anew()
                break
            except StartOver as reason:
                suspended |= reason.endless
        wanted = closure.added()
        had = Facts(self._inferred.scan(bytes([1]) * self._view.routing.count, None)) - self._links(stored)
        found = find_contradictions(closure.firing(), self._view.hasher, (), closure.program, (), NO_FACTS)
        return _Outcome(closure, Program(closure.book), wanted - had, had - wanted, found, suspended=suspended)

    def _incrementally(self, progress: Progress, stored: Equalities) -> _Outcome | None:
        """Update the closure from the commits since the last job, or return None if it has to be derived anew.

        That includes when a rule is suspended, since a change of schema may free it.
        """
        cache, view = self._cache, self._view
        book = cache.program.book if cache else self._config.rulebook(view.hasher)
        program, plain = (cache.program, cache.plain) if cache else (Program(book), Program(book))
        closure = self._closure(book)
        try:
            commits = Commits(self._log, progress.covered, False, cache.log_state if cache else None)
            if progress.suspended or (changes := self._changes(commits)) is None:
                return None
            added, gone = changes
            plain = closure.update(program, plain, stored, added, gone)
        except (Trimmed, StartOver):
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
        return _Outcome(closure, plain, inserts, deletes, found, commits.log_state)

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
        equalities = outcome.closure.overlay.equalities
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
            "inserted": len(inserts),
            "deleted": len(deletes),
            "workers": {it: {"derived": rows, "shipped": pool.shipped[it]} for it, rows in pool.derived.items()},
        }
        generalised = bool(before and before.generalised) or bool(are_blank(inserts.triples[PREDICATE]).any())
        links = len(self._links(equalities))
        about = (view.catalog.store, self._config.fingerprint, view.version)
        entry = Progress(*about, links, linked, generalised, outcome.suspended, figures).pack()
        metadata: dict[str, str | None] = {PROGRESS_KEY: entry}
        if (found := pack_contradictions(outcome.contradictions)) != view.catalog.metadata.get(CONTRADICTIONS_KEY):
            metadata[CONTRADICTIONS_KEY] = found
        self._commit(
            chain(self._decoded("delete", deletes), self._decoded("insert", inserts)),
            metadata,
            len(inserts) + len(deletes),
        )
        return JobCache(entry, outcome.closure.program, outcome.plain, equalities, outcome.log_state, view.hasher)

    def _decoded(self, action: Literal["insert", "delete"], facts: Facts) -> Iterator[Change]:
        """Turn triples into changes. Each write batch carries its terms' text, so a subject's triples go together."""
        order = (facts.triples[SUBJECT] >> 48).astype(np.int16).argsort(kind="stable")
        for start in range(0, len(facts), _TRIPLES_IN_A_BATCH):
            triples = facts.triples.take(order[start : start + _TRIPLES_IN_A_BATCH], axis=1)
            encoded = pa.array(triples.ravel()).dictionary_encode()
            terms = self._scope.dictionary.texts(encoded.dictionary.to_numpy())
            codes = np.full((4, len(encoded) // 3), len(terms), np.int32)
            codes[:GRAPH] = encoded.indices.to_numpy().reshape(3, -1)
            yield Change(action, Quads(pa.concat_arrays([terms, as_texts([INFERRED_GRAPH])]), codes))

    def _commit(self, changes: Iterator[Change], metadata: dict[str, str | None], size: int = 0) -> None:
        writer, budget, version = self._writer, self._view.budget, self._view.version
        with writer.transaction():
            staged = (
                [batch for change in changes for batch in writer.stage((change,), budget)]
                if size > _TRIPLES_IN_A_BATCH
                else []
            )
            writer.commit(budget, tuple(staged), tuple(changes), read_version=version, metadata=metadata, derived=True)
