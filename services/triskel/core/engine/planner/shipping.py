"""Decides which patterns the shards can plan and solve on their own."""

from collections.abc import Iterator

from triskel.core.engine.operators.closure import matches_zero_length
from triskel.core.engine.planner.dialect import Dialect, Procedure
from triskel.core.engine.planner.graphs import reads_its_graph
from triskel.core.engine.reachability import FROM, TO
from triskel.core.rdf.terms import Term
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Node, Pattern, Var
from triskel.core.sparql.rewrite import rewrite
from triskel.core.sparql.rewrite.paths import one_step
from triskel.core.sparql.rewrite.walking import all_parts, children, expressions_of, subexpressions
from triskel.core.storage.rows import OBJECT, SUBJECT

ANY_TRIPLE = a.Bgp((a.Triple(FROM, Var(".predicate"), TO),))


def is_portable(pattern: Pattern, dialect: Dialect) -> bool:
    """Whether a rewritten pattern needs nothing that only the router has, such as a feature's function or SERVICE."""
    for part in all_parts(pattern):
        match part:
            case Procedure() if part.is_portable:
                pass
            case a.Extension() | a.Service():
                return False
            case a.Call(name) if name in dialect.functions:
                return False
            case a.Graph(name) if not isinstance(name, Var) and dialect.graph_names.in_pattern(name) is not None:
                return False
            # These parts are rewritten only when they are planned.
            case a.Exists(inner) if not is_plain(inner, dialect):
                return False
            case a.PathPattern(path=a.Repeat(step) as path):
                if not is_plain(one_step(FROM, step, TO), dialect):
                    return False
                if matches_zero_length(path) and not is_plain(ANY_TRIPLE, dialect):
                    return False
    return True


def is_plain(pattern: Pattern, dialect: Dialect) -> bool:
    """Whether no feature's rule changes a pattern, and it is portable."""
    expanded = rewrite(pattern, (), optimise=False)
    return rewrite(expanded, dialect.rules, optimise=False) is expanded and is_portable(expanded, dialect)


def one_subject(pattern: Pattern) -> Node | None:
    """Returns the subject that all of a pattern's triples have, if every solution at every level binds it.

    All quads of a subject are on one shard, so each shard then finds the solutions for its own subjects.
    """
    match pattern:
        case a.Bgp(triples):
            subjects: set[Node | None] = {triple.subject for triple in triples}
        case a.Join() | a.Union() | a.LeftJoin() | a.Minus() | a.Filter() | a.Extend():
            subjects = set(map(one_subject, (*children(pattern), *_tested(pattern))))
        case a.Graph(_, inner) if reads_its_graph(inner):
            return one_subject(inner)
        case _:
            return None
    return subjects.pop() if len(subjects) == 1 else None


def only_home(pattern: Pattern) -> tuple[int, Term] | None:
    """Returns the subject's or the object's position with a term, if all quads that the pattern reads have it there."""
    triples: list[a.Triple] = []
    for part in all_parts(pattern):
        match part:
            case a.Bgp():
                triples += part.triples
            case a.PathPattern() | a.Extension() | a.Service():
                return None
            case a.Graph(_, inner) if not (isinstance(inner, a.Bgp) and inner.triples):
                return None
    for position, nodes in ((SUBJECT, {it.subject for it in triples}), (OBJECT, {it.object for it in triples})):
        if len(nodes) == 1 and not isinstance(term := nodes.pop(), Var):
            return position, term
    return None


def _tested(pattern: Pattern) -> Iterator[Pattern]:
    parts = (part for expression in expressions_of(pattern) for part in subexpressions(expression))
    return (part.pattern for part in parts if isinstance(part, a.Exists))
