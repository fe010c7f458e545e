"""Executes a fragment on one shard's snapshot, as a series of index nested-loop joins."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from triskel.core.engine.aggregates import can_split, partial_counts
from triskel.core.engine.anytime import Anytime
from triskel.core.engine.fragments import Fragment, Grouping, Step
from triskel.core.engine.local.access import choose_access
from triskel.core.engine.local.lookups import Lookups, Ownership
from triskel.core.engine.local.pattern_counts import count_pattern
from triskel.core.engine.local.predicate_counts import count_terms
from triskel.core.engine.morsels import in_morsels
from triskel.core.engine.pushdown import apply_pushdown
from triskel.core.engine.source import Probe
from triskel.core.engine.table import Table, is_count
from triskel.core.engine.term_dictionary import Scope
from triskel.core.rdf.ids import UNBOUND
from triskel.core.sparql.algebra import Var
from triskel.core.storage.index import ORDER_OF_HOME
from triskel.core.storage.rows import SUBJECT
from triskel.core.storage.snapshot import Snapshot


class FragmentExecutor:
    """Runs a fragment against a snapshot. Its seed and its solutions have stored ids, whatever the scope has."""

    def __init__(
        self, snapshot: Snapshot, scope: Scope, owns: Ownership | None = None, anytime: Anytime | None = None
    ) -> None:
        """`owns` filters the matches of the first step. It is None if this shard answers for all of them."""
        self.lookups = Lookups(snapshot, scope)
        self.snapshot, self.scope, self.owns, self.anytime = snapshot, scope, owns, anytime

    def run(self, fragment: Fragment, seed: Table) -> Iterator[Table]:
        how, local_ids = fragment.pushdown, self.scope.dictionary.local_ids
        # A column that is only carried along need not be translated.
        read = {node for step in fragment.steps for node in (*step.nodes, step.graph)}
        carried = set() if how.order or how.grouping else seed.columns.keys() - read
        seed = Table(
            {
                name: it if name in carried or is_count(name) else local_ids.local(it)
                for name, it in seed.columns.items()
            },
            seed.size,
        )
        for table in self.solve(fragment, seed):
            yield Table(
                {
                    name: it if name in carried or is_count(name) else local_ids.stored(it)
                    for name, it in table.columns.items()
                },
                table.size,
            )

    def solve(self, fragment: Fragment, seed: Table) -> Iterable[Table]:
        """Like `run`, but in the scope's ids."""
        how, scope = fragment.pushdown, self.scope
        if how.grouping and not can_split(how.grouping.aggregates):
            return self._predicate_counts(fragment.steps[0], how.grouping, seed)
        self.lookups.may_stop_early = bool(self.anytime) or (how.limit is not None and not how.order)

        def run(start: Table) -> Iterable[Table]:
            return apply_pushdown(self.join(fragment, start), how, scope)

        if seed.columns or seed.size > 1 or self.lookups.may_stop_early:
            return run(seed)
        batches = in_morsels(run, count_pattern(self.snapshot, _probe(fragment.steps[0]))[0], scope.budget)
        return apply_pushdown(batches, how, scope) if how.order else batches

    def join(self, fragment: Fragment, seed: Table) -> Iterable[Table]:
        """Like `solve`, but leaves the pushdown to the caller."""
        self.lookups.as_set = fragment.pushdown.distinct
        batches: Iterable[Table] = (seed,)
        for number in range(len(fragment.steps)):
            batches = self._step(fragment.steps, number, batches)
        return batches

    def _predicate_counts(self, step: Step, grouping: Grouping, seed: Table) -> Iterator[Table]:
        local_ids = self.scope.dictionary.local_ids
        order, terms = ORDER_OF_HOME[step.home], next(iter(seed.columns.values()), None)
        owns, layers = self.owns, self.snapshot.layers_in(step.graphs)
        owned = None if owns is None else lambda ids: owns(SUBJECT, ids, ids)
        for read, predicates, counts in count_terms(layers, order, step.graphs, terms, local_ids, owned):
            self.scope.budget.check()
            self.lookups.rows_read += read
            yield partial_counts(
                Table({grouping.keys[0]: local_ids.local(predicates)}, len(counts)), counts, grouping.aggregates
            )
            if self.anytime and self.anytime.is_up():
                self.anytime.cut()
                return

    def _step(self, steps: Sequence[Step], number: int, batches: Iterable[Table]) -> Iterator[Table]:
        step = steps[number]
        following = frozenset(node for it in steps[number + 1 :][:1] for node in it.nodes if isinstance(node, Var))
        for batch in batches:
            tables = self.lookups.extend(
                choose_access(step, tuple(batch.columns), following),
                batch,
                None if number else self.owns,
                self._pace(step),
            )
            if self.anytime and self.anytime.is_up():
                self.anytime.cut()
                return
            yield from tables

    def _pace(self, step: Step) -> Callable[[Iterable[Table]], Iterable[Table]] | None:
        if self.anytime is None:
            return None
        return partial(self.anytime.paced, expected=count_pattern(self.snapshot, _probe(step))[0])


def _probe(step: Step) -> Probe:
    subject, predicate, object_ = (node if isinstance(node, int) else UNBOUND for node in step.nodes)
    return subject, predicate, object_, step.between
