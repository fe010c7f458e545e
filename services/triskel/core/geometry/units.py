"""The units of measure that GeoSPARQL's functions accept, by their IRIs in the lists of OGC, EPSG and QUDT."""

import math

from triskel.core.rdf.terms import XSD, Term, is_iri, is_literal, split_literal

_OGC = "http://www.opengis.net/def/uom/OGC/1.0/"
_EPSG = "http://www.opengis.net/def/uom/EPSG/0/"
_QUDT = "http://qudt.org/vocab/unit/"


def _sizes(*units: tuple[float, str, str, str]) -> dict[str, float]:
    """Each unit is its size, and its names in OGC's, EPSG's and QUDT's namespaces, separated by spaces."""
    return {
        namespace + name: size
        for size, *lists in units
        for namespace, names in zip((_OGC, _EPSG, _QUDT), lists, strict=True)
        for name in names.split()
    }


METRES = _sizes(
    (1, "metre meter", "9001", "M"),
    (1000, "kilometre kilometer", "9036", "KiloM"),
    (0.01, "centimetre centimeter", "1033", "CentiM"),
    (0.001, "millimetre millimeter", "1025", "MilliM"),
    (0.3048, "foot", "9002", "FT"),
    (0.9144, "yard", "9096", "YD"),
    (1609.344, "mile statuteMile", "9093", "MI"),
    (1852, "nauticalMile", "9030", "MI_N"),
)
DEGREES = _sizes((1, "degree", "9102", "DEG"), (180 / math.pi, "radian", "9101", "RAD"))
SQUARE_METRES = {unit: size * size for unit, size in METRES.items()} | _sizes(
    (1, "squareMetre squareMeter", "", "M2"),
    (1e6, "squareKilometre squareKilometer", "", "KiloM2"),
    (1e4, "hectare", "", "HA"),
    (4046.8564224, "acre", "", "AC"),
    (0.3048**2, "", "", "FT2"),
    (1609.344**2, "", "", "MI2"),
)
METRE: Term = f"<{_OGC}metre>"


def address_in(term: Term | None) -> str:
    """Returns the IRI that names a unit or a reference system, which may also be given as a string. "" if none."""
    if term and is_literal(term) and (parts := split_literal(term)).datatype in (XSD + "anyURI", XSD + "string"):
        return parts.lexical
    return term[1:-1] if term and is_iri(term) else ""
