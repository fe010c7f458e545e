"""Finds the shapes that refer to themselves, and refuses those that have no clear meaning or are nested too deep."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from triskel.core.engine.budget import Budget
from triskel.errors import BadRequest, TooLarge
from triskel.features.shacl.shapes import Property, Shape
from triskel.features.shacl.shapes_graph import ShapesGraph


def mark_cycles(shapes: Sequence[Shape], graph: ShapesGraph, budget: Budget) -> None:
    """Fill in each shape's `referrers` and `cycle`."""
    for shape in shapes:
        for other in dict.fromkeys(_referenced(shape)):
            other.referrers.append(shape)
    for shape in shapes:
        budget.check()
        if not shape.cycle and shape.referrers and shape in (below := reached(_referenced(shape), _referenced)):
            cycle = frozenset(below & reached([shape], lambda it: it.referrers))
            for member in cycle:
                member.cycle = cycle
    for shape in (it for it in shapes if it.cycle):
        if any(is_negative and other in shape.cycle for other, is_negative in shape.references()):
            raise BadRequest(
                f"The shape {graph.name_of(shape.node)} refers to itself through sh:not, sh:xone, "
                "sh:qualifiedMaxCount or disjoint qualified shapes. Such recursion has no clear meaning."
            )
        if shape in reached(_properties(shape), _properties):
            raise BadRequest(
                f"The shape {graph.name_of(shape.node)} refers to itself through sh:property alone, "
                "so its report might have no end. Put sh:node on the way."
            )


@contextmanager
def following_nesting() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise TooLarge("The shapes are nested deeper than this process can follow.") from None


def reached(starts: Iterable[Shape], neighbours: Callable[[Shape], Iterable[Shape]]) -> set[Shape]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        waiting += (new := set(neighbours(waiting.pop())) - found)
        found |= new
    return found


def _referenced(shape: Shape) -> list[Shape]:
    return [other for other, _ in shape.references()]


def _properties(shape: Shape) -> list[Shape]:
    return [it.shape for it in shape.constraints if isinstance(it, Property)]
