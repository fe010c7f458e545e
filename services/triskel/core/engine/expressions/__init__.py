"""Evaluates SPARQL expressions over a table of solutions.

`functions` lists every operator and function. Each is defined by a plain function in `scalar`, and the common ones also
have a kernel in `kernels`, which must agree with it. `extensions` has those of XPath, Jena and Virtuoso. `compiler`
turns an expression into steps over `columns`. This package may import the engine's basic modules, but not the
aggregates, operators or planner.
"""

from triskel.core.engine.expressions.checks import check_supported, is_repeatable
from triskel.core.engine.expressions.evaluation import evaluate, holds

__all__ = ["check_supported", "evaluate", "holds", "is_repeatable"]
