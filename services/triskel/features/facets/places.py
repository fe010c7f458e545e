"""Where things are: the SPARQL patterns that lead to coordinates or shapes, and a point to stand for a shape."""

import re

from triskel.core.rdf.terms import XSD, Term, is_literal, literal, split_literal
from triskel.features.facets.model import ANY_LOCATION

_WGS84 = "http://www.w3.org/2003/01/geo/wgs84_pos#"
_GEOSPARQL = "http://www.opengis.net/ont/geosparql#"
_AS_WKT = f"<{_GEOSPARQL}asWKT>"
_TO_WKT = "|".join(
    [
        _AS_WKT,
        f"<{_GEOSPARQL}hasGeometry>/{_AS_WKT}",
        f"<{_GEOSPARQL}hasDefaultGeometry>/{_AS_WKT}",
        "<http://www.wikidata.org/prop/direct/P625>",
    ]
)
_WKT = re.compile(r"\s*(?:<(?P<system>[^>]*)>)?(?P<shape>.*)", re.DOTALL)
_LONGITUDE_FIRST = (None, "http://www.opengis.net/def/crs/OGC/1.3/CRS84")
_LATITUDE_FIRST = "http://www.opengis.net/def/crs/EPSG/0/4326"


def located(thing: str, location: Term | None) -> list[str]:
    """Write a pattern that binds either ?lat and ?long, or ?wkt, for the thing or for the place that it leads to."""

    def ways(subject: str) -> list[str]:
        return [f"{subject} <{_WGS84}lat> ?lat ; <{_WGS84}long> ?long .", f"{subject} {_TO_WKT} ?wkt ."]

    link = "?leadsTo" if location == ANY_LOCATION else location or f"<{_WGS84}location>"
    first, *others = [*([] if location else ways(thing)), *(f"{thing} {link} ?place . {it}" for it in ways("?place"))]
    return [f"{{ {first} }}", *(f"UNION {{ {it} }}" for it in others)]


def point_on(wkt: Term) -> dict[str, Term]:
    """Return the `lat` and `long` of a point on a shape, or nothing if it is no WKT in degrees of WGS 84."""
    import shapely

    found = _WKT.fullmatch(split_literal(wkt).lexical) if is_literal(wkt) else None
    if found is None or found["system"] not in (*_LONGITUDE_FIRST, _LATITUDE_FIRST):
        return {}
    try:
        point = shapely.point_on_surface(shapely.from_wkt(found["shape"]))
    except (shapely.errors.ShapelyError, NotImplementedError):
        return {}
    if point.is_empty:
        return {}
    lat, long = (point.x, point.y) if found["system"] == _LATITUDE_FIRST else (point.y, point.x)
    return {"lat": literal(repr(lat), XSD + "double"), "long": literal(repr(long), XSD + "double")}
