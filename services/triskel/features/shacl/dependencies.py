"""Indexes shapes by the predicates that they read, so that a write passes over those that it cannot affect."""

from collections.abc import Callable, Collection, Iterator

from triskel.core.rdf.terms import RDF_TYPE, Term
from triskel.core.sparql.algebra import AnyBut, Path
from triskel.features.shacl import shapes as s
from triskel.features.shacl.paths import steps_of
from triskel.features.shacl.query_paths import paths_of
from triskel.features.shacl.recursion import reached
from triskel.features.shacl.shapes import Shape, Shapes
from triskel.features.shacl.vocabulary import SUBCLASS_OF


class Dependencies:
    def __init__(self, shapes: Shapes) -> None:
        self.queries = {
            constraint: paths_of(shape, constraint)
            for shape in shapes.all
            for constraint in shape.constraints
            if isinstance(constraint, s.Sparql)
        }
        direct: dict[Term | None, list[Shape]] = {None: []}
        by_class: dict[Term, list[Shape]] = {}
        for shape in shapes.all:
            for step in {step for path in self.paths_read_by(shape) for step in steps_of(path)}:
                direct.setdefault(None if isinstance(step, AnyBut) else step, []).append(shape)
            for class_ in _classes_of(shape):
                by_class.setdefault(class_, []).append(shape)
        self._readers = {predicate: reached(some, lambda it: it.referrers) for predicate, some in direct.items()}
        """The shapes that read a predicate, or refer to a shape that does. None stands for any predicate."""
        self._class_readers = {class_: reached(some, lambda it: it.referrers) for class_, some in by_class.items()}
        """The same for the shapes that ask for the instances of a class."""
        self.predicates = [predicate for predicate in direct if predicate is not None]

    def readers_of(
        self, predicates: Collection[Term], is_written: Callable[[Term], bool] = lambda _: True
    ) -> set[Shape]:
        """`is_written` says whether a written rdf:type triple is for a class, or for one of its subclasses."""
        found = [self._readers.get(predicate, ()) for predicate in predicates]
        if RDF_TYPE in predicates:
            found += [readers for class_, readers in self._class_readers.items() if is_written(class_)]
        return self._readers[None].union(*found)

    def paths_read_by(self, shape: Shape) -> Iterator[Path]:
        """Yield paths that have every predicate that the shape itself reads, but for classes' rdf:type."""
        targets = shape.targets
        yield from (*targets.subjects_of, *targets.objects_of, *([] if shape.path is None else [shape.path]))
        if _classes_of(shape):
            yield SUBCLASS_OF
        for constraint in shape.constraints:
            match constraint:
                case s.Comparison(_, predicate):
                    yield predicate
                case s.Closed(allowed):
                    yield AnyBut(allowed)
                case s.Sparql():
                    yield from (*self.queries[constraint].anchored, *self.queries[constraint].loose)


def _classes_of(shape: Shape) -> set[Term]:
    return {*shape.targets.classes, *(it.class_ for it in shape.constraints if isinstance(it, s.InstanceOf))}
