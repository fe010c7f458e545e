"""What the tests of GeoSPARQL share."""

from triskel.core.rdf.terms import split_literal

PREFIXES = """PREFIX geo: <http://www.opengis.net/ont/geosparql#>
PREFIX geof: <http://www.opengis.net/def/function/geosparql/> PREFIX uom: <http://www.opengis.net/def/uom/OGC/1.0/>
PREFIX ne: <http://example.org/natural-earth/>
"""
EPSG = "http://www.opengis.net/def/crs/EPSG/0/"


def wkt(text):
    return f'"{text}"^^geo:wktLiteral'


def lexical(term):
    return None if term is None else split_literal(term).lexical


def operators(plan):
    return {plan["operator"]}.union(*map(operators, plan.get("children", ())))
