"""Runs small updates of a known shape without a thread: INSERT DATA, DELETE DATA, or one DELETE/INSERT with its WHERE.

The WHERE is a prepared SELECT, and the quads join the ingest's next group commit. In any doubt nothing is done here,
and the update goes the usual way (`updating`), which also reports its errors and warnings.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace

from triskel.cluster.log.tail import Position
from triskel.cluster.rpc.messages import Actions, Written
from triskel.cluster.store.read_set import ReadSet
from triskel.cluster.store.shards import Shards
from triskel.cluster.store.view import View
from triskel.cluster.store.writer import WriteClient
from triskel.core.engine.budget import Budget
from triskel.core.rdf.answers import Solutions
from triskel.core.rdf.readers.checks import BadTerm, canonical
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term, is_blank, is_iri, is_triple
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Operation, Query, Var
from triskel.core.sparql.parameters import by_parameter, is_parameter
from triskel.core.sparql.rewrite.walking import all_parts
from triskel.core.sparql.triple_terms import nodes_of, template_variables
from triskel.errors import TriskelError
from triskel.router.api import Options
from triskel.router.committing import Committer
from triskel.router.plan_cache import PlanCache
from triskel.router.prepared import Bound, Prepared

_MOST_SOLUTIONS = 64
_NO_PATTERN = a.Bgp(())


class SmallUpdates:
    def __init__(
        self,
        plans: PlanCache,
        shards: Shards,
        writer: WriteClient,
        committer: Committer,
        check_target: Callable[[Term], None],
    ) -> None:
        self._plans = plans
        self._shards = shards
        self._writer = writer
        self._committer = committer
        self._check_target = check_target

    def prepare(self, options: Options, view: View, operations: Sequence[Operation]) -> Prepared | None:
        """`options` are as the features have adjusted them."""
        match operations:
            case [a.Modify(delete, insert, pattern, None, None)]:
                templates = [*(("delete", it) for it in delete), *(("insert", it) for it in insert)]
            case _ if all(isinstance(it, a.InsertData | a.DeleteData) for it in operations):
                pattern, templates = _NO_PATTERN, list(_data_of(operations))
            case _:
                return None
        quads = [quad for _, quad in templates]
        terms = [node for quad in quads for node in nodes_of(quad) if not isinstance(node, Var)]
        # A blank node needs a fresh label, and a triple term may have variables inside.
        if any(is_blank(term) or is_triple(term) for term in terms):
            return None
        # A delete from the default graph may need a warning if more than that graph is read.
        reads_more = options.union_default_graph or any(isinstance(part, a.Graph) for part in all_parts(pattern))
        if options.dataset or (
            reads_more and any(it == "delete" and quad.graph == DEFAULT_GRAPH for it, quad in templates)
        ):
            return None
        variables = tuple(template_variables(quads))
        select = a.Slice(a.Project(pattern, variables), 0, _MOST_SOLUTIONS + 1)
        if prepared := self._plans.prepare(options, view, Query(a.Select(variables), select)):
            prepared.templates, prepared.has_where = tuple(templates), pattern is not _NO_PATTERN
        return prepared

    def begin(self, bound: Bound, position: Position, budget: Budget) -> Future[Written | None] | None:
        prepared, metadata, reads = bound.prepared, position.catalog.metadata, ReadSet()
        if self._committer.checkers(metadata):
            return None
        solutions = [by_parameter(bound.values)]
        if prepared.has_where:
            answer = self._plans.answer_at_once(bound, position, self._shards, budget.memory)
            if not isinstance(answer, Solutions) or len(rows := list(_rows_of(answer))) > _MOST_SOLUTIONS:
                return None
            solutions = [solutions[0] | row for row in rows]
            reads.add_subplan(replace(prepared.plan, values=bound.values), position.catalog.hasher)
        try:
            actions = self._actions(prepared, solutions)
        except (BadTerm, TriskelError):
            return None
        expects = self._committer.expected(metadata)
        return self._writer.submit(actions, reads.patterns, position.version, expects, budget) if actions else None

    def _actions(self, prepared: Prepared, solutions: list[dict[str, Term]]) -> Actions | None:
        """Fill in the templates. Returns None if a quad would not be valid RDF."""
        actions: Actions = {}
        for action, template in prepared.templates:
            nodes = (template.subject, template.predicate, template.object, template.graph)
            for solution in solutions:
                if any(isinstance(node, Var) and node not in solution for node in nodes):
                    continue
                subject, predicate, _, graph = quad = tuple([_value(node, solution) for node in nodes])
                if not (_is_node(subject) and is_iri(predicate) and (graph == DEFAULT_GRAPH or _is_node(graph))):
                    return None
                self._check_target(graph)
                for term in quad if action == "insert" else ():
                    if term != DEFAULT_GRAPH:
                        canonical(term, parsed=True)
                actions[quad] = action
        return actions


def _data_of(operations: Sequence[Operation]) -> Iterator[tuple[str, a.Quad]]:
    for operation in operations:
        assert isinstance(operation, a.InsertData | a.DeleteData)
        yield from (("insert" if isinstance(operation, a.InsertData) else "delete", it) for it in operation.quads)


def _rows_of(answer: Solutions) -> Iterator[dict[str, Term]]:
    for batch in answer.batches:
        columns = [column.to_pylist() for column in batch.columns]
        for row in range(batch.size):
            yield {name: it[row] for name, it in zip(answer.variables, columns, strict=True) if it[row] is not None}


def _value(node: a.Node, solution: dict[str, Term]) -> Term:
    """The name of the default graph is no term, and may be that of a variable too."""
    return solution[node] if isinstance(node, Var) or is_parameter(node) else node


def _is_node(term: Term) -> bool:
    return is_iri(term) or is_blank(term)
