"""Helps to solve `GRAPH ?g { … }` for all graphs at once, with each triple pattern binding its graph."""

from triskel.core.engine.operators.base import Operator
from triskel.core.engine.operators.bind_graph import BindGraph
from triskel.core.engine.operators.closure import matches_zero_length
from triskel.core.engine.planner.dialect import Procedure
from triskel.core.engine.planner.requirements import InputBindings
from triskel.core.sparql import algebra as a
from triskel.core.sparql.algebra import Pattern
from triskel.core.sparql.rewrite.walking import all_parts


def reads_its_graph(pattern: Pattern) -> bool:
    """Whether every solution comes from a triple of the active graph, which then exists and is known."""
    match pattern:
        case a.Bgp(triples):
            return bool(triples)
        case Procedure():
            return pattern.is_basic
        case a.PathPattern(path=path):
            return not matches_zero_length(path)
        case a.Join(parts):
            return any(map(reads_its_graph, parts))
        case a.Union(branches):
            return all(map(reads_its_graph, branches))
        case a.LeftJoin(inner) | a.Minus(inner) | a.Filter(inner) | a.Extend(inner):
            return reads_its_graph(inner)
    return False


def has_graph_column(pattern: Pattern) -> bool:
    """Whether all parts of a pattern can keep graphs apart by a column. LATERAL and some procedures cannot."""
    return not any(
        isinstance(part, a.Lateral) or (isinstance(part, Procedure) and not part.is_basic)
        for part in all_parts(pattern)
    )


def with_graph(operator: Operator, pattern: Pattern, inputs: InputBindings) -> Operator:
    """Makes sure that, inside `GRAPH ?g`, every solution of a pattern's operator binds the graph."""
    if inputs.graph is None or reads_its_graph(pattern):
        return operator
    return BindGraph(operator, inputs.graphs, inputs.graph, may_stop_early=True, estimate=operator.estimate)
