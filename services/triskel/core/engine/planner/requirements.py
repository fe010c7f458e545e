"""The context in which a pattern is planned: the bindings that it receives, and the output that is required of it."""

from typing import NamedTuple

from triskel.core.engine.fragments import NO_PUSHDOWN, Pushdown
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern, Var
from triskel.core.sparql.rewrite.walking import is_movable
from triskel.core.sparql.variables import certain, in_scope, mentioned
from triskel.core.storage.graphs import GraphSet

NONE: frozenset[Var] = frozenset()


class InputBindings(NamedTuple):
    """The active graph, and the seed that the pattern will get."""

    graphs: GraphSet
    graph: Var | None = None
    """Inside `GRAPH ?g`, the variable that each triple pattern binds to its graph."""
    maybe: frozenset[Var] = NONE
    """The variables that the seed may bind."""
    fixed: frozenset[Var] = NONE
    """The subset of `maybe` that an EXISTS has substituted, which is visible in every scope."""
    nodes: frozenset[Var] = NONE
    """The subset of `maybe` that is bound to subjects or objects of the active graph."""
    rows: float = 1
    is_share: bool = False
    """Whether the pattern begins a phase. Its first part, and that part's first triple, then read only this shard."""
    own: Var | None = None
    """In a phase, a variable that is bound only to subjects of this shard."""

    def own_among(self, variables: frozenset[Var]) -> Var | None:
        return self.own if self.own in variables else None

    def after(self, pattern: Pattern, rows: float) -> "InputBindings":
        bgp = pattern.pattern if isinstance(pattern, a.Filter) else pattern
        triples = bgp.triples if isinstance(bgp, a.Bgp) else ()
        nodes = {node for triple in triples for node in (triple.subject, triple.object) if isinstance(node, Var)}
        maybe = self.maybe.union(in_scope(pattern), () if self.graph is None else (self.graph,))
        return self._replace(maybe=maybe, nodes=self.nodes | nodes, rows=rows, is_share=False)

    def apart(self, fixed: frozenset[Var] = NONE) -> "InputBindings":
        """Returns the inputs for a pattern that is solved on its own, seeded only with the `fixed` variables."""
        return InputBindings(self.graphs, self.graph, fixed, fixed, rows=self.rows if fixed else 1)


class RequiredOutput(NamedTuple):
    """What the consumer of a pattern needs from its solutions."""

    variables: frozenset[Var]
    """The variables to keep. The others may be dropped, even those of the seed."""
    pushdown: Pushdown = NO_PUSHDOWN
    """What the consumer will do with the solutions, and so may be applied to subsets of them early."""
    may_stop_early: bool = False
    """Whether the consumer may stop after a few solutions."""

    def also(self, variables: frozenset[Var] | set[Var]) -> "RequiredOutput":
        """Adds variables, for an input whose solutions may yet be dropped or multiplied. Only DISTINCT is kept."""
        return RequiredOutput(self.variables | variables, Pushdown(self.pushdown.distinct), self.may_stop_early)

    def at_least(self, variables: frozenset[Var] | set[Var]) -> "RequiredOutput":
        """Adds variables, for an input whose every solution gives at least one result. A plain LIMIT is kept."""
        if self.pushdown.distinct or self.pushdown.order:
            return self.also(variables)
        return RequiredOutput(self.variables | variables, Pushdown(limit=self.pushdown.limit), self.may_stop_early)


def must_not_see(pattern: Pattern, seeded: frozenset[Var]) -> bool:
    """Whether seeding the pattern's own operator with these variables would differ from joining with them afterwards.

    SPARQL solves a pattern from the inside out. A FILTER, say, has to find a variable unbound if only an outer pattern
    binds it.
    """
    match pattern:
        case a.Filter(inner, expression) | a.Extend(inner, _, expression):
            if isinstance(pattern, a.Extend) and not is_movable(expression):
                return True
            exposed = mentioned(expression)
        case a.LeftJoin(inner, right, condition):
            exposed = (NONE if condition is None else mentioned(condition)).union(in_scope(right))
        case a.Minus(inner, right):
            exposed = frozenset(in_scope(right))
        case a.Lateral(inner, right):
            exposed = mentioned(right)
        case _:
            return is_subquery(pattern)
    return not (exposed & seeded) <= certain(inner)


def is_subquery(pattern: Pattern) -> bool:
    return isinstance(pattern, a.Project | a.Distinct | a.Slice | a.OrderBy | a.Group)
