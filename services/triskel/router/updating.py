"""SPARQL Update: a request's operations become changes, and all of them one commit."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np

from triskel.cluster.log.records import WriteBatch, are_hashed_under
from triskel.cluster.log.tail import CONFLICT
from triskel.cluster.rpc.messages import Change, Destination, Written
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.engine.evaluation import Evaluation
from triskel.core.engine.joins import collect, distinct
from triskel.core.engine.keys import group_rows
from triskel.core.engine.planner import RequiredOutput
from triskel.core.engine.table import Table
from triskel.core.engine.templates import OBJECT, PREDICATE, QUAD, SUBJECT, fill
from triskel.core.rdf.documents import ReadReport
from triskel.core.rdf.ids import Ids
from triskel.core.rdf.quads import Quads
from triskel.core.rdf.readers import check_terms
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term, is_blank, map_atoms
from triskel.core.sparql import algebra as a
from triskel.core.sparql.rewrite.walking import descendants
from triskel.core.sparql.triple_terms import template_variables
from triskel.core.storage import rows
from triskel.core.storage.graphs import graphs_named
from triskel.errors import BadRequest, Conflict, NotFound, RemoteFailed, WriteConflict
from triskel.router.api import Options
from triskel.router.committing import Committer
from triskel.router.graphs import in_named_graphs
from triskel.router.outbound import Outbound
from triskel.router.prefixes import new_entries

_QUADS_AT_ONCE = 500_000
_Action: TypeAlias = Literal["insert", "delete"]


def with_warnings(written: Written, warnings: Sequence[str]) -> Written:
    return replace(written, warnings=(*warnings, *written.warnings)) if warnings else written


class Update:
    """One attempt at an update, under optimistic concurrency: its commit is rejected if its read set was written."""

    def __init__(
        self,
        view: View,
        writer: WriteClient,
        committer: Committer,
        outbound: Outbound,
        evaluate: Callable[[View, Options, Term], Evaluation],
        check_target: Callable[[Term], None],
    ) -> None:
        self._view = view
        self._writer = writer
        self._committer = committer
        self._outbound = outbound
        self._evaluate = evaluate
        self._check_target = check_target
        self._staged: tuple[WriteBatch, ...] = ()
        self._unsent: list[Change] = []
        self._blanks: dict[Term, Term] = {}
        self._reading = ReadReport()
        """Gathers the warnings."""
        self._left_in_named: list[Ids] = []
        """Quads of named graphs, of shape (4, n), whose triples were deleted from the default graph alone."""
        self._deletes_named = False
        self._deletes_matches = False
        """Whether a DELETE with no GRAPH was given triples that its WHERE had found."""
        self._inserts = False

    def run(self, operations: Sequence[a.Operation], options: Options, turn: str) -> Written:
        for is_data, some in groupby(operations, lambda it: isinstance(it, a.InsertData | a.DeleteData)):
            if is_data:
                # A delete from all graphs also takes what the request inserted before it, so there order matters.
                for _, run in groupby(some, type) if options.delete_from_all else [(None, some)]:
                    self._change_data(run, options)
            else:
                for operation in some:
                    self._perform(operation, options)
        self._warn_of_left()
        view, written = self._view, Written(self._view.version)
        if self._staged or self._unsent:
            metadata = new_entries(view.catalog.metadata, self._reading.prefixes)
            written = self._committer.write(view, self._staged, tuple(self._unsent), metadata=metadata, turn=turn)
        if self._deletes_matches and written.deleted == 0 and not (self._inserts or self._reading.warnings):
            self._reading.warn(
                "The DELETE matched triples, but deleted none. With no GRAPH it deletes from the default graph only, "
                "whatever graph WHERE or USING reads. Inferred triples go only with what they follow from."
            )
        return with_warnings(written, self._reading.warnings)

    def _perform(self, operation: a.Operation, options: Options) -> None:
        for graph in _graphs_managed_by(operation):
            self._check_target(graph)
        match operation:
            case a.Modify():
                if options.dataset is not None and (operation.using or operation.with_graph):
                    raise BadRequest("using-graph-uri and using-named-graph-uri cannot go with USING or WITH.")
                self._modify(operation, replace(options, dataset=options.dataset or operation.using))
            case a.Clear(target):
                self._clear(target)
            case a.Create(graph, silent) if not (silent or options.create_silent) and self._has(graph):
                raise Conflict(
                    f"The graph {graph} exists already. To let CREATE pass, write CREATE SILENT, "
                    "send create-silent=true, or start the store with --create-silent."
                )
            case a.Load(source, graph, silent):
                try:
                    self._load(source, graph)
                except (RemoteFailed, BadRequest) as error:
                    if not silent:
                        raise
                    self._reading.warn(f"LOAD SILENT {source} loaded nothing. {error}")
            case a.Transfer() if operation.source != operation.target:
                self._transfer(operation)

    def _change_data(self, operations: Iterable[a.Operation], options: Options) -> None:
        """Apply INSERT DATA and DELETE DATA operations together.

        Clients send thousands of one-triple operations in a request. Only the last on each quad counts.
        """
        last: dict[tuple[Term, Term, Term, Term], _Action] = {}
        for operation in operations:
            assert isinstance(operation, a.InsertData | a.DeleteData)
            action: _Action = "insert" if isinstance(operation, a.InsertData) else "delete"
            last.update(dict.fromkeys(map(self._ground, operation.quads), action))
        if deleted := [quad for quad, done in last.items() if done == "delete"]:
            if options.delete_from_all:
                self._current()
            self._delete(Quads.from_tuples(deleted), options)
        if inserted := [quad for quad, done in last.items() if done == "insert"]:
            self._add(Change("insert", Quads.from_tuples(inserted)))

    def _ground(self, quad: a.Quad) -> tuple[Term, Term, Term, Term]:
        object_ = map_atoms(self._with_fresh_blank, quad.object)
        return self._with_fresh_blank(quad.subject), quad.predicate, object_, quad.graph

    def _with_fresh_blank(self, term: Term) -> Term:
        """Give a blank node a fresh label, since a request's blank nodes are new to the store."""
        if is_blank(term) and term not in self._blanks:
            self._blanks[term] = f"_:u{secrets.token_hex(8)}"
        return self._blanks.get(term, term)

    def _modify(self, modify: a.Modify, options: Options) -> None:
        evaluation = self._evaluate(self._current(), options, modify.with_graph or DEFAULT_GRAPH)
        wanted = RequiredOutput(template_variables(modify.delete + modify.insert))
        solutions = collect(evaluation.solve(modify.pattern, wanted), self._view.budget)
        for quads in _filled(modify.delete, solutions, evaluation):
            self._delete(quads, options)
            self._deletes_matches = self._deletes_matches or _deletes_its_matches(modify)
        for quads in _filled(modify.insert, solutions, evaluation):
            self._add(Change("insert", quads))

    def _delete(self, quads: Quads, options: Options) -> None:
        """Delete quads. A triple with no GRAPH goes from the default graph, even where WHERE reads the union."""
        if options.delete_from_all or (options.union_default_graph and options.dataset is None):
            ids = self._ids(quads)
            in_default = ids[rows.GRAPH] == self._view.hasher.id(DEFAULT_GRAPH)
            self._deletes_named |= not in_default.all()
            triples = ids[: rows.GRAPH, in_default]
            if triples.size and options.delete_from_all:
                self._delete_from_named(triples)
            elif triples.size:
                self._left_in_named += map(self._ids, in_named_graphs(self._view, triples))
        else:
            self._deletes_named = True
        self._add(Change("delete", quads))

    def _delete_from_named(self, triples: Ids) -> None:
        view = self._view
        for predicate in np.unique(triples[rows.PREDICATE]).tolist():
            view.reads.add_predicate(predicate)
        for quads in in_named_graphs(view, triples):
            self._add(Change("delete", quads))

    def _warn_of_left(self) -> None:
        """Warn of triples that were deleted from the default graph, but that the request leaves in named graphs."""
        if not self._left_in_named:
            return
        left = np.concatenate(self._left_in_named, axis=1)
        left = left[:, group_rows(list(left))[0]]
        if self._deletes_named:
            triples = left[: rows.GRAPH, group_rows(list(left[: rows.GRAPH]))[0]]
            both = np.concatenate([left, *map(self._ids, in_named_graphs(self._current(), triples))], axis=1)
            groups = group_rows(list(both))[1]
            left = left[:, np.bincount(groups)[groups[: left.shape[1]]] > 1]
        if count := left.shape[1]:
            graph = self._view.texts(left[rows.GRAPH, :1])[0].as_py()
            stay = (
                f"1 matching triple stays in {graph}"
                if count == 1
                else f"{count:,} matching triples stay in named graphs, such as {graph}"
            )
            self._reading.warn(
                f"A DELETE with no GRAPH deletes from the default graph only, so {stay}. "
                "Name the graph with GRAPH, or use delete-from=all (--delete-from all)."
            )

    def _ids(self, quads: Quads) -> Ids:
        """Return the quads as ids, of shape (4, n)."""
        return self._view.hasher.ids(quads.terms)[quads.codes]

    def _transfer(self, transfer: a.Transfer) -> None:
        source = transfer.source
        if source != DEFAULT_GRAPH and not self._has(source):
            if transfer.silent:
                return
            raise NotFound(f"There is no graph {source} to {transfer.verb}.")
        if transfer.verb != "ADD":
            self._clear(transfer.target)
        everything = a.Bgp((a.Triple(SUBJECT, PREDICATE, OBJECT),))
        copy = a.Modify((), (a.Quad(SUBJECT, PREDICATE, OBJECT, transfer.target),), everything)
        self._modify(copy, Options(dataset=a.Dataset((source,), ())))
        if transfer.verb == "MOVE":
            self._clear(source)

    def _load(self, source: Term, graph: Term) -> None:
        self._send()
        with self._outbound.open(source[1:-1], self._view.budget) as (stream, document):
            document = replace(document, graph=None if graph == DEFAULT_GRAPH else graph[1:-1])
            destination = None if graph == DEFAULT_GRAPH else Destination(graph)
            staged = self._writer.stage_document(stream, document, self._view.budget, destination)
        self._staged += staged.batches
        self._inserts = True
        self._reading.declare(staged.reading.prefixes)
        for warning in staged.reading.warnings:
            self._reading.warn(warning)

    def _clear(self, target: Term) -> None:
        self._deletes_named = True
        self._add(Change("clear", graphs=graphs_named(target, self._view.hasher), target=target))

    def _has(self, graph: Term) -> bool:
        return self._current().count(graphs_named(graph, self._view.hasher)) > 0

    def _current(self) -> View:
        """The store as the operations so far have left it."""
        self._send(to_read=True)
        if not are_hashed_under(self._view.catalog, self._staged):
            raise WriteConflict(CONFLICT)
        self._view.overlay(self._staged)
        return self._view

    def _add(self, change: Change) -> None:
        if change.action == "insert" and change.quads:
            check_terms(change.quads.terms)
            self._inserts = True
        if change.quads:
            for graph in change.quads.terms.take(np.unique(change.quads.codes[rows.GRAPH])).to_pylist():
                self._check_target(graph)
        self._unsent.append(change)
        if sum(len(it.quads or ()) for it in self._unsent) >= _QUADS_AT_ONCE:
            self._send()

    def _send(self, to_read: bool = False) -> None:
        if self._unsent:
            self._staged += self._writer.stage(tuple(self._unsent), self._view.budget, to_read)
            self._unsent = []


def _graphs_managed_by(operation: a.Operation) -> tuple[Term, ...]:
    match operation:
        case a.Clear(target=graph) | a.Create(graph=graph) | a.Load(graph=graph):
            return (graph,)
        case a.Transfer(_, source, target):
            return source, target
    return ()


def _deletes_its_matches(modify: a.Modify) -> bool:
    deleted = {a.Triple(it.subject, it.predicate, it.object) for it in modify.delete if it.graph == DEFAULT_GRAPH}
    return any(isinstance(it, a.Bgp) and not deleted.isdisjoint(it.triples) for it in descendants(modify.pattern))


def _filled(template: Sequence[a.Quad], solutions: Table, evaluation: Evaluation) -> Iterator[Quads]:
    batches: Iterable[Table] = solutions.batches(_QUADS_AT_ONCE // len(template) + 1) if template else ()
    for batch in batches:
        if (quads := distinct(fill(template, batch, evaluation.scope))).size:
            ids = np.concatenate([quads[position] for position in QUAD])
            firsts, codes = group_rows([ids])
            terms = evaluation.scope.dictionary.texts(ids[firsts])
            yield Quads(terms, codes.astype(np.int32).reshape(4, -1))
