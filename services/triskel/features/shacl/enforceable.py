"""Refuses to enforce shapes whose results could change without a write to the triples that they name."""

from triskel.core.engine.budget import Budget
from triskel.core.engine.planner import RequiredOutput
from triskel.core.sparql import algebra as a
from triskel.errors import BadRequest, NotBuilt
from triskel.features.shacl.dependencies import Dependencies
from triskel.features.shacl.paths import steps_of
from triskel.features.shacl.recursion import following_nesting
from triskel.features.shacl.shapes import THIS, VALUE, Shapes, Sparql
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.trees import everything_in
from triskel.router.api import Options
from triskel.router.service import Router

ASSERTED = Options(union_default_graph=True, infer=False)
"""Enforcement sees no inferred triples, since the reasoner derives them only after the commit."""


def check_enforceable(router: Router, shapes: Shapes, graph: ShapesGraph, budget: Budget) -> None:
    with router.reading(ASSERTED, budget) as view, following_nesting():
        dependencies, evaluation = Dependencies(shapes), router.evaluation(view, ASSERTED)
        dialect = evaluation.planner.dialect

        def is_computed(predicate: str) -> bool:
            pattern = a.Bgp((a.Triple(THIS, predicate, VALUE),))
            try:
                return any(rule(pattern) != pattern for rule in dialect.rules)
            except (BadRequest, NotBuilt):
                return True

        for shape in shapes.all:
            queries = [it.pattern for it in shape.constraints if isinstance(it, Sparql)]
            steps = (step for path in dependencies.paths_read_by(shape) for step in steps_of(path))
            calls = (part.name for query in queries for part in everything_in(query) if isinstance(part, a.Call))
            computed = [it for it in steps if isinstance(it, str) and is_computed(it)]
            if computed := computed + [name for name in calls if name in dialect.functions]:
                raise BadRequest(
                    f"The shape {graph.name_of(shape.node)} cannot be enforced: {computed[0]} is computed by the "
                    "store, so it is not known which writes change it. Store the shapes without enforce."
                )
            for query in queries:
                # Planning refuses an unknown function, which would otherwise fail every write.
                evaluation.solve(query, RequiredOutput(frozenset()))
