"""The router plugin that gives each query the rule for triple terms with variables."""

from functools import partial

from triskel.cluster.store.view import View
from triskel.core.engine.planner.dialect import Dialect
from triskel.core.sparql.algebra import Pattern, TripleTermPattern, Var
from triskel.features.triple_terms.pattern import PartIndex, PartsPattern
from triskel.router.api import Options
from triskel.router.plugin import RouterPlugin
from triskel.router.service import Router


class TripleTermsRouterPlugin(RouterPlugin):
    def __init__(self, router: Router) -> None:
        pass

    def extend(self, dialect: Dialect, view: View, options: Options) -> None:
        dialect.rules.append(partial(_with_index, PartIndex(view)))


def _with_index(index: PartIndex, pattern: Pattern) -> Pattern:
    if not isinstance(pattern, TripleTermPattern):
        return pattern
    # SHACL may have put constants in the places of some variables.
    variables = tuple(node for node in pattern.variables if isinstance(node, Var))
    return PartsPattern(variables, pattern.term, pattern.atoms, index)
