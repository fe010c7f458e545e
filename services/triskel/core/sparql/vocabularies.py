"""The namespaces of the extension functions and aggregates that queries from other stores use."""

from triskel.core.rdf.terms import XSD

FN = "http://www.w3.org/2005/xpath-functions#"
MATH = "http://www.w3.org/2005/xpath-functions/math#"
AFN = "http://jena.apache.org/ARQ/function#"
OLD_AFN = "http://jena.hpl.hp.com/ARQ/function#"
AGG = "http://jena.apache.org/ARQ/function/aggregate#"
BIF = "bif:"

_PURE = tuple(f"<{namespace}" for namespace in (XSD, FN, MATH, AFN, OLD_AFN, BIF))
_OF_TEXT_SEARCH = frozenset(f"<{BIF}{name}>" for name in ("contains", "vector", "search_excerpt"))


def is_pure(function: str) -> bool:
    """Whether the function with this IRI depends on its arguments alone, so that a shard can compute it."""
    return function.startswith(_PURE) and function not in _OF_TEXT_SEARCH
