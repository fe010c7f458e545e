"""Compiled shapes and their constraints. They hold terms and algebra, and nothing of any one store."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from triskel.core.rdf.terms import Term
from triskel.core.sparql.algebra import Expression, Path, Pattern, Var
from triskel.features.shacl.vocabulary import VIOLATION

THIS, VALUE, PATH = Var("this"), Var("value"), Var("path")
"""The columns of a validation result, named as in SHACL-SPARQL: the focus node, the value node and a predicate."""


@dataclass(frozen=True, eq=False)
class Constraint:
    component: Term = field(kw_only=True, default="")
    messages: tuple[Expression, ...] = field(kw_only=True, default=())
    """Expressions over a result's columns. English or a text with no language comes first."""

    def references(self) -> Iterator[tuple[Shape, bool]]:
        """Yield each shape that the constraint names, and whether conforming to it can cause a violation."""
        match self:
            case Property(shape):
                yield shape, False
            case Logical(shapes, _, most):
                yield from ((shape, most < len(shapes)) for shape in shapes)
            case Qualified(shape, siblings, _, most):
                yield shape, most is not None
                yield from ((sibling, True) for sibling in siblings)


@dataclass(frozen=True, eq=False)
class Condition(Constraint):
    """Each value node has to pass a filter on `VALUE`."""

    expression: Expression


@dataclass(frozen=True, eq=False)
class Range(Constraint):
    operator: str
    bound: Term


@dataclass(frozen=True, eq=False)
class Datatype(Constraint):
    datatype: Term


@dataclass(frozen=True, eq=False)
class InstanceOf(Constraint):
    class_: Term


@dataclass(frozen=True, eq=False)
class OneOf(Constraint):
    terms: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class HasValue(Constraint):
    term: Term


@dataclass(frozen=True, eq=False)
class Count(Constraint):
    least: int = 0
    most: int | None = None


@dataclass(frozen=True, eq=False)
class UniqueLanguage(Constraint):
    pass


@dataclass(frozen=True, eq=False)
class Comparison(Constraint):
    """Compares the value nodes with the focus node's values of another property."""

    operator: str
    """`equals`, `disjoint`, `<` or `<=`."""
    predicate: Term


@dataclass(frozen=True, eq=False)
class Closed(Constraint):
    allowed: tuple[Term, ...]


@dataclass(frozen=True, eq=False)
class Property(Constraint):
    """Each value node is a focus node of the shape, whose own results are reported."""

    shape: Shape


@dataclass(frozen=True, eq=False)
class Logical(Constraint):
    """Each value node conforms to between `least` and `most` of the shapes: sh:node, not, and, or and xone."""

    shapes: tuple[Shape, ...]
    least: int
    most: int


@dataclass(frozen=True, eq=False)
class Qualified(Constraint):
    """Counts the value nodes that conform to the shape and to none of its siblings."""

    shape: Shape
    siblings: tuple[Shape, ...]
    least: int = 0
    most: int | None = None


@dataclass(frozen=True, eq=False)
class Sparql(Constraint):
    """A SELECT whose solutions are results, or an ASK that each value node has to pass. Its parameters are bound."""

    pattern: Pattern
    is_ask: bool
    source: Term | None
    """The node for sh:sourceConstraint."""


@dataclass(frozen=True, slots=True)
class Targets:
    nodes: tuple[Term, ...] = ()
    classes: tuple[Term, ...] = ()
    subjects_of: tuple[Term, ...] = ()
    objects_of: tuple[Term, ...] = ()


@dataclass(eq=False, repr=False)
class Shape:
    """A node shape or, with a path, a property shape. Shapes may refer to each other, so they are filled in later."""

    node: Term
    path: Path | None = None
    severity: Term = VIOLATION
    targets: Targets = Targets()
    constraints: tuple[Constraint, ...] = ()
    cycle: frozenset[Shape] = frozenset()
    """For a recursive shape, all the shapes that it reaches and that reach it."""
    referrers: list[Shape] = field(default_factory=list)

    def references(self) -> Iterator[tuple[Shape, bool]]:
        return (reference for constraint in self.constraints for reference in constraint.references())


@dataclass(frozen=True, eq=False)
class Shapes:
    """A compiled shapes graph."""

    all: tuple[Shape, ...]
    targeted: tuple[Shape, ...]
    """The shapes that have both targets and constraints."""
    warnings: tuple[str, ...]
