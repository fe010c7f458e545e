"""The functions that are named by an IRI and are not casts: XPath's, Jena's, Virtuoso's and GeoSPARQL's.

Most are defined in SPARQL, by `definitions`, and so run on the kernels of the built-in functions.
"""

from triskel.core.engine.expressions.extensions import jena, virtuoso, xpath
from triskel.core.engine.expressions.functions import Function
from triskel.core.geometry import check_installed
from triskel.core.sparql.vocabularies import AFN, BIF, FN, GEOF, MATH, OLD_AFN

_TABLES = {FN: xpath.FN, MATH: xpath.MATH, AFN: jena.AFN, OLD_AFN: jena.AFN, BIF: virtuoso.BIF}

EXTENSIONS: dict[str, Function] = {
    f"<{namespace}{name}>": function for namespace, table in _TABLES.items() for name, function in table.items()
}


def extension_named(name: str) -> Function | None:
    if not name.startswith(f"<{GEOF}"):
        return EXTENSIONS.get(name)
    check_installed(f"The function {name}")
    from triskel.core.engine.expressions.extensions.geosparql import GEOSPARQL

    return GEOSPARQL.get(name)
