"""The router service runs the queries, updates, loads and dumps behind the public routes."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO, TypeVar

import pyarrow.compute as pc

from triskel.cluster.log.interface import Log
from triskel.cluster.log.tail import Tail
from triskel.cluster.membership.registry import Member
from triskel.cluster.rpc.messages import Change, Compact, Destination, Drain, Trim, Written
from triskel.cluster.store.guarded_log import GuardedLog
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.engine.budget import Budget
from triskel.core.engine.evaluation import Evaluation, Graphs, as_answer
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.engine.source import Source
from triskel.core.engine.term_dictionary import Scope, TermDictionary
from triskel.core.rdf.answers import Answer, Batch, Statements
from triskel.core.rdf.documents import Document, ReadReport
from triskel.core.rdf.ids import Texts, are_iris
from triskel.core.rdf.terms import DEFAULT_GRAPH, INFERRED_GRAPH, Term
from triskel.core.sparql.algebra import Distinct, Operation, OrderBy, Pattern, Project, Query, Slice
from triskel.core.sparql.bindings import bind_query, bind_update
from triskel.core.sparql.certainty import certainty_of
from triskel.core.sparql.parser import parse_query, parse_update
from triskel.core.sparql.with_graph import with_graph
from triskel.core.storage.backup import write_backup
from triskel.core.storage.graphs import ALL_GRAPHS, graphs_named
from triskel.core.storage.rows import PREDICATE, Rows
from triskel.errors import BadRequest, Conflict, NotBuilt, NotFound, TriskelError
from triskel.router import prefixes
from triskel.router.api import GraphState, Options, Precondition
from triskel.router.committing import Committer
from triskel.router.graphs import state_of
from triskel.router.outbound import Outbound
from triskel.router.plan_cache import PlanCache
from triskel.router.plugin import RouterPlugin
from triskel.router.prepared import Bound, Prepared
from triskel.router.read_balancing import ReadBalancing
from triskel.router.retrying import Retrier
from triskel.router.small_updates import SmallUpdates
from triskel.router.status import describe_log, describe_store
from triskel.router.updating import Update, with_warnings
from triskel.router.versions import Versions
from triskel.settings import Settings

Plugin = TypeVar("Plugin", bound=RouterPlugin)


class Router:
    """One router. It implements `api.Store` by reading from the shards and writing through ingest."""

    def __init__(self, member: Member, log: Log, shards: Shards, settings: Settings) -> None:
        self.starting: str | None = None
        """Set while the wiring has something to finish before the store is ready."""
        self.member = member
        self.shards = shards
        self.settings = settings
        self.log = GuardedLog(log, shards)
        self.tail = Tail(self.log)
        self.versions = Versions(self.log, self.tail, shards)
        self.writer = WriteClient(shards, self.tail)
        self.plugins: list[RouterPlugin] = [ReadBalancing(member.id, self.versions, self.tail, shards, settings)]
        self.committer = Committer(self.writer, self.plugins)
        self._outbound = Outbound(settings.allow_hosts, settings.max_body_size)
        self.plans = PlanCache(self.plugins, self.parse, self.evaluation)
        self._small_updates = SmallUpdates(self.plans, shards, self.writer, self.committer, self._check_target)
        self._retrier = Retrier(self.writer)
        self._has_served = False

    def describe(self) -> Member:
        return replace(self.member, reading=self.versions.oldest_read, writing_for=self.writer.writing_for)

    def start(self) -> None:
        self.versions.start()
        for plugin in self.plugins:
            plugin.start()

    def stop(self) -> None:
        for plugin in self.plugins:
            plugin.stop()
        self.versions.stop()

    def unready(self) -> str | None:
        """Return why the router is not ready, or None.

        It is ready from the first moment at which all data can be read and written. A later outage fails only the
        requests that it affects.
        """
        if self.starting is None and (self.log.loss or not self._has_served):
            return self.why_not_serving()
        return self.starting

    def log_outage(self) -> str | None:
        return self.versions.log_outage

    def why_read_only(self) -> str | None:
        return self.log.loss

    def why_not_serving(self) -> str | None:
        try:
            with self.versions.reading(Budget(2)) as view:
                view.count(ALL_GRAPHS)
        except TriskelError as error:
            return str(error)
        if not (self.log.loss or self.shards.membership.in_role("ingest")):
            return "No ingest service is running."
        self._has_served = True
        return None

    @contextmanager
    def query(self, text: str, options: Options, budget: Budget) -> Iterator[Answer]:
        known = None if budget.anytime else self.tail.position
        bound = known and self.plans.of(known.catalog).find(text, options)
        query, own = (bound.prepared.query, options) if bound else self.parse(text, options, budget)
        if budget.anytime:
            budget.anytime.certainty = certainty_of(query)
        with self.reading(options, budget, self._rotation_for(text, query)) as view:
            if known and not (bound and view.catalog is known.catalog):
                was_found = bound is not None
                bound = self.plans.learn(text, options, view)
                if was_found and not bound:
                    query, own = self.parse(text, options, budget)
            answer = self._prepared_answer(bound, view) if bound else None
            if answer is None:
                query, own = self.parse(text, options, budget) if bound else (query, own)
                answer = self.evaluation(view, own).answer(query)
            yield prefixes.with_prefixes(answer, view.catalog.metadata)

    def query_at_once(self, text: str, options: Options) -> Answer | None:
        if self.settings.kafka or options.wait or (position := self.versions.latest_at_once()) is None:
            return None
        if (bound := self.plans.of(position.catalog).find(text, options)) is None:
            return None
        answer = self.plans.answer_at_once(bound, position, self.shards, self.settings.max_query_memory)
        return None if answer is None else prefixes.with_prefixes(answer, position.catalog.metadata)

    def _prepared_answer(self, bound: Bound, view: View) -> Answer | None:
        plan = replace(bound.prepared.plan, values=bound.values)
        if plan.home and view.is_spread(*plan.home_id(view.hasher)):
            return None
        scope = Scope(TermDictionary(view.hasher, view.texts, view.budget), view.budget, time.time())
        return as_answer(bound.prepared.query, self._source(view).execute(plan, scope))

    def explain(self, text: str, options: Options, budget: Budget, analyze: bool) -> dict[str, Any]:
        query, options = self.parse(text, options, budget)
        with self.reading(options, budget, self._rotation_for(text, query)) as view:
            view.known_sizes = {}
            return {"version": view.version} | self.evaluation(view, options).explain(query, analyze)

    def update(self, text: str, options: Options, budget: Budget) -> Written:
        parse = partial(
            parse_update,
            base=options.base,
            max_nesting=self.settings.max_nesting,
            check=budget.check,
            stored_prefixes=self.prefixes,
        )
        operations = parse(text)
        if not self.settings.kafka:
            self._learn_update(text, options, parse, budget)
        if options.bindings:
            operations = bind_update(operations, options.bindings)
        if options.with_graph:
            operations = with_graph(operations, options.with_graph, options.dataset is not None)
        if options.create_silent is None:
            options = replace(options, create_silent=self.settings.create_silent)

        def attempt(view: View, turn: str) -> Written:
            with self.writer.transaction():
                update = Update(view, self.writer, self.committer, self._outbound, self.evaluation, self._check_target)
                return update.run(operations, self._adjusted(view, options), turn)

        self._catch_up(options, budget)
        return self._retrier.run(partial(self.versions.reading, budget), attempt, budget)

    def update_at_once(self, text: str, options: Options, budget: Budget) -> Future[Written | None] | None:
        if self.settings.kafka or options.wait or (position := self.versions.latest_at_once()) is None:
            return None
        bound = self.plans.of(position.catalog).find_update(text, options)
        return bound and self._small_updates.begin(bound, position, budget)

    def _learn_update(self, text: str, options: Options, parse: Callable[[str], Any], budget: Budget) -> None:
        position = self.versions.latest()

        def prepare(operations: Sequence[Operation]) -> Prepared | None:
            view = View(self.shards, position, budget)
            return self._small_updates.prepare(self._adjusted(view, options), view, operations)

        self.plans.learn_update(text, options, position.catalog, parse, prepare)

    def load(
        self,
        stream: BinaryIO,
        document: Document,
        replace: Term | None = None,
        metadata: dict[str, str | None] | None = None,
        *,
        destination: Destination | None = None,
        precondition: Precondition | None = None,
    ) -> tuple[Written, ReadReport]:
        budget = Budget()
        if destination is not None:
            self._check_target(destination.graph)
        if precondition is not None:
            with self.versions.reading(budget) as view:
                self._check(view, precondition)  # Spares reading a body in vain.
        with self.writer.transaction():
            cleared = () if replace is None else self.writer.stage((self._clearing(replace),), budget)
            staged = self.writer.stage_document(stream, document, budget, destination)
            if replace is not None and staged.reading.skipped and not staged.reading.quads:
                first = staged.reading.first_skipped[0]
                raise BadRequest(f"Nothing was replaced, since every statement is invalid. The first: {first}")
            if declared := staged.reading.prefixes:
                metadata = prefixes.new_entries(self.metadata(), declared) | (metadata or {})
            written = self._write_if(precondition, staged=cleared + staged.batches, metadata=metadata)
        return with_warnings(written, staged.reading.warnings), staged.reading

    def clear(self, target: Term, precondition: Precondition | None = None) -> Written:
        return self._write_if(precondition, changes=(self._clearing(target),))

    def _write_if(self, precondition: Precondition | None, **contents: Any) -> Written:
        """Write if the precondition holds, and the features' checks pass.

        If what they read is written between the checks and the commit, the commit is rejected and both are made again.
        """

        def attempt(view: View, turn: str) -> Written:
            if precondition is not None:
                self._check(view, precondition)
            return self.committer.write(view, turn=turn, **contents)

        return self._retrier.run(lambda: self.versions.reading(Budget()), attempt, Budget())

    def _check(self, view: View, precondition: Precondition) -> None:
        view.reads.add_graphs(graphs := graphs_named(precondition.graph, view.hasher))
        precondition.check(state_of(view, graphs))

    def graph_state(self, target: Term, version: int) -> GraphState:
        view = View(self.shards, replace(self.versions.latest(), version=version), Budget())
        return state_of(view, graphs_named(target, view.hasher))

    def set_metadata(self, name: str, text: str | None, must_be_new: bool = False) -> int:
        return self.writer.commit(Budget(), metadata={name: text}, expects={name: None} if must_be_new else None)

    def metadata(self, certain: bool = False) -> dict[str, str]:
        return (self.versions.latest_catalog() if certain else self.versions.latest().catalog).metadata

    def prefixes(self) -> dict[str, str]:
        return prefixes.prefixes_in(self.metadata())

    def set_prefix(self, name: str, namespace: str | None) -> int:
        metadata, key = self.metadata(), prefixes.metadata_key(name)
        if namespace is None and key not in metadata:
            raise NotFound(f"There is no prefix {name}:.")
        return self.set_metadata(key, None if namespace is None else prefixes.entry_for(metadata, name, namespace))

    def has_graph(self, graph: Term) -> bool:
        with self.versions.reading(Budget()) as view:
            return view.count(graphs_named(graph, view.hasher)) > 0

    @contextmanager
    def dump(
        self, graph: Term | None, budget: Budget, inferred: bool = False
    ) -> Iterator[tuple[GraphState, Statements]]:
        with self.versions.reading(budget) as view:
            graphs = ALL_GRAPHS if inferred and graph is None else graphs_named(graph or "all", view.hasher)
            exported = map(_as_rdf, view.export(graphs)) if inferred else view.export(graphs)
            batches = (Batch(len(rows), _decoded(rows)[: 3 if graph else 4]) for rows in exported if len(rows))
            yield (
                state_of(view, graphs),
                prefixes.with_prefixes(Statements(batches, with_graphs=graph is None), view.catalog.metadata),
            )

    @contextmanager
    def backup(self) -> Iterator[Iterator[bytes]]:
        with self.versions.reading(Budget()) as view:
            view.count(ALL_GRAPHS)  # If a partition is down, say so before the first byte.
            yield write_backup(
                view.version,
                view.catalog.metadata,
                (rows.to_quads() for rows in view.export(graphs_named("all", view.hasher))),
            )

    def restore(self, stream: BinaryIO, graph: Term | None = None) -> Written:
        if graph is not None:
            return self._restore_graph(stream, graph)
        budget = Budget()
        with self.writer.transaction():
            with self.versions.reading(budget) as view:
                _refuse_unless_empty(view)  # Spares reading a backup in vain.
            staged = self.writer.stage_document(stream, None, budget)
            with self.versions.reading(budget) as view:
                _refuse_unless_empty(view)
                return self.committer.write(view, staged.batches, metadata=dict(staged.metadata))

    def _restore_graph(self, stream: BinaryIO, graph: Term) -> Written:
        self._check_target(graph)
        budget = Budget()
        with self.writer.transaction():
            batches = self.writer.stage_document(stream, None, budget, Destination(graph, "drop")).batches
            if not batches:
                name = "the default graph" if graph == DEFAULT_GRAPH else f"the graph {graph}"
                raise NotFound(f"The backup has no triple in {name}, so nothing was changed.")
            return self._write_if(None, staged=self.writer.stage((self._clearing(graph),), budget) + batches)

    def compact(self) -> None:
        position = self.versions.latest()
        self.shards.broadcast(position.catalog.routing, Compact(position.version), Budget())
        self.writer.ask(Trim(), Budget())

    def drain(self, shard: str) -> None:
        self.writer.ask(Drain(shard), Budget())

    def status(self) -> dict[str, Any]:
        with self.versions.reading(Budget(10)) as view:
            status = describe_store(view, self.shards, self.tail.leader, self.settings.replicas)
            status |= describe_log(self.log.loss, self.versions.log_outage, self.shards)
            status["settled"] &= status["log"] not in ("lost", "down")
            for plugin in self.plugins:
                plugin.report(view, status)
            return status

    def plugin(self, kind: type[Plugin]) -> Plugin:
        """Return the plugin of a given class, for a feature that builds on another."""
        return next(plugin for plugin in self.plugins if isinstance(plugin, kind))

    def reading(self, options: Options, budget: Budget, rotation: int | None = None) -> AbstractContextManager[View]:
        self._catch_up(options, budget)
        return self.versions.reading(budget, rotation)

    def _catch_up(self, options: Options, budget: Budget) -> None:
        if options.wait:
            version = self.versions.latest().version
            for plugin in self.plugins:
                plugin.catch_up(version, budget)

    def evaluation(self, view: View, options: Options, default_graph: Term = DEFAULT_GRAPH) -> Evaluation:
        source, dialect = self._source(view), Dialect(exchange_rows=self.settings.exchange_rows)
        options = self._adjusted(view, options)
        for plugin in self.plugins:
            plugin.extend(dialect, view, options)
        default = None if options.union_default_graph and default_graph == DEFAULT_GRAPH else default_graph
        graphs = Graphs.of(options.dataset, default, options.infer, dialect.graph_names, view.hasher)
        return Evaluation(source, view.budget, self._outbound.select, graphs, self.settings.optimise, dialect)

    def _source(self, view: View) -> Source:
        source: Source = view
        for plugin in self.plugins:
            source = plugin.source(view, source)
        return source

    def _check_target(self, graph: Term) -> None:
        for plugin in self.plugins:
            plugin.check_target(graph)

    def _adjusted(self, view: View, options: Options) -> Options:
        """The options as the features and the settings complete them."""
        for plugin in self.plugins:
            options = plugin.adjust(view, options)
        if options.union_default_graph is None and self.settings.union_default_graph:
            return replace(options, union_default_graph=True)
        return options

    def parse(self, text: str, options: Options, budget: Budget) -> tuple[Query, Options]:
        query = parse_query(text, options.base, self.settings.max_nesting, budget.check, self.prefixes)
        if options.bindings:
            query = bind_query(query, options.bindings)
        if query.dataset and not options.dataset:
            options = replace(options, dataset=query.dataset)
        for name, value in query.defines:
            match name:
                case "input:inference":
                    options = replace(options, inference=value)
                case "input:same-as":
                    options = replace(options, same_as=_is_yes(value))
                case "input:infer":
                    options = replace(options, infer=_is_yes(value))
                case "input:union-default-graph":
                    options = replace(options, union_default_graph=_is_yes(value))
                case _:
                    raise NotBuilt(
                        f"DEFINE {name} is not supported. "
                        "Only input:default-graph-uri, input:named-graph-uri, input:inference, input:same-as, "
                        "input:infer and input:union-default-graph are."
                    )
        return query, options

    def _rotation_for(self, text: str, query: Query) -> int | None:
        """Return a steady rotation for a query that pages without ORDER BY, and otherwise None.

        The pages of one query differ only after its last brace, and have to be read from the same replicas.
        """
        return self.shards.rotation_of(text.rpartition("}")[0]) if _is_unordered_page(query.pattern) else None

    def _clearing(self, target: Term) -> Change:
        return Change("clear", graphs=graphs_named(target, self.versions.latest().catalog.hasher), target=target)


def _is_unordered_page(pattern: Pattern) -> bool:
    if not isinstance(pattern, Slice):
        return False
    while isinstance(pattern, Slice | Distinct | Project):
        pattern = pattern.pattern
    return not isinstance(pattern, OrderBy)


def _is_yes(value: str) -> bool:
    return value.lower() not in ("no", "false", "0")


def _refuse_unless_empty(view: View) -> None:
    if quads := view.count(graphs_named("all", view.hasher)):  # This puts the whole store in the read set.
        raise Conflict(
            f"A backup can only be restored into an empty store, and this one has {quads:,} quads. "
            "To replace one graph from it, name that graph (--graph)."
        )


def _as_rdf(rows: Rows) -> Rows:
    """Drop the triples whose predicate is no IRI. The reasoner keeps some, as for `[ owl:inverseOf :p ]`."""
    return rows.where(are_iris(rows.column(PREDICATE)))


def _decoded(rows: Rows) -> list[Texts]:
    *triples, graphs = rows.to_quads().columns()
    return [*triples, pc.if_else(pc.equal(graphs, INFERRED_GRAPH), DEFAULT_GRAPH, graphs)]
