"""Prepares the queries that come again, and answers the small ones of them at once."""

import secrets
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from triskel.cluster.log.records import Catalog
from triskel.cluster.log.tail import Position
from triskel.cluster.rpc.messages import AnswerAtOnce
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.core.engine.budget import Budget, Outgrown, SmallBudget
from triskel.core.engine.evaluation import Evaluation, as_answer
from triskel.core.rdf.answers import Answer
from triskel.core.rdf.terms import XSD
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Query
from triskel.core.sparql.rewrite.walking import all_parts
from triskel.errors import Lagging, TriskelError
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.prefixes import prefixes_in
from triskel.router.prepared import Bound, Prepared, PreparedQueries


class PlansOfCatalog:
    """The queries that were prepared while the catalog said the same of all that plans depend on."""

    def __init__(self) -> None:
        self.queries, self.updates = PreparedQueries(), PreparedQueries()

    def find(self, text: str, options: Options) -> Bound | None:
        return None if _is_unusual(options) else self.queries.find(text, _setting(options))

    def find_update(self, text: str, options: Options) -> Bound | None:
        return None if _is_unusual(options) else self.updates.find(text, _setting(options))


class PlanCache:
    def __init__(
        self,
        plugins: Sequence[RouterPlugin],
        parse: Callable[[str, Options, Budget], tuple[Query, Options]],
        evaluate: Callable[[View, Options], Evaluation],
    ) -> None:
        self._plugins = plugins
        self._parse = parse
        self._evaluate = evaluate
        self._known: tuple[Catalog | None, object, PlansOfCatalog] = (None, None, PlansOfCatalog())
        """The last catalog, what plans take from it, and the plans."""

    def of(self, catalog: Catalog) -> PlansOfCatalog:
        last, before, plans = self._known
        if catalog is not last:
            features = [plugin.plans_depend_on(catalog) for plugin in self._plugins]
            now = (catalog.store, catalog.routing.whole, catalog.revision, prefixes_in(catalog.metadata), features)
            plans = plans if now == before else PlansOfCatalog()
            self._known = (catalog, now, plans)
        return plans

    def learn(self, text: str, options: Options, view: View) -> Bound | None:
        """Note a query that was not found. It is prepared if its shape has come before, and one shard can answer it."""
        if _is_unusual(options):
            return None

        def parse(marked: str) -> Query:
            return self._parse(marked, options, view.budget)[0]

        return self.of(view.catalog).queries.learn(text, _setting(options), parse, partial(self.prepare, options, view))

    def learn_update(
        self,
        text: str,
        options: Options,
        catalog: Catalog,
        parse: Callable[[str], Any],
        prepare: Callable[[Any], Prepared | None],
    ) -> None:
        if not _is_unusual(options):
            self.of(catalog).updates.learn(text, _setting(options), parse, prepare)

    def answer_at_once(self, bound: Bound, position: Position, shards: Shards, memory: int) -> Answer | None:
        """Return the whole answer from a shard of this process, or None if the query has to go the usual way."""
        prepared = bound.prepared
        if not (prepared.plan.whole and prepared.is_worth_trying_at_once()):
            return None
        shard, request = (
            position.catalog.routing.replicas[0][0],
            AnswerAtOnce(position.version, prepared.plan, bound.values),
        )
        try:
            items = shards.client.call(shard, request, SmallBudget(memory))
        except (Outgrown, TriskelError) as error:
            prepared.outgrown += not isinstance(error, Lagging)
            return None
        prepared.outgrown = 0
        return as_answer(prepared.query, iter(items))

    def prepare(self, options: Options, view: View, query: Query) -> Prepared | None:
        if query.defines:
            return None
        if query.dataset and not options.dataset:
            options = replace(options, dataset=query.dataset)
        try:
            plan = (evaluation := self._evaluate(view, options)).prepare(query)[1]
        except TriskelError:
            return None
        # What was rewritten in the light of the data holds only for this version.
        if plan is None or view.reads.patterns or view.traffic.round_trips:
            return None
        parts = list(all_parts(plan.pattern))
        if any(isinstance(part, a.Extension | a.Lateral) for part in parts):
            return None
        names = [part.name for part in parts if isinstance(part, a.Call)]
        names += [call.name for part in parts if isinstance(part, a.Group) for _, call in part.aggregates]
        # A feature's rule may need a function's arguments to choose an index.
        if any(name.startswith("<") and name.endswith(">") and XSD not in name for name in names):
            return None
        is_brief = not any(name.startswith("<") and name.endswith(">") for name in names)
        special = frozenset(evaluation.planner.dialect.special_terms)
        return Prepared(query, replace(plan, name=secrets.token_hex(8)), special, is_brief)


def _setting(options: Options) -> Hashable:
    return options.base, options.dataset, options.union_default_graph, options.infer


def _is_unusual(options: Options) -> bool:
    return bool(
        options.inference or options.same_as or options.bindings or options.with_graph or options.delete_from_all
    )
