"""Validation on demand: all the data, against shapes that a request brings or names."""

from collections.abc import Sequence

from triskel.core.engine.budget import Budget
from triskel.core.rdf.terms import Term
from triskel.features.shacl.compiler import compile_shapes
from triskel.features.shacl.data_graph import DataGraph, on_graphs
from triskel.features.shacl.recursion import following_nesting
from triskel.features.shacl.report import Report
from triskel.features.shacl.shapes_graph import ShapesDocument
from triskel.features.shacl.stored import ShapesCatalog
from triskel.features.shacl.validator import Validator
from triskel.router.api import Options


def validate(
    catalog: ShapesCatalog,
    source: ShapesDocument | str,
    graphs: Sequence[Term],
    options: Options,
    budget: Budget,
    limit: int | None = None,
) -> Report:
    """Validate one version of some graphs against a document, or the stored shapes of a name.

    With no graphs, the data is that of the stored shapes, or else all. The report lists at most `limit` results.
    """
    router = catalog.router
    if isinstance(source, str):
        entry = catalog.get(source)
        shapes, graphs = entry.shapes, graphs or entry.graphs
    else:
        shapes = compile_shapes(source.read(router.settings.max_query_length), budget)
    with router.reading(options, budget) as view, following_nesting():
        data = DataGraph(view, router.evaluation(view, on_graphs(options, graphs)))
        return Report.of(Validator(data).validate(shapes), data, shapes.warnings, limit)
