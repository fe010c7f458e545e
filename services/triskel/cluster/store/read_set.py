"""Collects the patterns that a view reads."""

from collections.abc import Callable, Iterator, Mapping

from triskel.cluster.log.read_sets import ReadPattern, buckets_of
from triskel.core.engine.fragments import Fragment, Subplan
from triskel.core.engine.operators.closure import matches_zero_length
from triskel.core.engine.planner.graphs import reads_its_graph
from triskel.core.engine.planner.statistics import steps_of
from triskel.core.engine.table import Table
from triskel.core.rdf.ids import UNBOUND, Hasher
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Pattern, Var
from triskel.core.sparql.parameters import by_parameter
from triskel.core.sparql.rewrite.walking import children, expressions_of, subexpressions
from triskel.core.storage.graphs import ALL_GRAPHS, GraphSet

_MOST_PATTERNS = 256
"""Past this many, only their predicates' buckets are kept."""
_MOST_TERMS = 256
"""A variable with more values than this counts as unbound."""


class ReadSet:
    def __init__(self) -> None:
        self.patterns: set[ReadPattern] = set()

    def add(self, *patterns: ReadPattern) -> None:
        self.patterns.update(patterns)
        if len(self.patterns) > _MOST_PATTERNS:
            self.patterns = {ReadPattern(buckets=buckets_of(self.patterns))}

    def add_predicate(self, predicate: Var | int) -> None:
        """A variable stands for every predicate."""
        self.add(ReadPattern.of(((), () if isinstance(predicate, Var) else (predicate,), ()), ALL_GRAPHS))

    def add_graphs(self, graphs: GraphSet = ALL_GRAPHS) -> None:
        self.add(ReadPattern(graphs=graphs))

    def add_fragment(self, fragment: Fragment, seed: Table) -> None:
        def terms(node: Var | int) -> tuple[int, ...]:
            if not isinstance(node, Var):
                return (node,)
            values = set(seed.columns[node].tolist()) if node in seed.columns and seed.size <= _MOST_TERMS else ()
            return () if UNBOUND in values else tuple(values)

        self.add(*(ReadPattern.of(tuple(map(terms, step.nodes)), step.graphs) for step in fragment.steps))

    def add_subplan(self, plan: Subplan, hasher: Hasher) -> None:
        values = by_parameter(plan.values)
        self.add(
            *_Reader(lambda term: hasher.id(values.get(term, term)), plan.named_graphs).patterns(
                plan.pattern, plan.graphs, {}
            )
        )


class _Reader:
    def __init__(self, id_of: Callable[[Term], int], named_graphs: GraphSet) -> None:
        self._id_of = id_of
        self._named_graphs = named_graphs

    def patterns(
        self, pattern: Pattern, graphs: GraphSet, known: Mapping[Var, tuple[int, ...]]
    ) -> Iterator[ReadPattern]:
        """Yield the patterns on whose quads the solutions depend. `known` has the only values that matter."""
        match pattern:
            case a.Bgp(triples):
                yield from (self._of(triple, graphs, known) for triple in triples)
            case a.PathPattern(start, path, end):
                is_anchored = not (isinstance(start, Var) and isinstance(end, Var))
                if is_anchored or not matches_zero_length(path):
                    yield from (self._of(triple, graphs, {}) for triple in steps_of(path))
                else:
                    yield ReadPattern(graphs=graphs)
            case a.Received():
                pass
            case a.Extension():
                yield ReadPattern()
            case a.Graph(name, inner):
                graphs = self._named_graphs if isinstance(name, Var) else GraphSet((self._id_of(name),))
                yield from self.patterns(inner, graphs, known) if reads_its_graph(inner) else [ReadPattern()]
            case a.Join(parts):
                known = {**known, **{name: ids for part in parts for name, ids in self._values(part)}}
                yield from (read for part in parts for read in self.patterns(part, graphs, known))
            case _:
                inside = known if isinstance(pattern, a.Filter) else {}
                yield from (read for child in children(pattern) for read in self.patterns(child, graphs, inside))
        for part in (part for expression in expressions_of(pattern) for part in subexpressions(expression)):
            if isinstance(part, a.Exists):
                yield from self.patterns(part.pattern, graphs, {})

    def _values(self, pattern: Pattern) -> Iterator[tuple[Var, tuple[int, ...]]]:
        if isinstance(pattern, a.Values) and 0 < len(pattern.rows) <= _MOST_TERMS:
            for name, column in zip(pattern.variables, zip(*pattern.rows, strict=True), strict=True):
                if None not in column:
                    yield name, tuple(map(self._id_of, column))

    def _of(self, triple: a.Triple, graphs: GraphSet, known: Mapping[Var, tuple[int, ...]]) -> ReadPattern:
        nodes: tuple[Node, ...] = (triple.subject, triple.predicate, triple.object)
        return ReadPattern.of(
            tuple(known.get(it, ()) if isinstance(it, Var) else (self._id_of(it),) for it in nodes), graphs
        )
