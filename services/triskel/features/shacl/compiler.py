"""Compiles a shapes graph into shapes, and refuses it if any of them is ill-formed."""

from triskel.core.engine.budget import Budget
from triskel.core.rdf.terms import RDFS, Term, is_blank
from triskel.errors import NotBuilt
from triskel.features.shacl.core_constraints import core_constraints
from triskel.features.shacl.ignored import warnings_of
from triskel.features.shacl.parameters import Parameters
from triskel.features.shacl.paths import read_path
from triskel.features.shacl.recursion import following_nesting, mark_cycles
from triskel.features.shacl.shapes import Shape, Shapes, Targets
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.sparql_constraints import SparqlCompiler
from triskel.features.shacl.vocabulary import sh, short

_TARGETS = ("targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf")


def compile_shapes(graph: ShapesGraph, budget: Budget) -> Shapes:
    for _, _, regime in graph.by_predicate.get(sh("entailment"), ()):
        raise NotBuilt(
            f"The shapes ask for sh:entailment {short(regime)}, which is not supported. "
            "Remove it. With --reasoning, validation sees the inferred triples."
        )
    with following_nesting():
        return _Compiler(graph, budget).compile()


class _Compiler:
    def __init__(self, graph: ShapesGraph, budget: Budget) -> None:
        self._graph = graph
        self._budget = budget
        self._sparql = SparqlCompiler(graph, budget)
        self._declared = graph.instances(sh("NodeShape"), sh("PropertyShape"))
        self._classes = set(graph.instances(f"<{RDFS}Class>")).intersection(self._declared)
        self._by_node: dict[Term, Shape] = {}
        self._shapes: list[Shape] = []

    def compile(self) -> Shapes:
        graph, shapes = self._graph, self._shapes
        with_targets = [node for name in _TARGETS for node, _, _ in graph.by_predicate.get(sh(name), ())]
        for node in (*self._declared, *with_targets):
            self._shape_of(node)
        for shape in shapes:  # The list grows by the shapes that these name.
            self._budget.check()
            self._fill_in(shape)
        mark_cycles(shapes, graph, self._budget)

        targeted = tuple(it for it in shapes if it.constraints and it.targets != Targets())
        warnings = list(warnings_of(graph, list(self._by_node)))
        warnings += [
            f"The constraint component {short(it)} is passed over where it has no validator in SPARQL."
            for it in self._sparql.without_validator
        ]
        if not targeted:
            warnings.append("No shape has both a target and a constraint, so nothing is checked.")
        return Shapes(tuple(shapes), targeted, tuple(warnings))

    def _shape_of(self, node: Term) -> Shape:
        if node not in self._by_node:
            self._shapes.append(self._by_node.setdefault(node, Shape(node)))
        return self._by_node[node]

    def _fill_in(self, shape: Shape) -> None:
        parameters = Parameters(self._graph, shape.node)
        if parameters.flag("deactivated"):
            return
        if (path := parameters.one("path")) is not None:
            shape.path = read_path(self._graph, shape.node, path)
        if (severity := parameters.one("severity")) is not None:
            shape.severity = parameters.iri("severity", severity)
        for node in parameters.all("targetNode"):
            parameters.expect(not is_blank(node), "targetNode", node, "an IRI or a literal")
        implicit = (shape.node,) if shape.node in self._classes else ()
        shape.targets = Targets(
            tuple(parameters.all("targetNode")),
            parameters.iris("targetClass") + implicit,
            parameters.iris("targetSubjectsOf"),
            parameters.iris("targetObjectsOf"),
        )
        shape.constraints = (
            *core_constraints(parameters, path is not None, self._shape_of),
            *self._sparql.constraints_of(shape),
        )
