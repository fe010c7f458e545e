"""The namespaces of the extension functions and aggregates that queries from other stores use."""

from triskel.core.rdf.terms import XSD

FN = "http://www.w3.org/2005/xpath-functions#"
MATH = "http://www.w3.org/2005/xpath-functions/math#"
AFN = "http://jena.apache.org/ARQ/function#"
OLD_AFN = "http://jena.hpl.hp.com/ARQ/function#"
AGG = "http://jena.apache.org/ARQ/function/aggregate#"
BIF = "bif:"
GEO = "http://www.opengis.net/ont/geosparql#"
GEOF = "http://www.opengis.net/def/function/geosparql/"

SPATIAL_RELATIONS = (
    *(f"sf{it}" for it in ("Equals", "Disjoint", "Intersects", "Touches", "Crosses", "Within", "Contains", "Overlaps")),
    *(f"eh{it}" for it in ("Equals", "Disjoint", "Meet", "Overlap", "Covers", "CoveredBy", "Inside", "Contains")),
    *(f"rcc8{it}" for it in ("eq", "dc", "ec", "po", "tppi", "tpp", "ntpp", "ntppi")),
)
"""Each is the name of a function in `GEOF`, and of a property in `GEO`."""
DISJOINT_RELATIONS = ("sfDisjoint", "ehDisjoint", "rcc8dc")
SPATIAL_AGGREGATES = {
    f"<{GEOF}agg{it}>": f"agg{it}"
    for it in ("BoundingBox", "BoundingCircle", "Centroid", "ConcaveHull", "ConvexHull", "Union")
}

_PURE = tuple(f"<{namespace}" for namespace in (XSD, FN, MATH, AFN, OLD_AFN, BIF, GEOF))
_OF_TEXT_SEARCH = frozenset(f"<{BIF}{name}>" for name in ("contains", "vector", "search_excerpt"))


def is_pure(function: str) -> bool:
    """Whether the function with this IRI depends on its arguments alone, so that a shard can compute it."""
    return function.startswith(_PURE) and function not in _OF_TEXT_SEARCH
