"""SHACL's property paths: reads them into SPARQL's algebra, and writes them as RDF again."""

from collections.abc import Iterator, Sequence
from itertools import count

from triskel.core.rdf.terms import Term, is_iri
from triskel.core.sparql.algebra import Alternative, AnyBut, Chain, Inverse, Path, Repeat
from triskel.features.shacl.shapes_graph import ShapesGraph, Triple
from triskel.features.shacl.vocabulary import FIRST, NIL, REST, sh

ANY_PREDICATE = AnyBut(())

_PATH, _INVERSE, _ALTERNATIVE = sh("path"), sh("inversePath"), sh("alternativePath")
_BOUNDS = {sh("zeroOrMorePath"): (0, None), sh("oneOrMorePath"): (1, None), sh("zeroOrOnePath"): (0, 1)}
_REPEATS: dict[tuple[int, int | None], Term] = {bounds: predicate for predicate, bounds in _BOUNDS.items()}
_MOST_PARTS = 1000
_DEEPEST = 50


def read_path(graph: ShapesGraph, shape: Term, start: Term) -> Path:
    counter = count(1)

    def read(node: Term, above: tuple[Term, ...]) -> Path:
        if node in above:
            raise graph.ill_formed(shape, "its sh:path contains itself")
        if next(counter) > _MOST_PARTS or len(above) > _DEEPEST:
            raise graph.ill_formed(shape, f"its sh:path has over {_MOST_PARTS:,} parts, or is over {_DEEPEST} deep")
        if is_iri(node) and node != NIL:
            return node
        above = (*above, node)
        if node == NIL or graph.objects(node, FIRST):
            return Chain(read_all(node, _PATH, above))
        match [(it, value) for it in (_INVERSE, _ALTERNATIVE, *_BOUNDS) for value in graph.objects(node, it)]:
            case [(predicate, inner)] if predicate == _INVERSE:
                return Inverse(read(inner, above))
            case [(predicate, inner)] if predicate == _ALTERNATIVE:
                return Alternative(read_all(inner, _ALTERNATIVE, above))
            case [(predicate, inner)]:
                return Repeat(read(inner, above), *_BOUNDS[predicate])
        raise graph.ill_formed(shape, "its sh:path is not an IRI, a list, or a blank node with one path property")

    def read_all(head: Term, predicate: Term, above: tuple[Term, ...]) -> tuple[Path, ...]:
        members = graph.members(head, shape, predicate)
        if len(members) < 2:
            raise graph.ill_formed(shape, "a list in its sh:path has fewer than two members")
        return tuple(read(member, above) for member in members)

    return read(start, ())


def write_as_triples(path: Path) -> tuple[Term, list[Triple]]:
    """Return the node that stands for a path, and the triples that describe it."""
    triples: list[Triple] = []
    labels = (f"_:p{number}" for number in count())

    def node_with(*properties: tuple[Term, Term]) -> Term:
        node = next(labels)
        triples.extend((node, predicate, value) for predicate, value in properties)
        return node

    def write_all(members: Sequence[Path]) -> Term:
        head = NIL
        for member in reversed(members):
            head = node_with((FIRST, write(member)), (REST, head))
        return head

    def write(part: Path) -> Term:
        match part:
            case Chain(steps):
                return write_all(steps)
            case Alternative(options):
                return node_with((_ALTERNATIVE, write_all(options)))
            case Inverse(inner):
                return node_with((_INVERSE, write(inner)))
            case Repeat(inner, least, most):
                return node_with((_REPEATS[least, most], write(inner)))
        assert isinstance(part, str)
        return part

    return write(path), triples


def inverted(path: Path) -> Path:
    """Return the path that leads the other way, with `Inverse` only around single steps."""
    match path:
        case Inverse(inner):
            return inner
        case Chain(steps):
            return Chain(tuple(map(inverted, reversed(steps))))
        case Alternative(options):
            return Alternative(tuple(map(inverted, options)))
        case Repeat(inner, least, most):
            return Repeat(inverted(inner), least, most)
    return Inverse(path)


def chained(steps: Sequence[Path]) -> Path:
    return steps[0] if len(steps) == 1 else Chain(tuple(steps))


def parts_of(path: Path) -> Iterator[Path]:
    yield path
    match path:
        case Inverse(inner) | Repeat(inner):
            yield from parts_of(inner)
        case Chain(paths) | Alternative(paths):
            for inner in paths:
                yield from parts_of(inner)


def steps_of(path: Path) -> Iterator[Term | AnyBut]:
    """Yield the predicates and negated sets in a path."""
    return (part for part in parts_of(path) if isinstance(part, str | AnyBut))


def may_be_empty(path: Path) -> bool:
    """Whether a path can lead from a node to itself in no steps."""
    match path:
        case Repeat(inner, least):
            return not least or may_be_empty(inner)
        case Inverse(inner):
            return may_be_empty(inner)
        case Chain(steps):
            return all(map(may_be_empty, steps))
        case Alternative(options):
            return any(map(may_be_empty, options))
    return False
