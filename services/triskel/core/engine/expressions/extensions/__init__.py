"""The functions that are named by an IRI and are not casts: XPath's, Jena's and Virtuoso's.

Most are defined in SPARQL, by `definitions`, and so run on the kernels of the built-in functions.
"""

from triskel.core.engine.expressions.extensions import jena, virtuoso, xpath
from triskel.core.engine.expressions.functions import Function
from triskel.core.sparql.vocabularies import AFN, BIF, FN, MATH, OLD_AFN

_TABLES = {FN: xpath.FN, MATH: xpath.MATH, AFN: jena.AFN, OLD_AFN: jena.AFN, BIF: virtuoso.BIF}

EXTENSIONS: dict[str, Function] = {
    f"<{namespace}{name}>": function for namespace, table in _TABLES.items() for name, function in table.items()
}
