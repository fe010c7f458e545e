"""GROUP BY and the set functions (SPARQL 1.1 Query, 18.5), in one stage or as partial aggregates and a merge.

No result depends on the order of the rows, or on how they were split between the stages. This package may import
`engine.expressions`, `engine.ordering` and the engine's basic modules, but not the operators or the planner.
"""

from triskel.core.engine.aggregates.stages import aggregate, can_split, merge, partial, partial_counts, takes_weights

__all__ = ["aggregate", "can_split", "merge", "partial", "partial_counts", "takes_weights"]
