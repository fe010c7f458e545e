"""Validation on demand: all the data, against shapes that a request brings or names."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from triskel.core.engine.budget import Budget
from triskel.core.rdf.documents import Document
from triskel.core.rdf.terms import DEFAULT_GRAPH, Term
from triskel.core.sparql.algebra import Dataset
from triskel.errors import TooLarge
from triskel.features.shacl.compiler import compile_shapes
from triskel.features.shacl.data_graph import DataGraph
from triskel.features.shacl.report import Report
from triskel.features.shacl.shapes import Shapes
from triskel.features.shacl.shapes_graph import ShapesGraph
from triskel.features.shacl.validator import Validator
from triskel.router.api import Options
from triskel.router.service import Router


@dataclass(frozen=True, slots=True)
class ShapesDocument:
    """A shapes graph as a user has sent it."""

    content: bytes
    document: Document

    def read(self, router: Router) -> ShapesGraph:
        return ShapesGraph.read(self.content, self.document, router.settings.max_query_length)

    def compile(self, router: Router, budget: Budget) -> Shapes:
        with following_nesting():
            return compile_shapes(self.read(router), budget)


def validate(router: Router, shapes: Shapes, options: Options, budget: Budget, limit: int | None = None) -> Report:
    """Validate the data that the options choose, at one version. The report lists at most `limit` results."""
    with router.reading(options, budget) as view, following_nesting():
        data = DataGraph(view, router.evaluation(view, options))
        return Report.of(Validator(data).validate(shapes), data, shapes.warnings, limit)


def on_graphs(options: Options, graphs: Sequence[Term]) -> Options:
    """Make the data graph the merge of these graphs or, with none, of all."""
    dataset = Dataset(tuple(graphs), tuple(it for it in graphs if it != DEFAULT_GRAPH)) if graphs else options.dataset
    return replace(options, dataset=dataset, union_default_graph=options.union_default_graph is not False)


@contextmanager
def following_nesting() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise TooLarge("The shapes are nested deeper than this process can follow.") from None
